"""--teams and kari tune."""

import json
import re
import shlex

import pytest
from kari_tools.common import executable

CELLS = {"grid.n": 64, "time.end": 0.2, "batch.cells": 7}
SHORT = ["small", "--set", "batch.cells=6", "--set", "grid.n=[96, 96]", "--set", "time.end=0.2"]
QUICK = ["--repeats", "1", "--accuracy", "0.01"]


@pytest.mark.parametrize("schedule", ["fused", "phased"])
def test_the_number_of_teams_changes_no_bit(kari, schedule):
    usual = kari("cells", CELLS, "--schedule", schedule)
    for teams in (1, 5, 1000):
        run = kari("cells", CELLS, "--schedule", schedule, "--teams", str(teams))
        assert run.contents() == usual.contents()
        # Phased, a cell in hand has a worker for each of its two axes and two species.
        expected = min(teams, 7) if schedule == "fused" else 4 * min(-(-teams // 4), 7)
        assert run.summary["teams"] == expected


def test_teams_make_another_variant_of_the_same_problem(kari):
    records = []
    for flags in ([], ["--teams", "3"]):
        path = kari.folder().with_suffix(".json")
        done = kari.call([executable(), "bench", *SHORT, *QUICK, *flags, "--json", path])
        assert done.returncode == 0, done.stderr
        records.append(json.loads(path.read_text()))
    assert records[0]["problem"] == records[1]["problem"]
    assert records[1]["application"] == "kari-native-teams3"
    assert (records[1]["hardware"]["devices"], records[1]["gpu_aware_mpi"]) == ([], False)


def test_tune_prints_a_command_that_runs_its_fastest_row(kari):
    done = kari.call([executable(), "tune", *SHORT, *QUICK])
    assert done.returncode == 0, done.stderr
    rows = [line.split() for line in done.stdout.splitlines() if line.startswith("  --")]
    for word in ("fused", "phased", "simd", "team", "--teams", "--kernels"):
        assert any(word in row for row in rows)
    fastest = max(float(row[-1]) for row in rows)
    command = shlex.split(done.stdout.splitlines()[-1])
    assert command[command.index("--schedule") :] in [
        r[:-1] for r in rows if float(r[-1]) == fastest
    ]
    assert "check=PASSED" in kari.call([executable(), *command[1:]]).stdout


@pytest.mark.parametrize(
    ("problem", "cells"), [("collisions", "batch.cells=40"), ("transport", "space.cells=256")]
)
def test_tune_tries_a_part_of_a_batch_or_of_a_line_first(kari, problem, cells):
    sizes = ["--set", cells, "--set", "grid.n=48", "--set", "time.end=0.02"]
    options = ["--problem", problem, "--shape", "simd", "--repeats", "1", "--accuracy", "0.5"]
    done = kari.call([executable(), "tune", "medium", *sizes, *options])
    assert done.returncode == 0, done.stderr
    rows = [line for line in done.stdout.splitlines() if line.startswith("  --")]
    assert len(rows) > 5
    assert all(re.fullmatch(r"( +--\w+ \S+)+ +(under )?[\d.e+]+", row) for row in rows), rows


def test_tune_keeps_what_it_is_given_and_never_picks_a_failure(kari):
    done = kari.call(
        [executable(), "tune", *SHORT, *QUICK, "--schedule", "fused", "--shape", "simd"]
    )
    assert done.returncode == 0
    assert "phased" not in done.stdout
    assert "--shape team" not in done.stdout
    done = kari.call([executable(), "tune", *SHORT, "--repeats", "1", "--accuracy", "1e-9"])
    assert done.returncode == 1
    assert "passed the benchmark's check" in done.stderr
