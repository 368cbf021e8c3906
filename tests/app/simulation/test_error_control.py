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
    ],
)
def test_the_error_falls_with_the_tolerance_over_four_decades(kari, deck, settings, loosest):
    errors = [
        kari(deck, settings | {"time.tolerance": 10.0 ** -(loosest + k)}).error for k in range(5)
    ]
    assert (np.diff(errors) < 0).all()
    assert errors[-1] < errors[0] / 50


@pytest.mark.parametrize(("scheme", "tolerance"), [("be", 1e-2), ("dirk2", 1e-3), ("dirk3", 1e-4)])
@pytest.mark.parametrize(
    "heat",
    [
        {"diffusivity": 0.01, "terms": [{"shape": ["0.4 < x < 0.6", 1]}]},
        {"diffusivity": 1e-3, "advection": [1, 0], "terms": [{"shape": ["0.4 < x < 0.6", 1]}]},
        {"diffusivity": 1e-4, "advection": 1, "terms": [{"shape": ["1e4 + sin(2*pi*x)", 1]}]},
        {
            "diffusivity": [1e-4, 1],
            "advection": [1, 0],
            "terms": [{"shape": ["sin(2*pi*x)", 1]}],
            "sources": [{"amplitude": 80, "shape": [1, "sin(2*pi*x)"], "time": "cos(6*t)"}],
        },
    ],
    ids=["diffusion", "a box in a flow", "a wave on a background", "a wave beside a driven mode"],
)
def test_the_tolerance_bounds_the_error_of_the_whole_run(plate, heat, scheme, tolerance):
    settings = {"grid": {"n": [128, 16], "adapt": False}, "heat": heat}
    time = {"dt": 0.01, "end": 2, "scheme": scheme, "tolerance": tolerance}
    start = plate(settings | {"time.end": 0}).field()
    found = plate(settings | {"time": time}, "--threads=1").field()
    # Each Fourier mode of the grid obeys u' = rate u + g cos(6 t).
    waves = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n) for n in start.shape), indexing="ij")
    d, a = (np.broadcast_to(heat.get(key, 0), 2) for key in ("diffusivity", "advection"))
    rates = sum(
        -4 * d[k] * (n * np.sin(waves[k] / 2)) ** 2 - 1j * a[k] * n * np.sin(waves[k])
        for k, n in enumerate(start.shape)
    )
    source = 0 * start + 80 * ("sources" in heat) * np.sin(2 * np.pi * (np.arange(16) + 0.5) / 16)
    driven = (6 * np.sin(12) - rates * (np.cos(12) - np.exp(2 * rates))) / (rates**2 + 36)
    modes = np.fft.fft2(start) * np.exp(2 * rates) + np.fft.fft2(source) * driven
    exact = np.fft.ifft2(modes).real
    varied = max(np.linalg.norm(u - start.mean()) for u in (start, exact))
    assert np.linalg.norm(found - exact) < tolerance * min(varied, np.linalg.norm(exact))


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
