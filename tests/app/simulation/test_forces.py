"""Electric and magnetic fields, against closed forms and dense solves."""

import functools

import numpy as np
import pytest


def kept(run):
    drifts = run.summary["conservation"]
    assert all(drift is None or drift < 1e-13 for drift in drifts.values())
    return {key for key, drift in drifts.items() if drift is not None}


def lone(kari, n, forces, time, geometry="cartesian", status=0, **keys):
    """One species of unit mass and charge."""
    drift = [1, 0, 0.5][: len(n)]
    bell = {"density": 1, "drift": drift, "temperature": [1.2, 0.6, 0.9][: len(n)]}
    species = {"name": "a", "mass": 1, "charge": 1, "maxwellians": [bell]} | keys.pop("species", {})
    settings = {"grid": {"n": n, "geometry": geometry}, "forces": forces, "time": time}
    return kari("magnetised", settings | {"species": [species]} | keys, status=status)


def test_the_magnetised_deck_has_the_error_of_its_discretisation(kari):
    run = kari("magnetised")
    fields = run.summary["fields"]
    assert fields["ion"]["l1_error"] < 1.05 * 7.2e-5
    assert fields["electron"]["l1_error"] < 1.05 * 1.9e-5
    assert kept(run) == {"mass"}
    assert not run.warnings


def test_electrons_that_turn_20_radians_a_step(kari):
    run = kari("magnetised", {"forces": {"magnetic": 10}, "time.end": 0.2})
    assert run.summary["fields"]["electron"]["l1_error"] < 1e-4
    assert kept(run) == {"mass", "energy"}


@pytest.mark.parametrize(
    ("n", "magnetic", "dt"),
    [
        ([40, 36], 1, 20),
        ([40, 36], 1, 0.01),
        ([19, 18, 17], [0.3, -0.5, 0.8], 20),
        ([13, 12, 11], [0, 1, 0], 0.1),
    ],
)
def test_a_turn_agrees_with_a_dense_solve(kari, n, magnetic, dt):
    electric = [0.02, -0.01, 0.03][: len(n)]
    run = functools.partial(
        lone,
        kari,
        n,
        {"magnetic": magnetic, "electric": electric},
        species={"domain": [-7, 7]},
        collisions={"frequency": [[0]]},
        solver={"conserve": False, "truncation": 1e-10},
        **{"grid.adapt": False},
    )
    start = run({"scheme": "be", "dt": dt, "end": 0})
    velocities = [*start.axes("a"), 0 * start.axes("a")[0]][:3]
    field = magnetic if len(n) == 3 else [0, 0, magnetic]
    force = np.cross(np.stack(velocities, -1), field).reshape(-1, 3)[:, : len(n)] + electric
    matrix = np.eye(np.prod(n))
    for axis, size in enumerate(n):
        factors = [np.eye(count) for count in n]
        factors[axis] = (np.eye(size, k=1) - np.eye(size, k=-1)) * size / 28
        matrix += dt * force[:, [axis]] * functools.reduce(np.kron, factors)
    wanted = np.linalg.solve(matrix, start.field("a").ravel())
    found = run({"scheme": "be", "dt": dt, "end": dt}).field("a").ravel()
    assert np.linalg.norm(found - wanted) < 3e-8 * np.linalg.norm(wanted)


def test_a_turn_that_no_solver_manages_ends_with_its_cause(kari):
    drifts = np.random.default_rng(1).uniform(-4, 4, (24, 3)).tolist()
    beams = [{"density": 1, "drift": drift, "temperature": 0.2} for drift in drifts]
    keys = {
        "species": {"domain": [-9, 9], "maxwellians": beams},
        "collisions": {"frequency": [[0]]},
        "grid.adapt": False,
    }
    time = {"scheme": "be", "dt": 300, "end": 300}
    run = lone(kari, [60] * 3, {"magnetic": [1, 2, 3]}, time, status=1, **keys)
    assert "GMRES did not converge" in run.stderr


def test_a_drift_gyrates_about_the_crossed_fields_drift(kari):
    run = lone(kari, [300, 300], {"magnetic": 2, "electric": [0.5, 0]}, {"dt": 0.01, "end": 1})
    centre = -0.25j  # E x B / B^2
    wanted = centre + (1 - centre) * np.exp(-2j)
    found = run.last("momentum_1", "a") + 1j * run.last("momentum_2", "a")
    assert found == pytest.approx(wanted, abs=1e-5)
    assert run.error < 1e-3
    assert not run.warnings


@pytest.mark.parametrize(
    ("n", "geometry", "forces", "keeps"),
    [
        ([300, 280, 260], "cartesian", {"magnetic": [0.6, -1, 0.8]}, {"momentum", "energy"}),
        ([300, 280, 260], "cartesian", {"magnetic": 1, "electric": [0.4, 0, 0]}, {"momentum"}),
        ([300, 280, 260], "cartesian", {"magnetic": 1, "electric": [0, 0, 0.4]}, set()),
        ([300, 280], "cartesian", {"electric": [1, 1]}, {"momentum"}),
        ([300, 280], "axisymmetric", {"electric": [1, 0], "magnetic": 3}, set()),
        ([300, 280], "axisymmetric", {"magnetic": 3}, {"momentum", "energy"}),
    ],
)
def test_each_geometry_checks_itself_and_keeps_what_it_should(kari, n, geometry, forces, keeps):
    run = lone(kari, n, forces, {"dt": 0.05, "end": 0.5}, geometry)
    assert run.error < 1e-3
    assert kept(run) == {"mass"} | keeps
    assert not run.warnings


def test_a_proton_gyrates_at_its_cyclotron_frequency_in_si(kari):
    bell = {"density": 1e15, "drift": [1e5, 0, 0], "temperature": 100}
    proton = {"mass": 1.67262192369e-27, "charge": 1.602176634e-19, "maxwellians": [bell]}
    quarter = np.pi / 2 / (9.5788332e7 * 0.01)
    time = {"dt": quarter / 20, "end": quarter}
    run = lone(kari, [400] * 3, {"magnetic": 0.01}, time, species=proton, units="SI")
    assert run.last("momentum_2", "a") / run.last("mass", "a") == pytest.approx(-1e5, rel=1e-4)
    assert run.error < 1e-3


def test_error_control_batches_and_restart(kari):
    settings = {"grid.n": 200, "batch": {"cells": 2, "spread": 0.1}, "output.times": [0.02]}
    settings["time"] = {"dt": 0.02, "end": 0.04, "tolerance": 1e-4}
    whole = kari("magnetised", settings, "--schedule=fused")
    first = kari.stopped("magnetised", settings, "--schedule=phased", steps=4)
    again = kari("magnetised", settings, "--restart", out=first.folder)
    assert np.array_equal(again.field("electron", cell=1), whole.field("electron", cell=1))
    assert whole.error < 2e-3


@pytest.mark.parametrize(
    ("deck", "settings", "words"),
    [
        ("magnetised", {"forces.magnetic": [0, 0, 1]}, "forces.magnetic must be one number"),
        ("magnetised", {"forces.electric": [0, 0, 1]}, "forces.electric must be a list of two"),
        ("magnetised", {"solver.method": "full-rank"}, "forces.magnetic couples"),
        ("axisymmetric", {"forces.electric": [0, 1]}, "forces.electric must be [E_parallel, 0]"),
        ("heat", {"forces.magnetic": 1}, "forces belongs to"),
    ],
)
def test_forces_that_do_not_fit_are_refused_by_name(kari, deck, settings, words):
    assert words in kari.refuses(deck, settings)


WAVE = {"electric": ["0.5*cos(2*t)", 0]}


@pytest.mark.parametrize("n", [[96, 64], [64, 48, 48]])
def test_a_field_in_time_drives_the_drift_of_its_integral(kari, n):
    forces = {"electric": ["0.5*cos(2*t)", *[0] * (len(n) - 1)]}
    run = lone(kari, n, forces, {"dt": 0.02, "end": 1})
    expected = 1 + 0.25 * np.sin(2 * run.column("time", "a"))
    assert np.abs(run.column("momentum_1", "a") - expected).max() < 1e-6
    assert run.error < 1e-2
    assert kept(run) >= {"mass"}


def test_error_control_finds_a_short_pulse_of_the_field(kari):
    forces = {"electric": ["0.7 < t < 0.71 ? 50 : 0", 0]}
    run = lone(kari, [128, 64], forces, {"dt": 0.5, "end": 2, "tolerance": 1e-5})
    assert run.last("momentum_1", "a") == pytest.approx(1.5, abs=1e-6)


@pytest.mark.parametrize(
    ("deck", "settings"),
    [
        ("landau", {"species.0.maxwellians.0.density": 1, "space.cells": 4}),
        ("coulomb-conductivity", {"grid.n": [64, 32], "species.1.maxwellians.0.density": 1e-9}),
    ],
)
def test_a_field_in_time_on_a_line_and_with_the_landau_operator(kari, deck, settings):
    run = kari(deck, settings | {"forces": WAVE, "time.dt": 0.04, "time.end": 0.8})
    drift = run.column("momentum_1", "electron") / run.column("mass", "electron")
    assert np.abs(drift + 0.25 * np.sin(2 * run.column("time", "electron"))).max() < 3e-4


def test_a_field_in_time_restarts_and_is_checked(kari):
    settings = {"grid.n": 64, "forces": WAVE, "time.dt": 0.05, "batch.cells": 2}
    whole = kari("magnetised", settings | {"time.end": 0.2})
    part = kari("magnetised", settings | {"time.end": 0.1})
    kari("magnetised", settings | {"time.end": 0.2}, "--restart", out=part.folder)
    assert whole.summary["checksum"] == part.summary["checksum"]
    for bad in ("x", "log(0.1 - t)"):
        assert "forces.electric" in kari.refuses("magnetised", {"forces.electric": [bad, 0]})
