"""What earlier releases wrote, from tests/data."""

import json
import shutil

import numpy as np
import pytest
from kari_tools import portability
from kari_tools.common import executable


@pytest.mark.parametrize("name", ["format_1", "format_2", "line"])
def test_an_old_checkpoint_gets_every_column_in_every_row(kari, data, name):
    out = kari.folder()
    out.mkdir()
    shutil.copy(data / name / "checkpoint.h5", out)
    deck = data / name / "deck.toml"
    end = 2 * kari(deck).summary["time"]
    resumed, fresh = (
        kari(deck, {"time.end": end, "grid.adapt": False}, "--restart", out=out),
        kari(deck, {"time.end": end, "grid.adapt": False}),
    )
    assert "restarting from step" in resumed.stdout
    rows = resumed.table()
    assert all(list(row) == list(fresh.table()[0]) and None not in row.values() for row in rows)
    assert np.isnan(float(rows[0]["negative_share"]))
    assert float(rows[-1]["negative_share"]) >= 0
    cell = 0 if "batch" in fresh.summary["deck"] or name == "line" else ()
    for field in fresh.summary["fields"]:
        found, wanted = (run.field(field, cell=cell) for run in (resumed, fresh))
        assert np.abs(found - wanted).max() < 1e-4 * wanted.max()


@pytest.mark.parametrize("name", ["landau", "chosen_domains"])
def test_a_released_checkpoint_goes_on_as_a_run_from_its_snapshot_does(kari, data, name):
    out, deck = kari.folder(), data / name / "deck.toml"
    shutil.copytree(data / name, out, ignore=shutil.ignore_patterns("*.toml"))
    resumed = kari(deck, {"time.end": 0.2}, "--restart", out=out)
    assert "restarting from step 2" in resumed.stdout
    species = range(len(resumed.summary["fields"]))
    files = {f"species.{s}.file": str(data / name / "final.h5") for s in species}
    fresh = kari(deck, files | {"species.0.finest_speed": 0.9**0.5})
    assert resumed.distance(fresh) < 1e-6
    for key in ("mass", "temperature", "at_wall"):
        assert resumed.column(key, "ion")[2:] == pytest.approx(
            fresh.column(key, "ion"), rel=1e-2, abs=1e-7
        )
    assert (out / "final_earlier_0000.h5").read_bytes() == (data / name / "final.h5").read_bytes()


@pytest.mark.parametrize("name", ["format_1", "format_2", "line"])
def test_an_old_checkpoint_goes_on_with_a_grid_that_follows(kari, data, name):
    out = kari.folder()
    out.mkdir()
    shutil.copy(data / name / "checkpoint.h5", out)
    run = kari(data / name / "deck.toml", {"time.end": 1}, "--restart", out=out)
    assert "restarting from step" in run.stdout
    assert run.drift < 1e-13


def test_released_records_merge_as_one_problem(data):
    rows = portability.merge([data / "records"])
    assert {row["problem"] for row in rows} == {"small,batch.cells=2,time.end=0.2,accuracy=0.01"}
    assert {row["application"]: round(row["fom"]) for row in rows} == {
        "kari-native": 590,
        "kari-native-phased-simd": 2791,
    }


@pytest.mark.parametrize("name", ["no_schema", "schema_1"])
def test_a_released_record_compares_with_todays(kari, data, name):
    old = data / "records" / f"{name}.json"
    record = json.loads(old.read_text())
    settings = ["--set", "time.end=0.2", "--set", "batch.cells=2", "--accuracy", "0.01"]
    kari.call([executable(), "bench", "small", *settings, "--repeats=1", "--json=new.json"])
    # Before schema 1 a problem's name kept the order of --set.
    new = json.loads((kari.scratch / "new.json").read_text())
    assert name == "no_schema" or new["problem"] == record["problem"]
    kari.write("new.json", json.dumps(new | {"problem": record["problem"]}))
    done = kari.call([executable(), "compare", old, "new.json", "--tolerance=1e9"])
    assert done.returncode == 0, done.stderr
    assert f"{record['fom']:.6g} cell-steps/s" in done.stdout
