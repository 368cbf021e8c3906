import json
import os
import pty
import resource
import subprocess

import pytest
from kari_tools.common import executable


def test_verify_passes_and_fails_on_a_wrong_result(kari):
    right = kari.call([executable(), "verify"])
    assert (right.returncode, right.stdout.split()[-1]) == (0, "PASSED")
    for wrong in ("time.scheme=be", "solver.conserve=false"):
        done = kari.call([executable(), "verify", "--set", wrong])
        assert (done.returncode, done.stdout.split()[-1]) == (1, "FAILED")


def test_verify_leaves_three_axes_out_for_settings_of_two(kari):
    done = kari.call([executable(), "verify", "--set", "grid.n=[1000,1000]"])
    assert "three axes               left out" in done.stdout
    assert done.returncode != 2


def test_bench_has_a_problem_of_three_axes(kari):
    command = [executable(), "bench", "small", "--problem=three-axes", "--repeats=1", "--warmups=0"]
    line = kari.call(command).stdout.splitlines()[-1].split()
    assert (line[0], line[3], line[-1]) == ("FOM", "problem=three-axes-small", "check=PASSED")


@pytest.mark.usefixtures("mpi")
def test_verify_on_two_ranks(kari):
    assert kari.call(["mpirun", "-n", "2", executable(), "verify"]).stdout.count("PASSED") == 1


def test_bench_counts_only_a_checked_result(kari):
    command = [executable(), "bench", "small", "--set", "batch.cells=3", "--json", "record.json"]
    line = kari.call(command).stdout.splitlines()[-1].split()
    record = json.loads((kari.scratch / "record.json").read_text())
    assert (line[0], line[2], line[-1]) == ("FOM", "cell-steps/s", "check=PASSED")
    assert float(line[1]) == pytest.approx(30 / sorted(record["seconds"]["repeats"])[1], rel=1e-5)
    assert {"phase_seconds", "imbalance", "hardware", "flags"} <= record.keys()
    assert kari.call(command).returncode == 2

    wrong = kari.call([*command, "--overwrite", "--set", "time.scheme=be"])
    assert (wrong.returncode, wrong.stdout.split()[-1]) == (1, "check=FAILED")
    assert json.loads((kari.scratch / "record.json").read_text())["fom"] == 0


@pytest.mark.parametrize(
    ("arguments", "status", "told"),
    [
        (["--help"], 0, "verify"),
        (["run", "--help"], 0, "--restart"),
        (["help"], 0, "Examples"),
        (["help", "bench"], 0, "1024 x 256^2"),
        (["help", "benhc"], 2, "bench"),
        (["--version"], 0, "Kokkos"),
        ([], 2, "command"),
        (["run"], 2, "deck"),
        (["verify", "--kernels", "best"], 2, "--kernels"),
        (["bench", "vast"], 2, "vast"),
    ],
)
def test_the_command_line(kari, arguments, status, told):
    done = kari.call([executable(), *arguments])
    assert done.returncode == status
    assert told in (done.stderr if status else done.stdout)


def test_progress_shows_on_a_terminal_only(kari):
    reader, writer = pty.openpty()
    subprocess.run(
        kari.command("heat", {}, out=kari.folder()),
        stdout=subprocess.DEVNULL,
        stderr=writer,
        check=True,
    )
    assert b"step 1" in os.read(reader, 4096)
    os.close(reader)
    os.close(writer)
    assert "step" not in kari("heat").stderr


def test_a_last_line_of_json_tells_how_a_run_went(kari):
    def told(*arguments, **options):
        return json.loads(kari(*arguments, "--json-status", **options).stdout.splitlines()[-1])

    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    out = kari.scratch / 'results are in "x"\nhere'
    assert told("heat", {}, out=out) == {"status": 0, "folder": str(out)}
    assert told("heat", {}, "--restart", out=out)["folder"] == str(out)
    refused = told("heat", {"time.dt": "out of memory"}, status=2)
    assert (refused["status"], refused["cause"]) == (2, "input")
    assert "time.dt" in refused["message"]
    assert told("heat", {}, "--no-such-flag", status=2)["cause"] == "input"
    assert told("heat", {"solver.max_iterations": 1}, status=1)["cause"] == "solve"
    assert told("heat", {}, status=1, preexec_fn=fill)["cause"] == "write"
