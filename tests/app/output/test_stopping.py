"""Runs that a full disk, a signal or the memory ends, and folders that cannot take results."""

import math
import os
import random
import re
import resource
import shutil
import signal
import subprocess
import time

import pytest

LINE = {
    "space.cells": 12,
    "grid.n": [300, 200],
    "time.dt": 0.002,
    "time.end": 0.012,
    "output": {"checkpoint_steps": 1, "times": [0.004, 0.008]},
}
# A private tmpfs holds the run. A filler takes all but some of its room once a file has appeared.
ON_A_SMALL_DISK = """
disk=$1 awaited=$2 room=$3 kept=$4; shift 4
mount -t tmpfs -o size=16m small "$disk" || exit 99
"$@" & run=$!
while [ ! -e "$disk/out/$awaited" ] && kill -0 $run 2>/dev/null; do sleep 0.001; done
head -c "$room" /dev/zero >"$disk/room"; cat /dev/zero >"$disk/filler" 2>/dev/null; rm "$disk/room"
wait $run; status=$?
cp -r "$disk/out" "$kept"; exit $status
"""


@pytest.fixture
def private_mounts(kari):
    for command in (["unshare", "-m"], ["unshare", "-rm"]):
        trial = [*command, "mount", "-t", "tmpfs", "trial", kari.scratch]
        if shutil.which("unshare") and kari.call(trial).returncode == 0:
            return command
    pytest.skip("a small disk needs the right to mount one")


@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_a_disk_that_fills_at_random_moments_loses_nothing(kari, private_mounts, ranks):
    draw, disk, failures = random.Random(ranks), kari.folder(), 0
    disk.mkdir()
    whole = kari("slab-smooth", LINE, "--threads=1").contents()
    for _ in range(int(os.environ.get("KARI_FILLS", "3"))):
        awaited = draw.choice(["deck.json", "checkpoint.h5", "snapshot_0000.h5"])
        room, kept = int(10 ** draw.uniform(3.5, 6.2)), kari.folder()
        run = kari.command("slab-smooth", LINE, "--threads=1", out=disk / "out", ranks=ranks)
        script = ["sh", "-c", ON_A_SMALL_DISK, "sh", disk, awaited, str(room), kept]
        done = kari.call([*private_mounts, *script, *run])
        assert done.returncode in (0, 1), done.stderr
        if done.returncode == 0:
            assert kari.results(kept).contents() == whole
        else:
            failures += 1
            assert done.stderr.count("kari: error: cannot write") == 1, done.stderr
        assert not list(kept.glob("*.partial"))
        assert kari("slab-smooth", LINE, "--restart", "--threads=1", out=kept).contents() == whole
    assert failures > 0


@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_write_that_fails_on_the_root_ends_with_its_status(kari, private_mounts, ranks):
    disk = kari.folder()
    disk.mkdir()
    run = kari.command("slab-smooth", LINE, "--threads=1", out=disk / "out", ranks=ranks)
    script = 'mount -t tmpfs -o size=32k small "$0" && KARI_PARALLEL_IO=0 exec "$@"'
    done = kari.call([*private_mounts, "sh", "-c", script, disk, *run])
    assert (done.returncode, "No space left" in done.stderr) == (1, True)


@pytest.mark.usefixtures("mpi")
def test_a_colon_in_the_folder_is_no_file_system(kari):
    out, romio = kari.scratch / "run-12:30", os.environ | {"OMPI_MCA_io": "^ompio"}
    run = kari("slab-smooth", LINE, "--threads=1", out=out, ranks=2, env=romio)
    assert run.summary["parallel_io"] is False
    assert run.contents() == kari("slab-smooth", LINE, "--threads=1").contents()


@pytest.mark.parametrize("name", ["final.h5", "history.csv", "checkpoint.h5.partial"])
def test_a_folder_in_a_files_place_is_refused_before_the_first_step(kari, name):
    out = kari("heat").folder
    (out / name).unlink(missing_ok=True)
    (out / name / "mine").mkdir(parents=True)
    assert "cannot use the output folder" in kari.refuses("heat", {}, "--overwrite", out=out)
    assert (out / "summary.json").exists()


def signalled(command, folder):
    """The message and the status of a run that gets SIGUSR1 as its first step begins."""
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        while not (folder / "snapshot_0000.h5").exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGUSR1)
        return process.communicate(timeout=30)[1], process.returncode


@pytest.mark.slow
@pytest.mark.parametrize("schedule", ["fused", "phased"])
def test_a_signal_is_heard_within_a_step_and_loses_no_bit(kari, schedule):
    settings = {"batch.cells": 8, "batch.chunk": 4, "time.end": 0.1, "output.times": [0]}
    out, team = kari.folder(), "--shape=team"  # which is slow on a CPU
    flags = [team, "--threads=1", f"--schedule={schedule}"]
    # On any machine, the step must outlast the second that it is given to end.
    trials = [kari("cells", settings, *flags).summary["solve_seconds"] for _ in range(3)]
    settings["batch.cells"] = math.ceil(8 * 2.5 / min(trials))
    message, status = signalled(kari.command("cells", settings, *flags, out=out), out)
    assert (status, "stopped at step 0" in message) == (128 + signal.SIGUSR1, True)
    resumed = kari("cells", settings, "--restart", team, "--threads=1", out=out)
    assert resumed.contents() == kari("cells", settings, team, "--threads=1").contents()


def test_a_line_hears_a_signal_within_a_step(kari):
    settings = {
        "space.cells": 200,
        "forces.magnetic": 1e5,
        "grid.adapt": False,
        "output.times": [0],
    }
    settings["time"] = {"dt": 1e-3, "end": 1e-3}
    out = kari.folder()
    message, status = signalled(kari.command("slab-smooth", settings, out=out), out)
    assert (status, "within step 1" in message) == (128 + signal.SIGUSR1, True)


def address_space(gigabytes):
    limit = int(gigabytes * 1e9)
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (limit, limit))}


def needed_and_used(hard):
    """In GB: what the deck is said to need, and what the process has taken before it."""
    message = hard("memory-estimate", {}, "--threads=1", status=2, **address_space(1.2)).stderr
    needed, free = map(float, re.findall(r"([\d.]+) GB", message))
    return needed, 1.2 - free


@pytest.mark.slow
def test_the_estimate_of_the_address_space_is_near(hard):
    assert 1.2 / 1.5 < needed_and_used(hard)[0] < 1.2 * 1.5


@pytest.mark.slow
def test_ranks_that_outgrow_the_memory_leave_a_checkpoint(hard):
    settings = {"batch.cells": 150, "time.end": 0.1, "solver.truncation": 1e-13}
    limit = address_space(needed_and_used(hard)[1] + 0.42)
    run = hard("memory-estimate", settings, "--threads=1", status=1, **limit)
    assert "out of memory" in run.stderr
    resumed = hard("memory-estimate", settings, "--restart", out=run.folder)
    assert "restarting from step 0" in resumed.stdout
    assert resumed.contents() == hard("memory-estimate", settings).contents()
