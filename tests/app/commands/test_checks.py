"""What `verify`, `bench` and `merge` must not let pass."""

import json

import pytest
from kari_tools import portability
from kari_tools.common import executable

QUICK = ["--repeats=1", "--warmups=0"]


def bench(kari, name, *options, status=0):
    done = kari.call([executable(), "bench", "small", *QUICK, f"--json={name}.json", *options])
    assert done.returncode == status, done.stdout + done.stderr
    return json.loads((kari.scratch / f"{name}.json").read_text())


def test_verify_needs_a_step_and_shows_its_settings(kari):
    done = kari.call([executable(), "verify", "--set", "time.end=0"])
    assert (done.returncode, "PASSED" in done.stdout) == (1, False)
    assert "time.end=0" in done.stdout


def test_the_electrostatic_problem_fails_without_its_field(kari):
    problem = ["--problem=electrostatic", "--set=grid.n=64"]
    assert bench(kari, "with", *problem)["problem"] == "electrostatic-small,grid.n=64"
    assert not bench(kari, "without", *problem, "--set=space.field=none", status=1)["valid"]


def test_a_loose_accuracy_is_another_problem(kari):
    settings = ["--set=time.dt=1", "--set=batch.cells=2"]
    name = bench(kari, "loose", "--accuracy=1", *settings)["problem"]
    assert name == "small,batch.cells=2,time.dt=1,accuracy=1"
    assert [row["problem"] for row in portability.merge([kari.scratch])] == [name]


@pytest.mark.parametrize("old", [False, True])
def test_schedules_and_shapes_merge_apart_and_the_order_of_settings_does_not(kari, old):
    settings = ["--set=batch.cells=2", "--set=time.dt=0.1"]
    for index, (schedule, shape) in enumerate(
        [("fused", "simd"), ("phased", "simd"), ("fused", "team")]
    ):
        settings.reverse()
        record = bench(kari, index, f"--schedule={schedule}", f"--shape={shape}", *settings)
        if old:
            del record["application"]
            record["problem"] = ",".join(["small", *(own[6:] for own in settings)])
            kari.write(f"{index}.json", json.dumps(record))
    rows = portability.merge([kari.scratch])
    assert len(rows) == 3
    assert {row["problem"] for row in rows} == {"small,batch.cells=2,time.dt=0.1"}


def test_the_benchmarks_refuse_an_unknown_option(kari):
    benchmarks = executable().with_name("kari_benchmarks")
    if not benchmarks.exists():
        pytest.skip("this build has no benchmarks")
    done = kari.call([benchmarks, "--benchmark_filtre=x"])
    assert (done.returncode, "--benchmark_filtre" in done.stderr) == (2, True)
