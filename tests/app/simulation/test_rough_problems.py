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


@pytest.mark.parametrize(("shape", "warns"), [("0.2 < x < 0.4", True), ("sin(2*pi*x)", False)])
def test_fast_flow_draws_a_warning_only_on_a_rough_field(plate, shape, warns):
    heat = {"diffusivity": 1e-4, "advection": [1, 0], "terms": [{"shape": [shape, 1]}]}
    run = plate({"grid.n": [100, 4], "time.end": 0.2, "heat": heat})
    assert ("Péclet" in run.warnings) == warns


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
        return plate({"grid.n": [40, 4], "time.end": 0.1, "heat": heat}).field()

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
        (heated("t", 2, 1e-6, scheme="be"), 2, 1e-3),
        (heated("t^3", 2, 1e-4) | {"solver.method": "full-rank"}, 4, 1e-3),
    ],
)
def test_error_control_delivers_all_of_a_source(plate, settings, mass, accuracy):
    run = plate(settings)
    assert run.last("mass") == pytest.approx(mass, abs=accuracy)
    assert not run.warnings


@pytest.mark.parametrize(
    ("source", "told"),
    [
        ({"time": "exp(-((t - 0.52)/0.001)^2)"}, "heat.sources.0.time"),
        ({"shape": ["abs(x - 0.5) < 0.001", 1]}, "heat.sources.0.shape.0"),
    ],
)
def test_a_source_between_the_samples_draws_a_warning(plate, source, told):
    assert told in plate(slab(20, {"dt": 0.1, "end": 1}, diffusivity=1, sources=[source])).warnings


def test_smooth_problems_draw_no_warning(kari):
    assert not kari("stirred", {"time.end": 0.2}).warnings
    assert not kari("walls").warnings
