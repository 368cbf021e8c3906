import numpy as np
import pytest


def test_a_fifth_of_the_steps_at_no_larger_error(kari):
    span = {"time.end": 100, "output.times": [1, 10, 100]}
    fixed, controlled = (
        kari("relaxation", span),
        kari("relaxation", span | {"time.tolerance": 1e-5}),
    )
    assert (
        controlled.summary["steps"] + controlled.summary["rejected_steps"]
        <= fixed.summary["steps"] / 5
    )
    for theirs, ours in zip(
        fixed.summary["snapshots"], controlled.summary["snapshots"], strict=True
    ):
        assert ours["time"] == theirs["time"]
        for name, error in ours["l1_error"].items():
            assert error <= max(theirs["l1_error"][name], 2e-6)
    assert controlled.drift < 1e-13


@pytest.mark.parametrize(
    ("deck", "settings", "loosest"),
    [
        ("relaxation", {"time.end": 1, "grid.n": 4000}, 2),
        ("heat", {"time.scheme": "dirk3"}, 3),
        ("heat", {"time.scheme": "dirk2"}, 2),
        ("heat", {"time.scheme": "be", "grid.n": 64}, 1),
    ],
)
def test_the_error_falls_with_the_tolerance_over_four_decades(kari, deck, settings, loosest):
    errors = [
        kari(deck, settings | {"time.tolerance": 10.0 ** -(loosest + k)}).error for k in range(5)
    ]
    assert (np.diff(errors) < 0).all()
    assert errors[-1] < errors[0] / 50


def test_a_huge_first_step_is_rejected_and_output_times_are_met_exactly(kari):
    run = kari("heat", {"time.dt": 1e6, "time.tolerance": 1e-5, "output.times": [1 / 30, 0.07]})
    assert run.summary["rejected_steps"] > 0
    assert {1 / 30, 0.07, 0.1} <= set(run.column("time"))
    assert run.column("time_error").max() <= 1e-5
    assert run.error < 1e-4


def test_the_last_fixed_step_is_shortened(kari):
    assert kari("heat", {"time.dt": 0.03}).column("time") == pytest.approx(
        [0, 0.03, 0.06, 0.09, 0.1], abs=1e-16
    )
