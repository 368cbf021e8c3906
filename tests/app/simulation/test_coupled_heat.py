"""Coefficients in x1 and x2, against dense and spectral solutions."""

import random

import numpy as np
import pytest

GAMMA = 0.43586652150845899942
TABLEAUS = {
    "be": [[1]],
    "dirk2": [[1 - 0.5**0.5], [0.5**0.5, 1 - 0.5**0.5]],
    "dirk3": [
        [GAMMA],
        [(1 - GAMMA) / 2, GAMMA],
        [-1.5 * GAMMA**2 + 4 * GAMMA - 0.25, 1.5 * GAMMA**2 - 5 * GAMMA + 1.25, GAMMA],
    ],
}
CONTRAST = "0.01 * 1000^(0.5 + 0.5*sin(2*pi*x1)*cos(2*pi*x2))"


def value(formula, x1, x2):
    names = {key: getattr(np, key) for key in ("sin", "cos", "exp", "pi")}
    return eval(str(formula).replace("^", "**"), names, {"x1": x1, "x2": x2}) + 0 * (x1 + x2)


def tensor_at_corners(heat, n):
    """-G^T D G for a constant tensor, with the damping of its chequerboard, and its walls' rows."""
    (d1, d2), mixed = heat["diffusivity"], heat["mixed_diffusivity"]
    determinant = d1 * d2 - mixed**2
    phi1, phi2 = (
        max(0, 1 - (mixed / d * rows / 12) ** 2) ** 4 for d, rows in ((d1, n[1]), (d2, n[0]))
    )
    by_wall = {
        "neumann": (determinant / d1, determinant / d2),
        "dirichlet": (phi2 * d2, phi1 * d1),
        "periodic": (0, 0),
    }
    steps, means, edges = [], [], []
    for axis, (count, wall) in enumerate(zip(n, heat["boundary"], strict=True)):
        faces = count - (wall != "periodic")
        here, there = np.eye(count)[:faces], np.roll(np.eye(count), 1, axis=1)[:faces]
        steps.append((there - here) * count)
        means.append((there + here) / 2)
        edges.append(np.diag(np.r_[0.5, np.zeros(count - 2), 0.5]) * by_wall[wall][axis])
    g1, g2, both = np.kron(steps[0], means[1]), np.kron(means[0], steps[1]), np.kron(*steps)
    damping = (n[0] ** -2 + n[1] ** -2) * determinant / (2 * (d1 + d2)) * (1 - phi1) * (1 - phi2)
    damping += (phi1 * d1 / n[1] ** 2 + phi2 * d2 / n[0] ** 2) / 4
    form = g1.T @ (d1 * g1 + mixed * g2) + g2.T @ (mixed * g1 + d2 * g2) + damping * both.T @ both
    form += np.kron(edges[0], steps[1].T @ steps[1])
    return -form - np.kron(steps[0].T @ steps[0], edges[1])


def dense_operator(heat, n):
    """Face by face, on the unit square."""
    h, number = 1 / np.array(n), np.arange(n[0] * n[1]).reshape(n)
    tilted = heat["mixed_diffusivity"] != 0
    operator = tensor_at_corners(heat, n) if tilted else np.zeros((number.size, number.size))
    for cell in np.ndindex(*n):
        for axis, side in np.ndindex(2, 2):
            step = np.eye(2, dtype=int)[axis] * (2 * side - 1)
            face, beyond, own = (np.array(cell) + 0.5 + step / 2) * h, cell + step, number[cell]
            conductance = value(heat["diffusivity"][axis], *face) / h[axis]
            outward = value(heat["advection"][axis], *face) * step[axis]
            wall = heat["boundary"][axis]
            if wall == "periodic" or 0 <= beyond[axis] < n[axis]:
                other, between = number[tuple(beyond % n)], 0 if tilted else conductance
                operator[own, own] -= (between + outward / 2) / h[axis]
                operator[own, other] += (between - outward / 2) / h[axis]
                continue
            if wall == "neumann":
                loss = outward
            else:
                loss = (
                    outward / -np.expm1(-outward / (2 * conductance))
                    if outward > 1e-14
                    else 2 * conductance
                )
            operator[own, own] -= loss / h[axis]
    return operator


def dirk(operator, start, time, source=0):
    a, u = TABLEAUS[time["scheme"]], start.ravel()
    inverse = np.linalg.inv(np.eye(len(u)) - time["dt"] * a[0][0] * operator)
    for _ in range(round(time["end"] / time["dt"])):
        slopes, before = [], u
        for row in a:
            known = before + time["dt"] * sum(w * k for w, k in zip(row, slopes, strict=False))
            u = inverse @ (known + time["dt"] * row[-1] * source)
            slopes.append(operator @ u + source)
    return u.reshape(start.shape)


def difference_from_dense(plate, heat, n, time, *flags):
    settings = {
        "grid.n": n,
        "grid.adapt": False,
        "heat": heat,
        "time": time,
        "solver.truncation": 1e-10,
    }
    start = plate(settings | {"time.end": 0})
    x1, x2 = start.axes()
    source = (np.cos(3 * x1) * x2).ravel() if "sources" in heat else 0
    wanted = dirk(dense_operator(heat, n), start.field(), time, source)
    run = plate(settings, *flags)
    assert run.summary["products"] > 0
    assert (run.summary["conservation"]["mass"] or 0) < 1e-13
    return np.linalg.norm(run.field() - wanted) / np.linalg.norm(wanted)


@pytest.mark.parametrize("seed", range(30))
def test_random_problems_agree_with_a_dense_solve(plate, seed):
    draw = random.Random(seed)

    def two(*choices):
        return [draw.choice(choices) for _ in range(2)]

    wave = "sin(2*pi*x1)*cos(2*pi*x2)"
    heat = {
        "boundary": two("periodic", "dirichlet", "neumann"),
        "diffusivity": [
            draw.choice([f"0.1*30^(1+{wave})", "0.2+0.1*cos(2*pi*(x1+x2))"]),
            draw.choice([0.1, "1.1+sin(2*pi*x1)"]),
        ],
        "advection": two(0, 0.5, wave, "cos(2*pi*x2)", "sin(2*pi*x1)"),
        "mixed_diffusivity": draw.choice([0, 0, 0.08, -0.12]),
        "gaussians": [
            {"amplitude": 1, "center": two(0.3, 0.5, 0.8), "sharpness": draw.uniform(5, 80)}
        ],
    }
    if heat["mixed_diffusivity"]:
        heat["diffusivity"] = [0.3, 0.05]
    if draw.random() < 0.4:
        heat["sources"] = [{"shape": ["cos(3*x)", "x"]}]
    dt = 10 ** draw.uniform(-3, -0.7)
    time = {"scheme": draw.choice(list(TABLEAUS)), "dt": dt, "end": 2 * dt}
    flags = [
        f"--shape={draw.choice(['simd', 'team'])}",
        draw.choice(["--schedule=fused", "--schedule=phased", "--kernels=vendor"]),
    ]
    n = [draw.randint(3, 44), draw.randint(24, 36)]
    if "30^" in str(heat["diffusivity"]):
        n[0] = max(n[0], 12)  # a coarser grid takes it for layers
    assert difference_from_dense(plate, heat, n, time, *flags) < 3e-8


@pytest.mark.parametrize("coupling", ["mixed_diffusivity", "advection"])
@pytest.mark.parametrize("dt", [1e-5, 1e-2])
def test_even_data_with_odd_couplings(plate, coupling, dt):
    """The first residual lies outside both bases, and with a mixed term so does each later one."""
    heat = {
        "boundary": ["dirichlet"] * 2,
        "diffusivity": [0.1, 0.1],
        "advection": [0, 0],
        "mixed_diffusivity": 0,
    }
    heat[coupling] = 0.09 if coupling == "mixed_diffusivity" else ["0.5-x2", "x1-0.5"]
    heat["gaussians"] = [{"amplitude": 1, "center": [0.5, 0.5], "sharpness": [100, 200]}]
    time = {"scheme": "be", "dt": dt, "end": dt}
    assert difference_from_dense(plate, heat, [40, 42], time) < 3e-8


def test_the_tensor_deck_keeps_its_gaussian(kari):
    run = kari("heat-tensor")
    assert run.error < 1.05 * 1.8e-3
    assert run.summary["conservation"]["mass"] is None
    f, points = run.field()[::8, ::8], np.array(run.axes())[:, ::8, ::8]
    assert (points * f).sum((1, 2)) / f.sum() == pytest.approx(
        [0.8 * np.cos(1), 0.8 * np.sin(1)], abs=1e-4
    )


def test_the_varying_deck_agrees_with_a_spectral_solution(kari):
    n, fine, steps = 80, 1024, 800
    x1, x2 = np.meshgrid(*[np.arange(n) / n] * 2, indexing="ij")
    k = 2j * np.pi * np.fft.fftfreq(n, 1 / n)
    derivatives = (k[:, None], k[None, :])
    d = 0.01 * 10 ** (0.5 + 0.5 * np.sin(2 * np.pi * x1) * np.cos(2 * np.pi * x2))
    flow = [value("sin(2*pi*x1)*cos(2*pi*x2)", x1, x2), value("-cos(2*pi*x1)*sin(2*pi*x2)", x1, x2)]

    def rate(modes):
        u = np.fft.ifft2(modes).real
        fluxes = (
            d * np.fft.ifft2(own * modes).real - a * u
            for own, a in zip(derivatives, flow, strict=True)
        )
        return sum(own * np.fft.fft2(flux) for own, flux in zip(derivatives, fluxes, strict=True))

    bells = ((0.5, 0.42, 0.4), (0.8, 0.6, 0.55))
    modes = np.fft.fft2(
        sum(a * np.exp(-150 * ((x1 - p) ** 2 + (x2 - q) ** 2)) for a, p, q in bells)
    )
    for _ in range(steps):
        modes = modes + 0.1 / steps * rate(modes + 0.05 / steps * rate(modes))
    waves = np.exp(np.outer((np.arange(fine) + 0.5) / fine, k)) / n
    exact = (waves @ modes @ waves.T).real
    run = kari("heat-varying")
    assert np.abs(run.field() - exact).sum() / np.abs(exact).sum() < 1.05 * 1.2e-4
    assert run.drift < 1e-13
    assert not run.warnings


def test_a_contrast_of_a_thousand_takes_few_iterations(kari):
    run = kari("heat-varying", {"grid.n": 6000, "heat.diffusivity": CONTRAST, "time.end": 0.01})
    assert run.summary["fields"]["u"]["max_iterations"] <= 15
    assert run.drift < 1e-13


def test_a_faint_jump_in_the_data_costs_no_iterations_on_a_fine_grid(kari):
    """The deck's Gaussians are not quite periodic."""
    run = kari("heat-varying", {"grid.n": 50_000, "time.end": 0.04})
    assert run.summary["fields"]["u"]["max_iterations"] <= 4


@pytest.mark.parametrize("edges", [(0.25, 0.5), (0.3013, 0.3022)])
def test_a_slab_of_another_material_has_its_resistance_wherever_it_lies(plate, edges):
    """The map uses x2 without depending on it, so the steady flux has a closed form."""
    lo, hi = edges
    heat = {
        "boundary": "neumann",
        "diffusivity": f"{lo} < x1 < {hi} && x2 > -1 ? 0.001 : 1",
        "walls": {"x1_lo": {"value": 1}, "x1_hi": {"value": 0}},
    }
    run = plate(
        {"grid.n": [2000, 16], "heat": heat, "time": {"scheme": "be", "dt": 1e5, "end": 3e5}}
    )
    flux = 1 / (1 - (hi - lo) + (hi - lo) / 0.001)
    assert run.field()[-1] == pytest.approx(flux * 0.5 / 2000, rel=1e-5)


def test_a_small_rectangle_of_another_material_is_found(plate):
    def run(diffusivity):
        heat = {"diffusivity": diffusivity, "boundary": "neumann", "terms": [{"shape": ["x", 1]}]}
        return plate(
            {"grid.n": 1500, "heat": heat, "time": {"scheme": "be", "dt": 1e-3, "end": 1e-3}}
        )

    holed = run("0.4 < x1 < 0.402 && 0.7 < x2 < 0.702 ? 0.01 : 1")
    change = np.abs(holed.field() - run(1).field())
    assert holed.summary["products"] >= 4
    assert holed.drift < 1e-13
    assert np.unravel_index(change.argmax(), change.shape) == pytest.approx((601, 1051), abs=3)


@pytest.mark.parametrize(("kind", "order"), [("value", 2), ("flux", 1), ("transfer", 1)])
def test_walls_of_every_kind_converge_under_a_tensor_that_varies(plate, kind, order):
    """u = x1 x2 + x2 is steady with this source, where d11 = d22 = 1 + x1 x2 and d12 = 1/2."""
    inflow = "(1+x)*x + 0.5*2"  # at x1 = 1
    walls = {"x1_lo": {"value": "x"}, "x2_lo": {"value": 0}, "x2_hi": {"value": "x+1"}}
    walls["x1_hi"] = {
        "value": {"value": "2*x"},
        "flux": {"flux": inflow},
        "transfer": {"value": f"2*x + ({inflow})/3", "transfer": 3},
    }[kind]
    heat = {
        "diffusivity": "1 + x1*x2",
        "mixed_diffusivity": 0.5,
        "walls": walls,
        "sources": [{"shape": [1, "-x^2"]}, {"shape": ["-(x^2+x+1)", 1]}],
        "exact": [{"shape": ["x+1", "x"]}],
    }
    time = {"scheme": "be", "dt": 1e3, "end": 3e3}
    coarse, fine = (plate({"grid.n": n, "heat": heat, "time": time}).error for n in (50, 100))
    assert fine < 3e-3
    assert np.log2(coarse / fine) > order - 0.2


def test_error_control_batches_and_restart(kari):
    settings = {"grid.n": 96, "batch": {"cells": 3, "spread": 0.2}, "output.times": [0.01]}
    settings["time"] = {"dt": 0.01, "end": 0.02, "tolerance": 1e-5}
    whole = kari("heat-varying", settings, "--schedule=fused")
    first = kari("heat-varying", settings | {"time.end": 0.01}, "--schedule=phased")
    again = kari("heat-varying", settings, "--restart", out=first.folder)
    assert np.array_equal(again.field(cell=2), whole.field(cell=2))
    fine = kari("heat-varying", {"grid.n": 96, "time": {"dt": 2e-4, "end": 0.02}})
    assert whole.distance(fine, cell=0) < 1e-4
    assert whole.summary["rejected_steps"] > 0


@pytest.mark.parametrize(
    ("deck", "settings", "words"),
    [
        (
            "heat-varying",
            {"heat.diffusivity": "x1 > x2 ? 1 : 2"},
            "diffusivity needs more than 64 products",
        ),
        ("heat-varying", {"heat.diffusivity": "x1 - x2"}, "heat.diffusivity is -"),
        ("heat-varying", {"solver.method": "split"}, 'solver.method must be "adaptive"'),
        ("heat-tensor", {"heat.mixed_diffusivity": 0.06}, "not positive semidefinite"),
        ("heat-tensor", {"heat.mixed_diffusivity": "x"}, "is not a formula in x1 and x2"),
        ("heat-3d", {"heat.advection": "x2"}, "heat.advection may use only its own axis"),
        ("heat-3d", {"heat.mixed_diffusivity": 0.01}, "mixed_diffusivity needs two axes"),
    ],
)
def test_what_cannot_be_coupled_is_refused_with_its_cause(kari, deck, settings, words):
    assert words in kari.refuses(deck, settings)


def test_a_solve_that_does_not_converge_says_so(kari):
    message = kari.refuses("heat-varying", {"solver.max_iterations": 1}, status=1)
    assert "did not converge: it reached the iteration limit" in message


def test_a_formula_in_the_own_coordinate_needs_no_products(kari):
    by_x, by_name = (
        kari("heat", {"grid.n": 40, "heat.diffusivity": formulas})
        for formulas in (["2+sin(2*pi*x)"] * 2, ["2+sin(2*pi*x1)", "2+sin(2*pi*x2)"])
    )
    assert by_name.summary["products"] == 0
    assert by_name.distance(by_x) == 0
