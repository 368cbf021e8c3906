import h5py
import numpy as np
import pytest

CLEAN = "ion.0.density,ion.0.drift_1,electron.1.temperature\n0.5,2,0.9\n0.25,-1.5,1.25\n"
QUICK = {"grid.n": 64, "time.end": 0.1}


def with_table(kari, content, **options):
    return kari("cells", QUICK | {"batch.table": str(kari.write("cells.csv", content))}, **options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r\n,,\r\n\r\n"),
        "Cells of shot 12, March\n\n" + CLEAN.upper(),
        "ion.0.density;ion.0.drift_1;electron.1.temperature\n0,5;2;0,9\n0,25;-1,5;1,25",
        '"ion.0.density", "ion.0.drift_1", "electron.1.temperature"\n'
        '"0,5","2","0,9"\n"0,25","-1,5","1,25"\n',
    ],
    ids=["bom", "utf-16 with tabs", "blank rows", "title and capitals", "decimal commas", "quoted"],
)
def test_a_table_as_people_save_it(kari, content):
    assert with_table(kari, content).contents() == with_table(kari, CLEAN).contents()


def test_latin_1_passes_only_where_it_is_not_read(kari):
    titled = ("Température, mars\n" + CLEAN).encode("latin-1")
    assert with_table(kari, titled).contents() == with_table(kari, CLEAN).contents()
    for old, new in [("0.25", "0.25\xa0"), ("ion.0.density", "ïon.0.density"), (",", "\xa0")]:
        content = CLEAN.replace(old, new).encode("latin-1")
        assert "save the file as UTF-8" in with_table(kari, content, status=2).stderr


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("0.25", "nan", "cells.csv:3"),
        ("0.25", "#DIV/0!", "cells.csv:3"),
        ("0.25", "-1", "must be positive"),
        ("0.25", "0,25", "semicolons"),
        ("0.25", "", "missing"),
        ("0.25", "1.d-3", "1.0e-3"),
        ("drift_1", "drfit_1", "ion.0.drift_1"),
        ("drift_1", "density", "repeats"),
    ],
)
def test_a_faulty_table_is_named_with_its_mend(kari, old, new, told):
    assert told in with_table(kari, CLEAN.replace(old, new), status=2).stderr


@pytest.mark.parametrize("kind", ["snapshot", "hdf5", "csv"])
@pytest.mark.parametrize(
    ("deck", "key", "name"), [("heat", "heat", "u"), ("drifting", "species.deuteron", "deuteron")]
)
def test_initial_data_from_a_file(kari, kind, deck, key, name):
    settings = {"grid.n": [90, 70], "grid.adapt": False, "time.end": 0.1}
    whole = kari(deck, settings | {"output.times": [0]})
    path, dense = whole.folder / "snapshot_0000.h5", whole.field(name, "snapshot_0000.h5")
    if kind == "hdf5":
        with h5py.File(path := kari.scratch / "dense.h5", "w") as file:
            file["f"] = dense
    elif kind == "csv":
        np.savetxt(path := kari.scratch / "dense.csv", dense, delimiter=",")
    read = kari(deck, settings | {f"{key}.file": str(path)})
    assert read.column("rank", name)[0] == 2
    assert read.distance(whole) < 1e-7
    assert "90 x 70" in kari.refuses(deck, {f"{key}.file": str(path)})


def test_a_snapshot_brings_its_domain_and_must_match_a_given_one(kari):
    first = kari("axisymmetric", {"output.times": [0.5]})
    files = {f"species.{index}.file": str(first.folder / "snapshot_0000.h5") for index in (0, 1)}
    second = kari("axisymmetric", files | {"time.end": 0.5})
    assert second.distance(first) < 1e-6
    assert second.summary["fields"]["ion"]["l1_error"] is None
    assert "the snapshot covers" in kari.refuses(
        "axisymmetric", files | {"species.0.domain": [[-3, 3], [0, 3]]}
    )


def test_dense_data_with_a_nan_are_refused(kari):
    with h5py.File(path := kari.scratch / "dense.h5", "w") as file:
        file["f"] = np.full((4, 4), np.nan)
    assert "NaN" in kari.refuses("heat", {"grid.n": 4, "heat.file": str(path)})
