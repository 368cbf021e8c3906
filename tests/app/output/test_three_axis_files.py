"""Decks, tables and files of three axes."""

import h5py
import numpy as np
import pytest

SMALL = {"grid.n": [48, 40, 44], "time.end": 0.2}
BATCH = SMALL | {"batch.cells": 3}


def test_a_snapshot_has_orthonormal_vectors(kari):
    run = kari("relaxation-3d", SMALL | {"output.diagnostics": True, "grid.adapt": False})
    for name in ("final.h5", "checkpoint.h5"):
        with h5py.File(run.folder / name) as file:
            assert file.attrs["format_version"] == 3
    with h5py.File(run.folder / "final.h5") as file:
        group = file["fields/ion"]
        assert set(group) == {"U", "V", "W", "core", "x1", "x2", "x3"}
        for key, n, rank in zip("UVW", SMALL["grid.n"], group["core"].shape, strict=True):
            assert group[key].shape == (n, rank)
            assert np.allclose(group[key][()].T @ group[key][()], np.eye(rank), atol=1e-13)
    f, velocities = run.field("ion"), run.axes("ion")
    volume = 26**3 / f.size
    for axis, v in enumerate(velocities):
        wanted = run.last(f"momentum_{axis + 1}", "ion")
        assert (f * v).sum() * volume == pytest.approx(wanted, abs=1e-13)
    energy = (f * sum(v * v for v in velocities)).sum() * volume / 2
    assert energy == pytest.approx(run.last("energy", "ion"))
    entropy = (f[f > 0] * np.log(f[f > 0])).sum() * volume
    assert entropy == pytest.approx(run.last("entropy", "ion"))


def test_two_axes_write_the_newest_format_too(kari):
    run = kari("heat", {"grid.n": 20})
    for name in ("final.h5", "checkpoint.h5"):
        with h5py.File(run.folder / name) as file:
            assert file.attrs["format_version"] == 3


@pytest.mark.parametrize("method", ["adaptive", "full-rank"])
def test_a_restart_repeats_every_bit(kari, method):
    settings = BATCH | {"solver.method": method, "grid.n": [26, 24, 28]}
    first = kari("cells-3d", settings | {"time.end": 0.1})
    again = kari("cells-3d", settings, "--restart", out=first.folder).contents()
    whole = kari("cells-3d", settings).contents()
    assert {key: again[key] for key in whole} == whole


@pytest.mark.usefixtures("mpi")
def test_ranks_and_schedules_change_no_bit(kari):
    one = kari("cells-3d", BATCH, "--schedule=fused")
    assert kari("cells-3d", BATCH, "--schedule=phased", ranks=2).contents() == one.contents()


def test_a_table_repeats_a_batch_and_sets_the_third_axis(kari):
    scattered = kari("cells-3d", BATCH)
    table = scattered.folder / "cell_states.csv"
    repeated = kari("cells-3d", SMALL | {"batch": {"table": str(table)}})
    assert repeated.table("cell_results.csv") == scattered.table("cell_results.csv")
    with h5py.File(scattered.folder / "final.h5") as file:
        group = file["fields/ion"]
        assert list(group["rank"][()].max(axis=0)) == list(group["core"].shape[1:])

    table = kari.write("rows.csv", "ion.0.drift_3,ion.0.temperature\n3,1.1\n1,2\n")
    run = kari("cells-3d", SMALL | {"batch": {"table": str(table)}, "time.end": 0})
    ions = [
        float(row["momentum_3"]) for row in run.table("cell_results.csv") if row["field"] == "ion"
    ]
    assert ions == pytest.approx([1, 0], abs=1e-6)


def test_a_run_starts_from_a_cell_of_a_snapshot(kari):
    first = kari("cells-3d", BATCH)
    species = [
        {"name": name, "mass": 1, "charge": 1, "file": str(first.folder / "final.h5"), "cell": 2}
        for name in ("ion", "electron")
    ]
    second = kari("relaxation-3d", SMALL | {"species": species, "time.end": 0})
    assert first.distance(second, cell=2) < 1e-13


@pytest.mark.parametrize("kind", ["npy", "fortran", "h5", "matlab"])
def test_a_run_starts_from_a_dense_array(kari, plate, kind):
    values = np.random.default_rng(1).normal(size=(5, 7, 6))
    path = kari.scratch / ("u.h5" if kind in ("h5", "matlab") else "u.npy")
    if path.suffix == ".npy":
        np.save(path, np.asfortranarray(values) if kind == "fortran" else values)
    else:
        with h5py.File(path, "w") as file:
            file["u"] = values.T if kind == "matlab" else values
            if kind == "matlab":
                file["u"].attrs["MATLAB_class"] = "double"
    settings = {"grid.n": [5, 7, 6], "time.end": 0, "heat": {"diffusivity": 1, "file": str(path)}}
    assert np.allclose(plate(settings).field(), values, atol=1e-12)
    assert "holds 5 x 7 x 6 values" in plate(settings | {"grid.n": [6, 7, 5]}, status=2).stderr
    assert "two" in plate(settings | {"grid.n": [5, 7]}, status=2).stderr


@pytest.mark.parametrize("n", [60, 20_000])
def test_a_formula_in_three_velocities_has_its_closed_form_moments(kari, n):
    """A Gaussian with correlated velocities, which no single product holds."""
    formula = "exp(-(v1^2 + (v2 - 0.5*v1)^2 + (v3 - 1)^2)/2) / (2*pi)^1.5"
    species = [{"name": "a", "mass": 1, "charge": 1, "domain": [-9, 9], "formula": formula}]
    run = kari("relaxation-3d", {"grid.n": n, "species": species, "time.end": 0})
    found = [run.last(key, "a") for key in ("mass", "momentum_3", "temperature")]
    assert found == pytest.approx([1, 1, 3.25 / 3], rel=1e-6)


def test_si_units_give_spitzers_rate_on_three_axes_as_in_axisymmetry(kari):
    round_ = kari("spitzer", {"grid.n": 200})
    settings = {"grid": {"n": [200, 200, 200]}}
    for s, species in enumerate(round_.summary["deck"]["species"]):
        own = {key: species[key] for key in ("name", "mass", "charge")}
        bell = species["maxwellians"][0]
        own["maxwellians"] = [{"density": bell["density"], "temperature": bell["temperature"][0]}]
        settings[f"species.{s}"] = own
    cube = kari("spitzer", settings)
    for name in cube.summary["fields"]:
        assert cube.last("temperature", name) == pytest.approx(
            round_.last("temperature", name), rel=2e-3
        )
    assert cube.drift < 1e-13


@pytest.mark.parametrize(
    ("deck", "settings", "words"),
    [
        ("relaxation-3d", {"grid.n": [40, 40]}, "species.0.domain must be a list of two"),
        ("relaxation", {"grid.n": [40, 40, 40]}, "species.0.domain must be a list of three"),
        ("relaxation-3d", {"grid.n": [4, 4, 4, 4]}, "grid.n must be a list of two or three"),
        ("relaxation-3d", {"species.1.maxwellians.0.drift": [0, 0]}, "maxwellians.0.drift must"),
        ("relaxation-3d", {"grid.geometry": "axisymmetric"}, "grid.geometry cannot be"),
        ("heat-3d", {"heat.diffusivity": [1, 1]}, "heat.diffusivity must be a list of three"),
        ("heat-3d", {"heat.sources.0.shape": [1, 1]}, "heat.sources.0.shape must"),
        ("heat-3d", {"heat.walls.x3_lo.value": "x"}, "x3_lo.value must be a number, or a list"),
        ("heat", {"heat.walls.x3_lo.value": 1}, "unknown key"),
        ("heat-3d", {"solver.method": "full-rank", "grid.n": 5000}, "at full rank needs"),
    ],
)
def test_a_deck_that_mixes_its_axes_is_refused_by_the_key(kari, deck, settings, words):
    assert words in kari.refuses(deck, settings)


def test_a_snapshot_of_other_axes_is_refused(kari):
    flat = kari("heat", {"grid.n": 20}).folder / "final.h5"
    message = kari.refuses("heat-3d", {"grid.n": 20, "heat.file": str(flat)})
    assert "holds 20 x 20 values, but grid.n is [20, 20, 20]" in message
