"""Problems on three axes, against Fourier solutions, closed forms and full rank."""

import random

import h5py
import numpy as np
import pytest

WIDE = {"species.0.domain": [-16, 16], "species.1.domain": [-600, 600]}


def sampled(run, name):
    with h5py.File(run.folder / "final.h5") as file:
        group = file["fields"][name]
        vectors = (group[key][5::10] for key in "UVW")
        return np.einsum("abc,ia,jb,kc->ijk", group["core"][()], *vectors, optimize=True)


def test_the_relaxation_deck_has_the_error_of_its_discretisation(kari):
    run = kari("relaxation-3d")
    fields = run.summary["fields"]
    assert fields["ion"]["l1_error"] < 1.05 * 7.0e-5
    assert fields["electron"]["l1_error"] < 1.05 * 9.9e-6
    assert run.drift < 1e-13
    assert not run.warnings


def test_the_heat_deck_agrees_with_a_fourier_solution_and_says_how_well(kari):
    run = kari("heat-3d")
    n, kept, end = 1000, 40, 0.05
    x, k = (np.arange(n) + 0.5) / n, 2 * np.pi * np.arange(-kept, kept + 1)
    waves = np.exp(1j * np.outer(x, k))

    def spectrum(sharpness, centre):
        lines = (np.exp(-sharpness * (x - c) ** 2) @ waves.conj() / n for c in centre)
        return np.einsum("a,b,c->abc", *lines)

    own = [-d * k**2 - 1j * a * k for d, a in ((0.5, 0), (0.2, 1), (0.05, -0.5))]
    rate = own[0][:, None, None] + own[1][:, None] + own[2]
    rate[kept, kept, kept] = 1e-9

    def response(frequency):
        return np.exp(rate * end) * np.expm1((frequency - rate) * end) / (frequency - rate)

    start = 0.5 * spectrum(400, (0.3, 0.35, 0.5)) + 0.8 * spectrum(400, (0.65, 0.5, 0.4))
    with np.errstate(all="ignore"):
        fed = np.nan_to_num(response(0) + (response(40j) - response(-40j)) / 2j, posinf=0, neginf=0)
    modes = start * np.exp(rate * end) + spectrum(200, (0.5, 0.6, 0.6)) * fed
    exact = np.einsum("abc,ia,jb,kc->ijk", modes, *[waves[5::10]] * 3, optimize=True).real
    error = np.abs(sampled(run, "u") - exact).sum() / np.abs(exact).sum()
    assert error < 1.05 * 2.3e-4
    assert run.error == pytest.approx(error, rel=0.05)


@pytest.mark.parametrize("deck", ["heat-3d", "relaxation-3d"])
@pytest.mark.parametrize(("scheme", "order"), [("be", 1), ("dirk2", 2), ("dirk3", 3)])
def test_orders_in_time(kari, deck, scheme, order):
    """On the decks' own grids: on a coarse one, Chang-Cooper's frozen weights hide the order."""
    end, name = (0.01, "u") if deck == "heat-3d" else (0.5, "ion")
    times = ({"scheme": scheme, "dt": end / steps, "end": end} for steps in (10, 20, 40))
    fields = [
        sampled(kari(deck, {"time": time, "solver.truncation": 1e-11}), name) for time in times
    ]
    coarse, fine = (np.linalg.norm(a - b) for a, b in zip(fields, fields[1:], strict=False))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


def random_heat(draw, method):
    def three(*choices):
        return [draw.choice(choices) for _ in range(3)]

    heat = {
        "boundary": three("periodic", "dirichlet", "neumann"),
        "diffusivity": three(0.01, draw.random(), "0.2+0.1*sin(2*pi*x)"),
        "advection": three(0, draw.uniform(-1, 1), "sin(pi*x)"),
        "gaussians": [
            {
                "amplitude": draw.uniform(-1, 2),
                "center": three(draw.random(), draw.random()),
                "sharpness": draw.uniform(1, 60),
            }
            for _ in range(draw.randint(1, 3))
        ],
    }
    if method != "split" and draw.random() < 0.5:
        heat["sources"] = [{"shape": ["x^2", "cos(5*x)", "exp(-x)"], "time": "1+t"}]
    if method != "split" and draw.random() < 0.4:
        axis = draw.randint(1, 3)
        heat["walls"] = {
            f"x{axis}_lo": {"value": ["1+x", "cos(x)"], "time": "t"},
            f"x{axis}_hi": draw.choice([{"flux": 0.3}, {"value": 1, "transfer": 2}]),
        }
    return "heat-3d", {"heat": heat, "grid.n": [draw.randint(3, 36) for _ in range(3)]}


def random_plasma(draw, _method):
    def maxwellian():
        return {
            "density": draw.uniform(0.1, 1),
            "drift": [draw.uniform(-1, 1) for _ in range(3)],
            "temperature": [draw.uniform(0.7, 2) for _ in range(3)],
        }

    species = [
        {
            "name": f"s{index}",
            "mass": 10 ** draw.uniform(-1, 0.3),
            "charge": 1,
            "maxwellians": [maxwellian() for _ in range(draw.randint(1, 3))],
        }
        for index in range(draw.randint(1, 2))
    ]
    return "relaxation-3d", {"species": species, "grid.n": [draw.randint(24, 36) for _ in range(3)]}


@pytest.mark.parametrize("seed", range(60))
def test_random_problems_agree_with_full_rank_and_conserve(kari, seed):
    draw = random.Random(seed)
    method = draw.choice(["adaptive"] * 4 + ["extended", "split"])
    deck, settings = draw.choice([random_heat, random_plasma])(draw, method)
    dt = 1e-4 if method == "split" else 10 ** draw.uniform(-3, 1)
    schemes = ["dirk3"] if method == "split" else ["be", "dirk2", "dirk3"] if dt < 0.3 else ["be"]
    settings["time"] = {"scheme": draw.choice(schemes), "dt": dt, "end": dt * draw.uniform(1, 3)}
    settings["solver"] = {"truncation": 1e-10, "lte_constant": 1e-9 / max(1, dt**2)}
    settings["grid.adapt"] = False
    flags = [f"--shape={draw.choice(['simd', 'team'])}"]
    flags.append(f"--schedule={draw.choice(['fused', 'phased'])}")
    low = kari(deck, settings | {"solver.method": method}, *flags)
    full = kari(deck, settings | {"solver.method": "full-rank"})
    assert low.distance(full) < (1e-5 if method == "split" else 3e-7)
    if full.summary["conservation"]["mass"] is not None:
        assert max(low.drift, full.drift) < 1e-13


@pytest.mark.parametrize(("scheme", "dt"), [("dirk3", 10), ("be", 1000), ("dirk2", 100)])
def test_a_real_mass_ratio_reaches_equilibrium_in_long_steps(kari, scheme, dt):
    settings = {"grid.n": 400, "time": {"scheme": scheme, "dt": dt, "end": 20 * dt}}
    run = kari("relaxation-3d", settings | WIDE)
    assert run.drift < 1e-13
    assert run.error < 2e-3
    assert max(field["max_basis"] for field in run.summary["fields"].values()) < 60


def test_walls_with_data_hold_a_steady_state_on_every_axis(plate):
    """u = (1 + x1)(2 - x2)(1 + 3 x3) is harmonic, and central differences hold it exactly."""
    lines = ["1+x", "2-x", "1+3*x"]
    ends = [(1, 2), (2, 1), (1, 4)]
    walls = {}
    for axis in range(3):
        first, second = lines[:axis] + lines[axis + 1 :]
        for side, value in zip(("lo", "hi"), ends[axis], strict=True):
            walls[f"x{axis + 1}_{side}"] = {"value": [f"{value}*({first})", second]}
    heat = {"diffusivity": [1, 2, 0.5], "walls": walls, "exact": [{"shape": lines}]}
    time = {"scheme": "be", "dt": 1e4, "end": 3e4}
    assert plate({"grid.n": [300, 200, 250], "heat": heat, "time": time}).error < 1e-6


@pytest.mark.parametrize("deck", ["heat-3d", "relaxation-3d"])
@pytest.mark.parametrize("scheme", ["dirk2", "dirk3"])
def test_error_control_takes_the_steps_that_full_rank_does(kari, deck, scheme):
    end = 0.004 if deck == "heat-3d" else 0.02
    time = {"scheme": scheme, "dt": end / 2, "end": end, "tolerance": 1e-3}
    settings = {"grid.n": [30, 26, 28], "grid.adapt": False, "time": time}
    low, full = kari(deck, settings), kari(deck, settings | {"solver.method": "full-rank"})
    assert low.summary["steps"] == full.summary["steps"]
    name = next(iter(low.summary["fields"]))
    assert low.column("time_error", name) == pytest.approx(
        full.column("time_error", name), rel=0.02
    )
    assert low.distance(full) < 1e-4


def test_the_basis_does_not_grow_with_the_grid(kari):
    runs = [kari("relaxation-3d", {"grid.n": n, "time.end": 0.2}) for n in (1000, 30_000)]
    small, large = (run.summary["fields"]["ion"]["max_basis"] for run in runs)
    assert large <= small + 2


@pytest.mark.parametrize("frequency", [0, 3])
def test_a_flow_with_a_source_has_an_exact_answer_on_two_axes_too(plate, frequency):
    """u = sin(w t) cos(2 pi (x1 - t)) + 1 needs a source of two terms."""
    w = frequency + 1
    rate = f"({w}*cos({w}*t) + 0.1*4*pi^2*sin({w}*t))"
    sources = [
        {"shape": [f"{wave}(2*pi*x)", 1], "time": f"{rate}*{wave}(2*pi*t)"}
        for wave in ("cos", "sin")
    ]
    heat = {"diffusivity": 0.1, "advection": [1, 0.5], "sources": sources, "terms": [{}]}
    run = plate({"grid.n": [2000, 16], "heat": heat, "time": {"dt": 0.02, "end": 0.5}})
    exact = np.sin(w / 2) * np.cos(2 * np.pi * (run.axes()[0] - 0.5)) + 1
    error = np.abs(run.field() - exact).sum() / np.abs(exact).sum()
    assert run.error == pytest.approx(error, rel=0.05, abs=1e-6)
