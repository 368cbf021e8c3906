"""Restarts that change the end and the output times."""

import json
import random
import signal
import subprocess
import time

import h5py
import pytest

SHORT = {"grid.n": 64, "time.dt": 0.1, "time.end": 1, "output.times": [0.2, 0.4]}
SIGNALS = ["TERM", "INT", "HUP", "USR1", "USR2", "XCPU", "KILL"]


def times_of(folder):
    found = {}
    for path in folder.glob("snapshot_*.h5"):
        with h5py.File(path) as file:
            found[path.name] = file.attrs["time"]
    return found


def results(folder):
    """All that no later run may change, but for its name."""
    patterns = ("snapshot_*.h5", "final*.h5", "summary*.json", "cell_results*.csv")
    return {path.name: path.read_bytes() for pattern in patterns for path in folder.glob(pattern)}


def test_an_extension_adds_snapshots_and_keeps_the_old_end(kari):
    out = kari("heat", SHORT).folder
    before = results(out)
    longer = kari(
        "heat", SHORT | {"time.end": 2, "output.times": [0.3, 1.5, 2]}, "--restart", out=out
    )
    assert "restarting from step 10" in longer.stdout
    assert "output.times has 0.3" in longer.warnings
    listed = {entry["file"]: entry["time"] for entry in longer.summary["snapshots"]}
    assert listed == times_of(out)
    assert list(listed.values()) == [0.2, 0.4, 1.5, 2]
    assert results(out)["final_earlier_0000.h5"] == before["final.h5"]
    assert set(before.values()) < set(results(out).values())
    kari("heat", SHORT, "--overwrite", out=out)
    assert results(out).keys() == before.keys()


@pytest.mark.parametrize("checkpoint", [True, False])
def test_an_earlier_end_is_refused_and_the_same_end_changes_nothing(kari, checkpoint):
    out = kari("heat", SHORT).folder
    if not checkpoint:
        (out / "checkpoint.h5").unlink()
    before = {path: path.read_bytes() for path in out.iterdir()}
    assert "time.end" in kari.refuses("heat", SHORT | {"time.end": 0.5}, "--restart", out=out)
    assert "finished already" in kari("heat", SHORT, "--restart", out=out).stdout
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_an_interrupted_extension_is_not_marked_as_finished(kari):
    out = kari("heat", SHORT).folder
    command = kari.command(
        "heat", SHORT | {"time.end": 1e6, "output.times": [2]}, "--restart", out=out
    )
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while not (out / "snapshot_0002.h5").exists() and process.poll() is None:
            time.sleep(0.001)
        process.terminate()
    assert process.returncode == 128 + signal.SIGTERM
    assert not (out / "summary.json").exists()
    assert not (out / "final.h5").exists()


@pytest.mark.parametrize("seed", range(4))
def test_no_sequence_of_restarts_loses_or_changes_a_result(kari, seed):
    draw, out, end, kept = random.Random(seed), kari.folder(), 1, {}
    names = [*draw.sample(SIGNALS, len(SIGNALS)), "KILL", "KILL", None, None]
    draw.shuffle(names)
    for name in [*names, None]:
        end += draw.choice([0, 2, 6])
        settings = {
            "grid.n": 400,
            "batch.cells": 1 + seed % 2,
            "time": {"dt": 0.02, "end": end} | ({"tolerance": 1e-8} if seed > 1 else {}),
            "output.times": [draw.randrange(1, 4 * end) / 4 for _ in range(8)] + [end - 0.25],
            "output.checkpoint_steps": draw.choice([0, 7, 100]),
        }
        command = kari.command("drifting", settings, "--restart", "--threads=1", out=out)
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            if name:
                next(line for line in process.stdout if b"starting from" in line)
                time.sleep(draw.uniform(0, 0.1))
                process.send_signal(signal.Signals["SIG" + name])
            process.communicate()
        number = signal.Signals["SIG" + name] if name else 0
        assert process.returncode in (0, -number, 128 + number)

        now = results(out)
        assert set(kept.values()) <= set(now.values())
        assert all(now[file] == kept[file] for file in kept if file.startswith("snapshot"))
        kept = now
        if "summary.json" in now:
            summary = json.loads(now["summary.json"])
            assert {entry["file"]: entry["time"] for entry in summary["snapshots"]} == times_of(out)
            assert len(set(times_of(out).values())) == len(summary["snapshots"])
    assert summary["time"] == end
    assert kari.results(out).error < 1e-3
