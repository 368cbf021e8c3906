"""SI units, backgrounds, formulas and constant frequencies."""

import numpy as np
import pytest

CHARGE, EPSILON_0, ELECTRON, DEUTERON = (
    1.602176634e-19,
    8.8541878128e-12,
    9.1093837e-31,
    3.3435838e-27,
)


def pair(electron, ion, widening):
    species = []
    for name, mass, temperature in (("e", ELECTRON, electron), ("i", DEUTERON, ion)):
        reach = 8 * (CHARGE * temperature / mass) ** 0.5 * (widening if name == "e" else 1)
        own = {
            "name": name,
            "mass": mass,
            "charge": CHARGE,
            "domain": [[-reach, reach], [0, reach]],
        }
        species.append(own | {"maxwellians": [{"density": 1e20, "temperature": temperature}]})
    return species


@pytest.mark.parametrize(
    ("log", "electron"), [(15, 169.03), ([[15, 10], [10, 15]], 176.97), ("nrl", 171.79)]
)
def test_temperatures_in_si(kari, log, electron):
    run = kari("spitzer", {"collisions.coulomb_log": log, "time.end": 5e-4})
    assert run.last("temperature", "electron") == pytest.approx(electron, abs=0.15)
    assert run.last("temperature", "deuteron") == pytest.approx(300 - electron, abs=0.15)
    assert run.column("energy", "electron")[0] == pytest.approx(1.5e20 * 200 * CHARGE, rel=3e-3)
    assert run.last("mass", "deuteron") == pytest.approx(1e20 * DEUTERON, rel=3e-3)
    assert max(run.drift, 1e-10 * run.error) < 1e-13
    assert not run.warnings


@pytest.mark.parametrize(
    ("electron", "ion", "log"),
    [
        (200, 100, 24 - np.log(1e7 / 200)),
        (5, 2, 23 - np.log(1e7 / 5**1.5)),
        (1, 1e4, 16 - np.log(1e7 * 1.999 / 1e4**1.5)),
    ],
)
def test_the_rate_is_spitzers_in_each_range_of_the_formulary(kari, electron, ion, log):
    speed = np.sqrt(CHARGE * (electron / ELECTRON + ion / DEUTERON))
    coulomb = (CHARGE**2 / (4 * np.pi * EPSILON_0)) ** 2
    rate = 8 * np.sqrt(2 * np.pi) * log * coulomb * 1e20 / (3 * ELECTRON * DEUTERON * speed**3)
    dt = 1e-4 * min(1, electron / ion) / rate
    run = kari("spitzer", {"species": pair(electron, ion, 1), "time": {"dt": dt, "end": dt}})
    before, after = run.column("temperature", "e")
    assert (after - before) / dt == pytest.approx(rate * (ion - electron), rel=5e-3)


def test_electrons_that_warm_across_the_formularys_borders(kari):
    time = {"dt": 1e-12, "end": 1e-7, "tolerance": 1e-5}
    run = kari("spitzer", {"species": pair(1, 1e4, 6), "time": time, "grid.n": [400, 200]})
    assert run.last("temperature", "e") > 12
    assert run.error < 5e-3


def test_numbers_that_are_unlike_si_draw_a_warning(kari):
    settings = {"species.1.charge": 1, "time.end": 0, "collisions.coulomb_log": 10}
    assert "a charge of 1 C" in kari("spitzer", settings).warnings


def test_the_floor_of_the_coulomb_logarithm_must_be_asked_for(kari):
    dense = {"species.0.maxwellians.0.density": 1e34, "time.end": 0}
    assert "collisions.coulomb_log" in kari.refuses("spitzer", dense)
    assert not kari("spitzer", dense | {"collisions.coulomb_log": "nrl"}).warnings


@pytest.mark.parametrize(
    ("deck", "settings", "told"),
    [
        ("spitzer", {"collisions.coulomb_log": [[1, 2], [3, 1]]}, "symmetric"),
        ("spitzer", {"collisions.frequency": "printed"}, "collisions.frequency"),
        ("relaxation", {"collisions.coulomb_log": "nrl"}, "units"),
        ("ring", {"collisions.coulomb_log": 10}, "no effect"),
        ("ring", {"species.0.formula": "exp(-x^2)"}, "v1 and v2"),
        ("ring", {"species.0.formula": "0*v1"}, "species.0.formula"),
        ("relaxation", {"species.0.density": 2}, "species.0.density"),
        ("axisymmetric", {"species.0.formula": "1"}, "domain"),
        ("heat", {"units": "SI"}, "units"),
    ],
)
def test_keys_that_do_not_fit_are_refused(kari, deck, settings, told):
    assert told in kari.refuses(deck, settings)


def test_a_coulomb_logarithm_scales_time(kari):
    scaled = {"collisions.coulomb_log": 4, "time": {"dt": 0.025, "end": 0.25}}
    assert kari("relaxation", scaled).distance(kari("relaxation", {"time.end": 1})) < 1e-7


@pytest.mark.parametrize(
    ("fixed", "drift", "temperature"), [(True, 0.9217, 1.9126), (False, 1.2825, 2.2089)]
)
def test_a_beam_on_a_background(kari, fixed, drift, temperature):
    run = kari("background", {"time.end": 1, "species.1.fixed": fixed, "species.1.domain": [-9, 9]})
    assert run.last("momentum_1", "beam") / 0.5 == pytest.approx(drift, abs=2e-3)
    assert run.last("temperature", "beam") == pytest.approx(temperature, abs=2e-3)
    assert (run.last("temperature", "background") == pytest.approx(1, abs=1e-12)) == fixed
    conservation = run.summary["conservation"]
    assert (conservation["momentum"] is None, conservation["energy"] is None) == (fixed, fixed)
    assert conservation["mass"] < 1e-13
    assert run.error < 1e-3


def test_huge_steps_between_two_backgrounds(kari):
    species = [
        {
            "name": f"s{t}",
            "mass": 1,
            "charge": 1,
            "fixed": t != 5,
            "maxwellians": [{"density": 1, "temperature": t}],
        }
        for t in (1, 5, 3)
    ]
    settings = {"species": species, "collisions.frequency": [[0, 0, 0], [1, 1, 3], [0, 0, 0]]}
    run = kari("background", settings | {"time": {"scheme": "be", "dt": 1e6, "end": 3e6}})
    assert run.last("temperature", "s5") == pytest.approx((1 * 1 + 3 * 3) / 4, rel=1e-6)


def test_a_ring_from_a_formula(kari):
    run = kari("ring", {"time.end": 0.5, "output.times": [0]})
    v1, v2 = run.axes("ring")
    fields = [run.field("ring", file) for file in ("snapshot_0000.h5", "final.h5")]
    fourth = [np.average((v1**2 + v2**2) ** 2, weights=f) for f in fields]
    assert fourth == pytest.approx([129.75, 208.2], abs=0.2)
    assert (run.last("mass", "ring"), run.last("temperature", "ring")) == pytest.approx(
        (2, 5.25), abs=1e-3
    )


def test_a_table_varies_the_density_of_a_formula(kari):
    run = kari("ring", {"time.end": 0.1, "batch.table": str(kari.write("n.csv", "density\n1\n3"))})
    assert [float(row["mass"]) for row in run.table("cell_results.csv")] == pytest.approx([1, 3])
    assert run.table("cell_states.csv")[1] == {"cell": "1", "ring.0.density": "3"}


def test_a_formula_with_jumps_keeps_the_balance_of_its_frequencies(kari):
    """The hat has T = 3/4, and the difference from 2 falls as exp(-4 t / 5)."""
    light = {"name": "light", "mass": 1, "charge": 1, "domain": [-8.5, 8.5]}
    heavy = {
        "name": "heavy",
        "mass": 4,
        "charge": 1,
        "maxwellians": [{"density": 1, "temperature": 2}],
    }
    hat = {"formula": "(abs(v1) < 1.5) * (abs(v2) < 1.5) / 9"}
    settings = {"grid.n": 100, "time.end": 1, "species": [light | hat, heavy]}
    run = kari("ring", settings | {"collisions.frequency": [[1, 1], [0.25, 1]]})
    temperatures = [run.last("temperature", name) for name in ("light", "heavy")]
    assert temperatures == pytest.approx(
        1.375 + 0.625 * np.exp(-0.8) * np.array([-1, 1]), abs=0.002
    )
    assert run.drift < 1e-13
    assert "100%" in kari.refuses("ring", settings | {"collisions.frequency": [[1, 2], [0.25, 1]]})
