import numpy as np
import pytest

STEADY = {"scheme": "be", "dt": 100, "end": 500}


def test_laplace_with_one_warm_wall(plate):
    heat = {"boundary": "dirichlet", "diffusivity": 1, "walls": {"x2_hi": {"value": "sin(pi*x)"}}}
    run = plate({"grid.n": 64, "time": STEADY, "heat": heat})
    x1, x2 = run.axes()
    exact = np.sin(np.pi * x1) * np.sinh(np.pi * x2) / np.sinh(np.pi)
    assert run.field() == pytest.approx(exact, abs=5e-4)
    assert run.last("mass") == pytest.approx(0.18585, abs=1e-4)


def test_a_flux_adds_its_integral(plate):
    walls = {"x1_lo": {"flux": "3*x^2", "time": "2*t"}}
    heat = {"boundary": "neumann", "diffusivity": 0.5, "walls": walls}
    run = plate({"grid.n": 64, "time": {"dt": 0.05, "end": 2}, "heat": heat})
    assert run.last("mass") == pytest.approx(4, abs=1e-3)
    assert run.summary["conservation"]["mass"] is None


def test_a_rod_cooled_by_air(plate):
    walls = {"x1_lo": {"value": 400}, "x1_hi": {"value": 300, "transfer": 6}}
    run = plate({"grid.n": [50, 4], "time": STEADY, "heat": {"diffusivity": 2, "walls": walls}})
    assert run.field() == pytest.approx(400 - 75 * run.axes()[0], abs=1e-4)


@pytest.mark.parametrize("speed", [0, 1.5, -1.5])
@pytest.mark.parametrize("kind", ["value", "flux", "robin"])
def test_walls_are_of_second_order_in_a_flow(plate, kind, speed):
    """u = exp(x1 + 2 x2 + rate t) solves the equation with no source."""
    time = f"exp({0.5 * 5 - speed}*t)"

    def wall(along, inward):
        conducted = f"{-0.5 * inward}*{along}"
        given = {
            "value": {"value": along},
            "flux": {"flux": conducted},
            "robin": {"value": f"{along} + ({conducted})/3", "transfer": 3},
        }
        return given[kind] | {"time": time}

    shape = ["exp(x)", "exp(2*x)"]
    heat = {
        "diffusivity": 0.5,
        "advection": [speed, 0],
        "terms": [{"shape": shape}],
        "exact": [{"shape": shape, "time": time}],
        "walls": {
            "x1_lo": wall("exp(2*x)", 1),
            "x1_hi": wall("exp(1 + 2*x)", -1),
            "x2_lo": wall("exp(x)", 2),
            "x2_hi": wall("exp(x + 2)", -2),
        },
    }
    coarse, fine = (
        plate({"grid.n": [n, n + n // 2], "time": {"dt": 0.001, "end": 0.1}, "heat": heat}).error
        for n in (32, 64)
    )
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize(
    ("walls", "told"),
    [
        ({"x1_lo": {"value": 1}}, "heat.walls.x1_lo is alone on a periodic axis"),
        ({"x2_hi": {"value": 1, "flux": 1}}, "either"),
        ({"x2_hi": {"flux": 1, "transfer": 1}}, "heat.walls.x2_hi.transfer"),
        ({"x2_hi": {"value": 1, "transfer": -1}}, "heat.walls.x2_hi.transfer"),
        ({"x1_low": {"value": 1}}, "x1_lo'"),
    ],
)
def test_a_wall_that_makes_no_sense_is_refused(plate, walls, told):
    assert told in plate({"heat": {"diffusivity": 1, "walls": walls}}, status=2).stderr
