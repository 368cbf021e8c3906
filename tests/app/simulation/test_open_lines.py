"""Lines with sources, losses and absorbing walls."""

import numpy as np
import pytest
from scipy import special

STILL = {"density": 1, "temperature": 1}
DECK = """
model = "lbfp"
space = { domain = [0, 1], cells = 64, walls = "absorbing" }
grid.n = [96, 24]
time.end = 0.2
collisions.scale = 0
[[species]]
name = "a"
mass = 1
charge = 1
maxwellians = [{ density = 1, temperature = 1 }]
"""


@pytest.fixture
def deck(kari):
    return kari.write("line.toml", DECK)


def closes(run):
    drifts = run.summary["conservation"]
    return max(drifts["mass"], drifts["energy"]) < 1e-12


@pytest.mark.parametrize("geometry", ["cartesian", "axisymmetric"])
def test_a_gas_streams_out_through_both_walls(kari, deck, geometry):
    run = kari(deck, {"grid.geometry": geometry})
    x = run.profile("x", "a")
    z = np.array([x, 1 - x]) / 0.2
    assert run.profile("density", "a") == pytest.approx(special.ndtr(z).sum(0) - 1, abs=0.02)
    assert run.last("lost", "a") == pytest.approx(0.4 / np.sqrt(2 * np.pi), rel=0.01)
    assert run.last("gained", "a") == 0
    assert closes(run)


def test_a_mirror_and_an_absorbing_wall_make_half_of_that_line(kari, deck):
    whole = kari(deck, {"collisions.scale": 1})
    space = {"domain": [0.5, 1], "cells": 32, "walls": ["reflecting", "absorbing"]}
    half = kari(deck, {"space": space, "collisions.scale": 1})
    for key in ("density", "drift", "temperature", "heat_flux"):
        assert half.profile(key, "a") == pytest.approx(whole.profile(key, "a")[32:], abs=1e-4)


def test_the_heat_flux_is_that_of_two_streams(kari, deck):
    streams = [STILL | {"drift": [1, 0]}, {"density": 0.5, "drift": [-2, 0], "temperature": 0.5}]
    run = kari(deck, {"species.0.maxwellians": streams, "species.0.mass": 2, "time.end": 0})
    exact = sum(n * u * (2 * u * u / 2 + 2 * T) for n, u, T in [(1, 1, 1), (0.5, -2, 0.5)])
    assert run.profile("heat_flux", "a") == pytest.approx(np.full(64, exact), rel=1e-6)


def test_the_potential_solves_poissons_equation(kari, deck):
    wave = STILL | {"density": "1 + 0.1 * cos(2 * pi * x)"}
    run = kari(
        deck,
        {"space.walls": "periodic", "space.field": "poisson", "time.end": 0}
        | {"species.0.maxwellians": [wave]},
    )
    exact = 0.1 * (np.cos(2 * np.pi * run.profile("x", "a")) - 1) / (2 * np.pi) ** 2
    assert run.profile("potential", "a") == pytest.approx(exact, abs=1e-5)


def test_a_source_and_a_loss_that_vary_in_x_give_the_streaming_solution(kari, deck):
    """Along a path, f' = s(x) M(v) - 2 f, so the wave in s leaves one Fourier mode."""
    source = {"rate": "1 + cos(2 * pi * x)", "temperature": 1, "time": "2 * t"}
    run = kari(
        deck,
        {"space.walls": "periodic", "species.0.sources": [source], "species.0.loss": "2 + 0 * x"},
    )
    age = (np.arange(2000) + 0.5) * 1e-4
    weights = 2 * (0.2 - age) * np.exp(-2 * age) * 1e-4
    wave = weights @ np.exp(-((2 * np.pi * age) ** 2) / 2)
    exact = np.exp(-0.4) + weights.sum() + wave * np.cos(2 * np.pi * run.profile("x", "a"))
    assert run.profile("density", "a") == pytest.approx(exact, abs=1e-4)
    assert run.drift < 1e-12


BUSY = {
    "space": {"domain": [0, 8], "cells": 24, "walls": "absorbing", "field": "poisson"},
    "grid.n": [48, 24],
    "time.end": 1,
    "collisions.scale": 0.1,
    "species": [
        {
            "name": "e",
            "mass": 1,
            "charge": -1,
            "domain": [-5, 5],
            "edge": "absorbing",
            "maxwellians": [STILL],
            "sources": [{"rate": 0.1, "formula": "exp(-(x - 4)^2 - v1^2 - v2^2)"}],
            "loss": "0.01 * x * v2^2",
        },
        {
            "name": "i",
            "mass": 9,
            "charge": 1,
            "maxwellians": [STILL],
            "sources": [{"rate": "0.1 * (x < 3)", "temperature": 2, "time": "t < 0.5"}],
            "loss": "0.01 * x",
        },
    ],
}


@pytest.mark.parametrize(
    "walls", ["absorbing", "periodic", ["reflecting", "fixed"], ["fixed", "absorbing"]]
)
def test_the_budgets_close_with_every_opening_and_a_field(kari, deck, walls):
    assert closes(kari(deck, BUSY | {"space.walls": walls}))


def test_a_restart_on_more_processes_changes_no_bit(kari, deck, mpi):
    stopped = kari.stopped(deck, BUSY, steps=8)
    again = kari(deck, BUSY, "--restart", out=stopped.folder, ranks=2)
    assert again.contents() == kari(deck, BUSY).contents()


def test_a_wall_is_periodic_only_with_the_other(kari, deck):
    assert "space.walls" in kari.refuses(deck, {"space.walls": ["periodic", "absorbing"]})
