import os
import random
import resource
import shutil
import signal
import subprocess
import time

import h5py
import pytest

CONTROLLED = {"time.tolerance": 1e-6, "time.end": 3, "output.times": [0.5, 2]}


def interrupt(command, folder, number):
    """Sends the signal once the run is under way."""
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        while not (folder / "snapshot_0000.h5").exists() and process.poll() is None:
            time.sleep(0.001)
        process.send_signal(number)
        return process.communicate(timeout=100)[1], process.returncode


@pytest.mark.parametrize("name", ["TERM", "INT", "HUP", "USR1", "USR2", "XCPU"])
def test_a_signal_leaves_a_checkpoint_that_goes_on_bit_for_bit(kari, name):
    number = signal.Signals["SIG" + name]
    settings, out = CONTROLLED | {"output.times": [0], "grid.n": 3000}, kari.folder()
    # These tests may themselves run under nohup.
    command = ["env", "--default-signal", *kari.command("relaxation", settings, out=out)]
    message, status = interrupt(command, out, number)
    assert (status, "--restart" in message) == (128 + number, True)
    resumed = kari("relaxation", settings, "--restart", out=out)
    assert "restarting from step" in resumed.stdout
    assert resumed.contents() == kari("relaxation", settings).contents()


def test_a_run_under_nohup_outlives_a_hangup(kari):
    settings, out = CONTROLLED | {"output.times": [0], "grid.n": 3000}, kari.folder()
    command = ["env", "--ignore-signal=HUP", *kari.command("relaxation", settings, out=out)]
    assert interrupt(command, out, signal.SIGHUP)[1] == 0
    assert (out / "summary.json").exists()


def resume_from(kari, deck, settings, *flags, ranks=0):
    """Goes on from the checkpoint alone of a run that was stopped."""
    early, out = kari.stopped(deck, settings, *flags, steps=3), kari.folder()
    out.mkdir()
    shutil.copy(early.folder / "checkpoint.h5", out)
    resumed = kari(deck, settings, "--restart", *flags, out=out, ranks=ranks)
    assert f"restarting from step {early.table()[-1]['step']}," in resumed.stdout
    return resumed


CELLS = {"batch.cells": 3, "time.tolerance": 1e-4}


@pytest.mark.parametrize(
    ("deck", "settings"),
    [
        ("relaxation", {"time.end": 1, "solver.method": "extended"}),
        ("axisymmetric", {"output.diagnostics": True}),
        ("heat", {"solver.method": "split"}),
        ("drifting", {"solver.method": "full-rank", "grid.n": [80, 96]}),
        ("stirred", {"grid.n": 64, "time.end": 0.1}),
        ("spitzer", CELLS | {"collisions.operator": "lenard-bernstein", "batch.spread": 0.1}),
        ("background", CELLS | {"batch.spread": 0.1}),
        ("ring", CELLS | {"batch.spread": 0.1}),
        ("walls", CELLS | {"grid.n": 64, "heat.walls.x2_lo.time": 1}),
    ],
)
def test_every_method_and_key_restarts_bit_for_bit_in_the_other_schedule(kari, deck, settings):
    whole = kari(deck, settings, "--schedule=fused")
    assert resume_from(kari, deck, settings, "--schedule=phased").contents() == whole.contents()


def test_kills_at_random_moments_lose_nothing(kari):
    settings = CONTROLLED | {"grid.n": 300, "output.checkpoint_steps": 2}
    start = time.monotonic()
    whole = kari("relaxation", settings).contents()
    duration, draw = time.monotonic() - start, random.Random(1)
    kills = 0
    while kills < int(os.environ.get("KARI_KILLS", "6")):
        out = kari.folder()
        with subprocess.Popen(
            kari.command("relaxation", settings, out=out), stdout=subprocess.DEVNULL
        ) as process:
            time.sleep(draw.uniform(0, duration))
            process.kill()
        kills += process.returncode == -signal.SIGKILL
        for path in out.glob("*.h5"):
            with h5py.File(path) as file:
                assert file.attrs["format_version"] == 3
        assert kari("relaxation", settings, "--restart", out=out).contents() == whole
        assert not list(out.glob("*.partial"))


@pytest.mark.usefixtures("mpi")
def test_a_batch_restarts_on_other_ranks(kari):
    settings = {"grid.n": 96, "batch.cells": 5, "time.tolerance": 1e-4}
    expected = kari("cells", settings, "--threads=1", ranks=2).contents()
    for ranks in (3, 0):
        resumed = resume_from(kari, "cells", settings, "--threads=1", ranks=ranks)
        assert resumed.contents() == expected


@pytest.mark.parametrize("limit", [1100, 3000, 20_000, 100_000])
def test_a_full_disk_leaves_the_last_checkpoint(kari, limit):
    settings = {"output.checkpoint_steps": 3}
    out = kari("relaxation", settings | {"time.end": 0.4}).folder
    before = (out / "checkpoint.h5").read_bytes()

    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    done = kari.call(kari.command("relaxation", settings, "--restart", out=out), preexec_fn=fill)
    assert done.returncode in (1, 2)
    assert "File too large" in done.stderr
    assert (out / "checkpoint.h5").read_bytes() == before
    assert not list(out.glob("*.partial"))
    assert kari("relaxation", {}, "--restart", out=out).contents() == kari("relaxation").contents()


def test_a_checkpoint_of_another_problem_or_version_is_refused_by_name(kari):
    out = kari("heat", {"output.checkpoint_steps": 5}).folder
    message = kari.refuses("heat", {"heat.diffusivity": 0.4}, "--restart", out=out)
    assert "checkpoint.h5 is from another problem: heat.diffusivity" in message
    assert "past time.end" in kari.refuses("heat", {"time.end": 0.01}, "--restart", out=out)
    with h5py.File(out / "checkpoint.h5", "r+") as file:
        file.attrs["format_version"] = 4
    assert "checkpoint.h5 has format version 4" in kari.refuses("heat", {}, "--restart", out=out)


def test_damage_to_a_checkpoint_is_refused_or_harmless(kari, monkeypatch):
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")  # HDF5 leaks a header that it rejects
    settings = {"grid.n": 24, "output.checkpoint_steps": 30}
    whole = kari("heat", settings)
    expected, path = whole.contents(), whole.folder / "checkpoint.h5"
    intact, draw = path.read_bytes(), random.Random(2)
    damaged = [b"", intact[:100], intact[:-1]]
    for position in draw.sample(range(len(intact)), 40):
        damaged.append(
            intact[:position] + bytes([intact[position] ^ 0x10]) + intact[position + 1 :]
        )
    for content in damaged:
        path.write_bytes(content)
        done = kari.call(kari.command("heat", settings, "--restart", out=whole.folder))
        assert done.returncode == 0 or (
            done.returncode == 2 and "checkpoint.h5 is damaged" in done.stderr
        )
        assert whole.contents() == expected
