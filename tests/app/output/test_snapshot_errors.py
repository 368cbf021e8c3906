"""The errors of snapshots, whose exact answers go on from one to the next."""

import signal
import subprocess
import time

import pytest

DRIVEN = {"forces.electric": ["0.1*sin(3*t)", 0], "time.end": 2}


@pytest.mark.parametrize(
    ("deck", "settings", "every"),
    [
        ("coulomb-isotropisation", {"time.end": 0.4}, 0.1),
        ("relaxation", DRIVEN, 0.5),
        ("heat-tensor", {"grid.n": 128, "time.dt": 0.01, "time.end": 0.08}, 0.02),
        ("heat-3d", {"grid.n": 200, "time.dt": 0.005, "time.end": 0.04}, 0.01),
    ],
)
def test_each_has_the_error_of_a_run_that_ends_there(kari, deck, settings, every):
    settings = settings | {"grid.adapt": False}
    run = kari(deck, settings | {"output.every": every})
    assert run.error == pytest.approx(kari(deck, settings).error, rel=1e-2)
    for entry in run.summary["snapshots"][1::2]:
        shorter = kari(deck, settings | {"time.end": entry["time"]})
        assert max(entry["l1_error"].values()) == pytest.approx(shorter.error, rel=0.1)


def test_a_signal_does_not_wait_for_them(kari):
    settings = {"grid.n": [48, 24], "grid.adapt": False, "batch.cells": 200, "batch.spread": 0.3}
    settings |= {"time": {"dt": 20, "end": 40}, "output.times": [20]}
    out = kari.folder()
    command = kari.command("coulomb-isotropisation", settings, "--threads=1", out=out)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while not (out / "snapshot_0000.h5").exists() and process.poll() is None:
            time.sleep(0.01)
        process.terminate()
        # The answers would take minutes.
        assert process.wait(timeout=20) == 128 + signal.SIGTERM
    assert (out / "checkpoint.h5").exists()


def test_an_interval_beyond_the_end_keeps_the_start(kari):
    run = kari("heat", {"grid.n": 32, "output.every": 1e9})
    assert [entry["time"] for entry in run.summary["snapshots"]] == [0]
