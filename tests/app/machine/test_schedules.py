import pytest

PROBLEMS = [
    ("cells", {"grid.n": 96, "time.end": 0.3, "batch.cells": 5}),
    ("cells", {"grid.n": 96, "time.end": 0.3, "batch.cells": 3, "time.tolerance": 1e-4}),
    ("cells", {"grid.n": 96, "time.dt": 10, "time.end": 20, "batch.cells": 2}),
    ("drifting", {"grid.n": [3000, 70], "time.end": 0.04, "solver.method": "extended"}),
    ("axisymmetric", {"time.end": 0.2, "time.scheme": "dirk2"}),
    ("heat", {"grid.n": 5000, "time.end": 0.01, "solver.method": "split"}),
    ("stirred", {"grid.n": 60, "time.end": 0.05}),
    ("stirred", {"grid.n": 100, "time": {"scheme": "be", "dt": 5, "end": 5}}),
]


@pytest.mark.parametrize(("deck", "settings"), PROBLEMS)
@pytest.mark.parametrize("shape", ["simd", pytest.param("team", marks=pytest.mark.alone)])
def test_the_schedules_agree_bit_for_bit(kari, deck, settings, shape):
    fused, phased = (
        kari(deck, settings, "--shape", shape, "--schedule", schedule)
        for schedule in ("fused", "phased")
    )
    assert (fused.summary["schedule"], phased.summary["schedule"]) == ("fused", "phased")
    assert fused.contents() == phased.contents()


@pytest.mark.parametrize(
    ("cells", "flags", "chosen"),
    [(1, [], "phased"), (8, [], "fused"), (8, ["--kernels=vendor"], "phased")],
)
def test_auto_fuses_a_batch(kari, cells, flags, chosen):
    settings = {"grid.n": 96, "time.end": 0.1, "batch.cells": cells}
    assert kari("cells", settings, "--threads=2", *flags).summary["schedule"] == chosen


def test_vendor_kernels_cannot_be_fused(kari):
    message = kari.refuses("heat", {}, "--kernels=vendor", "--schedule=fused")
    assert "--kernels vendor" in message
    assert "--schedule fused" in message
