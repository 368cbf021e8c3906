"""kari compare, and that equal runs give equal files."""

import json
import shutil
import time

import h5py
import numpy as np
import pytest
from kari_tools.common import executable

SHORT = {"grid.n": 64, "time.end": 0.2}


def compare(kari, *arguments, status=0):
    done = kari.call([executable(), "compare", *arguments])
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def difference(told):
    return float(told.split("difference=")[1].split()[0])


@pytest.mark.usefixtures("mpi")
def test_equal_runs_write_the_same_bytes(kari):
    def files():
        settings = SHORT | {"batch.cells": 5, "output.times": [0.1]}
        runs = [kari(deck, settings, ranks=n) for deck in ("cells", "cells-3d") for n in (0, 2)]
        names = ("final.h5", "snapshot_0000.h5")
        return [(run.folder / name).read_bytes() for run in runs for name in names]

    first = files()
    time.sleep(1.1)  # HDF5 would store whole seconds
    assert files() == first


@pytest.mark.parametrize("deck", ["relaxation", "relaxation-3d", "axisymmetric"])
@pytest.mark.parametrize("change", [{"time.scheme": "be"}, {"species.ion.charge": 1 + 1e-10}])
def test_the_difference_is_that_of_the_dense_fields(kari, deck, change):
    a, b = kari(deck, SHORT), kari(deck, SHORT | change)
    pairs = [(a.field(name), b.field(name)) for name in a.summary["fields"]]
    dense = max(np.linalg.norm(f - g) / max(map(np.linalg.norm, (f, g))) for f, g in pairs)
    told = compare(kari, a.folder, b.folder, "--tolerance=1e-14", status=1)
    assert difference(told) == pytest.approx(dense, rel=0.01)
    compare(kari, a.folder / "final.h5", b.folder, f"--tolerance={2 * dense}")
    assert difference(compare(kari, a.folder, a.folder, "--tolerance=0")) == 0
    assert a.summary["checksum"] != b.summary["checksum"]


def test_the_cell_that_differs_is_named(kari):
    run = kari("cells", SHORT | {"batch.cells": 4})
    shutil.copy(run.folder / "final.h5", kari.scratch / "other.h5")
    with h5py.File(kari.scratch / "other.h5", "r+") as file:
        file["fields/ion/U"][2, 30, 0] += 1e-6
    assert "in cell 2" in compare(kari, run.folder, "other.h5", status=1)


def test_what_cannot_be_compared_is_refused(kari):
    run = kari("relaxation", SHORT)
    kari.write("notes.json", "[1, 2]")
    others = {
        "grids are": kari("relaxation", SHORT | {"grid.n": 80}).folder,
        "domains differ": kari("relaxation", SHORT | {"species.ion.domain": [-12, 12]}).folder,
        "has the fields": kari("heat", {"grid.n": 64}).folder,
        "1 and 2 cells": kari("relaxation", SHORT | {"batch.cells": 2}).folder,
        "not a snapshot": run.folder / "checkpoint.h5",
        "no final.h5": kari.scratch,
        "does not exist": "nothing",
        "one of each": "notes.json",
    }
    for told, other in others.items():
        assert told in compare(kari, run.folder, other, status=2)
    assert "no record" in compare(kari, "notes.json", "notes.json", status=2)


def test_records_compare_by_their_figures(kari):
    def record(name, **keys):
        return kari.write(name, json.dumps({"problem": "small", "fom": 100, "valid": True} | keys))

    first = record("a.json")
    assert difference(compare(kari, first, record("b.json", fom=95))) == pytest.approx(0.05)
    compare(kari, first, "b.json", "--tolerance=0.04", status=1)
    compare(kari, first, record("c.json", valid=False), status=1)
    assert "medium" in compare(kari, first, record("d.json", problem="medium"), status=2)


def test_the_summary_counts_what_was_written(kari):
    run = kari("cells", SHORT | {"batch.cells": 3, "output.times": [0.1]}, "--progress=1e-9")
    files = [path for path in run.folder.iterdir() if path.suffix != ".json"]
    summary = run.summary
    assert summary["io"]["bytes"] == sum(path.stat().st_size for path in files)
    assert summary["wall_seconds"] > summary["io"]["write_seconds"] + summary["solve_seconds"]
    assert "progress: 50% done, 0:00:0" in run.stderr


def test_lines_in_other_places_are_refused(kari):
    shifted = {"space.domain": [4 * np.pi, 8 * np.pi]}
    first, second = (kari("landau", own | {"time.end": 0}).folder for own in ({}, shifted))
    assert "space.domain differs" in compare(kari, first, second, status=2)
