"""The step that keeps its basis, against the whole grid and against the form that rebuilds it."""

import os
import random

import h5py
import numpy as np
import pytest
from test_tolerance import MOST_OVER_TOLERANCE

KEPT = {"solver.basis": "kept"}
TIGHT = {"solver.basis": "rebuilt", "solver.tolerance": 1e-12, "solver.truncation": 1e-13}
SOURCE = {"shape": ["sin(2*pi*x)^2", "exp(-30*(x - 0.4)^2)"], "time": "cos(20*t)"}


def difference(found, wanted, **where):
    pairs = [(found.field(s, **where), wanted.field(s, **where)) for s in wanted.summary["fields"]]
    return max(np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in pairs)


@pytest.mark.parametrize("seed", range(int(os.environ.get("KARI_STEPS", "24"))))
def test_a_kept_steps_error_is_within_ten_tolerances(kari, plate, seed):
    """Of one step, or of six, most of which take the basis as they find it."""
    draw = random.Random(seed)
    dt, tolerance = 10 ** draw.uniform(-3, 0), 10 ** draw.uniform(-9, -3)
    time = {
        "scheme": draw.choice(["be", "dirk2", "dirk3"]),
        "dt": dt,
        "end": dt * (1 + seed % 2 * 5),
    }
    if seed % 3 == 0:
        deck = draw.choice(["relaxation", "axisymmetric"])
        settings = {"grid.n": [draw.randint(110, 150), draw.randint(110, 150)], "time": time}
        run = lambda *own: kari(deck, *own)  # noqa: E731
    else:
        heat = {
            "boundary": [draw.choice(["periodic", "dirichlet", "neumann"]) for _ in range(2)],
            "diffusivity": [10 ** draw.uniform(-2.5, -1) for _ in range(2)],
            "advection": [draw.choice([0, 0.3, -1, "sin(2*pi*x)"]) for _ in range(2)],
            "gaussians": [
                {"amplitude": 1, "center": [draw.uniform(0.2, 0.8) for _ in range(2)]}
                | {"sharpness": draw.uniform(5, 400)}
                for _ in range(draw.randint(1, 14))
            ],
            "sources": draw.choice([[], [SOURCE]]),
        }
        settings = {"grid.n": [draw.randint(40, 120) for _ in range(2)], "time": time, "heat": heat}
        run = plate
    settings |= {"grid.adapt": False}
    own = {"basis": "kept", "tolerance": tolerance, "truncation": 1e-13}
    found, wanted = (
        run(settings | {"solver": solver | {"conserve": False}}, "--threads=1")
        for solver in (own, {"method": "full-rank"})
    )
    assert found.summary["basis"] == "kept"
    assert difference(found, wanted) < MOST_OVER_TOLERANCE * tolerance


@pytest.mark.parametrize(
    ("deck", "settings"),
    [
        ("heat", {"heat.sources": [SOURCE]}),
        ("walls", {"time": {"dt": 0.01, "end": 0.5}}),
        ("relaxation", {"grid.n": [300, 260], "time.end": 4}),
        ("drifting", {}),
        ("axisymmetric", {}),
    ],
)
def test_a_whole_run_and_its_snapshots_stay_near_a_tight_one(kari, deck, settings):
    settings = settings | {"output.times": [0.05]}
    kept, tight = kari(deck, settings | KEPT), kari(deck, settings | TIGHT)
    assert difference(kept, tight) < 1e-7
    assert difference(kept, tight, file="snapshot_0000.h5") < 1e-7
    assert max(filter(None, kept.summary["conservation"].values()), default=0) < 1e-13


def test_a_snapshot_has_the_moments_of_the_field_that_it_truncates(kari):
    settings = {"grid.n": 200, "time.end": 1, "output.times": [0.5], "solver.truncation": 1e-4}
    run = kari("relaxation", settings | KEPT | {"batch": {"cells": 2}})
    with h5py.File(run.folder / "snapshot_0000.h5") as file:
        v, width = file["fields/ion/x1"][:], file["fields/ion/S"].shape[1]
    f = run.field("ion", "snapshot_0000.h5", cell=1) * (v[1] - v[0]) ** 2
    assert width <= run.column("rank", "ion")[5] + 3 < run.column("basis", "ion")[5]
    assert 2 * f.sum() == pytest.approx(run.column("mass", "ion")[5], rel=1e-13)
    energy = (f * (v[:, None] ** 2 + v**2)).sum()
    assert energy == pytest.approx(run.column("energy", "ion")[5], rel=1e-13)


def test_most_steps_call_no_kernel(kari):
    def calls(end):
        run = kari("relaxation", KEPT | {"grid.n": 5000, "time.end": end}, "--profile")
        rows = run.summary["kernel_profile"]
        return sum(rows[name]["calls"] for name in ("apply", "solve", "orthogonalize"))

    assert calls(10) - calls(5) < calls(0.1)


HEAT = {"heat.sources": [SOURCE], "time": {"dt": 1e-4, "end": 0.5, "tolerance": 1e-5}}
PUFF = {"diffusivity": 0.01, "advection": [1, 0]} | {
    "sources": [{"shape": "exp(-3000*(x - 0.5)^2)", "time": "t > 0.055"}]
}
REPEATED = {
    "heat under error control": ("heat", HEAT | {"grid.n": 128}),
    "a radial axis": ("axisymmetric", {"grid.n": [200, 120], "output.every": 0.25}),
    "a batch": ("cells", {"batch.cells": 4, "time.end": 5, "output.every": 2}),
    "a grid that changes": (
        "heat",
        {"grid.n": 32, "time.dt": 0.005, "time.end": 0.2, "heat": PUFF},
    ),
}


@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("case", REPEATED)
def test_no_bit_depends_on_the_schedule_the_threads_the_ranks_or_a_restart(kari, case):
    deck, settings = REPEATED[case][0], REPEATED[case][1] | KEPT
    whole = kari(deck, settings, "--threads=1", "--schedule=fused")
    name = next(iter(whole.summary["fields"]))
    if case == "a grid that changes":
        assert whole.last("n_1") > whole.column("n_1")[5]
    else:
        assert (np.diff(whole.column("basis", name)) < 0).any()  # a compaction
    assert kari(deck, settings, "--threads=2", "--schedule=phased").contents() == whole.contents()
    for steps, ranks in ((3, 0), (22, 3)):
        out = kari.stopped(deck, settings, "--threads=1", steps=steps).folder
        resumed = kari(deck, settings, "--threads=1", "--restart", out=out, ranks=ranks)
        assert resumed.contents() == whole.contents()


@pytest.mark.parametrize("flag", ["--shape=team", "--kernels=reference", "--kernels=vendor"])
@pytest.mark.parametrize("deck", ["axisymmetric", "heat"])
def test_each_shape_and_variant_gives_the_same_answer(kari, deck, flag):
    settings = KEPT | {"grid.n": [200, 130], "time.end": 0.06, "grid.adapt": False}
    assert difference(kari(deck, settings, flag, "--threads=1"), kari(deck, settings)) < 1e-7


@pytest.mark.parametrize("forms", [("kept", "rebuilt"), ("rebuilt", "kept")])
def test_a_restart_may_change_the_form(kari, forms):
    first, then = ({"solver.basis": form, "time.end": 3} for form in forms)
    out = kari.stopped("relaxation", first, steps=5).folder
    resumed = kari("relaxation", then, "--restart", out=out)
    assert resumed.summary["basis"] == forms[1]
    assert difference(resumed, kari("relaxation", TIGHT | {"time.end": 3})) < 3e-7


@pytest.mark.parametrize("deck", ["heat", "axisymmetric"])
def test_a_coarse_run_seeds_a_fine_one(kari, deck):
    settings = {"grid.n": 33000, "time.end": 0.2}
    seeded, rebuilt = kari(deck, settings), kari(deck, settings | {"solver.basis": "rebuilt"})
    assert all(field["max_iterations"] <= 1 for field in seeded.summary["fields"].values())
    assert seeded.error == pytest.approx(rebuilt.error, abs=1e-7)
    out = kari.stopped(deck, settings, steps=2).folder
    assert kari(deck, settings, "--restart", out=out).contents() == seeded.contents()


@pytest.mark.parametrize(
    ("deck", "settings", "form"),
    [
        ("heat", {}, "kept"),
        ("heat", {"grid.n": 128}, "rebuilt"),
        ("heat", {"time.dt": 1, "time.end": 10}, "rebuilt"),
        ("heat", {"solver.tolerance": 1e-13}, "rebuilt"),
        ("heat", {"solver.max_basis": 40}, "rebuilt"),
        ("relaxation", {"grid.n": 8000, "time.end": 1}, "kept"),
        ("relaxation", {"grid.n": 8000, "time.end": 0.1}, "rebuilt"),
        ("relaxation", {"time.end": 0.5}, "rebuilt"),
        ("heat-varying", {"grid.n": 256}, "rebuilt"),
    ],
)
def test_the_deck_decides_the_form(kari, deck, settings, form):
    assert kari(deck, settings).summary["basis"] == form


@pytest.mark.parametrize(
    ("deck", "settings"),
    [
        ("heat-3d", {}),
        ("heat-varying", {}),
        ("sod", {}),
        ("coulomb-beam", {}),
        ("relaxation", {"grid.n": 32}),
    ],
)
def test_a_form_that_cannot_serve_is_refused_by_name(kari, deck, settings):
    assert "solver.basis" in kari.refuses(deck, settings | KEPT)
