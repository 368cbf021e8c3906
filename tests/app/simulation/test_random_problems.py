"""Seeded small problems of every kind, against full rank."""

import random

import pytest


def random_heat(draw, method):
    heat = {
        "boundary": [draw.choice(["periodic", "dirichlet", "neumann"]) for _ in range(2)],
        "diffusivity": [
            draw.choice([0.01, draw.random(), "0.2+0.1*sin(2*pi*x)"]) for _ in range(2)
        ],
        "advection": [draw.choice([0, 0, draw.uniform(-1, 1), "sin(pi*x)"]) for _ in range(2)],
        "gaussians": [
            {
                "amplitude": draw.uniform(-1, 2),
                "center": [draw.random(), draw.random()],
                "sharpness": draw.uniform(1, 60),
            }
            for _ in range(draw.randint(1, 4))
        ],
    }
    if method != "split" and draw.random() < 0.3:
        heat["sources"] = [{"shape": ["x^2", "cos(5*x)"], "time": "1+t"}]
    return "heat", {"heat": heat, "grid.n": [draw.randint(3, 40), draw.randint(3, 40)]}


def random_plasma(draw, _method):
    axisymmetric = draw.random() < 0.3

    def maxwellian():
        drift = [draw.uniform(-1, 1), 0 if axisymmetric else draw.uniform(-1, 1)]
        return {
            "density": draw.uniform(0.1, 1),
            "drift": drift,
            "temperature": [draw.uniform(0.7, 2), draw.uniform(0.7, 2)],
        }

    species = [
        {
            "name": f"s{index}",
            "mass": 10 ** draw.uniform(-1, 0.3),
            "charge": 1,
            "maxwellians": [maxwellian() for _ in range(draw.randint(1, 3))],
        }
        for index in range(draw.randint(1, 3))
    ]
    grid = {
        "n": [draw.randint(24, 44), draw.randint(24, 44)],
        "geometry": "axisymmetric" if axisymmetric else "cartesian",
    }
    return "relaxation", {
        "species": species,
        "grid": grid,
        "collisions.frequency": draw.choice(["coulomb", "printed"]),
    }


@pytest.mark.parametrize("seed", range(200))
def test_agrees_with_full_rank_and_conserves(kari, seed):
    draw = random.Random(seed)
    method = draw.choice(["adaptive", "adaptive", "extended", "split"])
    deck, settings = draw.choice([random_heat, random_plasma])(draw, method)
    # Splitting has an error in time of its own, so it agrees only where that is small.
    dt = 1e-4 if method == "split" else 10 ** draw.uniform(-3, -0.5)
    schemes = ["dirk3"] if method == "split" else ["be", "dirk2", "dirk3"]
    settings["time"] = {"scheme": draw.choice(schemes), "dt": dt, "end": dt * draw.uniform(1, 4)}
    settings["solver"] = {"truncation": 1e-10, "lte_constant": 1e-9}
    settings["grid.adapt"] = False
    low = kari(
        deck, settings | {"solver.method": method}, f"--shape={draw.choice(['simd', 'team'])}"
    )
    full = kari(deck, settings | {"solver.method": "full-rank"})
    assert low.distance(full) < (1e-5 if method == "split" else 3e-7)
    if full.summary["conservation"]["mass"] is None:
        assert low.summary["deck"]["model"] == "heat"
    else:
        assert max(low.drift, full.drift) < 1e-13
