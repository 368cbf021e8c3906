"""What the history says of the grid, and the warnings of a grid that is kept."""

import itertools

import numpy as np
import pytest
from kari_tools.common import ROOT


@pytest.mark.parametrize(
    ("deck", "settings", "cause"),
    [
        ("velocity-wall", {"time.end": 0.01}, "'gas' nears a wall"),
        ("field-wall", {"time.end": 1}, "'e' nears a wall on axis 1"),
        ("recurrence", {}, "would recur"),
        ("long-push", {}, "would lose its shape"),
    ],
)
def test_a_kept_grid_draws_one_warning(hard, deck, settings, cause):
    run = hard(deck, settings | {"grid.adapt": False}, "--threads=1")
    (warning,) = run.warnings.splitlines()
    assert cause in warning
    assert "grid.adapt" in warning
    assert [own["n"] for own in run.summary["fields"].values()] == [
        run.summary["deck"]["grid"]["n"]
    ]


@pytest.mark.slow
@pytest.mark.parametrize("deck", sorted(path.stem for path in (ROOT / "inputs").glob("*.toml")))
def test_the_shipped_decks_are_quiet_and_but_for_one_keep_their_grids(kari, deck):
    run = kari(deck, {"batch.cells": 8} if "cells" in deck else {})
    assert run.warnings == ""
    assert ("its grid is now" in run.stdout) == (deck == "stirred")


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
        "grid.adapt": False,
        "time": {"dt": 0.5, "end": 17, "scheme": "dirk2"},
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
