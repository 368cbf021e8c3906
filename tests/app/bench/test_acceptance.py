"""Sizing, the problems of memory and files, screening, and the record."""

import csv
import json
import re
import shutil
import signal
import subprocess
import sys
import time

import jsonschema
import pytest
from kari_tools import portability, scaling
from kari_tools.common import ROOT, executable

QUICK = ["--repeats=1", "--warmups=0"]
FEW = ["small", "--set=batch.cells=5"]
SCHEMA = json.loads((ROOT / "cluster/record.schema.json").read_text())

# Runs a command for a twentieth of the time, as a throttled node would.
THROTTLE = """
import signal, subprocess, sys, time
child = subprocess.Popen(sys.argv[1:], close_fds=False)
while child.poll() is None:
    child.send_signal(signal.SIGSTOP)
    time.sleep(0.019)
    child.send_signal(signal.SIGCONT)
    time.sleep(0.001)
sys.exit(child.returncode)
"""


def command(*options):
    return [executable(), "bench", "--json=record.json", "--overwrite", *options]


def recorded(kari, words, status=0):
    done = kari.call(words)
    assert done.returncode == status, done.stdout + done.stderr
    record = json.loads((kari.scratch / "record.json").read_text())
    jsonschema.validate(record, SCHEMA)
    return record | {"stdout": done.stdout, "stderr": done.stderr}


def bench(kari, *options, ranks=0, status=0):
    return recorded(kari, ["mpirun", "-n", str(ranks)] * (ranks > 0) + command(*options), status)


# 300 MB of the Landau operator's cells take minutes, so the next test stands in for them.
@pytest.mark.parametrize("problem", [own for own in scaling.PROBLEMS if own != "coulomb"])
def test_memory_is_filled_as_asked(kari, problem):
    record = bench(kari, f"--problem={problem}", "--memory=300MB", "--threads=2", *QUICK)
    assert record["problem"].endswith("medium,memory=0.3GB")
    if "sanitize" not in record["flags"] and not record["hardware"]["gpu"]:
        assert 0.75 <= record["peak_memory_bytes"] / 300e6 <= 1.1


@pytest.mark.parametrize("problem", scaling.PROBLEMS)
def test_the_estimate_of_memory_agrees_with_the_reference(kari, problem):
    with (ROOT / "cluster/reference.csv").open(newline="") as file:
        rows = {row["size"]: row for row in csv.DictReader(file) if row["problem"] == problem}
    assert rows.keys() == scaling.SIZES.keys()
    size = "large" if problem == "coulomb" else "medium"
    told = kari.call(command(size, f"--problem={problem}", "--dry-run", "--threads=2")).stdout
    number, unit = re.search(r"memory: about (\S+) ([MG])B", told).groups()
    megabytes = float(number) * (1000 if unit == "G" else 1)
    assert 0.75 <= float(rows[size]["megabytes"]) / megabytes <= 1.1


def planned_cells(kari, memory, ranks=0):
    launcher = ["mpirun", "-n", str(ranks)] * (ranks > 0)
    done = kari.call([*launcher, *command("--dry-run", "--threads=1", f"--memory={memory}")])
    assert done.returncode == 0, done.stderr
    return int(re.search(r"^(\d+) cell", done.stdout, re.MULTILINE)[1])


@pytest.mark.usefixtures("mpi")
def test_ranks_divide_a_share_of_their_node_and_each_get_a_size(kari):
    assert planned_cells(kari, "20%", 2) == pytest.approx(planned_cells(kari, "20%"), rel=0.1)
    assert planned_cells(kari, "0.5 gb", 2) == 2 * planned_cells(kari, "500MB")
    assert planned_cells(kari, "512M") == planned_cells(kari, "0.5GiB")
    assert list(kari.scratch.iterdir()) == []


@pytest.mark.parametrize(
    ("options", "told"),
    [
        (["--memory=8"], "such as 8GB"),
        (["--memory=nan%"], "such as 25%"),
        (["--memory=120%"], "100%"),
        (["--memory=1MB"], "needs at least"),
        (["--memory=100TB", "--dry-run"], "are free"),
        (["--memory=900TB", "--dry-run"], "can fill at most"),
        (["--memory=1GB", "--weak"], "--weak"),
        (["--memory=1GB", "--set=batch.cells=3"], "--memory chooses batch.cells"),
        (["--seconds=nan"], "--seconds"),
        (["--slow-by=5"], "--screen"),
        (["--problem=io", "--out=/dev/null/x"], "--out"),
    ],
)
def test_bad_options_are_named(kari, options, told):
    done = kari.call(command(*options))
    assert (done.returncode, told in done.stderr) == (2, True), done.stderr


def test_a_dry_run_of_a_deck_writes_nothing(kari):
    run = kari("cells", {"batch.cells": 3000}, "--dry-run")
    assert "3000 cell(s) of 2 field(s)" in run.stdout
    assert re.search(r"memory: about [\d.]+ [MG]B", run.stdout)
    assert not run.folder.exists()


def test_seconds_repeat_the_same_work_until_they_are_timed(kari):
    once, record = bench(kari, *FEW, *QUICK), bench(kari, *FEW, "--seconds=1", "--progress=0.1")
    repeats = record["seconds"]["repeats"]
    assert sum(repeats[:-1]) < 1 <= sum(repeats)
    for key in ("problem", "cell_steps", "checksum"):
        assert record[key] == once[key]
    assert re.search(r"^progress: \d+% done, 0:00:\d\d left: ", record["stderr"], re.MULTILINE)
    assert "progress" not in once["stderr"]
    assert not bench(kari, *FEW, "--seconds=1000", "--set=time.end=0", status=1)["valid"]


def test_bandwidth_is_the_profiles_bytes_over_the_time(kari):
    record = bench(kari, "--problem=bandwidth", "--set=grid.n=2048", "--profile", *QUICK)
    moved = sum(row["bytes"] for row in record["kernel_profile"].values())
    assert record["fom"] == pytest.approx(1e-9 * moved / record["seconds"]["median"])
    assert record["bandwidth"]["triad_gb_per_second"] > 0
    assert record["stdout"].splitlines()[-1].split()[2] == "GB/s"


@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("ranks", [0, 3])
def test_io_reads_back_what_a_run_writes(kari, ranks):
    record = bench(kari, *FEW, "--problem=io", "--out=files", ranks=ranks)
    run = kari("cells", {"batch.cells": 5})
    assert record["checksum"] == run.summary["checksum"]
    size = (run.folder / "checkpoint.h5").stat().st_size
    assert record["io"]["bytes"] == pytest.approx(size, rel=0.1)
    assert min(record["io"]["write_seconds"], record["io"]["read_seconds"]) > 0
    assert list((kari.scratch / "files").iterdir()) == []


def test_io_leaves_no_file_when_it_is_stopped(kari):
    words = command(*FEW, "--problem=io", "--seconds=200")
    with subprocess.Popen(words, cwd=kari.scratch, stdout=subprocess.PIPE, text=True) as job:
        next(line for line in job.stdout if "repeat 1" in line)
        time.sleep(0.05)
        job.terminate()
        assert job.wait() == 128 + signal.SIGTERM
    assert list(kari.scratch.iterdir()) == []


def screen_three(kari, last, status=0):
    """`last` makes the third rank's command from that of the others."""
    words = command("small", "--screen", "--threads=1", "--slow-by=200", *QUICK)
    launch = ["mpirun", "--mca", "mpi_yield_when_idle", "1"]
    return recorded(kari, [*launch, "-n", "2", *words, ":", "-n", "1", *last(words)], status)


@pytest.mark.usefixtures("mpi")
@pytest.mark.alone
def test_screening_names_a_slow_rank(kari):
    record = screen_three(kari, lambda words: [sys.executable, "-c", THROTTLE, *words])
    assert (record["screen"]["slow"], record["screen"]["differing"]) == ([2], [])
    assert f"SLOW {record['by_rank'][2]['host']} rank 2 takes" in record["stdout"]
    assert [rank["cell_steps"] for rank in record["by_rank"]] == [640] * 3
    assert (record["cell_steps"], record["ranks"]) == (1920, 3)


@pytest.mark.usefixtures("mpi")
@pytest.mark.alone
def test_screening_names_a_rank_whose_answer_differs_in_its_last_digits(kari):
    nudge = "--set=species.ion.charge=1.00000000000001"
    record = screen_three(kari, lambda words: [*words, nudge], status=1)
    assert record["screen"]["differing"] == [2]
    assert f"DIFFERS {record['by_rank'][2]['host']} rank 2 has" in record["stdout"]
    assert (record["fom"], record["rules"]["met"]) == (0, False)


@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("problem", ["transport", "bandwidth", "io"])
def test_each_screened_rank_has_the_answer_of_one_alone(kari, problem):
    options = ["small", f"--problem={problem}", "--set=grid.n=160", "--accuracy=0.01", *QUICK]
    record = bench(kari, *options, "--screen", ranks=2)
    assert {rank["checksum"] for rank in record["by_rank"]} == {bench(kari, *options)["checksum"]}


@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize(
    "problem",
    [
        ["--set=batch.cells=5"],
        ["--problem=three-axes", "--set=batch.cells=3", "--set=time.end=0.2"],
        ["--problem=electrostatic", "--set=grid.n=64"],
        ["--problem=bandwidth", "--set=grid.n=5000"],
        ["--problem=coulomb", "--set=time.end=0.02"],
    ],
)
def test_checksums_agree_on_any_ranks_and_threads(kari, problem):
    options = ["small", *problem, "--accuracy=0.1", *QUICK]
    records = [
        bench(kari, *options, f"--threads={threads}", ranks=ranks)
        for ranks, threads in [(0, 1), (0, 2), (2, 1), (3, 1), (4, 1)]
    ]
    assert len({record["checksum"] for record in records}) == 1
    assert sum(rank["cell_steps"] for rank in records[-1]["by_rank"]) == records[0]["cell_steps"]


def test_a_record_says_how_it_was_made_and_which_rules_it_broke(kari):
    record = bench(kari, *FEW, *QUICK, "--platform=a b", "--accuracy=0.1", "--schedule=phased")
    assert (record["platform"], record["valid"]) == ("a b", True)
    assert record["command"].endswith("'--platform=a b' --accuracy=0.1 --schedule=phased")
    assert (record["rules"]["met"], record["rules"]["run"]) == (False, "tuned")
    reasons = " ".join(record["rules"]["reasons"])
    for cause in ("--set", "--accuracy", "warm-up", "repeats", "--seconds", "--memory"):
        assert cause in reasons


def test_merge_keeps_valid_and_invalid_records_apart(kari):
    record = bench(kari, *FEW, *QUICK)
    old = {key: record[key] for key in ("problem", "valid", "hardware", "kernels", "application")}
    met = {"rules": {"met": True, "run": "base"}}
    variants = [record | met | {"fom": 1}, record | {"fom": 3}, old | {"fom": 2}]
    paths = [kari.write(f"{k}.json", json.dumps(own)) for k, own in enumerate(variants)]
    figures = {row["problem"]: row["fom"] for row in portability.merge(paths)}
    assert figures == {record["problem"]: 3, record["problem"] + ",rules=met": 1}


@pytest.mark.usefixtures("mpi")
@pytest.mark.alone
def test_the_manual_leads_to_a_valid_result(kari):
    text = (ROOT / "docs/clusters.md").read_text()
    section = text[text.index("## Accepting a machine") :].split("\n## ")[0]
    script = "".join(re.findall(r"^```sh\n(.*?)^```", section, re.MULTILINE | re.DOTALL))
    # The build under test stands in for the one that scripts/run would make.
    (kari.scratch / "build").mkdir()
    shutil.copy(executable(), kari.scratch / "build/kari")
    script = script.replace("scripts/run ", "build/kari ").replace("scripts/", f'"{ROOT}"/scripts/')
    done = subprocess.run(
        ["bash", "-euc", script], cwd=kari.scratch, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    record = json.loads((kari.scratch / "result.json").read_text())
    cache_is_large = record["by_rank"][0]["cache_bytes"] > 100e6
    reasons = [
        own for own in record["rules"]["reasons"] if not (cache_is_large and "filled" in own)
    ]
    assert [own for own in reasons if "spread" not in own] == []  # which a busy machine decides
    assert "screened 2 rank(s)" in done.stdout
    assert (kari.scratch / "slow-nodes.txt").exists()
