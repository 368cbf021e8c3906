"""`dense-split`, against `split`, against plain loops and against itself."""

import json
import os
import subprocess

import numpy as np
import pytest
from kari_tools.common import executable

DENSE = {"solver.method": "dense-split"}
SPLIT = {"solver.method": "split", "solver.truncation": 1e-14}
FEW = {"batch.cells": 5, "batch.spread": 0.1}


@pytest.mark.parametrize(
    ("deck", "settings"),
    [
        ("heat", {"grid.n": [67, 130]}),
        ("heat", {"grid.n": 45, "heat.boundary": ["dirichlet", "periodic"], "heat.advection": 0.3}),
        ("relaxation", {"grid.n": [90, 77], "time.end": 0.5, "time.scheme": "be"}),
        ("drifting", {"grid.n": [200, 260], "time.scheme": "dirk2"}),
        ("axisymmetric", {"grid.n": [120, 50], "time.end": 0.2, "forces.electric": ["sin(t)", 0]}),
        ("relaxation-3d", {"grid.n": [50, 61, 54], "time.end": 0.3}),
        ("background", {"grid.n": [90, 60], "time.end": 0.2}),
    ],
)
def test_it_is_the_split_method_on_the_whole_grid(kari, deck, settings):
    dense, split = (kari(deck, settings | method) for method in (DENSE, SPLIT))
    assert dense.distance(split) < 1e-8
    assert all((drift or 0) < 1e-13 for drift in dense.summary["conservation"].values())
    for name in dense.summary["fields"]:
        found, wanted = (run.column("at_grid_scale", name) for run in (dense, split))
        assert np.allclose(found, wanted, rtol=0.05, atol=1e-9)


@pytest.mark.skipif("KARI_PARTIAL_BUILD" in os.environ, reason="no benchmarks are built")
def test_it_agrees_with_the_plain_loops_that_it_is_timed_against(kari):
    plain = subprocess.check_output([executable().with_name("kari_full_grid"), "64", "32", "1"])
    peak = kari("dense-cells", {"batch.cells": 1}).field("ion", cell=0).max()
    assert peak == pytest.approx(json.loads(plain)["ion_peak"], rel=1e-4)


@pytest.mark.parametrize(
    "flags", [["--kernels=reference"], ["--kernels=vendor"], ["--shape=team"], ["--profile"]]
)
@pytest.mark.parametrize("n", [[37, 21], [150, 300]])
def test_each_variant_and_shape_gives_the_same_fields(kari, flags, n):
    usual, other = (kari("dense-cells", FEW | {"grid.n": n}, *own) for own in ([], flags))
    for name in ("ion", "electron"):
        assert np.allclose(other.field(name, cell=4), usual.field(name, cell=4), rtol=0, atol=1e-14)


def test_the_profile_counts_its_solves(kari):
    profile = kari("dense-cells", FEW, "--profile").summary["kernel_profile"]
    assert profile["solve"]["calls"] == 5 * 10 * 2 * 2 * 3  # cells, steps, species, axes, stages
    assert profile["solve"]["seconds"] > 0


def test_no_bit_depends_on_the_threads_or_a_restart(kari):
    settings = {"grid.n": [300, 200], "batch.cells": 1}
    whole = kari("dense-cells", settings, "--threads=1")
    half = kari("dense-cells", settings | {"time.end": 0.1}, "--threads=2")
    again = kari("dense-cells", settings, "--threads=2", "--restart", out=half.folder)
    assert np.array_equal(again.field("ion", cell=0), whole.field("ion", cell=0))


def test_its_grid_follows_the_field(kari):
    settings = {"grid.n": [48, 40], "time.end": 0.5}
    deck = {"species.0.maxwellians.0.drift": [6, 0], "grid.adapt": True}
    dense, split = (kari("axisymmetric", settings | deck | own) for own in (DENSE, SPLIT))
    assert dense.distance(split) < 1e-9


def test_what_does_not_split_is_refused(kari):
    refused = kari("stirred", DENSE, status=2)
    assert 'solver.method cannot be "dense-split" with' in refused.stderr
