"""kari.run, beside the driver's command line."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from kari_tools.common import ROOT

from kari import Error, InputError, SolveError, load, run

DECK = {
    "model": "lbfp",
    "grid": {"n": np.array([64, 48])},
    "time.dt": np.float32(0.25),
    "time.end": 0.5,
    "species": (
        {
            "name": 'ïon "a"\\',
            "mass": np.int64(1),
            "charge": 1,
            "fixed": np.False_,
            "maxwellians": [{"density": 1, "temperature": (1, 2)}],
        },
    ),
}


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("deck", ["heat", "heat.toml", ROOT / "inputs/heat.toml"])
def test_a_run_has_the_bits_of_the_command_lines(kari, deck):
    settings = {"grid.n": [40, 30], "time.scheme": "be"}
    assert run(deck, settings).summary["checksum"] == kari("heat", settings).summary["checksum"]


def test_a_dictionary_may_hold_numpy_and_dotted_keys(tmp_path):
    first, second = run(DECK), run(DECK, set={"species.0.mass": 2})
    assert first.folder != second.folder
    assert first.folder.parent == tmp_path / "out"
    assert first.history['ïon "a"\\']["temperature"] == pytest.approx(1.5, rel=1e-6)
    assert second.deck["species"][0]["mass"] == 2
    assert run(first.deck).summary["checksum"] == first.summary["checksum"]


def test_a_folder_is_kept_until_overwritten_or_continued():
    run(DECK, out="a b")
    with pytest.raises(InputError, match="overwrite"):
        run(DECK, out="a b")
    assert run(DECK, {"time.end": 1}, "a b", restart=True).summary["steps"] == 4
    assert run(DECK, out="a b", overwrite=True).summary["steps"] == 2


@pytest.mark.parametrize(
    ("deck", "settings", "kind", "words"),
    [
        ("nothing", None, InputError, "nothing"),
        (3, None, InputError, "deck must be"),
        (DECK, ["time.dt=1"], InputError, "set must be"),
        (DECK, {"time.dt": -1}, InputError, "time.dt"),
        (DECK, {"time.dt": None}, InputError, "time.dt"),
        (DECK | {"grid": {"m": 3}}, None, InputError, "grid.m"),
        ("heat", {"solver.max_basis": 5}, SolveError, "solver.max_basis"),
    ],
)
def test_the_drivers_errors_are_raised(deck, settings, kind, words):
    with pytest.raises(kind, match=words):
        run(deck, settings)


def test_warnings_and_a_missing_driver_are_told(monkeypatch):
    with pytest.warns(RuntimeWarning, match="grid.adapt"):
        run(DECK, {"grid.n": 12, "grid.adapt": False})
    monkeypatch.setenv("KARI", "absent")
    with pytest.raises(Error, match="KARI names absent"):
        run(DECK)


def test_progress_shows_and_ctrl_c_leaves_a_checkpoint(tmp_path):
    # A shell starts a background job with SIGINT ignored, and Python would leave it so.
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    code += "import kari; kari.run('cells', {'time.end': 1000}, 'long')"
    env = os.environ | {"PYTHONPATH": str(ROOT / "python")}
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, env=env) as job:
        shown, deadline = b"", time.monotonic() + 120
        while b"%" not in shown and job.poll() is None and time.monotonic() < deadline:
            shown += job.stderr.read1()
        job.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in job.communicate(timeout=60)[1]
    assert b"%" in shown
    assert (load(tmp_path / "long").folder / "checkpoint.h5").exists()


@pytest.mark.slow
def test_the_two_stream_study_agrees_with_theory_and_makes_its_movie(kari):
    env = os.environ | {"PYTHONPATH": str(ROOT / "python")}
    done = kari.call([sys.executable, ROOT / "examples/two_stream.py"], env=env)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("growth rate") == 4
    assert (kari.scratch / "out/two-stream-rates.png").read_bytes()[1:4] == b"PNG"
    assert (kari.scratch / "out/two-stream.gif").read_bytes()[:3] == b"GIF"


def test_a_sweep_in_one_folder_keeps_each_result(monkeypatch):
    ends = (0.25, 0.5, 1)
    runs = [
        run(DECK, {"time.end": end, "output.times": [end]}, "a", overwrite=True) for end in ends
    ]
    for end, own in zip(ends, runs, strict=True):
        name, alone = own.final.names[0], run(DECK, {"time.end": end})
        assert own.summary["time"] == own.history[name]["time"][-1] == own.snapshots[0].time == end
        assert np.array_equal(own.final.field(name).dense(), alone.final.field(name).dense())

    monkeypatch.setattr("kari._files.MOST_KEPT_BYTES", 0)
    large = load("a").final
    run(DECK, {"time.end": 2}, "a", restart=True)
    with pytest.raises(Error, match="has been replaced"):
        large.field(large.names[0])


def test_a_dictionary_in_set_changes_only_its_own_keys():
    found = run("coulomb-beam", {"collisions": {"scale": 2}, "time": {"end": 0}}).deck
    assert (found["collisions"]["operator"], found["collisions"]["scale"]) == ("landau", 2)


def test_set_may_be_longer_than_a_command_line():
    with pytest.warns(RuntimeWarning, match="past time.end"):
        found = run(DECK, {"output.times": np.linspace(1, 2, 20000)})
    assert len(found.deck["output"]["times"]) == 20000


def test_names_are_in_the_decks_order():
    assert run("relaxation", {"time.end": 0}).final.names == ("ion", "electron")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_run_stops_with_a_checkpoint_when_its_python_ends(tmp_path, number):
    def wait_for(name):
        deadline = time.monotonic() + 60
        while not (tmp_path / "long" / name).exists():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    code = "import kari; kari.run('relaxation', {'time.end': 1e5, 'output.times': [0]}, 'long')"
    with subprocess.Popen(
        [sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": str(ROOT / "python")}
    ) as job:
        wait_for("snapshot_0000.h5")
        job.send_signal(number)
    wait_for("checkpoint.h5")
    assert not (tmp_path / "long/summary.json").exists()
