import numpy as np
import pytest

LOW_RANK = ["adaptive", "extended"]


def gaussian(amplitude=1, center=0.3, sharpness=100):
    return {"amplitude": amplitude, "center": [center, 0.4], "sharpness": sharpness}


HEAT = {
    "constant": {"heat.gaussians": [gaussian(sharpness=0)]},
    "eigenvector": {"heat.gaussians": [], "heat.terms": [{"shape": "sin(2*pi*x)"}]},
    "no time": {"time.end": 0},
    "repeated terms": {"heat.gaussians": [gaussian(), gaussian(), gaussian(center=0.3 + 1e-9)]},
    "n of 3": {"grid.n": 3},
    "n of 4 and 5": {"grid.n": [4, 5]},
    "huge data": {"heat.gaussians": [gaussian(1e150)]},
    "tiny data": {"heat.gaussians": [gaussian(1e-150)]},
    "tiny step": {"time.dt": 1e-12, "time.end": 1e-11},
    "huge step": {"time.dt": 1e12, "time.end": 1e13},
    "tolerance below round-off": {
        "solver": {"tolerance": 1e-20, "lte_constant": 1e-30, "truncation": 0}
    },
    "no diffusion on one axis": {"heat.diffusivity": [0, 0.5]},
    "strong advection that fills the space": {
        "heat.diffusivity": 1e-5,
        "heat.advection": [100, -30],
    },
}


@pytest.mark.parametrize("method", LOW_RANK)
@pytest.mark.parametrize("case", HEAT)
def test_heat_agrees_with_full_rank(kari, case, method):
    low, full = (
        kari("heat", {"grid.n": 48, "grid.adapt": False} | HEAT[case] | {"solver.method": own})
        for own in (method, "full-rank")
    )
    assert low.distance(full) < 2e-7
    assert low.drift < 1e-13


@pytest.mark.parametrize("method", [*LOW_RANK, "split", "full-rank"])
def test_a_zero_field_stays_zero(kari, method):
    run = kari("heat", {"grid.n": 20, "heat.gaussians": [], "solver.method": method})
    assert not run.field().any()
    assert run.error == 0


def test_a_grid_of_3_by_100000(kari):
    assert kari("heat", {"grid.n": [3, 100_000]}).error < 1e-4


def plasma(ion=1.0, electron=1.0, density=1.0, drift=0.0):
    """Without domains, so kari chooses them."""
    return {
        "grid.n": 600,
        "species": [
            {
                "name": name,
                "mass": mass,
                "charge": 1,
                "maxwellians": [{"density": n, "drift": [u, 0], "temperature": t}],
            }
            for name, mass, n, u, t in (
                ("ion", 1, density, drift, ion),
                ("electron", 1 / 1836, 1, 0, electron),
            )
        ],
    }


@pytest.mark.parametrize(
    "settings",
    [plasma(ion=1000), plasma(electron=1000), plasma(ion=3, density=1e-12, drift=2)],
    ids=["hot ions", "hot electrons", "trace"],
)
def test_extreme_plasmas_reach_their_exact_answers(kari, settings):
    run = kari("relaxation", settings | {"grid.n": 3000, "time.tolerance": 1e-4})
    assert run.error < 1e-3
    assert run.drift < 1e-13


@pytest.mark.parametrize(
    "settings", [plasma(ion=1000), plasma(electron=1000)], ids=["hot ions", "hot electrons"]
)
@pytest.mark.parametrize("scheme", ["be", "dirk2", "dirk3"])
def test_temperature_ratios_of_1000_with_fixed_steps(kari, settings, scheme):
    run = kari("relaxation", settings | {"grid.n": 3000, "time.scheme": scheme})
    assert run.error < 0.05
    assert run.drift < 1e-13


@pytest.mark.parametrize("scheme", ["be", "dirk3"])
@pytest.mark.parametrize("dt", [1e-12, 1e3, 1e6, 1e8, 1e10, 1e12])
def test_any_time_step_on_the_plasma(kari, scheme, dt):
    run = kari("relaxation", {"time.scheme": scheme, "time.dt": dt, "time.end": 4 * dt})
    assert run.error < 2e-6
    assert run.drift < 1e-13


@pytest.mark.parametrize("density", [1e-150, 1e150])
def test_plasma_data_of_any_scale(kari, density):
    scaled = {f"species.{s}.maxwellians.{k}.density": density / 2 for s in (0, 1) for k in (0, 1)}
    run = kari(
        "relaxation", scaled | {"units": "none", "time.dt": 0.1 / density, "time.end": 1 / density}
    )
    assert run.error == pytest.approx(4.711e-5, rel=0.01)


def test_a_beam_one_cell_wide_with_peclet_numbers_that_overflow_exp(kari):
    beams = [{"density": 1, "drift": [0.125, 0.125], "temperature": 4e-3}]
    settings = {
        "grid.n": 80,
        "grid.adapt": False,
        "time.end": 0.3,
        "species": [
            {"name": "a", "mass": 1, "charge": 1, "domain": [-10, 10], "maxwellians": beams}
        ],
    }
    run = kari("relaxation", settings)
    assert "is rough" in run.warnings
    assert np.isfinite(run.field("a")).all()
    assert run.drift < 1e-13
    assert run.distance(kari("relaxation", settings | {"solver.method": "full-rank"})) < 1e-6


def test_a_species_that_misses_its_grid_is_refused(kari):
    outside = [{"density": 1, "drift": [500, 0], "temperature": 1}]
    assert "'ion'" in kari.refuses("relaxation", {"species.ion.maxwellians": outside})


def test_a_mixed_drift_outside_the_ions_grid(kari):
    fast = [{"density": 1, "drift": [60, 0], "temperature": 1}]
    run = kari(
        "relaxation", {"species.electron.maxwellians": fast, "time.end": 1, "time.tolerance": 1e-5}
    )
    assert run.error < 1e-3


def test_initial_data_that_their_domain_cuts_off_are_refused(kari):
    assert "species.1.domain" in kari.refuses("drifting", {"species.helium.domain": [-1.5, -0.5]})


def test_a_solve_that_does_not_converge_leaves_no_answer(kari):
    run = kari("relaxation", {"solver.max_iterations": 1}, status=1)
    assert "did not converge" in run.stderr
    assert sorted(path.name for path in run.folder.iterdir()) == ["deck.json", "history.csv"]
