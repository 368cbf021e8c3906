"""A grid that follows the field, with the features that it meets."""

import os
import random
import resource

import numpy as np
import pytest
from kari_tools.common import ROOT, executable
from scipy.interpolate import RegularGridInterpolator

DEFAULTS = ROOT / "tests" / "data" / "defaults"
RING = {"name": "r", "mass": 1, "charge": 1, "formula": "exp(-(hypot(v1, v2) - 3)^2/0.25)"}
SPIKE = {"shape": "exp(-300*(x - 0.5)^2)", "time": "t > 0.055"}

# Each changes its grid after its first step.
CHANGING = {
    "a shock between fixed walls": ("shock", {"space.cells": 12, "time.end": 0.06}),
    "a radial axis between mirrors": (
        "shock",
        {"grid.geometry": "axisymmetric", "grid.n": [64, 20], "time.end": 0.06}
        | {"space.cells": 12, "space.walls": "reflecting"},
    ),
    "a wave": ("recurrence", {"space.cells": 12, "grid.n": [32, 32], "time.end": 11}),
    "a batch of Landau": ("runaway", {"time.end": 5, "batch": {"cells": 4, "spread": 0.1}}),
    "a batch under error control": (
        "squeeze",
        {"time.end": 3, "time.tolerance": 1e-3, "batch.cells": 4},
    ),
    "three axes": (
        "puff",
        {"grid.n": [16, 16, 16], "time.end": 0.1, "batch.cells": 4}
        | {"heat": {"diffusivity": 0.01, "advection": [1, 0, 0], "sources": [SPIKE]}},
    ),
}


@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("case", CHANGING)
def test_the_bits_depend_on_neither_ranks_nor_restarts(kari, case):
    deck, settings = DEFAULTS / f"{CHANGING[case][0]}.toml", CHANGING[case][1]
    whole = kari(deck, settings, "--threads=1")
    name = next(iter(whole.summary["fields"]))
    assert any(whole.last(n, name) > whole.column(n, name)[1] for n in ("n_1", "n_2"))
    assert max(filter(None, whole.summary["conservation"].values()), default=0) < 1e-13
    often = {"output.checkpoint_steps": 7}
    assert kari(deck, settings | often, "--threads=1", ranks=4).contents() == whole.contents()
    for steps, ranks in ((2, 3), (14, 2)):
        out = kari.stopped(deck, settings, "--threads=1", steps=steps).folder
        resumed = kari(deck, settings, "--threads=1", "--restart", out=out, ranks=ranks)
        assert resumed.contents() == whole.contents()


@pytest.mark.parametrize("method", ["adaptive", "full-rank"])
@pytest.mark.parametrize(
    ("geometry", "n"),
    [("cartesian", [40, 40]), ("axisymmetric", [40, 20]), ("cartesian", [40] * 3)],
)
def test_refining_a_plasma_keeps_its_moments(kari, method, geometry, n):
    """A hot species, given as data so that nothing foresees it, cools on a cold and dense one."""
    speed = " + ".join(f"v{axis + 1}^2" for axis in range(len(n)))
    hot = {"name": "hot", "formula": f"exp(-({speed})/2)", "density": 0.01}
    hot["domain"] = [[-6, 6], [0, 6]] if geometry == "axisymmetric" else [-6, 6]
    cold = {"name": "cold", "maxwellians": [{"density": 1, "temperature": 0.06}]}
    settings = {
        "grid": {"n": n, "geometry": geometry},
        "time": {"dt": 0.25, "end": 4},
        "species": [own | {"mass": 1, "charge": 1} for own in (hot, cold)],
        "collisions.frequency": [[0, 1], [0.01, 0]],
    }
    run = kari("ring", settings | {"solver.method": method})
    assert list(run.column("n_1", "hot")[[1, -1]]) == [40, 80]
    assert run.drift < 1e-13
    fine = kari("ring", settings | {"grid.n": [3 * own for own in n]})
    assert run.last("temperature", "hot") == pytest.approx(
        fine.last("temperature", "hot"), rel=0.01
    )


def test_a_given_domain_stays_and_a_restart_may_widen_it(default):
    narrow = default("runaway", {"species.0.domain": [[-8, 8], [0, 12]]}, status=1)
    assert "species.0.domain" in narrow.stderr
    assert narrow.last("at_wall", "e") <= 0.01
    assert narrow.last("n_1", "e") == 96

    def go_on(domain, status):
        settings = {"species.0.domain": [domain, [0, 12]]}
        return default("runaway", settings, "--restart", out=narrow.folder, status=status)

    assert "species.0.domain" in go_on([-7, 27], 2).stderr
    wide = go_on([-8, 27], 0)
    assert wide.summary["fields"]["e"]["n"] == [210, 48]
    whole = default("runaway")
    assert wide.last("energy", "e") == pytest.approx(whole.last("energy", "e"), rel=0.005)


def test_a_step_that_jumps_out_of_a_given_domain_leaves_a_checkpoint(default):
    settings = {"species.0.domain": [-8, 8], "forces.electric": ["1000*(t > 0.1)", 0]}
    run = default("push", settings | {"time.end": 0.2, "grid.adapt": False}, status=1)
    assert "species.0.domain" in run.stderr
    assert "stopped at step 2," in run.stderr


def test_a_chosen_domain_grows_with_a_later_end(default):
    out = default("push", {"time.end": 5}).folder
    assert default("push", {"time.end": 20}, "--restart", out=out).error < 0.03


def test_a_ring_spreads_only_with_collisions(kari):
    settings = {"species": [RING | {"domain": [-6, 6]}], "grid.n": 128, "time.end": 0.2}
    assert not kari("ring", settings | {"collisions": {"scale": 0}}).warnings
    assert "wall" in kari.refuses("ring", settings | {"collisions": {"scale": 1000}}, status=1)


def test_its_snapshots_compare_and_start_another_run(kari, default):
    run = default("recurrence", {"time.end": 20, "output.times": [0]})
    fine = default("recurrence", {"time.end": 20, "grid": {"n": [192, 40], "adapt": False}})
    assert run.summary["fields"]["e"]["n"] == [96, 40]
    done = kari.call([executable(), "compare", run.folder, fine.folder, "--tolerance=1e-4"])
    assert done.returncode == 0, done.stdout + done.stderr
    first = default("squeeze", {"time.end": 2})
    second = default("squeeze", {"time.end": 18, "heat.file": str(first.folder / "final.h5")})
    assert second.field().max() == pytest.approx(79.8, rel=0.02)


@pytest.mark.slow
def test_a_grid_that_outgrows_the_memory_leaves_a_checkpoint(kari, default):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))

    late = {"walls.x1_lo": {"value": 1, "time": "t > 0.005"}, "diffusivity": 1e-9}
    settings = {f"heat.{key}": own for key, own in late.items()} | {"batch.cells": 64}
    run = default("front", settings, "--threads=1", status=1, preexec_fn=limit)
    assert "memory" in run.stderr
    assert "with a checkpoint" in run.stderr
    kept = settings | {"grid.adapt": False, "time.end": 0.008}
    assert "restarting from step 3" in default("front", kept, "--restart", out=run.folder).stdout


def random_flow(draw):
    width, place = 10 ** draw.uniform(-1.6, -0.8), draw.uniform(0.3, 0.7)
    shapes = [f"exp(-((x - {place})/{width})^2)", f"sin({draw.randint(1, 6)}*2*pi*x)"]
    shapes.append(f"abs(x - {place}) < {2 * width}")
    speed = draw.choice([0, 1, "1 + 0.5*sin(2*pi*x)", "-sin(2*pi*x)/4"])
    heat = {
        "diffusivity": 10 ** draw.uniform(-3.7, -2),
        "advection": [speed, draw.choice([0, 0.5])],
        "boundary": [draw.choice(["periodic", "periodic", "neumann", "dirichlet"]), "periodic"],
        draw.choice(["terms", "sources"]): [{"shape": [draw.choice(shapes) for _ in range(2)]}],
    }
    end = draw.choice([0.1, 0.3] if heat["boundary"][0] != "periodic" else [0.3, 2])
    time = {"dt": end / 100, "end": end}
    settings = {"grid.n": [draw.randint(8, 40) for _ in range(2)], "time": time, "heat": heat}
    return "heat", settings, {"grid.n": 3000}


def random_plasma(draw):
    radial = draw.random() < 0.4

    def maxwellian():
        drift = [draw.uniform(-4, 4), 0 if radial else draw.uniform(-2, 2)]
        temperature = [10 ** draw.uniform(-1.3, 0.5) for _ in range(2)]
        return {"density": draw.uniform(0.1, 1), "drift": drift, "temperature": temperature}

    species = [
        {"name": name, "mass": mass, "charge": 1}
        | {"maxwellians": [maxwellian() for _ in range(draw.randint(1, 2))]}
        for name, mass in (("a", 1), ("b", 10 ** draw.uniform(-1, 1)))
    ]
    grid = {"n": [draw.randint(8, 32) for _ in range(2)]}
    settings = {
        "grid": grid | {"geometry": "axisymmetric" if radial else "cartesian"},
        "time": {"dt": 0.02, "end": draw.choice([0.2, 1])},
        "species": species,
        "collisions": {"scale": 10 ** draw.uniform(-2.5, 0.5)},
        "forces.electric": [draw.choice([0, draw.uniform(-6, 6), "8*sin(7*t)"]), 0],
    }
    return "ring", settings, {"grid.n": 2000}


def random_line(draw):
    jump = draw.choice(["x < 0 ? 1 : -1", "sin(pi*x)"])
    maxwellian = {
        "density": f"1 + {draw.uniform(-0.7, 0.7)}*({jump})",
        "drift": [f"{draw.uniform(-4, 4)}*({jump})", 0],
        "temperature": 10 ** draw.uniform(-0.3, 0.3),
    }
    walls = draw.choice(["periodic", "fixed", "reflecting"])
    settings = {
        "space": {"domain": [-1, 1], "cells": 12, "walls": walls},
        "grid.n": [draw.randint(10, 32) for _ in range(2)],
        "time": {"dt": 0.003, "end": 0.12},
        "species": [{"name": "gas", "mass": 1, "charge": 1, "maxwellians": [maxwellian]}],
        "collisions": {"frequency": [[10 ** draw.uniform(0, 3)]]},
    }
    return "sod", settings, {"grid.n": 384, "species.0.domain": [-32, 32]}


def distance_from(fine, run, name):
    """In the Euclidean norm, at the points of the run that the fine one covers."""
    lines, points = (
        [own[:, 0] if k == 0 else own[0] for k, own in enumerate(r.axes(name))] for r in (fine, run)
    )
    rows = [own[:: len(own) // 300 + 1] for own in points]
    picked = tuple(slice(None, None, len(own) // 300 + 1) for own in points)
    at = np.stack(np.meshgrid(*rows, indexing="ij"), -1)
    apart = whole = 0
    for cell in range(12) if "space" in run.summary["deck"] else [()]:
        between = RegularGridInterpolator(lines, fine.field(name, cell=cell), bounds_error=False)
        wanted = between(at)
        apart += np.nansum((run.field(name, cell=cell)[picked] - wanted) ** 2)
        whole += np.nansum(wanted**2)
    return np.sqrt(apart / (whole + 1e-6 * wanted.size))  # some decay to nothing


@pytest.mark.parametrize("seed", range(int(os.environ.get("KARI_GRIDS", "8"))))
@pytest.mark.parametrize("problem", [random_flow, random_plasma, random_line])
def test_a_poor_start_ends_near_a_fine_and_wide_run(kari, problem, seed):
    deck, settings, finer = problem(random.Random(seed))
    run = kari(deck, settings, "--threads=1")
    fine = kari(deck, settings | finer | {"grid.adapt": False}, "--threads=1")
    assert max(distance_from(fine, run, name) for name in run.summary["fields"]) < 0.03
