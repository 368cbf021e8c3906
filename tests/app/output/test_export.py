"""kari export, read back by VTK's own reader."""

import numpy as np
import pytest
from kari_tools.common import executable
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader


class Series:
    def __init__(self, path):
        self.reader = vtkXdmfReader()
        self.reader.SetFileName(str(path))
        self.reader.UpdateInformation()
        steps = vtkStreamingDemandDrivenPipeline.TIME_STEPS()
        self.times = list(self.reader.GetOutputInformation(0).Get(steps))

    def at(self, time):
        """The coordinates of each axis, and the arrays by name."""
        self.reader.UpdateTimeStep(time)
        grid = self.reader.GetOutputDataObject(0)
        given = (grid.GetXCoordinates(), grid.GetYCoordinates(), grid.GetZCoordinates())
        axes = [own for own in map(vtk_to_numpy, given) if len(own) > 1]
        points = grid.GetPointData()
        arrays = {
            points.GetArrayName(k): vtk_to_numpy(points.GetArray(k)).reshape(
                [len(own) for own in axes], order="F"
            )
            for k in range(points.GetNumberOfArrays())
        }
        return axes, arrays


def export(kari, folder, *flags, status=0):
    done = kari.call([executable(), "export", folder, *flags])
    assert done.returncode == status, done.stderr
    return done.stderr


def test_each_frame_has_its_own_grid(kari, default):
    run = default("langmuir", {"output.times": [0]})
    export(kari, run.folder)
    for name in ("e", "e-phase-space"):
        series = Series(run.folder / f"export/{name}.xdmf")
        first, last = (series.at(time)[0][name != "e"] for time in series.times)
        assert (len(set(first)), len(last)) == (64, 144)
        assert last == pytest.approx(run.axes("e")[0][:, 0])


@pytest.mark.parametrize(
    ("deck", "n", "name"), [("heat", [40, 28], "u"), ("relaxation-3d", [40, 36, 32], "ion")]
)
def test_every_frame_has_the_snapshots_values(kari, deck, n, name):
    run = kari(deck, {"grid.n": n, "time.end": 0.25, "output": {"every": 0.1}})
    export(kari, run.folder)
    series = Series(run.folder / f"export/{name}.xdmf")
    assert series.times == pytest.approx([0, 0.1, 0.2, 0.25], rel=1e-7)
    for time, file in ((series.times[1], "snapshot_0001.h5"), (series.times[3], "final.h5")):
        axes, arrays = series.at(time)
        assert np.array_equal(np.meshgrid(*axes, indexing="ij"), run.axes(name))
        assert np.allclose(arrays[name], run.field(name, file), rtol=0, atol=1e-14)


def test_a_cell_of_a_batch_is_thinned_whatever_its_name(kari):
    name = 'a:<b> & "c"/d'
    settings = {"grid.n": [100, 64], "batch.cells": 3, "batch.spread": 0.2, "species.0.name": name}
    run = kari("cells", settings | {"time.end": 0.1, "output.times": [0]})
    export(kari, run.folder, "--points=30", "--cell=2", "--out=view")
    moved = (kari.scratch / "view").rename(kari.scratch / "moved")
    series = Series(next(moved.glob("a_*.xdmf")))
    axes, arrays = series.at(series.times[-1])
    assert [len(own) for own in axes] == [25, 22]
    v1, v2 = run.axes(name.replace("/", "%2F"))
    kept = np.ix_(np.isin(v1[:, 0], axes[0]), np.isin(v2[0], axes[1]))
    assert np.allclose(arrays[name], run.field(name.replace("/", "%2F"), cell=2)[kept], atol=1e-14)


@pytest.mark.parametrize("geometry", ["cartesian", "axisymmetric"])
def test_a_line_has_its_phase_space_profiles_and_field(kari, geometry):
    settings = {"time.end": 0.4, "output.times": [0], "grid.geometry": geometry}
    if geometry == "axisymmetric":
        settings["species.0.domain"] = [[-7, 7], [0, 7]]
    run = kari("landau", settings | {"species.0.maxwellians.0.density": "1 + 0.1*cos(0.5*x)"})
    export(kari, run.folder)
    (x, v), arrays = Series(run.folder / "export/electron-phase-space.xdmf").at(0)
    density = 1 + 0.1 * np.cos(0.5 * x)
    expected = np.outer(density, np.exp(-(v**2) / 2)) / np.sqrt(2 * np.pi)
    assert np.allclose(arrays["electron"], expected, rtol=0, atol=2e-3)
    profiles = Series(run.folder / "export/profiles.xdmf")
    assert np.allclose(profiles.at(0)[1]["E"], -0.2 * np.sin(0.5 * x), rtol=0, atol=2e-3)
    _, last = profiles.at(profiles.times[-1])
    for key in ("density", "drift", "temperature"):
        assert np.allclose(last[f"electron {key}"], run.profile(key, "electron"), atol=2e-3)


def test_export_refuses_by_name_and_overwrites_only_when_told(kari):
    run = kari("heat", {"grid.n": 16})
    assert "no deck.json" in export(kari, kari.scratch, status=2)
    assert "own folder" in export(kari, run.folder, "--out", run.folder, status=2)
    assert "cell" in export(kari, run.folder, "--cell=1", status=2)
    assert "--points" in export(kari, run.folder, "--points=1", status=2)
    export(kari, run.folder)
    assert "--overwrite" in export(kari, run.folder, status=2)
    export(kari, run.folder, "--overwrite")
    (run.folder / "final.h5").write_bytes(b"torn")
    assert "final.h5" in export(kari, run.folder, "--overwrite", status=2)


def test_overwrite_replaces_an_earlier_export_and_nothing_else(kari):
    plasma, heat = (kari(deck, {"grid.n": 48, "time.end": 0}) for deck in ("relaxation", "heat"))
    export(kari, plasma.folder, "--out=view")
    own = kari.write("view/u.h5", "measured")
    assert "u.h5 is not from an earlier export" in export(
        kari, heat.folder, "--out=view", "--overwrite", status=2
    )
    assert own.read_text() == "measured"
    own.rename(own.with_name("data.h5"))
    kari.write("view/data.xdmf", "<Xdmf/>")
    for _ in range(2):
        export(kari, heat.folder, "--out=view", "--overwrite")
        assert {path.name for path in own.parent.iterdir()} == {
            "data.h5",
            "data.xdmf",
            "u.h5",
            "u.xdmf",
        }


@pytest.mark.parametrize("names", [("e-", "e+"), ("\u03b1", "\u03b2")])
def test_files_have_their_species_names(kari, names):
    settings = {f"species.{k}.name": name for k, name in enumerate(names)}
    run = kari("relaxation", settings | {"grid.n": 48, "time.end": 0})
    export(kari, run.folder)
    for name in names:
        assert np.allclose(
            Series(run.folder / f"export/{name}.xdmf").at(0)[1][name], run.field(name)
        )


def test_femtoseconds_are_told_apart(kari, default):
    run = default("femtoseconds")
    export(kari, run.folder)
    series = Series(run.folder / "export/electron.xdmf")
    assert series.times == pytest.approx([0, 100, 200, 300])
    assert [series.at(time)[1]["electron"].size for time in series.times] == [2048] * 4
