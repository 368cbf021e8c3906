import ctypes
import fcntl
import os
import shutil

import h5py
import numpy as np
import pytest
from kari_tools.common import executable
from kari_tools.runner import deck_path


def test_the_files_hold_what_the_manual_says(kari):
    run = kari("drifting", {"grid.n": [60, 45], "output.times": [0.5, 0.25]})
    summary = run.summary
    assert {
        "solve_seconds",
        "version",
        "commit",
        "compiler",
        "flags",
        "backend",
        "threads",
        "hardware",
    } <= summary.keys()
    assert (summary["steps"], summary["time"], summary["deck"]["solver"]["method"]) == (
        51,
        1,
        "adaptive",
    )
    assert all(seconds > 0 for seconds in summary["phase_seconds"].values())
    assert sum(summary["phase_seconds"].values()) <= summary["solve_seconds"]
    assert len(run.table()) == 3 * 52
    with h5py.File(run.folder / "snapshot_0000.h5") as file:
        assert (file.attrs["time"], file.attrs["step"], file.attrs["format_version"]) == (
            0.25,
            13,
            3,
        )
    with h5py.File(run.folder / "final.h5") as file:
        u, s, v, x1 = (file["fields/helium"][key][:] for key in ("U", "S", "V", "x1"))
    rank = summary["fields"]["helium"]["rank"]
    assert (u.shape, s.shape, v.shape) == ((60, rank), (rank,), (45, rank))
    assert u.T @ u == pytest.approx(np.eye(rank), abs=1e-13)
    assert x1 == pytest.approx(-8 + (np.arange(60) + 0.5) * 16 / 60)


def test_results_are_not_overwritten_unless_told(kari):
    first = kari("heat", {"output.times": [0.05]})
    expected = first.contents()
    (first.folder / "final_1000.h5").write_text("mine")
    assert "--overwrite" in kari.refuses("heat", out=first.folder)
    assert "another problem" in kari.refuses("relaxation", {}, "--restart", out=first.folder)
    assert "grid.n" in kari.refuses("heat", {"grid.n": 1}, "--overwrite", out=first.folder)
    assert first.contents() == expected
    kari("heat", {}, "--overwrite", out=first.folder)
    assert not (first.folder / "snapshot_0000.h5").exists()
    assert (first.folder / "final_1000.h5").read_text() == "mine"


def test_each_run_without_out_gets_a_new_folder(kari):
    for _ in range(2):
        assert kari.call([executable(), "run", deck_path("heat")]).returncode == 0
    assert sorted(path.parent.name for path in kari.scratch.glob("out/*/final.h5")) == [
        "heat",
        "heat-2",
    ]


def test_an_unusable_folder_is_found_before_the_run(kari):
    endless = {"time.end": 1e5}
    assert "Not a directory" in kari.refuses("heat", endless, out=kari.write("file", "") / "below")
    busy = kari.folder()
    busy.mkdir()
    descriptor = os.open(busy, os.O_RDONLY)
    fcntl.flock(descriptor, fcntl.LOCK_EX)
    assert "another run" in kari.refuses("heat", endless, out=busy)
    os.close(descriptor)


def test_a_folder_that_takes_no_files_is_found_before_the_run(kari):
    out = kari.folder()
    out.mkdir(mode=0o555)

    def obey_permissions():
        drop_from_bounding_set, override_permissions = 24, 1
        ctypes.CDLL(None).prctl(drop_from_bounding_set, override_permissions, 0, 0, 0)

    probe = kari.call(["touch", out / "probe"], preexec_fn=obey_permissions)
    if probe.returncode == 0:
        pytest.skip("this user may write anywhere")
    message = kari.refuses("heat", {"time.end": 1e5}, out=out, preexec_fn=obey_permissions)
    assert "Permission denied" in message


def test_an_input_file_that_another_program_has_locked_is_read(kari):
    first = kari("heat")
    with (first.folder / "final.h5").open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        second = kari("heat", {"heat.file": file.name, "time.end": 0})
    assert second.distance(first) < 1e-7


@pytest.mark.parametrize(
    ("name", "group", "cell"),
    [
        ('He, "hot"', 'He, "hot"', 'He, "hot"'),
        ("=1+1", "=1+1", "'=1+1"),
        ("D/T 50%", "D%2FT 50%25", "D/T 50%"),
        (".", "%2E", "."),
        ("α²⁺\\{}", "α²⁺\\{}", "α²⁺\\{}"),
    ],
)
def test_a_name_stays_text(kari, name, group, cell):
    run = kari("relaxation", {"species.0.name": name, "time.end": 0.1})
    assert name in run.summary["fields"]
    assert run.table()[0]["field"] == cell
    with h5py.File(run.folder / "final.h5") as file:
        assert file["fields"][group].attrs["name"].decode() == name


@pytest.mark.parametrize("version", [1, 2])
def test_files_of_every_format_still_open(kari, data, version):
    old = data / f"format_{version}"
    whole = kari(old / "deck.toml", {"grid.adapt": False})
    out = kari.folder()
    out.mkdir()
    shutil.copy(old / "checkpoint.h5", out)
    resumed = kari(old / "deck.toml", {"grid.adapt": False}, "--restart", out=out)
    assert "restarting from step 2" in resumed.stdout
    assert len(resumed.table()) == len(whole.table())
    for cell in (0, 1):
        assert resumed.field("ion", cell=cell) == pytest.approx(
            whole.field("ion", cell=cell), abs=1e-8
        )
    settings = {
        "species.ion.file": str(old / "final.h5"),
        "species.ion.cell": 1,
        "batch": {},
        "time.end": 0,
    }
    assert kari(old / "deck.toml", settings).field("ion", cell=0) == pytest.approx(
        whole.field("ion", cell=1), abs=1e-8
    )


def test_snapshots_at_an_interval_join_the_listed_ones_and_go_on_after_a_restart(kari):
    settings = {"grid.n": 16, "output": {"every": 0.1, "times": [0.05, 0.3]}, "time.end": 0.3}
    run = kari("heat", settings)
    assert [own["time"] for own in run.summary["snapshots"]] == [0, 0.05, 0.1, 0.2, 0.3]
    kari("heat", settings | {"time.end": 0.55}, "--restart", out=run.folder)
    assert [own["time"] for own in run.summary["snapshots"]][4:] == [0.3, 0.4, 0.5]
    for bad in (0, 1e-9):
        assert "output.every" in kari.refuses("heat", {"output.every": bad})
