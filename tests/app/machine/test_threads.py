"""What OpenMP, Kokkos and a launcher are told, beside kari's own options."""

import os

import pytest
import tomli
from kari_tools.common import ROOT, executable
from kari_tools.runner import deck_path


@pytest.mark.parametrize(
    ("flags", "variables", "threads", "told"),
    [
        (["--threads=2"], {"OMP_THREAD_LIMIT": "1"}, 1, "OMP_THREAD_LIMIT"),
        ([], {"OMP_THREAD_LIMIT": "2", "OMP_NUM_THREADS": "3"}, 2, "OMP_THREAD_LIMIT"),
        (["--threads=3"], {"OMP_DYNAMIC": "true", "OMP_MAX_ACTIVE_LEVELS": "0"}, 3, ""),
        (["--threads=1"], {"KOKKOS_NUM_THREADS": "2"}, 1, ""),
        (["--kokkos-num-threads=1"], {}, 1, ""),
        (["--kokkos-threads=1"], {}, 1, ""),
        (["--threads=1", "--kokkos-thraeds=2"], {}, 1, "--kokkos-thraeds"),
    ],
)
def test_the_threads_recorded_are_those_that_ran(kari, flags, variables, threads, told):
    run = kari("heat", {}, *flags, env=os.environ | variables)
    if run.summary["backend"] == "Serial":
        pytest.skip("this build has no threads")
    assert run.summary["threads"] == threads
    assert told in run.warnings
    assert bool(told) == bool(run.warnings)


@pytest.mark.parametrize("deck", sorted(path.stem for path in ROOT.glob("inputs/*.toml")))
def test_every_deck_has_the_same_bits_on_one_thread_and_on_two(kari, deck):
    """Their set-up calls BLAS too, on matrices large enough for its threads."""
    given = tomli.loads(deck_path(deck).read_text())
    settings = {"time.end": given["time"].get("dt", 0.01), "output.times": []}
    settings |= {"batch.cells": 2} if "batch" in given else {}
    one, two = (kari(deck, settings, f"--threads={threads}") for threads in (1, 2))
    assert one.summary["checksum"] == two.summary["checksum"]


@pytest.mark.parametrize(
    "flag", ["--kokkos-threads=0", "--kokkos-threads=one", "--kokkos-num-threads"]
)
def test_a_count_that_is_none_is_refused_by_name(kari, flag):
    assert flag.split("=")[0] in kari.refuses("heat", {}, flag)


@pytest.mark.parametrize(
    ("flags", "variables"),
    [(["--kokkos-tools-libs=absent.so"], {}), ([], {"KOKKOS_TOOLS_LIBS": "absent.so"})],
)
def test_a_tool_is_looked_for_under_todays_names(kari, flags, variables):
    done = kari.call(
        kari.command("heat", {}, *flags, out=kari.folder()), env=os.environ | variables
    )
    assert "Unable to load KokkosP library" in done.stderr


def test_each_task_of_a_launcher_may_be_a_run_of_its_own(kari):
    tasks = os.environ | {"SLURM_STEP_NUM_TASKS": "4"}
    assert "--alone" in kari.refuses("heat", env=tasks)
    assert kari("heat", {}, "--alone", env=tasks).summary["ranks"] == 1
    assert kari.call([executable(), "--version"], env=tasks).returncode == 0
