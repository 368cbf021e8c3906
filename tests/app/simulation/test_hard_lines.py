"""Lines whose step, positivity or tolerance is at its limit."""

import os
import random

import numpy as np
import pytest


@pytest.mark.parametrize("settings", [{}, {"time.dt": 5e-13}])
def test_a_line_with_too_many_steps_is_refused(hard, settings):
    assert "steps" in hard("endless-line", settings, status=2).stderr


def test_plasma_oscillations_do_not_grow(hard):
    run = hard("plasma-oscillation", {"time.end": 60})
    energy = run.column("field_energy", "e")
    assert energy[-100:].max() / energy[0] == pytest.approx(1, abs=0.025)
    assert "time.dt" in run.warnings


def test_a_chosen_step_follows_the_gyration(hard):
    run = hard("chosen-step")
    assert run.profile("drift", "e") == pytest.approx(np.cos(10), abs=0.005)
    assert run.profile("temperature", "e") == pytest.approx(1, abs=0.002)
    assert not run.warnings
    cut = hard("chosen-step", {"time.dt": 0.25, "time.end": 0.25})
    assert cut.profile("drift", "e") == pytest.approx(np.cos(2.5), abs=0.02)


@pytest.mark.parametrize(("amplitude", "dt"), [(1e-6, 0.004), (1e-10, 0.02)])
def test_a_small_wave_is_landau_damped(hard, amplitude, dt):
    wave = {"species.0.maxwellians.0.density": f"1 + {amplitude}*cos(0.5*x)", "time.dt": dt}
    run = hard("small-wave", wave)
    time, energy = (run.column(key, "electron") for key in ("time", "field_energy"))
    assert energy[time > 6].max() / energy[0] == pytest.approx(0.063, abs=0.003)


def test_a_tiny_seed_grows_at_the_two_stream_rate(hard):
    def growth(seed):
        density = f"0.5*(1+{seed}*cos(0.2*x))"
        beams = {f"species.0.maxwellians.{k}.density": density for k in range(2)}
        run = hard("negative-values", beams | {"space.cells": 16, "time.end": 20, "output": {}})
        return run.last("field_energy", "e") / run.column("field_energy", "e")[0]

    assert growth(1e-8) == pytest.approx(growth(1e-5), rel=0.01)
    assert growth(1e-8) > 100


@pytest.mark.slow
def test_a_cold_beam_runs_through_its_instability(hard):
    """A spectral solution on 128 x 512 has 1.1e-3, and ions that are a third as hot."""
    run = hard("cold-beam")
    assert run.last("field_energy", "ion") == pytest.approx(1.1e-3, rel=0.07)
    assert "space.cells = 32 is too few for the wave in species 'ion'" in run.warnings
    assert run.summary["conservation"]["energy"] < 1e-12


def test_shocks_at_mach_ten_obey_rankine_and_hugoniot(hard):
    run = hard("mach-10")
    behind = slice(22, 27)
    assert run.profile("density", "g")[behind].mean() == pytest.approx(2.974, rel=0.01)
    assert run.profile("temperature", "g")[behind].mean() == pytest.approx(101.7, rel=0.01)


def test_gas_may_leave_a_wall_faster_than_sound(hard):
    leaving = {"space.walls": "reflecting", "species.0.maxwellians.0.drift": [7.07, 0]}
    run = hard("mach-10", leaving | {"species.0.domain": [-36, 36], "grid.n": 160})
    density = run.profile("density", "g")
    assert 0 < density[0] < 0.01
    assert run.summary["conservation"]["energy"] < 1e-12


@pytest.mark.parametrize("scale", [1, 1e8])
def test_flows_that_part_at_mach_twenty_leave_a_vacuum(hard, scale):
    parting = {
        "species.0.maxwellians.0.drift": ["x < 0 ? -28 : 28", 0],
        "species.0.domain": [[-40, 40], [-8, 8]],
    }
    sizes = {"space.cells": 24, "grid.n": [200, 40], "time.end": 0.15}
    run = hard("mach-10", parting | sizes | {"collisions.scale": scale})
    assert 0 < run.profile("density", "g")[11] < 1e-12


def test_the_error_of_a_line_is_of_the_whole(hard):
    assert hard("empty-cells").error == pytest.approx(0.014, abs=0.001)


@pytest.mark.parametrize("seed", range(int(os.environ.get("KARI_SHOCKS", "20"))))
def test_random_riemann_problems_run_to_their_end(hard, seed):
    draw = random.Random(seed)
    temperatures = [10 ** draw.uniform(-0.3, 0.3) for _ in range(2)]
    mach = [20 if seed % 4 == 0 else draw.uniform(0, 20) for _ in range(2)]
    drifts = [
        draw.choice([-1, 1]) * m * np.sqrt(2 * t) for m, t in zip(mach, temperatures, strict=True)
    ]
    densities = [10 ** draw.uniform(-3, 1) for _ in range(2)]
    density, drift, temperature = (
        f"x < 0 ? {a} : {b}" for a, b in (densities, drifts, temperatures)
    )
    fastest = max(map(abs, drifts))
    reach = 10 + 3.5 * fastest
    run = hard(
        "mach-10",
        {
            "space.cells": 16,
            "space.walls": draw.choice(["fixed", "periodic", "reflecting"]),
            "grid.n": int(3 * reach),
            "time.end": 3 / (2 + fastest),
            "collisions.scale": [0, 1, 1e2, 1e5, 1e8][seed % 5],
            "species.0.domain": [-reach, reach],
            "species.0.maxwellians": [
                {"density": density, "drift": [drift, 0], "temperature": temperature}
            ],
        },
    )
    assert min(run.profile("density", "g").min(), run.profile("temperature", "g").min()) > 0
    assert max(run.summary["conservation"][key] for key in ("mass", "energy")) < 1e-12


def test_a_boltzmann_equilibrium_needs_its_field(kari):
    assert kari("boltzmann", {"grid.n": 64}).error < 2e-4
    start, pushed = (
        kari("boltzmann", {"grid.n": 64} | own)
        for own in ({"time.end": 0}, {"space.field": "none"})
    )
    assert pushed.summary["fields"]["electron"]["l1_error"] is None
    before, after = (run.field("electron", cell=16) for run in (start, pushed))
    assert np.abs(after - before).sum() > 0.01 * before.sum()


def test_rounding_in_a_uniform_species_is_not_taken_for_a_wave(kari):
    assert kari("slab").summary["fields"]["ion"]["max_basis"] < 20


@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize(
    ("deck", "settings"),
    [
        ("mach-10", {"space.cells": 13, "grid.n": 160, "time.end": 0.02}),
        ("cold-beam", {"space.cells": 10, "grid.n": [200, 16], "time.end": 3}),
    ],
)
def test_the_limiters_keep_their_bits_on_any_ranks(hard, deck, settings):
    shared, alone = (hard(deck, settings, "--threads=1", ranks=ranks) for ranks in (3, 0))
    assert shared.contents() == alone.contents()
