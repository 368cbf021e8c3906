"""The Landau operator, against closed forms and the moments of an independent Legendre solver."""

import csv
import json
import math

import numpy as np
import pytest
from kari_tools.common import executable
from scipy import integrate, optimize

GAMMA = 6 * math.sqrt(math.pi)  # of unit charges
ELECTRON_VOLT = 1.602176634e-19
COARSE = {"grid.n": [64, 32]}
TIGHT = {"solver.tolerance": 1e-9, "solver.truncation": 1e-10}


def moments(run, name):
    """The temperatures are those of the bi-Maxwellian with the same sums over the grid."""
    deck = run.summary["deck"]
    (mass,) = (own["mass"] for own in deck["species"] if own["name"] == name)
    mass /= ELECTRON_VOLT if deck["units"] == "SI" else 1
    x, y = run.axes(name)
    weight = run.field(name) * y
    drift, across = np.average(x, weights=weight), np.average(y**2, weights=weight)

    def excess(s):
        return np.average(y[0] ** 2, weights=y[0] * np.exp(-(y[0] ** 2) / (2 * s))) / across - 1

    return {
        "drift": drift,
        "temperature_parallel": mass * np.average((x - drift) ** 2, weights=weight),
        "temperature_perpendicular": mass * optimize.brentq(excess, across / 4, across),
    }


@pytest.mark.parametrize("case", ["isotropisation", "equilibration", "conductivity", "beam"])
def test_the_decks_have_the_moments_of_the_legendre_solver(kari, data, case):
    run = kari(f"coulomb-{case}")
    with (data / "coulomb-expected.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if case in row["deck"]]
    assert len(rows) >= 2
    for row in rows:
        allowed = max(1e-6, 1.2 * abs(float(row["relative_error"])))
        found = moments(run, row["species"])[row["quantity"]]
        assert found == pytest.approx(float(row["expected"]), rel=allowed)
    assert max(filter(None, run.summary["conservation"].values()), default=0) < 1e-13
    assert run.warnings == ""


@pytest.mark.parametrize(("charge", "ratio"), [(1, 0.5816), (4, 0.7849)])
def test_the_conductivity_is_spitzer_and_harms(kari, charge, ratio):
    settings = {
        "grid.n": [512, 256],
        "time.dt": 10,
        "time.end": 30,
        "time.scheme": "be",
        "species.proton.charge": charge,
        "species.proton.maxwellians": [{"density": 1 / charge, "temperature": 1}],
    }
    run = kari("coulomb-conductivity", settings)
    # In a Lorentz gas, f₁ = -E v⁴ M / (2 γ Z).
    lorentz = 1e-3 * 8 * math.sqrt(2 / math.pi) / (GAMMA * charge)
    assert moments(run, "electron")["drift"] / lorentz == pytest.approx(ratio, rel=2e-3)


def test_the_first_rate_of_isotropisation(kari):
    run = kari("coulomb-isotropisation", {"time.end": 2e-4} | TIGHT)
    found = moments(run, "ion")
    change = found["temperature_parallel"] - found["temperature_perpendicular"] + 0.6
    rate = 3 * GAMMA / math.sqrt(math.pi * 0.6**3) * 0.6 * (4 * math.atan(1) - 3)
    assert change / 2e-4 == pytest.approx(rate, rel=5e-3)


def ions(name, density, drift, temperature, **more):
    bell = {"density": density, "drift": [drift, 0], "temperature": temperature}
    keys = {"name": name, "mass": 1, "charge": 1, "domain": [[-9, 11], [0, 10]]}
    return keys | {"maxwellians": [bell]} | more


@pytest.mark.parametrize("fixed", [False, True])
def test_the_first_rate_of_a_beams_slowing_down(kari, fixed):
    species = [ions("beam", 0.2, 4, 0.5), ions("bulk", 0.8, 0, 1, fixed=fixed)]
    run = kari("coulomb-beam", {"species": species, "time.end": 1e-3} | TIGHT)
    # Chandrasekhar's friction, between Maxwellians whose variances add.
    inside = integrate.quad(lambda v: v * v * math.exp(-v * v / 3), 0, 4)[0]
    rate = -4 * GAMMA * 0.8 * 4 * math.pi * inside / (3 * math.pi) ** 1.5 / 4**2
    assert (moments(run, "beam")["drift"] - 4) / 1e-3 == pytest.approx(rate, rel=5e-3)


def test_a_common_maxwellian_stays_one(kari):
    bell = [{"density": 1e20, "drift": [2e4, 0], "temperature": 100}]
    settings = {f"species.{name}.maxwellians": bell for name in ("electron", "deuteron")}
    run = kari("coulomb-equilibration", settings | {"output.times": [0], "time.end": 2.1e-4})
    for name in ("electron", "deuteron"):
        start = run.field(name, "snapshot_0000.h5")
        assert np.abs(run.field(name) - start).max() < 1e-12 * start.max()


def test_entropy_falls(kari):
    run = kari("coulomb-beam", {"grid.n": [160, 80], "output.diagnostics": True, "time.end": 1})
    assert (np.diff(run.column("entropy", "ion")) < 0).all()


def test_the_order_in_velocity_is_two(kari):
    settings = {"time.dt": 0.0125, "time.end": 0.2}
    coarse, fine = (
        kari("coulomb-isotropisation", settings | {"grid.n": [2 * n, n]}) for n in (24, 48)
    )
    assert math.log2(coarse.error / fine.error) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(("scheme", "order"), [("be", 0.9), ("dirk2", 1.9), ("dirk3", 2.7)])
def test_the_order_in_time(kari, scheme, order):
    settings = (
        COARSE | TIGHT | {"time.scheme": scheme, "time.end": 0.1, "collisions.tolerance": 1e-7}
    )
    runs = [kari("coulomb-isotropisation", settings | {"time.dt": 0.1 / n}) for n in (8, 16, 32)]
    assert math.log2(runs[0].distance(runs[1]) / runs[1].distance(runs[2])) > order


def test_steps_of_ten_thousand_collision_times_converge(kari):
    run = kari("coulomb-equilibration", {"time.dt": 7e-3, "time.end": 3.5e-2})
    for name in ("electron", "deuteron"):
        assert run.last("temperature", name) == pytest.approx(150, rel=1e-3)
    assert run.drift < 1e-13


def test_the_tolerance_bounds_the_error_of_the_bases(kari):
    for deck, settings in [("beam", {"time.end": 0.1}), ("equilibration", {"time.end": 7e-5})]:
        settings |= {"grid.n": [128, 64]}
        exact = kari(f"coulomb-{deck}", settings | TIGHT)
        for tolerance in (1e-4, 1e-6):
            run = kari(f"coulomb-{deck}", settings | TIGHT | {"solver.tolerance": tolerance})
            assert run.distance(exact) < 10 * tolerance


def test_error_control_meets_its_tolerance(kari):
    settings = COARSE | {"time.dt": 0.5, "time.tolerance": 1e-4}
    run = kari("coulomb-isotropisation", settings)
    assert run.summary["rejected_steps"] > 0
    assert run.distance(kari("coulomb-isotropisation", COARSE | {"time.dt": 0.01})) < 3e-4


def test_a_species_cut_in_two_collides_as_the_whole(kari):
    settings = {"grid.n": [128, 64], "time.end": 0.3}
    halves = [ions("beam", 0.2, 4, 0.5), ions("bulk", 0.8, 0, 1)]
    neutral = ions("neutral", 1, 1, 0.7, charge=0)
    whole = kari("coulomb-beam", settings)
    parts = kari("coulomb-beam", settings | {"species": [*halves, neutral], "output.times": [0]})
    total = parts.field("beam") + parts.field("bulk")
    assert np.abs(total - whole.field("ion")).max() < 2e-3 * total.max()
    assert parts.field("neutral") == pytest.approx(
        parts.field("neutral", "snapshot_0000.h5"), abs=1e-13
    )
    assert parts.drift < 1e-13


def test_a_field_gives_a_closed_plasma_its_momentum_and_its_work(kari):
    run = kari("coulomb-isotropisation", {"forces.electric": [2, 0], "grid.n": [128, 64]})
    assert moments(run, "ion")["drift"] == pytest.approx(2 * 0.5, rel=1e-12)
    assert run.last("temperature", "ion") == pytest.approx(
        run.column("temperature", "ion")[0], rel=1e-4
    )


def test_every_form_of_the_coulomb_logarithm(kari):
    settings = {"grid.n": [128, 64], "time.dt": 1e-5, "time.end": 1e-5}

    def cooling(operator, log):
        more = {"collisions.operator": operator, "collisions.coulomb_log": log}
        return np.diff(
            kari("coulomb-equilibration", settings | more).column("temperature", "electron")
        )[0]

    # Between Maxwellians the two operators have one rate of equilibration.
    for log in (7, "nrl", [[20, 5], [5, 10]]):
        assert cooling("landau", log) == pytest.approx(cooling("lenard-bernstein", log), rel=0.02)


def test_formulas_and_files_start_it(kari):
    settings = {"grid.n": [96, 48], "time.end": 0.1}
    plain = kari("coulomb-isotropisation", settings | {"output.times": [0]})
    formula = "exp(-v1^2/1.2 - v2^2/2.4) / ((2*pi)^1.5 * sqrt(0.6) * 1.2)"
    for key, value in [("formula", formula), ("file", str(plain.folder / "snapshot_0000.h5"))]:
        given = settings | {"species.ion.maxwellians": [], f"species.ion.{key}": value}
        run = kari("coulomb-isotropisation", given)
        assert run.distance(plain) < 1e-5
        assert run.summary["fields"]["ion"]["l1_error"] is None


def test_a_poor_fit_is_named(kari):
    short = {"time.end": 0.05}
    told = kari.refuses("coulomb-isotropisation", short | {"species.ion.finest_speed": 5}, status=1)
    assert "finest_speed" in told


@pytest.mark.parametrize(
    ("deck", "settings", "told"),
    [
        ("relaxation", {}, "grid.geometry"),
        ("relaxation-3d", {}, "grid.geometry"),
        ("coulomb-beam", {"space": {"cells": 8, "domain": [0, 1]}}, "[space]"),
        ("coulomb-beam", {"collisions.frequency": [[1]]}, "collisions.frequency"),
        ("coulomb-beam", {"solver.method": "extended"}, "solver.method"),
        ("coulomb-beam", {"solver.conserve": False}, "solver.conserve"),
        ("coulomb-beam", {"collisions.tolerance": 0}, "collisions.tolerance"),
        ("coulomb-beam", {"grid.n": 4000, "species.ion.finest_speed": 1e-3}, "finest_speed"),
    ],
)
def test_what_does_not_go_with_it_is_refused(kari, deck, settings, told):
    assert told in kari.refuses(deck, settings | {"collisions.operator": "landau"})


BATCH = {"grid.n": [64, 32], "time.end": 1.4e-4, "batch.cells": 3, "batch.spread": 0.2}


@pytest.mark.parametrize("shape", ["simd", pytest.param("team", marks=pytest.mark.alone)])
def test_schedules_and_threads_give_the_same_bits(kari, shape):
    runs = [
        kari(
            "coulomb-equilibration",
            BATCH,
            f"--shape={shape}",
            f"--schedule={schedule}",
            f"--threads={threads}",
        )
        for schedule, threads in [("fused", 1), ("fused", 2), ("phased", 2)]
    ]
    assert len({run.summary["checksum"] for run in runs}) == 1
    alone = kari(
        "coulomb-equilibration", {"grid.n": [64, 32], "time.end": 1.4e-4}, "--kernels=reference"
    )
    assert runs[0].distance(alone, cell=0) < 2e-5


def test_long_axes_are_worked_on_in_parts(kari):
    settings = {"grid.n": [20000, 1100], "time.end": 0.05}
    runs = [
        kari("coulomb-isotropisation", settings, f"--schedule={own}") for own in ("fused", "phased")
    ]
    assert runs[0].summary["checksum"] == runs[1].summary["checksum"]
    assert runs[0].error < 1e-3


@pytest.mark.usefixtures("mpi")
def test_a_restart_on_other_ranks_keeps_every_bit(kari):
    whole = kari("coulomb-equilibration", BATCH)
    first = kari("coulomb-equilibration", BATCH | {"time.end": 7e-5}, ranks=2)
    rest = kari("coulomb-equilibration", BATCH, "--restart", out=first.folder, ranks=4)
    assert rest.summary["checksum"] == whole.summary["checksum"]


def test_the_benchmark_fails_with_the_wrong_step(kari):
    command = [executable(), "bench", "small", "--problem=coulomb", "--repeats=1", "--warmups=0"]
    assert kari.call([*command, "--json=record.json"]).returncode == 0
    assert json.loads((kari.scratch / "record.json").read_text())["l1_error"] < 1e-4
    assert kari.call([*command, "--set=time.scheme=be"]).returncode == 1


def test_its_projection_is_the_row_apply_and_has_no_variants(kari):
    short = {"grid.n": [64, 32], "time.end": 7e-5}
    run = kari("coulomb-equilibration", short, "--profile", "--kernels=reference")
    row = run.summary["kernel_profile"]["apply"]
    assert min(row["calls"], row["seconds"], row["flops"]) > 0
    assert run.summary["kernel_variants"]["apply"] == "native"
    assert "apply=reference runs as apply=native" in run.stdout
    assert "own projection" in kari.refuses(
        "coulomb-equilibration", short, "--kernels=apply=vendor"
    )
