import argparse
import csv
import json
import os
import runpy
import shutil
import sys

import numpy as np
import pytest
from kari_tools import frames, plot, portability, results, scaling, style
from kari_tools.common import ROOT, executable
from PIL import Image, ImageSequence
from scipy import linalg


@pytest.fixture
def tool(kari):
    def run(name, *arguments, status=0):
        done = kari.call([sys.executable, "-m", f"kari_tools.{name}", *arguments])
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    return run


def read_csv(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_a_figure_is_picked_by_name_and_its_runs_are_cached(kari, tool):
    assert "relaxation method=" in tool("figures", "conservation")
    assert "relaxation method=" not in tool("figures", "8")
    stem = kari.scratch / "out/figures/conservation"
    assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    assert stem.with_suffix(".png").read_bytes()[1:4] == b"PNG"
    assert max(float(row["drift"]) for row in read_csv(stem.with_suffix(".csv"))) < 1e-13
    assert "choose from" in tool("figures", "nothing", status=2)


@pytest.mark.parametrize(
    ("deck", "settings"),
    [
        ("heat", {}),
        ("cells-3d", {"batch.cells": 2}),
        ("cells", {"batch.cells": 2, "species.0.name": "_$\\bad{$/", "output.diagnostics": True}),
    ],
)
def test_plot_draws_any_run(kari, tool, deck, settings):
    run = kari(deck, settings | {"grid.n": 64})
    tool("plot", run.folder)
    assert {path.stem for path in run.folder.glob("plots/*.png")} == {
        "fields",
        "cuts",
        "ranks",
        "conservation",
        *["moments"] * (deck != "heat"),  # whose mass changes only by rounding
    }
    assert "no cell 7" in tool("plot", run.folder, "--cell=7", status=2)


def test_plot_draws_a_line(kari, tool):
    run = kari("slab-smooth", {"time.end": 0.05})
    tool("plot", run.folder)
    drawn = {path.stem for path in run.folder.glob("plots/*.png")}
    assert drawn >= {"profiles", "field_energy", "fields_phase_space"}


def test_a_movie_has_a_frame_for_each_time_on_one_scale(kari, tool):
    run = kari("heat", {"grid.n": 32, "output": {"every": 0.025}})
    tool("plot", run.folder, "--movie")
    with Image.open(run.folder / "plots/fields.gif") as movie:
        frames = [np.asarray(own.convert("RGB"), int) for own in ImageSequence.Iterator(movie)]
    yellow = [((own[..., :2] > 200).all(-1) & (own[..., 2] < 80)).sum() for own in frames]
    assert len(frames) == 5
    # The peak decays, and so leaves the top of the scale to the colour bar.
    assert yellow[0] > yellow[-1] > 0
    assert "output.every" in tool("plot", kari("heat", {"output": {}}).folder, "--movie", status=2)


def test_a_movie_follows_a_grid_that_changes(default, tool):
    run = default("langmuir", {"output.times": [0, 1]})
    tool("plot", run.folder, "--movie")
    for name in ("fields", "phase_space"):
        with Image.open(run.folder / f"plots/{name}.gif") as movie:
            assert movie.n_frames == 3


def test_only_picks_the_plots(kari, tool):
    run = kari("heat", {"grid.n": 32})
    tool("plot", run.folder, "--only", "ranks,cuts", "--pdf", "--log")
    assert {path.stem for path in run.folder.glob("plots/*.pdf")} == {"ranks", "cuts"}
    assert "no plot of profiles" in tool("plot", run.folder, "--only=profiles", status=2)
    assert "choose from" in tool("plot", run.folder, "--only=all", status=2)


def test_a_plasma_is_drawn_in_its_own_terms(kari):
    done = kari("alphas", {"time.end": 0.05})
    run = results.Run(done.folder)
    _, (image,) = frames.views_of(run, 0, log=True)[0].draw(run.final)
    assert image.axes.get_xlabel() == r"$v_\parallel$ (m/s)"
    assert image.axes.get_aspect() == 1
    assert image.norm(image.norm.vmax / 10) == pytest.approx(6 / 7)
    along, across = frames.draw_cuts(run, 0, False, [1e6, 5e6]).axes
    f, v = done.field("alpha"), done.axes("alpha")
    row, column = np.abs(v[0][:, 0] - 1e6).argmin(), np.abs(v[1][0] - 5e6).argmin()
    assert along.lines[0].get_ydata() == pytest.approx(f[:, column], abs=1e-12 * f.max())
    assert across.lines[0].get_ydata() == pytest.approx(f[row], abs=1e-12 * f.max())
    assert along.get_yscale() == "log"
    assert max(own.max() for own in run.drifts().values()) < 1e-12
    figure = dict(plot.pictures(run, argparse.Namespace(cell=0, log=False), {"moments"}))["moments"]
    assert "momentum 2" not in "".join(axes.get_ylabel() for axes in figure.axes)


def test_negative_values_are_red():
    scale = style.colour_scale(-0.01, 1)
    colours = scale["cmap"](scale["norm"](np.array([-0.01, -0.001, -1e-9, 0, 0.5])))
    assert [red > max(green, blue) for red, green, blue, _ in colours] == [1, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("deck", "flags", "order"),
    [
        ("heat", ["--set=grid.n=64", "--set=time.scheme=dirk2", "--set=time.dt=0.004"], 2),
        ("heat-3d", ["--refine=grid", "--set=grid.n=32", "--set=time.end=0.02"], 2),
        ("slab-smooth", ["--refine=space", "--set=space.cells=12", "--set=time={end=0.02}"], 2),
    ],
)
def test_convergence_finds_the_order(kari, tool, deck, flags, order):
    tool("convergence", ROOT / f"inputs/{deck}.toml", "--levels=3", "--out=study", *flags)
    last = read_csv(kari.scratch / "study/convergence.csv")[-1]
    assert float(last["order"]) == pytest.approx(order, abs=0.2)
    assert (kari.scratch / "study/convergence.png").exists()


def test_convergence_says_when_the_truncation_hides_the_order(tool):
    study = [ROOT / "inputs/heat.toml", "--levels=3", "--set=grid.n=64", "--overwrite"]
    assert "solver.truncation" not in tool("convergence", *study)
    assert "solver.truncation" in tool("convergence", *study, "--set=solver.truncation=1e-3")


def test_scaling_takes_a_line(kari, tool):
    tool(
        "scaling", "weak", "--problem=transport", "--threads=1,2", "--repeats=1", "--set=grid.n=96"
    )
    rows = read_csv(kari.scratch / "out/scaling/weak-transport-small-native.csv")
    assert [row["cells"] for row in rows] == ["64", "128"]


def test_roofline_runs_every_kernel(kari, tool):
    if not executable().with_name("kari_benchmarks").exists():
        assert os.environ.get("KARI_PARTIAL_BUILD"), "the benchmarks are not built"
        pytest.skip("this build leaves the benchmarks out")
    tool("roofline", "--filter=/n:256/width:16/batch:1/|/n:8/width:8/batch:32/", "--repeats=1")
    folder = kari.scratch / "out/roofline"
    table = read_csv(folder / "roofline.csv")
    rows = {(row["kernel"], row["variant"], row["shape"]): row for row in table}
    for shape in ("simd", "team"):
        for kernel in ("apply_project", "apply_residual", "solve", "orthogonalize"):
            assert {(kernel, "native", shape), (kernel, "reference", shape)} <= rows.keys()
        for kernel in ("combine", "small_smith", "small_svd", "small_schur"):
            assert (kernel, "native", shape) in rows
        assert {("apply", "mdrange", shape), ("orthogonalize", "vendor", shape)} <= rows.keys()
    for kernel, intensity in {"gram": 16 / 8, "small_multiply": 2 * 8 / (3 * 8)}.items():
        row = rows[kernel, "native", "simd"]
        assert float(row["GF/s"]) / float(row["GB/s"]) == pytest.approx(intensity)
    assert "apply" in json.loads((folder / "profile.json").read_text())["kernel_profile"]
    assert (folder / "roofline.png").exists()


@pytest.mark.usefixtures("mpi")
def test_scaling_studies_merge_into_a_p3_table(kari, tool):
    tool(
        "scaling",
        "weak",
        "--ranks=1,2",
        "--cells=2",
        "--repeats=1",
        "--launcher=mpirun",
        "--platform=here",
    )
    assert [
        row["cells"] for row in read_csv(kari.scratch / "out/scaling/weak-small-native.csv")
    ] == ["2", "4"]
    team = ["--shape=team", "--schedule=phased", "--set=batch.cells=1", "--repeats=1"]
    tool("scaling", "strong", *team)
    record = kari.scratch / "out/scaling/strong-small-native-phased-team-1x1.json"
    assert json.loads(record.read_text())["shape"] == "team"
    assert "kari-native-phased-team" in tool("scaling", "merge", "out/scaling")
    rows = read_csv(kari.scratch / "out/p3.csv")
    assert (len(rows), list(rows[0])) == (3, ["problem", "platform", "application", "fom"])
    assert {"here", "here, 2 processes"} < {row["platform"] for row in rows}
    assert (kari.scratch / "out/p3.png").exists()


@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize(("problem", "column"), [("bandwidth", "gb_per_second"), ("io", "bytes")])
def test_scaling_takes_the_problems_of_memory_and_files(kari, tool, problem, column):
    sizes = ["--cells=2", "--set=grid.n=256", "--repeats=1"]
    tool("scaling", "weak", "--ranks=1,2", f"--problem={problem}", *sizes)
    rows = read_csv(kari.scratch / f"out/scaling/weak-{problem}-small-native.csv")
    assert [row["cells"] for row in rows] == ["2", "4"]
    assert all(float(row[column]) > 0 for row in rows)
    assert f"{problem}-small" in tool("scaling", "merge", "out/scaling")


def test_the_adi_baseline_solves_its_equation():
    adi = runpy.run_path(str(ROOT / "benchmarks/factored_adi.py"))
    rate, start = adi["problem"](300)
    A = linalg.toeplitz([0.5 + 2 * rate, -rate] + [0] * 298)
    exact = linalg.solve_sylvester(A, A, start @ start.T)
    U, S, V = adi["compress"](*adi["solve"](rate, start))
    assert linalg.norm(U * S @ V.T - exact) < 3e-8 * linalg.norm(exact)


def test_pennycooks_metric(kari):
    figures = [
        ("cpu", "a", 10, True),
        ("gpu", "a", 25, True),
        ("cpu", "b", 5, True),
        ("gpu", "b", 100, True),
        ("gpu", "c", 999, False),
    ]
    for index, (platform, application, fom, valid) in enumerate(figures):
        record = {
            "problem": "p",
            "platform": platform,
            "application": application,
            "fom": fom,
            "valid": valid,
        }
        kari.write(f"{index}.json", json.dumps(record | {"hardware": {}, "kernels": ""}))
    metrics = [
        row["portability"] for row in portability.portability(portability.merge([kari.scratch]))
    ]
    assert metrics == pytest.approx([2 / (1 + 4), 2 / (2 + 1), 0])


def test_launchers():
    assert scaling.launch("", 1, 4) == []
    assert scaling.launch("srun -p debug", 2, 4) == ["srun", "-p", "debug", "-n", "2", "-c", "4"]
    assert scaling.launch("aprun -n {ranks} -d {threads}", 2, 4) == ["aprun", "-n", "2", "-d", "4"]


def test_the_reframe_check_passes(kari):
    if not shutil.which("reframe"):
        pytest.skip("ReFrame is not installed")
    done = kari.call(
        [
            "reframe",
            "-c",
            ROOT / "cluster/reframe_check.py",
            "-S",
            f"kari={executable()}",
            "-S",
            "KariBench.repeats=1",
            "--exec-policy=serial",
            "--report-file=report.json",
            "-r",
        ]
    )
    assert done.returncode == 0, done.stdout
    assert "Ran 8/8 test case(s)" in done.stdout


def test_the_reframe_check_reads_the_exit_status(kari):
    if not shutil.which("reframe"):
        pytest.skip("ReFrame is not installed")
    program = kari.write("crash", "#!/bin/sh\necho PASSED\nexit 139\n")
    program.chmod(0o755)
    check = ["-c", ROOT / "cluster/reframe_check.py", "-n", "KariVerify", "-S", f"kari={program}"]
    done = kari.call(["reframe", *check, "--report-file=report.json", "-r"])
    assert "the exit status is 139" in done.stdout
    assert done.returncode != 0


def test_a_second_platform_gets_a_folder_of_its_own(kari, tool):
    for platform in ("first", "the second"):
        tool("scaling", "strong", "--set=batch.cells=1", "--repeats=1", f"--platform={platform}")
    rows = portability.merge([kari.scratch / "out/scaling"])
    assert [row["platform"] for row in rows] == ["first", "the second"]


def test_the_roofline_of_a_file_builds_nothing(kari):
    build = kari.scratch / "build"
    env = os.environ | {"KARI_BUILD_DIR": str(build)}
    done = kari.call([ROOT / "scripts/roofline", "--json", "none.json"], env=env)
    assert "none.json" in done.stderr
    assert not build.exists()
