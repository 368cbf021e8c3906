"""The shell code that the scripts share."""

import os
import shutil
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


@pytest.fixture
def machine(tmp_path):
    """Runs shell code beside stand-ins for CUDA 13's nvcc, for nvidia-smi and for apt-get."""

    def run(code, smi="exit 9", compiled="75 80 86 87 88 89 90 100 103 110 120 121 130"):
        programs = {
            "nvcc": f"printf 'sm_%s\\n' {compiled}",
            "nvidia-smi": smi,
            "apt-get": f"touch {tmp_path}/downloaded; exit 1",
            "dpkg-query": "exit 1",
        }
        for name, text in programs.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
            (tmp_path / name).chmod(0o755)
        return subprocess.run(
            ["bash", "-c", f"source scripts/lib/all.sh; {code}"],
            cwd=ROOT,
            env={"PATH": f"{tmp_path}:{os.environ['PATH']}", "KARI_DEPS_DIR": tmp_path / "deps"},
            capture_output=True,
            text=True,
        )

    return run


@pytest.mark.parametrize(
    ("arch", "answer", "name"),
    [
        ("", "echo NVIDIA-SMI has failed; exit 9", "AMPERE80"),
        ("", "echo 8.6; echo 7.0", "AMPERE86"),
        ("", "echo 9.0", "HOPPER90"),
        ("", "echo 12.0", "BLACKWELL120"),
        ("SM_60", "echo 8.6", "PASCAL60"),
        ("ADA89", "echo 8.6", "ADA89"),
    ],
)
def test_the_gpu_is_named_as_kokkos_names_it(machine, arch, answer, name):
    done = machine(f"arch={arch}; gpu_architecture", answer, compiled="60 80 86 89 90 120")
    assert (done.returncode, done.stdout) == (0, f"{name}\n")


@pytest.mark.parametrize(
    ("flags", "answer", "cause"),
    [
        ("", "echo 7.0", "'7.0': with this nvcc the scripts know sm_75 sm_80"),
        ("", "echo 13.0", "'13.0'"),
        ("--arch sm_91", "echo 9.0", "'sm_91'"),
        ("--arch HOPPER80", "echo 9.0", "'hopper80'"),
        ("", "echo GPU 0: Tesla T4", "give it, as in --arch"),
    ],
)
def test_an_unknown_gpu_is_refused_before_any_download(machine, tmp_path, flags, answer, cause):
    done = machine(f"scripts/run --backend cuda {flags}", answer)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr
    assert not (tmp_path / "downloaded").exists()


def test_kokkos_is_adapted_again_when_the_adaptations_change(machine, tmp_path):
    (tmp_path / "deps/original/kokkos").mkdir(parents=True)
    (tmp_path / "deps/original/kokkos/file").write_text("original\n")

    def adapted(word, version):
        adapt = f'adapt_kokkos() {{ edit "s/original/& {word}/" "$1/file"; }}'
        done = machine(f"{adapt}; adaptations_checksum() {{ echo {version}; }}; download_kokkos")
        assert done.returncode == 0, done.stderr
        return (tmp_path / "deps/source/kokkos/file").read_text()

    assert adapted("first", 1) == adapted("second", 1) == "original first\n"
    assert adapted("second", 2) == "original second\n"
    done = machine('adapt_kokkos() { edit s/absent// "$1/file"; }; download_kokkos')
    assert done.returncode == 2
    assert "does not fit" in done.stderr
    assert not (tmp_path / "deps/source/complete").exists()


def test_without_apt_or_a_compiler_the_first_message_lists_all_needs(tmp_path):
    for tool in ("bash", "dirname", "env", "nproc", "realpath", "sed", "tr"):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    done = subprocess.run(
        [ROOT / "scripts/run"], env={"PATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert all(name in done.stderr for name in ("cmake", "c++", "KokkosKernels", "muparser"))


def test_cmake_names_all_missing_packages_at_once(tmp_path):
    hidden = ("Kokkos", "KokkosKernels", "fmt", "HDF5")
    flags = [f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON" for name in hidden]
    done = subprocess.run(
        ["cmake", "-S", ROOT, "-B", tmp_path, "-DKARI_ENABLE_MPI=OFF", *flags],
        capture_output=True,
        text=True,
    )
    assert done.returncode != 0
    listed = {line.split()[0] for line in done.stderr.splitlines() if line.startswith("    ")}
    assert listed >= {*hidden} and "CLI11" not in listed
