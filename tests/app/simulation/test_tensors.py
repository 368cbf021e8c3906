"""Tensors and layers with jumps and strong anisotropy."""

import random

import numpy as np
import pytest


def test_a_jump_in_a_tensor_keeps_u_within_its_data(hard):
    u = hard("tensor-jump").field()
    assert u.min() > -1e-7
    assert u.max() == pytest.approx(0.39, abs=0.01)


@pytest.mark.parametrize("ratio", [1e4, 1e6])
def test_heat_does_not_leak_across_closed_field_lines(hard, ratio):
    along = ["(cos(pi*x1)*sin(pi*x2))^2", "(sin(pi*x1)*cos(pi*x2))^2"]
    tensor = {
        "heat.diffusivity": [f"1 + {ratio}*{own}" for own in along],
        "heat.mixed_diffusivity": f"-{ratio / 4}*sin(2*pi*x1)*sin(2*pi*x2)",
    }
    run = hard("cross-field", tensor)
    x1, x2 = run.axes()
    assert np.abs(run.field() - np.cos(np.pi * x1) * np.cos(np.pi * x2)).max() < 0.01


@pytest.mark.parametrize("mixed", [0, 1e-9])
@pytest.mark.parametrize("place", [0.503, 0.51, 0.2871])
def test_a_thin_layer_has_its_resistance(hard, place, mixed):
    layer = f"(abs(x1-{place}) < 0.001 ? 1e-3 : 1) * (1 + 0.01*x2)"
    u = hard("thin-layer", {"heat.diffusivity": layer, "heat.mixed_diffusivity": mixed}).field()
    assert (1 - u[0].mean()) * 2 * len(u) == pytest.approx(1 / (0.998 + 2), rel=1e-3)


@pytest.mark.parametrize("dt", [1e-3, 1e12])
def test_an_insulated_tensor_keeps_its_mass(hard, dt):
    run = hard("mixed-mass", {"time.dt": dt, "time.end": 3 * dt})
    assert run.drift < 1e-13
    assert run.field().mean() == pytest.approx(np.pi / 60, rel=1e-5)
    assert dt < 1 or np.ptp(run.field()) < 1e-9


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
def test_a_varying_tensor_is_of_second_order(plate, boundary):
    """For u = sin(a) sin(b) with a = 2 pi x1 and b = 2 pi x2, and d12 = sin(a) sin(b) / 2."""
    sine, k2 = "sin(2*pi*x)", (2 * np.pi) ** 2
    heat = {
        "boundary": boundary,
        "diffusivity": [1, 2],
        "mixed_diffusivity": "0.5*sin(2*pi*x1)*sin(2*pi*x2)",
        "sources": [
            {"amplitude": 3 * k2, "shape": sine},
            {"amplitude": -k2 / 2, "shape": "sin(4*pi*x)"},
        ],
        "exact": [{"shape": sine}],
    }
    time = {"scheme": "be", "dt": 100, "end": 300}
    coarse, fine = (plate({"grid.n": n, "heat": heat, "time": time}).error for n in (32, 64))
    assert fine < 3e-3
    assert coarse / fine == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("seed", range(24))
def test_no_valid_tensor_raises_the_norm(plate, seed):
    draw = random.Random(seed)

    def tensor():
        size, angle = 10 ** draw.uniform(-6, 0), draw.uniform(0, np.pi)
        weak, c, s = 10 ** draw.uniform(-4, 0), np.cos(angle), np.sin(angle)
        return size * np.array([c * c + weak * s * s, s * s + weak * c * c, (1 - weak) * c * s])

    def stripe(x):
        start = draw.uniform(0.1, 0.6)
        return f"{start:.4f} < {x} < {start + 10 ** draw.uniform(-2.5, -0.5):.4f}"

    region = draw.choice([stripe("x1"), stripe("x2"), f"({stripe('x1')}) && ({stripe('x2')})"])
    inside, outside = tensor(), tensor()
    if seed % 3 == 0:
        inside *= 1e6 ** draw.choice([1, -1]) * outside[:2].sum() / inside[:2].sum()
    d1, d2, mixed = (
        f"({region}) ? {a:.17g} : {b:.17g}" for a, b in zip(inside, outside, strict=True)
    )
    heat = {
        "boundary": [draw.choice(["periodic", "dirichlet", "neumann"]) for _ in range(2)],
        "diffusivity": [d1, d2],
        "mixed_diffusivity": mixed,
        "gaussians": [{"amplitude": 1, "center": [0.45, 0.5], "sharpness": draw.uniform(10, 200)}],
    }
    dt = 10 ** draw.uniform(-4, 0) / max(*inside, *outside)
    time = {"scheme": draw.choice(["be", "dirk2", "dirk3"]), "dt": dt, "end": 4 * dt}
    settings = {"grid.n": [draw.randint(16, 40) for _ in range(2)], "heat": heat, "time": time}
    run = plate(
        settings | {"grid.adapt": False, "output.times": [k * dt for k in range(5)]}, "--threads=1"
    )
    norms = [np.linalg.norm(run.field(file=f"snapshot_{k:04}.h5")) for k in range(5)]
    assert np.diff(norms).max() < 1e-7 * norms[0]
    assert norms[-1] < norms[0]


@pytest.mark.parametrize(("n", "mixed"), [(48, 0.002), (128, 0.002), (48, 1e-9)])
def test_a_slight_tilt_leaves_no_sawtooth(default, n, mixed):
    u = default("tensor-sawtooth", {"grid.n": n, "heat.mixed_diffusivity": mixed}).field()
    assert u.min() > -1e-3
    assert u.max() == pytest.approx(0.125, rel=0.03)


def test_a_tensor_tends_to_the_plain_scheme(default):
    walls = {"heat.walls.x2_lo.value": "sin(pi*x)", "grid.adapt": False}
    tilted, plain = (
        default("tensor-sawtooth", walls | {"heat.mixed_diffusivity": m}) for m in (1e-9, 0)
    )
    assert tilted.distance(plain) < 1e-6


@pytest.mark.parametrize("seed", range(16))
def test_random_tensors_keep_near_the_maximum_principle_and_converge(plate, seed):
    draw = random.Random(seed)
    angle = 10 ** draw.uniform(-9 if seed % 2 else -2.5, 0) * draw.choice([-1, 1]) + draw.choice(
        [0, np.pi / 2]
    )
    weak, c, s = 10 ** draw.uniform(-6, 0), np.cos(angle), np.sin(angle)
    box = ["0.25 < x < 0.75", "0.375 < x < 0.75"]
    heat = {
        "boundary": [draw.choice(["periodic", "dirichlet", "neumann"]) for _ in range(2)],
        "diffusivity": [c * c + weak * s * s, s * s + weak * c * c],
        "mixed_diffusivity": (1 - weak) * c * s,
        "terms": [{"shape": box}],
    }
    dt = 10 ** draw.uniform(-4, -2)
    settings = {
        "heat": heat,
        "time": {"scheme": "be", "dt": dt, "end": 3 * dt},
        "grid.adapt": False,
    }
    fields = [plate(settings | {"grid.n": n}, "--threads=1").field() for n in (16, 32, 128)]
    assert all(u.min() > -0.15 and u.max() < 1.15 for u in fields)
    coarse, fine, finest = (u.reshape(16, len(u) // 16, 16, -1).mean((1, 3)) for u in fields)
    assert np.abs(fine - finest).mean() < 0.75 * np.abs(coarse - finest).mean()
