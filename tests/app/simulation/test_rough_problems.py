"""Heat problems with features that a grid or a time step can miss."""

import math

import numpy as np
import pytest

STEADY = {"scheme": "be", "dt": 1000, "end": 10000}


def slab(n, time=STEADY, **heat):
    return {"grid.n": [n, 4], "time": time, "heat": {"boundary": ["dirichlet", "periodic"]} | heat}


def heated(formula, end, tolerance=1e-6, start=0, **time):
    heat = {"boundary": "neumann", "diffusivity": 1, "terms": [{"amplitude": start}]}
    return {
        "time": {"dt": 0.01, "end": end, "tolerance": tolerance} | time,
        "heat": heat | {"sources": [{"time": formula}]},
    }


@pytest.mark.parametrize("speed", [1, -1])
def test_a_layer_at_an_outflow_wall(plate, speed):
    run = plate(slab(20, diffusivity=0.005, advection=[speed, 0], sources=[{}]))
    x = run.axes()[0][::speed]
    assert run.field() == pytest.approx(x - np.exp(200 * (x - 1)), abs=0.05)


def test_a_bump_leaves_through_a_cold_wall(plate):
    bump = {"amplitude": 1, "center": [0.5, 0.5], "sharpness": [200, 0]}
    run = plate(
        slab(200, {"dt": 0.005, "end": 1}, diffusivity=1e-5, advection=[1, 0], gaussians=[bump])
    )
    assert np.abs(run.field()).max() < 0.03


@pytest.mark.parametrize("n", [100, 102])
@pytest.mark.parametrize(
    "layer",
    [
        "abs(x - 0.2) < 0.002 ? 0.004 : 1",
        "abs(x - 0.2) < 2e-9 ? 4e-9 : 1",
        "1 / (1 + exp(-((x - 0.2)/1e-4)^2) / (1e-4*sqrt(pi)))",
    ],
)
def test_a_thin_layer_has_its_resistance(plate, n, layer):
    run = plate(slab(n, diffusivity=[layer, 1], sources=[{}]))
    assert run.field().max() == pytest.approx(0.211, abs=0.004)


def test_two_materials_meet_on_a_face(plate):
    source = {"shape": ["x < 0.5", 1]}
    run = plate(slab(40, diffusivity=["x < 0.75 ? 1 : 0.01", 1], sources=[source]))
    assert run.field()[30, 0] == pytest.approx(0.1153, abs=3e-4)


def test_two_materials_meet_across_a_periodic_seam(plate):
    def ring(shift):
        y = f"mod(x + {shift}, 1)"
        heat = {"diffusivity": f"{y} < 0.5 ? 1 : 0.01", "terms": [{"shape": [f"sin(2*pi*{y})", 1]}]}
        return plate(
            {"grid": {"n": [40, 4], "adapt": False}, "time.end": 0.1, "heat": heat}
        ).field()

    assert np.roll(ring(0.25), 10, axis=0) == pytest.approx(ring(0), abs=1e-7)


@pytest.mark.parametrize(
    ("settings", "mass", "accuracy"),
    [
        (heated("10*exp(-((t - 12)/0.05)^2)", 20, start=1), 1 + math.sqrt(math.pi) / 2, 1e-4),
        (heated("10*exp(-((t - 12)/0.05)^2)", 20), math.sqrt(math.pi) / 2, 1e-4),
        (heated("1e4*(7000 < t < 7000.0001)", 1e4, start=1), 2, 1e-4),
        (heated("1 + t + exp(-((t - 3)/0.01)^2)", 4), 12 + 0.01 * math.sqrt(math.pi), 1e-4),
        (heated("t > 0.5 ? 1 : 0", 2), 1.5, 1e-9),
        (heated("t >= 0.5", 2, scheme="be"), 1.5, 1e-9),
        (heated("1 + tanh(1e4*(t - 0.5))", 2, start=1), 4, 1e-4),
        (heated("mod(t, 1) < 0.01", 50), 0.5, 1e-9),
        (heated("sin(pi*t/2)^2", 2, 1e-4), 1, 1e-3),
        (heated("t^3", 2, 1e-4), 4, 1e-3),
        (heated("max(0, t - 1)^3", 2, 1e-4), 0.25, 1e-3),
        (heated("t", 2, 2e-3, scheme="be"), 2, 5e-3),
        (heated("t^3", 2, 1e-4) | {"solver.method": "full-rank"}, 4, 1e-3),
    ],
)
def test_error_control_delivers_all_of_a_source(plate, settings, mass, accuracy):
    run = plate(settings)
    assert run.last("mass") == pytest.approx(mass, abs=accuracy)
    assert not run.warnings


@pytest.mark.parametrize("scheme", ["be", "dirk2", "dirk3"])
@pytest.mark.parametrize(
    ("formula", "integral"),
    [
        ("exp(-((t - 0.52)/0.001)^2)", 0.001 * math.sqrt(math.pi)),
        ("abs(sin(30*t) - 0.3) < 1e-7", 10 * 2e-7 / 30 / math.sqrt(0.91)),
        ("1 + 1e8*((t - sin(0.5))^2*1e16 + 1)^-2", 1 + math.pi / 2),
        ("mod(t - 0.00123, 0.01) < 1e-9 ? 1e7 : 0", 1),
        ("sin(t)^2 + cos(t)^2", 1),
    ],
)
def test_fixed_steps_deliver_all_of_a_source(plate, scheme, formula, integral):
    settings = heated(formula, 1) | {"time": {"dt": 0.1, "end": 1, "scheme": scheme}}
    assert plate(settings).last("mass") == pytest.approx(integral, rel=1e-5)


SPIKE = "exp(-((x - sin(0.5))/1e-6)^2)"


@pytest.mark.parametrize(
    ("heat", "mass"),
    [
        ({"terms": [{"shape": [SPIKE, "x < 0.123"]}]}, 0.123e-6 * math.sqrt(math.pi)),
        ({"sources": [{"shape": ["abs(x - 0.5) < 0.001", 1]}]}, 0.002),
        ({"walls": {"x1_lo": {"flux": "0.3 < x < 0.31"}}}, 0.01),
        (
            {"walls": {"x1_lo": {"flux": SPIKE}}, "diffusivity": "1 + x1*x2"},
            1e-6 * math.sqrt(math.pi),
        ),
        ({"gaussians": [{"amplitude": 1, "center": [0, 0.3], "sharpness": 1e8}]}, math.pi / 2e8),
    ],
)
def test_data_between_the_grid_points_keep_their_integral(plate, heat, mass):
    heat = {"diffusivity": 1, "boundary": "neumann"} | heat
    run = plate({"grid.n": 20, "time": {"dt": 0.1, "end": 1}, "heat": heat})
    assert run.last("mass") == pytest.approx(mass, rel=1e-5)


def test_a_weak_source_beside_a_large_wave_is_kept(plate):
    heat = {
        "diffusivity": 0,
        "terms": [{"amplitude": 1000, "shape": ["sin(2*pi*x)", 1]}],
        "sources": [{"amplitude": 1e-4, "shape": "cos(2*pi*x)"}],
    }
    run = plate({"grid.n": 32, "time": {"dt": 0.01, "end": 1}, "heat": heat})
    x, y = (2 * np.pi * own for own in run.axes())
    assert run.field() - 1000 * np.sin(x) == pytest.approx(1e-4 * np.cos(x) * np.cos(y), abs=1e-8)


def test_smooth_problems_draw_no_warning(kari):
    assert not kari("stirred", {"time.end": 0.2}).warnings
    assert not kari("walls").warnings
