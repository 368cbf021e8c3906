"""Sources, losses, absorbing edges and backgrounds that change, against closed forms."""

import numpy as np
import pytest
from scipy import constants, integrate, special

BELL = {"density": 1, "drift": [0.5, 0], "temperature": 1}
BEAM = {"rate": 2, "drift": [-1, 0], "temperature": 0.5}
LANDAU = {"grid.geometry": "axisymmetric", "collisions.operator": "landau"}
OPERATORS = pytest.mark.parametrize("operator", [{}, LANDAU], ids=["lenard-bernstein", "landau"])


@pytest.fixture
def plasma(kari):
    """Runs species of unit mass and charge, which have only the keys given."""
    deck = kari.write("open.toml", 'model = "lbfp"\ngrid.n = 48\ntime = { dt = 0.1, end = 1 }')

    def settings(species, others=None):
        named = [
            {"name": name, "mass": 1, "charge": 1} | own
            for name, own in zip("abc", species, strict=False)
        ]
        return {"species": named} | (others or {})

    def run(species, others=None, *flags, **options):
        return kari(deck, settings(species, others), *flags, **options)

    run.stopped = lambda species, others, steps: kari.stopped(
        deck, settings(species, others), steps=steps
    )
    return run


def domain(operator, reach=7):
    return [[-reach, reach], [0 if operator else -reach, reach]]


def bell(axes, drift, temperature, dimensions=2):
    squares = (axes[0] - drift) ** 2 + sum(own**2 for own in axes[1:])
    return np.exp(-squares / (2 * temperature)) / (2 * np.pi * temperature) ** (dimensions / 2)


def budgets_close(run, name="a"):
    drifts = [own for own in run.summary["conservation"].values() if own is not None]
    mass, gained, lost = (run.column(key, name) for key in ("mass", "gained", "lost"))
    return max(*drifts, *np.abs(mass - mass[0] - gained + lost) / mass.max()) < 1e-12


@pytest.mark.parametrize(("scheme", "order"), [("be", 1), ("dirk2", 2), ("dirk3", 3)])
@OPERATORS
def test_a_source_and_a_constant_loss_converge_at_the_schemes_order(
    plasma, operator, scheme, order
):
    """Collisions within a species keep its moments, so each obeys y' = s (1 + sin t) - 1.5 y."""
    dimensions = 3 if operator else 2
    species = {"maxwellians": [BELL], "sources": [BEAM | {"time": "1 + sin(t)"}], "loss": 1.5}
    decay = np.exp(-1.5)
    filled = (1 - decay) / 1.5 + (1.5 * np.sin(1) - np.cos(1) + decay) / 3.25
    source = 2 * np.array([1, -1, (1 + dimensions / 2) / 2])
    errors = []
    for dt in (0.05, 0.025):
        run = plasma([species], operator | {"time.dt": dt, "time.scheme": scheme, "grid.n": 96})
        moments = np.array([run.column(key, "a") for key in ("mass", "momentum_1", "energy")])
        misses = np.abs(moments[:, -1] - decay * moments[:, 0] - filled * source)
        errors.append(misses[:2].max())
        assert misses.max() < dt**order + 2e-3 * bool(operator)  # a radial grid's own error
        assert run.drift < 1e-12
        assert budgets_close(run)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("n", [[48, 40], [32, 28, 24]])
def test_without_collisions_each_velocity_fills_and_empties_alone(plasma, n):
    pad = [0] * (len(n) - 2)
    species = {
        "domain": [-7, 7],
        "maxwellians": [BELL | {"drift": [0.5, 0, *pad]}],
        "sources": [{"rate": 2, "formula": "exp(-(v1 + 1)^2 - v2^2" + " - v3^2" * len(pad) + ")"}],
        "loss": "0.5 + v1^2 / (1 + v2^2)",
    }
    settings = {"grid.n": n, "collisions.scale": 0, "time.dt": 0.02, "grid.adapt": False}
    run = plasma([species], settings)
    v = run.axes("a")
    rate = 0.5 + v[0] ** 2 / (1 + v[1] ** 2)
    exact = np.exp(-rate) * bell(v, 0.5, 1, len(n))
    exact -= np.expm1(-rate) / rate * 2 * bell(v, -1, 0.5, len(n))
    assert np.abs(run.field("a") - exact).max() < 1e-5 * exact.max()
    assert run.drift < 1e-12


@OPERATORS
def test_a_species_may_begin_with_a_source_alone(plasma, operator):
    run = plasma([{"sources": [BEAM]}], operator)
    assert run.last("mass", "a") == pytest.approx(2, rel=1e-9)
    exact = 2 * bell(run.axes("a"), -1, 0.5, 3 if operator else 2)
    assert np.abs(run.field("a") - exact).max() < 0.01 * exact.max()
    assert run.drift < 1e-12


@OPERATORS
@pytest.mark.parametrize("time", [{}, {"time.tolerance": 1e-4}])
def test_a_short_pulse_and_a_weak_source_are_not_lost(plasma, operator, time):
    pulse = BEAM | {"time": "0.43 < t < 0.431"}
    run = plasma([{"maxwellians": [BELL], "sources": [pulse]}], operator | time)
    assert run.last("gained", "a") == pytest.approx(2e-3, rel=1e-6)
    weak = {"rate": 1e-9, "drift": [9, 0], "temperature": 0.3}
    run = plasma(
        [{"maxwellians": [BELL], "sources": [weak]}], operator | time | {"collisions.scale": 0}
    )
    v, f = run.axes("a"), run.field("a")
    volumes = v[1] if operator else 1
    assert (f * volumes)[v[0] > 7.3].sum() / (f * volumes).sum() == pytest.approx(1e-9, rel=0.03)


def test_an_absorbing_edge_empties_at_the_rate_of_its_slowest_mode(plasma):
    """On a light background the equation is Ornstein and Uhlenbeck's, and He2 vanishes at 1."""
    trace = {"domain": [[-1, 1], [-7, 7]], "edge": "absorbing"}
    trace["formula"] = "(1 - v1^2) * exp(-(v1^2 + v2^2) / 2)"
    light = {"mass": 1e-6, "fixed": True, "maxwellians": [{"density": 1, "temperature": 1}]}
    run = plasma([trace, light], {"collisions.frequency": [[0, 1], [0, 0]], "grid.n": 96})
    assert budgets_close(run)
    assert run.last("mass", "a") / run.column("mass", "a")[0] == pytest.approx(np.exp(-2), 1e-3)
    assert run.field("a").shape[0] == 96


@pytest.mark.parametrize(("operator", "end"), [({}, 6.5), (LANDAU, 4.4)])
def test_a_field_carries_a_beam_out_through_the_edge(plasma, operator, end):
    beam = {"domain": domain(operator), "edge": "absorbing", "maxwellians": [BELL]}
    settings = operator | {"forces.electric": [1, 0], "collisions.scale": 0}
    settings |= {"grid.n": [256, 48], "time.dt": 0.05}
    run = plasma([beam], settings | {"time.end": end})
    assert run.last("lost", "a") == pytest.approx(special.ndtr(end - 6.5), abs=1.5e-3)
    assert budgets_close(run)
    assert run.axes("a")[0].max() < 7
    if operator:
        assert "only a tail" in plasma([beam], settings | {"time.end": 6.5}, status=1).stderr


@OPERATORS
def test_a_background_follows_its_formulas(plasma, operator):
    quench = {"density": "1 + t", "temperature": "0.2 + 0.8 * exp(-3 * t)"}
    run = plasma(
        [
            {"maxwellians": [{"density": 1, "temperature": 1}]},
            {"fixed": True, "maxwellians": [quench]},
        ],
        operator | {"time.dt": 0.05, "grid.n": 96},
    )
    t = run.column("time", "b")
    assert run.column("mass", "b") == pytest.approx((1 + t) * run.column("mass", "b")[0], 1e-6)
    assert run.column("temperature", "b") == pytest.approx(0.2 + 0.8 * np.exp(-3 * t), rel=2e-3)
    assert budgets_close(run, "b")
    assert run.last("temperature", "a") < 0.9


@pytest.mark.parametrize("operator", ["lenard-bernstein", "landau"])
def test_ions_follow_a_thermal_quench_at_spitzers_rate(kari, operator):
    cooling = {"density": 1e20, "temperature": "20 + 180 * exp(-t / 2e-4)"}
    run = kari(
        "spitzer",
        {
            "species.0": {
                "name": "e",
                "mass": constants.m_e,
                "charge": -constants.e,
                "fixed": True,
            },
            "species.0.maxwellians": [cooling],
            "collisions": {"operator": operator, "coulomb_log": 12},
            "time.end": 6e-4,
        },
    )
    e, m = constants.e, 3.3435838e-27

    def slope(t, ions):
        electrons = 20 + 180 * np.exp(-t / 2e-4)
        speeds = e * (electrons / constants.m_e + ions / m)
        strength = 1e20 * 12 * e**4 / (3 * constants.epsilon_0**2 * m * constants.m_e)
        return 2 * strength / (2 * np.pi * speeds) ** 1.5 * (electrons - ions)

    exact = integrate.solve_ivp(slope, (0, 6e-4), [100], rtol=1e-8).y[0, -1]
    assert exact < 70
    assert run.last("temperature", "deuteron") == pytest.approx(exact, rel=0.01)


BUSY = [
    {
        "domain": [[-6, 6], [0, 6]],
        "edge": "absorbing",
        "maxwellians": [BELL],
        "sources": [BEAM | {"time": "1 + cos(5 * t)"}],
        "loss": "0.3 * v1^2 / (1 + v1^2 + v2^2)",
    },
    {"mass": 4, "maxwellians": [BELL], "sources": [BEAM | {"temperature": 6}], "loss": 0.2},
]
SMALL = {"grid": {"n": [40, 20], "geometry": "axisymmetric"}, "time.end": 0.5}


@OPERATORS
@pytest.mark.parametrize("time", [{}, {"time.tolerance": 1e-3}])
def test_a_batch_repeats_in_every_schedule_and_closes_its_budgets(plasma, operator, time):
    settings = SMALL | operator | time | {"batch": {"cells": 3, "spread": 0.2}}
    run = plasma(BUSY, settings, "--schedule=fused")
    assert run.drift < 1e-12
    assert plasma(BUSY, settings, "--schedule=phased", "--threads=1").contents() == run.contents()


@OPERATORS
def test_error_control_meets_its_tolerance(plasma, operator):
    settings = SMALL | operator | {"grid.n": [96, 48], "grid.adapt": False}
    fine = plasma(BUSY, settings | {"time.dt": 0.01})
    run = plasma(BUSY, settings | {"time.tolerance": 1e-3})
    assert run.distance(fine) < 1e-3
    assert run.summary["steps"] < fine.summary["steps"]


@OPERATORS
def test_a_restart_and_more_processes_change_no_bit(plasma, kari, mpi, operator):
    settings = SMALL | operator | {"batch": {"cells": 2, "spread": 0.2}, "time.dt": 0.02}
    whole = plasma(BUSY, settings)
    stopped = plasma.stopped(BUSY, settings, steps=6)
    again = plasma(BUSY, settings, "--restart", out=stopped.folder, ranks=2)
    assert again.contents() == whole.contents()


@OPERATORS
def test_the_grid_follows_a_species_that_its_loss_heats(plasma, operator):
    """The loss takes the slow particles, and the rest fill their place, so the species heats."""
    heated = {
        "maxwellians": [BELL],
        "loss": "40 * exp(-v1^2 - v2^2)",
        "sources": [BEAM | {"rate": 0.1}],
    }
    run = plasma([heated], operator | {"time.end": 4, "collisions.scale": 10})
    assert run.column("n_1", "a")[-1] > run.column("n_1", "a")[0]
    assert budgets_close(run)


@pytest.mark.parametrize(
    ("species", "settings", "told"),
    [
        ({"loss": -1}, {}, "species.0.loss"),
        ({"loss": "v1"}, {}, "species.0.loss"),
        ({"loss": "t"}, {}, "species.0.loss"),
        ({"edge": "absorbing"}, {}, "`domain`"),
        ({"edge": "open"}, {}, "species.0.edge"),
        ({"sources": [{"rate": 1}]}, {}, "sources.0.temperature"),
        ({"sources": [BEAM | {"rate": -1}]}, {}, "sources.0.rate"),
        ({"sources": [BEAM | {"time": "sin(9 * t)"}]}, {}, "sources.0.time"),
        ({"sources": [BEAM | {"formula": "1"}]}, {}, "beside a `formula`"),
        ({"sources": [{"rate": 1, "formula": "0 * v1"}], "domain": [-7, 7]}, {}, "sources.0"),
        ({"sources": [BEAM | {"drift": [20, 0]}], "domain": [-7, 7]}, {}, "species.0"),
        ({"sources": [BEAM], "fixed": True}, {}, "species.0.fixed"),
        ({"loss": 1}, {"solver.method": "split"}, "solver.method"),
        ({"loss": 1}, {"solver.basis": "kept"}, "solver.basis"),
        ({"maxwellians": [BELL | {"temperature": "1 + t"}]}, {}, "temperature"),
        ({"maxwellians": [BELL | {"temperature": "1 - 2 * t"}], "fixed": True}, {}, "temperature"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(plasma, species, settings, told):
    assert told in plasma([{"maxwellians": [BELL]} | species], settings, status=2).stderr
