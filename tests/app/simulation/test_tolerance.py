"""The true error of a step, against the same step on the whole grid."""

import os
import random

import numpy as np
import pytest
from test_coupled_heat import difference_from_dense

# As docs/method.md states it.
MOST_OVER_TOLERANCE = 10


def excess(run, settings, tolerance, names):
    """The true error over the tolerance, with the truncation out of the way."""
    exact = {"solver": {"method": "full-rank", "conserve": False}}
    own = {"solver": {"tolerance": tolerance, "truncation": 1e-13, "conserve": False}}
    found, wanted = (run(settings | solver, "--threads=1") for solver in (own, exact))
    pairs = [(found.field(name), wanted.field(name)) for name in names]
    return max(np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in pairs) / tolerance


@pytest.mark.parametrize("seed", range(int(os.environ.get("KARI_STEPS", "40"))))
def test_a_steps_error_is_within_ten_tolerances(kari, plate, seed):
    draw = random.Random(seed)
    dt, tolerance = 10 ** draw.uniform(-3, 0), 10 ** draw.uniform(-9, -3)
    time = {"scheme": draw.choice(["be", "dirk2", "dirk3"]), "dt": dt, "end": dt}
    axes = 3 if seed % 8 == 1 else 2
    n = [draw.randint(40, 100) if axes == 2 else draw.randint(20, 30) for _ in range(axes)]
    heat = {
        "boundary": [draw.choice(["periodic", "dirichlet", "neumann"]) for _ in n],
        "diffusivity": [10 ** draw.uniform(-2.5, 0) for _ in n],
        "advection": [draw.choice([0, 0.3, -1, "sin(2*pi*x)"]) for _ in n],
        "gaussians": [
            {"amplitude": 1, "center": [draw.uniform(0.2, 0.8) for _ in n], "sharpness": sharpness}
            for sharpness in (draw.uniform(5, 50), draw.uniform(50, 400))
        ],
    }
    if seed % 4 == 0:
        ratio = excess(
            lambda *own: kari("relaxation", *own),
            {"grid.n": n, "time": time},
            tolerance,
            ["ion", "electron"],
        )
    elif seed % 4 == 2:
        heat["mixed_diffusivity"] = draw.uniform(-0.99, 0.99) * np.prod(heat["diffusivity"]) ** 0.5
        heat["advection"] = [draw.choice([0, "cos(2*pi*x2)"]), draw.choice([0, "x1-0.5"])]
        flags = [f"--set=solver.tolerance={tolerance}", "--set=solver.truncation=1e-13"]
        ratio = (
            difference_from_dense(plate, heat, [30, 32], time, *flags, "--threads=1") / tolerance
        )
    else:
        ratio = excess(plate, {"grid.n": n, "time": time, "heat": heat}, tolerance, ["u"])
    assert ratio < MOST_OVER_TOLERANCE
