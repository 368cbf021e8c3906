"""What a benchmark must not be fooled by."""

import json
import os
import re
import resource
import signal
import subprocess
import time

import pytest
from kari_tools.common import ROOT, executable

QUICK = ["--repeats=1", "--warmups=0", "--json=record.json", "--overwrite"]


def bench(kari, *options, program=None, status=0):
    done = kari.call([program or executable(), "bench", "small", *QUICK, *options])
    assert done.returncode == status, done.stdout + done.stderr
    return json.loads((kari.scratch / "record.json").read_text()) | {"stdout": done.stdout}


def reasons(record):
    return "; ".join(record["rules"]["reasons"])


@pytest.mark.parametrize("kernel", ["apply", "solve", "orthogonalize"])
@pytest.mark.parametrize("command", [["verify"], ["bench", "small", "--set=batch.cells=2"]])
def test_a_kernel_that_is_wrong_by_a_millionth_fails_by_name(kari, kernel, command):
    program = executable().parent / "tests/kari_wrong"
    done = kari.call([program, *command, f"--kernels={kernel}=wrong", "--threads=1"])
    assert done.returncode == 1
    assert re.findall(r"(\w+)=\w+ .*WRONG", done.stdout) == [kernel]


@pytest.mark.parametrize(
    "problem",
    ["collisions", "three-axes", "transport", "electrostatic", "coulomb", "bandwidth", "io"],
)
def test_each_problem_has_its_standard_deck_and_its_reference_work(kari, problem):
    """A change that is meant to move these also changes the table in problems.hpp."""
    record = bench(kari, f"--problem={problem}")
    assert "deck=" not in record["problem"]
    assert "reference" not in reasons(record), record["work"]


def test_the_rate_is_that_of_the_flops_in_a_profile(kari):
    record, profiled = bench(kari), bench(kari, "--profile")
    flops = sum(row["flops"] for row in profiled["kernel_profile"].values())
    assert record["gflops_per_second"] * record["seconds"]["median"] == pytest.approx(1e-9 * flops)
    assert "kernel_profile" not in record


def test_an_edited_deck_is_another_problem(kari):
    deck = (ROOT / "inputs/cells.toml").read_bytes()
    for old, new, is_edit in (
        (b"end = 1.0", b"end = 0.5", True),
        (b"end = 1.0", b"end=1.000", False),
    ):
        program = kari.write(
            "edited", executable().read_bytes().replace(deck, deck.replace(old, new))
        )
        program.chmod(0o755)
        record = bench(kari, program=program)
        assert (record["problem"] != "small", "edited" in reasons(record)) == (is_edit, is_edit)


def test_repeats_that_spread_meet_no_rule(kari):
    command = [executable(), "bench", "small", *QUICK[1:], "--repeats=8", "--threads=1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=kari.scratch) as job:
        for line in job.stdout:
            if line.startswith((b"  repeat 1", b"  repeat 3", b"  repeat 5")):
                time.sleep(0.04)
                job.send_signal(signal.SIGSTOP)
                time.sleep(0.5)
                job.send_signal(signal.SIGCONT)
    assert "spread" in reasons(json.loads((kari.scratch / "record.json").read_text()))


def dry_run(kari, *options, **how):
    return kari.call([executable(), "bench", "--dry-run", "--threads=1", *options], **how)


def megabytes(done):
    assert done.returncode == 0, done.stderr
    return float(re.search(r"memory: about ([\d.]+) MB", done.stdout)[1])


@pytest.mark.parametrize(
    "limits",
    [{"SLURM_MEM_PER_NODE": "2000"}, {"SLURM_MEM_PER_CPU": "500", "SLURM_CPUS_ON_NODE": "4"}],
)
def test_a_share_of_the_memory_is_of_slurms_limit(kari, limits):
    done = dry_run(kari, "--memory=25%", env=os.environ | limits | {"SLURM_JOB_ID": "1"})
    assert megabytes(done) == pytest.approx(524, rel=0.2)


@pytest.mark.slow  # the sanitizers need more addresses
def test_the_memory_heeds_ulimit(kari):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

    assert 200 < megabytes(dry_run(kari, "--memory=25%", preexec_fn=limit)) < 620
    assert (
        "--memory 4GB is more than ulimit" in dry_run(kari, "--memory=4GB", preexec_fn=limit).stderr
    )


def test_a_lines_limit_on_cells_is_named(kari):
    done = dry_run(kari, "--problem=transport", "--memory=4TB")
    assert done.returncode == 2
    assert re.search(r"--memory 4TB .* at most .* 4000000 cells", done.stderr)
