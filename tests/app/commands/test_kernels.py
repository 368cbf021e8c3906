"""--kernels and --profile."""

import json

import pytest
from kari_tools.common import executable

KERNELS = ("apply", "solve", "orthogonalize")
SHORT = {"grid.n": 64, "time.end": 0.2}
PROBLEMS = [
    ("cells", SHORT | {"batch.cells": 6}),
    ("relaxation", {"grid.n": [2100, 70], "time.end": 0.2, "solver.method": "extended"}),
    ("relaxation-3d", SHORT),
    ("heat", {"time.end": 0.01, "solver.method": "split"}),
    ("heat-varying", {"grid.n": 80, "time.end": 0.02, "time.tolerance": 1e-3}),
    ("stirred", {"grid.n": 100, "time": {"scheme": "be", "dt": 5, "end": 5}}),
    ("landau", {"time.end": 0.08}),
    ("sod", {"time.end": 0.004}),
]


@pytest.mark.parametrize("kernels", ["reference", "vendor", "apply=mdrange"])
def test_verify_passes_with_every_variant(kari, kernels):
    done = kari.call([executable(), "verify", "--kernels", kernels])
    assert (done.returncode, done.stdout.split()[-1]) == (0, "PASSED"), done.stdout + done.stderr


@pytest.mark.parametrize(("deck", "settings"), PROBLEMS)
def test_each_variant_gives_the_native_answer_alone_and_with_the_others(kari, deck, settings):
    native = kari(deck, settings)
    cell = 1 if native.summary["cells"] > 1 else ()
    for kernels in ("reference", "vendor", *(f"{kernel}=reference" for kernel in KERNELS)):
        run = kari(deck, settings, "--kernels", kernels)
        for name in native.summary["fields"]:
            expected = native.field(name, cell=cell)
            assert abs(run.field(name, cell=cell) - expected).max() < 1e-6 * abs(expected).max()


def test_the_record_names_each_variant_and_each_fallback(kari):
    summary = kari("relaxation", SHORT).summary
    assert (summary["kernels"], summary["kernel_fallbacks"]) == ("native", {})
    assert "kernel_profile" not in summary
    summary = kari("relaxation", SHORT, "--kernels", "Solve=REFERENCE, apply=vendor").summary
    assert summary["kernels"] == "apply=vendor,solve=reference,orthogonalize=native"
    assert summary["kernel_variants"] == dict(
        zip(KERNELS, ("vendor", "reference", "native"), strict=True)
    )
    run = kari("relaxation", SHORT, "--kernels=vendor")
    fell_back = run.summary["kernel_variants"]["solve"] == "reference"
    assert list(run.summary["kernel_fallbacks"]) == ["solve"] * fell_back
    assert ("solve=vendor runs as solve=reference" in run.stdout) == fell_back


@pytest.mark.parametrize(
    ("kernels", "words"),
    [
        ("fast", "apply has no variant 'fast'; it has native, reference, vendor"),
        ("mdrange", "solve has no variant 'mdrange'"),
        ("solve=", "solve has no variant ''"),
        ("gram=vendor", "no kernel 'gram'"),
        ("vendor,solve=native", "KERNEL=VARIANT"),
        ("solve=native,solve=vendor", "names solve twice"),
    ],
)
def test_a_bad_choice_is_refused(kari, kernels, words):
    message = kari.refuses("heat", {}, "--kernels", kernels)
    assert "--kernels" in message
    assert words in message


def check_profile(record, printed):
    rows = record["kernel_profile"]
    assert list(rows)[:4] == [*KERNELS, "reduced"]
    for name, row in rows.items():
        assert list(row) == ["calls", "seconds", "flops", "bytes"]
        assert min(row.values()) >= 0
        assert f"\n  {name} " in printed
    # The rows' clock runs whenever that of solve_seconds does, so load cannot part the two.
    assert 0.9 <= sum(row["seconds"] for row in rows.values()) / record["solve_seconds"] <= 1
    return rows


@pytest.mark.parametrize(
    ("deck", "settings"), [*PROBLEMS, ("relaxation", SHORT | {"solver.method": "full-rank"})]
)
def test_a_profile_covers_the_run_and_changes_no_bit(kari, deck, settings):
    run = kari(deck, settings, "--profile")
    check_profile(run.summary, run.stdout)
    assert run.contents() == kari(deck, settings).contents()


def test_the_flops_of_a_step_whose_widths_are_known(plate):
    """A product of sines keeps its one column on each axis, so a step is one pass."""
    n, steps = (50, 70), 3
    settings = {
        "grid.n": list(n),
        "time": {"scheme": "be", "dt": 0.01, "end": 0.01 * steps},
        "heat": {"diffusivity": 1, "boundary": "dirichlet"},
        "heat.terms": [{"amplitude": 1, "shape": ["sin(pi*x)", "sin(pi*x)"]}],
    }
    run = plate(settings, "--profile")
    assert run.summary["fields"]["u"]["max_basis"] == 1
    rows, work = run.summary["kernel_profile"], steps * sum(n)
    projection, residual, thomas = 5 + 2, 5 + 2 + 2, 4 + 5
    assert (rows["apply"]["calls"], rows["solve"]["calls"]) == (4 * steps, 2 * steps)
    assert rows["apply"]["flops"] == work * (projection + residual)
    assert rows["apply"]["bytes"] == work * 8 * ((1 + 3) + (2 + 3))
    assert (rows["solve"]["flops"], rows["solve"]["bytes"]) == (work * thomas, work * 8 * (2 + 3))
    assert rows["orthogonalize"]["flops"] == 0


@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("problem", ["collisions", "transport"])
def test_a_benchmark_counts_the_same_work_on_any_ranks(kari, problem):
    counts = []
    for ranks in (1, 2):
        path = kari.scratch / f"{ranks}.json"
        options = ["--profile", "--repeats=1", "--set=grid.n=96", "--accuracy=0.1", "--json", path]
        bench = [executable(), "bench", "small", "--problem", problem, *options]
        done = kari.call(["mpirun", "-n", str(ranks), *bench])
        assert done.stdout.splitlines()[-1].startswith("FOM"), done.stderr
        rows = check_profile(json.loads(path.read_text()), done.stdout)
        assert ("communication" in rows) == (ranks > 1)
        counts.append([rows[name][key] for name in KERNELS for key in ("calls", "flops")])
    # Each rank repeats the steps that outgrew its own Views, and that work counts.
    assert counts[0] == pytest.approx(counts[1], rel=0.02)
