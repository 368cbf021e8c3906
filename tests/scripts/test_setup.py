"""The shell code that the scripts share."""

import os
import subprocess

import pytest
from kari_tools.common import ROOT


@pytest.mark.parametrize(
    ("variable", "jobs"),
    [
        ("OMP_NUM_THREADS", len(os.sched_getaffinity(0))),
        ("CMAKE_BUILD_PARALLEL_LEVEL", 999),
    ],
)
def test_build_jobs_follow_the_cores_and_not_openmp(variable, jobs):
    done = subprocess.run(
        ["bash", "-c", "source scripts/lib/common.sh; echo $build_jobs"],
        cwd=ROOT,
        env={"PATH": os.environ["PATH"], variable: "999"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert int(done.stdout) == jobs
