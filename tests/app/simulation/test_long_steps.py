"""Steps that are many turns, or many periods, long."""

import h5py
import numpy as np
import pytest


@pytest.mark.slow
def test_a_strong_field_leaves_the_relaxation_as_it_is(hard):
    run = hard("strong-field", {"collisions.operator": "lenard-bernstein"})
    f, to_volts = run.field("deuteron"), 3.3436e-27 / 1.602176634e-19
    temperatures = [to_volts * (v * v * f).sum() / f.sum() for v in run.axes("deuteron")]
    assert temperatures == pytest.approx([934, 934, 631], abs=4)


def test_a_maxwellian_at_rest_stays_in_any_field(hard):
    settings = {
        "grid.n": 64,
        "time": {"dt": 0.1, "end": 0.3},
        "collisions": {"frequency": [[1]]},
        "forces": {"magnetic": 1e4},
        "species.0.domain": [-8, 8],
    }
    run = hard("long-push", settings)
    assert run.error < 5e-3
    assert run.last("temperature", "e") == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("method", ["adaptive", "full-rank"])
@pytest.mark.parametrize("scheme", ["be", "dirk2", "dirk3"])
def test_a_step_over_many_periods_is_rejected(hard, scheme, method):
    sizes = {"grid.n": [32, 4], "grid.adapt": False, "time.end": 0.02, "time.tolerance": 0.05}
    run = hard(
        "first-step",
        {"time.scheme": scheme, "solver.method": method} | sizes,
        "--threads=1",
    )
    assert run.summary["rejected_steps"] > 0
    assert run.column("time")[1] < 1e-3


def test_error_control_keeps_a_fast_wave(hard):
    run = hard("first-step", {}, "--threads=1")
    x = run.axes()[0]
    assert run.field() == pytest.approx(2 + 0.9613 * np.sin(2 * np.pi * x), abs=0.015)
    assert not run.warnings


@pytest.mark.parametrize(
    ("deck", "settings"),
    [
        ("two-stream", {"collisions.frequency": [[5e-4]], "space.cells": 16, "time.dt": 0.004}),
        ("relaxation", {"grid.n": 64, "time.dt": 0.004}),
        ("relaxation-3d", {"grid.n": 48, "time.dt": 0.004}),
        ("stirred", {"grid.n": 48, "time": {"dt": 0.004}, "solver.method": "extended"}),
    ],
)
def test_vectors_stay_orthonormal_over_thousands_of_steps(kari, deck, settings):
    settings = settings | {"time.end": 8, "output": {}, "grid.adapt": False}
    run = kari(deck, settings)
    with h5py.File(run.folder / "final.h5") as file:
        for group in file["fields"].values():
            for vectors in (group[key][()] for key in "UV"):
                gram = vectors.swapaxes(-1, -2) @ vectors
                assert np.abs(gram - gram.round()).max() < 2e-13
    settings["solver.truncation"] = 1e-8  # the default depends on the end
    part = kari(deck, settings | {"time.end": 0.512})
    kari(deck, settings | {"time.end": 1.2}, "--restart", out=part.folder)
    assert part.summary["checksum"] == kari(deck, settings | {"time.end": 1.2}).summary["checksum"]
