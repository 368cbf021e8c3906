"""Decks that leave kari much to choose, each against its true answer."""

import numpy as np
import pytest
from scipy.special import erfc, erfcx, i0e

FRONT = np.sqrt(2e-4)
SHAPES = {
    "front": lambda x, _: (
        (erfc((x - 0.5) / FRONT) + np.exp(-(((x - 0.5) / FRONT) ** 2)) * erfcx((x + 0.5) / FRONT))
        / 2
    ),
    "squeeze": lambda x, _: np.exp((np.cos(np.pi * x) - 1) * 1e4 / np.pi**2) / i0e(1e4 / np.pi**2),
    "puff": lambda x, y: np.exp(-100 * ((x - 0.5) ** 2 + (y - 0.5) ** 2) / 1.04) / 1.04,
    "push": lambda x, y: np.exp(-((x - 40) ** 2 + y**2) / 2) / (2 * np.pi),
    "outflow": lambda x, _: x - np.exp(1000 * (x - 1)),
    "wave": lambda x, _: 0.9613 * np.sin(2 * np.pi * x),
}


def moments(run, name, cell=()):
    """The drift along the first axis, and the variance along each."""
    f, (v, w) = run.field(name, cell=cell), run.axes(name)
    if run.summary["deck"]["grid"]["geometry"] == "axisymmetric":
        f = f * w
    drift = np.average(v, weights=f)
    return drift, np.average((v - drift) ** 2, weights=f), np.average(w**2, weights=f)


@pytest.mark.parametrize("deck", SHAPES)
def test_a_flow_keeps_its_shape(default, deck):
    run = default(deck, {}, "--threads=1")
    (name,) = run.summary["fields"]
    exact = SHAPES[deck](*run.axes(name))
    assert np.abs(run.field(name) - exact).max() < 0.021 * exact.max()
    assert not run.warnings


@pytest.mark.parametrize(
    ("deck", "amplitude", "background"), [("kelvin", 0.998, 300), ("trickle", 1e-3, 1000)]
)
def test_a_small_wave_on_a_background_is_kept(default, deck, amplitude, background):
    u = default(deck, {}, "--threads=1").field() - background
    assert np.abs(u).max() == pytest.approx(amplitude, rel=0.004)


@pytest.mark.parametrize(
    ("deck", "name", "key", "value"),
    [
        ("heater", "u", "mass", 1),
        ("strip", "u", "mass", 1),
        ("pulse", "u", "mass", 1),
        ("hidden-pulse", "u", "mass", 2),
        ("narrow-beam", "beam", "mass", 1),
        ("beam-formula", "ion", "mass", 1.5),
        ("beam-formula", "ion", "energy", 5.0005),
        ("narrow-formula", "gas", "mass", 1 + np.sqrt(np.pi) / 2),
        ("kick", "ion", "momentum_1", 0.2),
        ("short-run", "deuteron", "mass", 1e20 * 3.3435838e-27),
    ],
)
def test_data_keep_their_integral(default, deck, name, key, value):
    assert default(deck, {}, "--threads=1").last(key, name) == pytest.approx(value, rel=3e-5)


@pytest.mark.parametrize(
    ("field", "end", "momentum"),
    [("2*(1<t<1.004)", 40, 0.8), ("0.1*(t<0.1)", 2, 1), ("exp(-1e6*(t-3)^2)", 4, 0.1 * np.pi**0.5)],
)
@pytest.mark.parametrize("step", [{}, {"time.dt": 0.7}])
def test_a_line_lands_on_a_kick(default, field, end, momentum, step):
    run = default("kick", {"forces.electric": [field, 0], "time.end": end} | step, "--threads=1")
    assert run.last("momentum_1", "ion") == pytest.approx(momentum, rel=1e-5)


def test_a_sheet_and_a_jump_within_a_cell_keep_their_moments(hard):
    assert hard("narrow-profile").last("mass", "g") == pytest.approx(1 + np.pi**0.5 / 2, rel=1e-6)
    jump = {"density": "x < 0.33 ? 3 : 1", "drift": ["x < 0.33 ? 4 : -1", 0], "temperature": 1}
    run = hard("narrow-profile", {"species.0.maxwellians": [jump], "time.end": 0})
    found = [run.last(key, "g") for key in ("mass", "momentum_1", "energy")]
    assert found == pytest.approx([0.99 + 0.67, 3.96 - 0.67, 0.99 * 9 + 0.67 * 1.5], rel=1e-9)


def test_a_narrow_beam_has_its_exact_answer(default):
    assert default("narrow-beam").error < 2e-5


def test_the_domain_suits_a_short_run(default):
    assert default("short-run").last("temperature", "deuteron") == pytest.approx(1.5, rel=0.01)


def test_a_shock_obeys_rankine_and_hugoniot(default):
    run = default("shock")
    assert run.profile("density", "gas")[13:15].mean() == pytest.approx(2.921, rel=0.01)
    assert run.profile("temperature", "gas")[13:15].mean() == pytest.approx(33.66, rel=0.01)


def test_runaways_get_the_room_that_they_need(default):
    assert moments(default("runaway"), "e")[1] == pytest.approx(6.62, rel=0.005)


@pytest.mark.slow
def test_runaways_agree_with_finite_volumes_in_speed_and_pitch(default):
    run = default("runaways", {"solver": {"tolerance": 1e-6, "truncation": 1e-7}})
    assert moments(run, "trace")[:2] == pytest.approx([1.199, 6.54], rel=0.02)


def test_a_damped_wave_does_not_recur(default):
    run = default("recurrence", {}, "--threads=1")
    time, energy = (run.column(key, "e") for key in ("time", "field_energy"))
    assert energy[time > 30].max() / energy[0] == pytest.approx(4e-5, rel=0.3)


@pytest.mark.parametrize(
    ("deck", "across"), [("langmuir", 1), ("two-stream", 1), ("buneman", 4e-4), ("ions", 1)]
)
def test_a_lines_field_makes_no_heat_across_it(default, deck, across):
    run = default(deck, {}, "--threads=1")
    found = [moments(run, "e", cell)[2] for cell in range(run.summary["cells"])]
    assert found == pytest.approx([across] * len(found), rel=1e-6)
    assert run.summary["conservation"]["energy"] < 1e-13


def test_a_chosen_step_resolves_a_lines_collisions(default):
    _, along, across = moments(default("line-step"), "gas", 0)
    assert along - across == pytest.approx(np.exp(-3), abs=0.003)


def test_a_long_step_is_cut_to_follow_the_gyration(default):
    run = default("gyration", {"time.end": 0.1})
    drift = [run.last(f"momentum_{axis}", "ion") for axis in (1, 2)]
    assert drift == pytest.approx([2 * np.cos(5), -2 * np.sin(5)], abs=0.01)
    assert run.last("temperature", "ion") == pytest.approx(1, abs=0.01)
    assert run.error < 0.06


def test_a_gyrotropic_plasma_keeps_its_long_steps(default):
    run = default("gyration", {"species.0.maxwellians.0.drift": [0, 0]})
    assert run.summary["steps"] == 5


@pytest.mark.parametrize(
    ("deck", "settings", "status", "names"),
    [
        ("pulse-train", {}, 2, ["heat.sources.0.time"]),
        ("slowing", {}, 2, ["collisions.operator", '"landau"', '"lenard-bernstein"']),
        ("no-units", {}, 2, ['units = "SI"']),
        ("imbalance", {}, 2, ["collisions.frequency", "20%"]),
        ("cold-wave", {}, 1, ["space.cells"]),
        ("crossed", {"time.dt": 0.5}, 2, ["time.dt", "forces.magnetic"]),
    ],
)
def test_kari_refuses_rather_than_guesses(default, deck, settings, status, names):
    message = default(deck, settings, status=status).stderr
    assert [name for name in names if name not in message] == []


def test_what_a_refusal_asks_for_gives_the_true_answer(default):
    slowed = default("slowing", {"collisions.operator": "landau"}).column("momentum_1", "beam")
    assert slowed[-1] / slowed[0] == pytest.approx(0.942, abs=0.004)
    assert default("no-units", {"units": "SI"}).last("temperature", "helium") < 155
    wave = default("cold-wave", {"space.cells": 128})
    assert wave.last("field_energy", "e") == pytest.approx(29.53, rel=0.01)  # by Fourier shifts
