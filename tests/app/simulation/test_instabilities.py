"""Lines that start from a formula, and the shipped instabilities against linear theory."""

import numpy as np
import pytest
from scipy import optimize, special


def response(z):
    """1 + z Z(z), with the plasma dispersion function Z."""
    return 1 + 1j * np.sqrt(np.pi) * z * special.wofz(z)


def two_stream(omega, k=0.5):
    z = omega / (np.sqrt(2) * k)
    return 1 + (2 * (z**2 - 1) * response(z) + 1) / k**2


def bump_on_tail(omega, k=0.3):
    parts = ((0.9, 0, 1), (0.1, 4.5, 0.25))
    return 1 + sum(n * response((omega / k - u) / np.sqrt(2 * T)) / T for n, u, T in parts) / k**2


@pytest.mark.parametrize(
    ("deck", "dielectric", "guess", "window"),
    [
        ("two-stream", two_stream, 0.3j, (13, 19)),
        ("bump-on-tail", bump_on_tail, 1 + 0.2j, (18, 28)),
    ],
)
def test_the_field_grows_at_the_rate_of_linear_theory(kari, deck, dielectric, guess, window):
    run = kari(deck, {"time.end": window[1], "output": {}})
    time, energy = (run.column(key, "electron") for key in ("time", "field_energy"))
    linear = time >= window[0]
    rate = np.polyfit(time[linear], np.log(energy[linear]), 1)[0] / 2
    assert rate == pytest.approx(optimize.newton(dielectric, guess).imag, rel=0.02)
    assert run.drift < 1e-13


def from_formula(formula, **keys):
    species = {"name": "electron", "mass": 1, "charge": -1, "domain": [-7, 7], "formula": formula}
    return {"species": [species | keys], "time.end": 0.4}


@pytest.mark.parametrize("walls", ["periodic", "fixed", "reflecting"])
def test_a_formula_runs_as_the_maxwellian_that_it_spells(kari, walls):
    n, u, T = "(1 + 0.2*cos(0.5*x))", "(0.3*sin(0.5*x))", "(1 + 0.1*sin(x))"
    common = {"space.walls": walls, "collisions.scale": 1, "time.end": 0.4, "time.dt": 0.02}
    bell = {"density": n, "drift": [u, 0], "temperature": T}
    given = kari("landau", common | {"species.0.maxwellians": [bell]})
    formula = f"{n} / (2*pi*{T}) * exp(-((v1 - {u})^2 + v2^2) / (2*{T}))"
    spelled = kari("landau", common | from_formula(formula))
    for cell in (0, 13, 31):
        a, b = (run.field("electron", cell=cell) for run in (spelled, given))
        assert np.abs(a - b).max() < 1e-6 * b.max()


def test_a_formula_keeps_its_bits_over_ranks_and_a_restart(kari, mpi):
    settings = from_formula("(1 + 0.1*cos(0.5*x)) * v1^2 * exp(-(v1^2 + v2^2)/2)", density=2)
    whole = kari("landau", settings)
    assert whole.profile("density", "electron").mean() == pytest.approx(2, rel=1e-12)
    part = kari("landau", settings | {"time.end": 0.2}, ranks=3)
    kari("landau", settings, "--restart", out=part.folder, ranks=2)
    assert part.summary["checksum"] == whole.summary["checksum"]


def test_a_wave_far_below_the_truncation_is_kept(kari):
    run = kari("landau", from_formula("(1 + 1e-9*cos(0.5*x)) * exp(-(v1^2 + v2^2)/2) / (2*pi)"))
    assert run.column("field_energy", "electron")[0] == pytest.approx(4e-18 * np.pi, rel=0.02)


@pytest.mark.parametrize(
    ("formula", "words"),
    [("cos(x) * exp(-v1^2 - v2^2)", "density"), ("exp(-v3^2)", "v3"), ("log(x - 5)", "formula")],
)
def test_a_bad_formula_is_refused(kari, formula, words):
    assert words in kari.refuses("landau", from_formula(formula))
