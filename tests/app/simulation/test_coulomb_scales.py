"""The Landau operator on its defaults, in faint fields and across wide ranges of temperature."""

import math
import random
import re

import pytest
from scipy import integrate

GAMMA = 6 * math.sqrt(math.pi)  # of unit charges
DREICER = GAMMA / 2  # about, at unit density and temperature
SPITZER_AND_HARM = {1: 0.5816, 4: 0.7849}


def lorentz_drift(field, charge):
    return field * 8 * math.sqrt(2 / math.pi) / (GAMMA * charge)


@pytest.mark.parametrize("control", [{}, {"time.tolerance": 1e-4}])
@pytest.mark.parametrize("share", [1e-9, 1e-6, 1e-3])
@pytest.mark.parametrize("charge", [1, 4])
def test_the_conductivity_is_spitzer_and_harms_in_any_weak_field(default, charge, share, control):
    field = share * DREICER
    ions = {"species.1.charge": charge, "species.1.maxwellians.0.density": 1 / charge}
    run = default("weak-field", ions | control | {"forces.electric": [-field, 0]})
    wanted = SPITZER_AND_HARM[charge] * lorentz_drift(field, charge)
    assert run.last("momentum_1", "electron") == pytest.approx(wanted, rel=0.01)


def test_given_tolerances_are_of_the_departure_too(default):
    solver = {"tolerance": 1e-6, "truncation": 1e-7}
    run = default("weak-field", {"solver": solver, "forces.electric": [-1e-5, 0]})
    assert run.last("momentum_1", "electron") == pytest.approx(0.349e-5, rel=0.01)


def test_hot_electrons_warm_cold_ions(default):
    run = default("cold-ions")
    assert run.last("temperature", "electron") == pytest.approx(616, rel=0.01)
    assert run.last("temperature", "deuteron") == pytest.approx(394, rel=0.01)


def equilibration(seed):
    """The settings of a random plasma, and the temperatures that Spitzer's rate gives it."""
    draw = random.Random(seed)
    ratio = 10 ** (4 if seed < 2 else draw.uniform(1, 4))
    start = [1, 1 / ratio] if seed % 2 else [1 / ratio, 1]
    # His rate needs electrons that are much faster than the ions.
    mass, density = (
        10 ** draw.uniform(3, 3.6) * max(1, 0.03 / start[0]),
        10 ** draw.uniform(-0.5, 0.5),
    )

    def rates(_, temperatures):
        own, other = temperatures
        flow = 2**3.5 / mass * (other - own) / (own + other / mass) ** 1.5
        return density * flow, -flow

    end = draw.uniform(0.01, 0.1) * mass / 32
    wanted = integrate.solve_ivp(rates, (0, end), start, "Radau", rtol=1e-8, atol=1e-12).y[:, -1]
    settings = {
        "grid.n": [128, 64],
        "time": {"dt": end / draw.choice([10, 20]), "end": end},
        "forces": {},
        "species.0.maxwellians.0.temperature": start[0],
        "species.1.maxwellians": [{"density": density, "temperature": start[1]}],
        "species.1.mass": mass,
        "species.1.fixed": False,
    }
    return settings, wanted


@pytest.mark.parametrize("seed", range(6))
def test_random_plasmas_equilibrate_at_spitzers_rate(default, seed):
    settings, wanted = equilibration(seed)
    run = default("weak-field", settings, "--threads=1")
    found = [run.last("temperature", name) for name in ("electron", "proton")]
    assert found == pytest.approx(wanted, rel=0.03)
    assert run.drift < 1e-13


def test_a_step_that_is_cut_restarts_bit_for_bit(kari, data):
    deck = data / "defaults/cold-ions.toml"
    settings = {"species.1.maxwellians.0.temperature": 0.5, "grid.n": [96, 48], "time.end": 2e-3}
    whole = kari(deck, settings)
    assert whole.summary["rejected_steps"] > 0
    assert whole.last("time", "electron") == 2e-3
    early = kari.stopped(deck, settings, steps=2)
    assert kari(deck, settings, "--restart", out=early.folder).contents() == whole.contents()


@pytest.mark.parametrize("n", [512, 2048])
def test_a_cold_background_does_not_set_the_electrons_fit(default, n):
    run = default("cold-background", {"grid.n": [n, n // 2]})
    drift = run.last("momentum_1", "electron") / run.last("mass", "electron")
    assert drift == pytest.approx(-5036, rel=0.01)
    assert run.summary["peak_memory_bytes"] < 4e8


def test_the_tables_are_sized_on_the_chosen_domains(default):
    assert default("small-speeds").drift < 1e-13
    settings = {"grid.n": [2048, 1024], "species.1.mass": 3.4e5, "forces.electric": [-1e-3, 0]}
    run = default("weak-field", settings | {"time.end": 1})
    assert 0.2e-3 < run.last("momentum_1", "electron") < 0.35e-3


@pytest.mark.parametrize("name", ["cold-background", "hot-and-cold", "small-speeds", "cold-ions"])
def test_a_dry_run_foresees_the_memory(default, name):
    told = default(name, {}, "--dry-run", "--threads=1").stdout
    foreseen = 1e6 * float(re.search(r"memory: about ([\d.]+) MB", told)[1])
    # The share of the libraries differs between machines.
    assert 0.5 < default(name, {}, "--threads=1").summary["peak_memory_bytes"] / foreseen < 2


def test_a_shell_of_alphas_finds_its_fit_and_keeps_it_in_a_restart(default):
    run = default("alpha-shell")
    assert not run.warnings
    fine = default("alpha-shell", {"species.alpha.finest_speed": 9e5})
    assert run.distance(fine) < 1e-3
    early = default("alpha-shell", {"time.end": 0.04})
    assert default("alpha-shell", {}, "--restart", out=early.folder).distance(run) < 1e-4


def test_speeds_near_that_of_light(default):
    assert "not relativistic" in default("hot-electrons", status=2).stderr
    cooler = {f"species.{k}.maxwellians.0.temperature": 1e4 for k in range(3)}
    assert (
        "'trace' has a drift or a thermal speed of 0.14 c"
        in default("hot-electrons", cooler).warnings
    )
    beam = {"species.0.maxwellians.0.drift": [1e8, 0]}
    assert "0.33 c" in default("hot-electrons", cooler | beam, status=2).stderr
