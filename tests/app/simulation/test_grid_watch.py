"""The warnings of a grid that does not hold the answer, and their figures in the history."""

import itertools

import numpy as np
import pytest
from kari_tools.common import ROOT


@pytest.mark.parametrize(
    ("deck", "settings", "words"),
    [
        ("velocity-wall", {"time.end": 0.01}, ["'gas'", "wall", "domain"]),
        ("field-wall", {"time.end": 1}, ["'e'", "wall on axis 1", "domain"]),
        ("recurrence", {}, ["grid.n", "= 33.5"]),
        ("negative-values", {"space.cells": 32, "grid.n": [72, 24]}, ["grid.n"]),
        ("long-push", {}, ["grid.n", "negative"]),
        ("narrow-gaussian", {}, ["heat.gaussians", "grid.n"]),
        ("narrow-profile", {}, ["density", "space.cells"]),
        ("first-step", {}, ["time.tolerance"]),
    ],
)
def test_one_warning_names_the_key_to_change(hard, deck, settings, words):
    (warning,) = hard(deck, settings, "--threads=1").warnings.splitlines()
    assert [word for word in words if word not in warning] == []


@pytest.mark.parametrize(
    ("deck", "settings"),
    [
        (
            "field-wall",
            {"time.end": 1, "species.0.domain": [[-20, 20], [-8, 8]], "grid.n": [256, 40]},
        ),
        ("recurrence", {"grid.n": [54, 32]}),
        ("long-push", {"grid.n": [2048, 64]}),
        ("narrow-gaussian", {"grid.n": 500}),
        ("narrow-profile", {"space.cells": 400, "time.end": 0.001}),
        ("empty-cells", {}),
    ],
)
def test_the_advice_ends_the_warning(hard, deck, settings):
    assert hard(deck, settings, "--threads=1").warnings == ""


@pytest.mark.slow
@pytest.mark.parametrize("deck", sorted(path.stem for path in (ROOT / "inputs").glob("*.toml")))
def test_the_shipped_decks_are_quiet(kari, deck):
    assert kari(deck, {"batch.cells": 8} if "cells" in deck else {}).warnings == ""


@pytest.mark.parametrize(
    ("n", "flag"),
    [
        ([160, 40], "--set=solver.method=full-rank"),
        *itertools.product([[160, 40], [900, 32], [160, 32, 32]], ["--shape=simd", "--shape=team"]),
    ],
)
def test_the_figures_agree_with_the_dense_field(hard, n, flag):
    axes = len(n)
    settings = {
        "grid.n": n,
        "time": {"dt": 0.5, "end": 20, "scheme": "dirk2"},
        "forces.electric": [1, 0, 0][:axes],
        "species.0.domain": [[-8, 22]] + [[-7, 7]] * (axes - 1),
    }
    run = hard("long-push", settings, flag)
    f = run.field("e")

    def rows(values, axis):
        return np.linalg.norm(np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1), axis=1)

    walls = [rows(f, axis)[[0, -1]].max() / rows(f, axis).max() for axis in range(axes)]
    teeth = [np.linalg.norm(np.diff(f, 4, axis)) / 16 / np.linalg.norm(f) for axis in range(axes)]
    assert run.last("at_wall", "e") == pytest.approx(max(walls), rel=0.02 if axes == 2 else 0.3)
    assert run.last("at_grid_scale", "e") == pytest.approx(
        max(teeth), rel=0.02 if n == [160, 40] else 0.3
    )
    assert run.last("negative_share", "e") == pytest.approx(
        -f[f < 0].sum() / np.abs(f).sum(), rel=0.5
    )


def test_a_ring_without_collisions_is_not_said_to_spread(kari):
    ring = {"formula": "exp(-(hypot(v1, v2) - 3)^2/0.25)", "domain": [-6, 6]}
    species = {"name": "r", "mass": 1, "charge": 1} | ring
    settings = {"species": [species], "grid.n": 128, "time": {"dt": 0.1, "end": 0.2}}
    assert kari("ring", settings | {"collisions": {"scale": 0}}).warnings == ""
    assert "wall" in kari("ring", settings | {"collisions": {"scale": 1000}}).warnings


def test_a_chosen_domain_and_a_chosen_step_draw_no_warning(hard):
    assert (
        hard("narrow-profile", {"grid.n": 32, "species.0.maxwellians.0.density": 1}).warnings == ""
    )
    warm = {"time.end": 0.01, "grid.n": 32, "species.0.maxwellians.0.temperature": 1.3}
    assert hard("velocity-wall", warm | {"species.0.maxwellians.0.drift": [0, 0]}).warnings == ""
    assert "time.dt" not in hard("field-wall", {"time": {"end": 1}}).warnings
