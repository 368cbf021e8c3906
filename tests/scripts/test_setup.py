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


@pytest.mark.parametrize(
    ("arch", "answer", "name"),
    [
        ("", "echo NVIDIA-SMI has failed; exit 9", "AMPERE80"),
        ("", "echo 8.6; echo 7.0", "AMPERE86"),
        ("SM_60", "echo 8.6", "PASCAL60"),
    ],
)
def test_the_gpu_is_named_as_kokkos_names_it(tmp_path, arch, answer, name):
    stand_in = tmp_path / "nvidia-smi"
    stand_in.write_text(f"#!/bin/sh\n{answer}\n")
    stand_in.chmod(0o755)
    printed = subprocess.check_output(
        ["bash", "-c", f"source scripts/lib/all.sh; arch={arch}; gpu_architecture"],
        cwd=ROOT,
        env={"PATH": f"{tmp_path}:{os.environ['PATH']}"},
        text=True,
    )
    assert printed.strip() == name
