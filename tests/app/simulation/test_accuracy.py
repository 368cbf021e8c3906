import csv

import numpy as np
import pytest
import tomli
from kari_tools.common import ROOT
from kari_tools.runner import deck_path

with (ROOT / "tests/data/expected.csv").open() as table:
    EXPECTED = list(csv.DictReader(table))


def check_row(kari, row, *flags):
    overrides = [f"--set={assignment}" for assignment in row["overrides"].split()]
    run = kari(ROOT / "inputs" / row["deck"], {}, *overrides, *flags)
    assert run.summary["fields"][row["field"]]["l1_error"] <= 1.05 * float(row["l1_error"]) + 1e-7
    assert run.drift < 1e-13
    assert not run.warnings


@pytest.mark.parametrize(
    "row", EXPECTED, ids=lambda row: f"{row['deck']} {row['overrides']} {row['field']}"
)
def test_default_method_has_the_error_of_a_converged_solver(kari, row):
    check_row(kari, row)


@pytest.mark.parametrize("row", [row for row in EXPECTED if row["deck"] == "heat.toml"])
def test_the_expected_errors_of_heat_follow_from_each_fourier_mode(kari, row):
    start = kari("heat", {"time.end": 0}, *(f"--set={key}" for key in row["overrides"].split()))
    time, modes = start.summary["deck"]["time"], np.fft.fft2(start.field())
    rate = -4 * 0.5 * (400 * np.sin(np.pi * np.arange(400) / 400)) ** 2
    z, steps = time["dt"] * np.add.outer(rate, rate), round(0.1 / time["dt"])
    # R(z) is the series of exp(z) (1 - gamma z)^s up to z^(s-1), over (1 - gamma z)^s.
    stages, gamma = {"be": (1, 1), "dirk2": (2, 1 - 0.5**0.5), "dirk3": (3, 0.4358665215)}[
        time["scheme"]
    ]
    below = np.polynomial.Polynomial([1, -gamma]) ** stages
    above = (below * np.polynomial.Polynomial([1, 1, 0.5])).truncate(stages)
    stepped, exact = (
        np.fft.ifft2(modes * factor**steps).real for factor in (above(z) / below(z), np.exp(z))
    )
    error = np.abs(stepped - exact).sum() / np.abs(exact).sum()
    assert error == pytest.approx(float(row["l1_error"]), rel=1e-3)


@pytest.mark.parametrize(
    "row",
    [
        row
        for row in EXPECTED
        if row["deck"] == "heat.toml" or (row["deck"], row["overrides"]) == ("relaxation.toml", "")
    ],
)
def test_the_papers_method_has_it_too(kari, row):
    # At 1e-8, rounding decides what a hundred truncations drop, and moves an error by 2e-7.
    check_row(kari, row, "--set=solver.method=extended", "--set=solver.truncation=1e-9")


def test_the_reported_heat_error_is_the_one_against_a_fourier_transform(kari):
    run = kari("heat", {"grid.n": [96, 75], "output.times": [0]})
    start = run.field(file="snapshot_0000.h5")
    first, second = (-2 * (n * np.sin(np.pi * np.arange(n) / n)) ** 2 for n in start.shape)
    exact = np.fft.ifft2(np.fft.fft2(start) * np.exp(0.1 * np.add.outer(first, second))).real
    assert run.error == pytest.approx(np.abs(run.field() - exact).sum() / exact.sum(), rel=1e-6)


@pytest.mark.parametrize("deck", ["relaxation", "drifting", "axisymmetric"])
def test_the_written_fields_conserve_and_their_entropy_falls(kari, deck):
    run = kari(deck, {"output.times": [0], "output.diagnostics": True, "grid.n": [300, 240]})
    species = tomli.loads(deck_path(deck).read_text())["species"]

    def moments(own, file):
        v1, v2 = run.axes(own["name"])
        volume = (
            (v1[1, 0] - v1[0, 0])
            * (v2[0, 1] - v2[0, 0])
            * (2 * np.pi * v2 if deck == "axisymmetric" else 1)
        )
        mass = own["mass"] * volume * run.field(own["name"], file)
        return [
            np.sum(mass * weight)
            for weight in (1, v1, v2 * (deck != "axisymmetric"), v1**2 + v2**2)
        ]

    before, after = (
        np.array([moments(own, file) for own in species])
        for file in ("snapshot_0000.h5", "final.h5")
    )
    assert np.abs(after[:, 0] / before[:, 0] - 1).max() < 1e-13
    assert (
        np.abs((after - before)[:, 1:3].sum(axis=0)).max()
        < 1e-13 * np.sqrt(before[:, 0] * before[:, 3] / 3).sum()
    )
    assert abs(after[:, 3].sum() / before[:, 3].sum() - 1) < 1e-13
    entropy = sum(run.column("entropy", own["name"]) for own in species)
    assert np.diff(entropy).max() < 1e-8 * abs(entropy[0])
    name = species[0]["name"]
    assert run.column("min_f", name)[-1] == pytest.approx(run.field(name).min(), abs=1e-15)


@pytest.mark.parametrize("geometry", ["cartesian", "axisymmetric"])
@pytest.mark.parametrize("method", ["adaptive", "extended", "split"])
def test_a_sampled_maxwellian_stays_one(kari, geometry, method):
    maxwellian = [{"density": 1, "drift": [0.3, 0], "temperature": 1.3}]
    settings = {"grid.geometry": geometry, "solver.method": method, "output.times": [0]}
    run = kari(
        "axisymmetric", settings | {f"species.{index}.maxwellians": maxwellian for index in (0, 1)}
    )
    for name in ("ion", "electron"):
        start = run.field(name, "snapshot_0000.h5")
        assert np.abs(run.field(name) - start).max() < 1e-12 * start.max()


def test_the_axisymmetric_run_is_second_order_in_space(kari):
    coarse, fine = (
        kari("axisymmetric", {"grid.n": n, "time.dt": 0.002, "time.end": 0.2}).error
        for n in (100, 200)
    )
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.15)


def test_both_temperatures_reach_equilibrium(kari):
    run = kari("relaxation", {"time.end": 200, "time.dt": 1})
    for name in ("ion", "electron"):
        assert run.column("temperature", name)[-1] == pytest.approx(3.02723, abs=5e-6)


def test_constant_frequencies_are_used_and_must_be_symmetric(kari):
    assert (
        kari(
            "relaxation",
            {"collisions.frequency": [[1, 0.01], [18.36, 30]], "time.end": 1, "time.dt": 0.02},
        ).error
        < 1e-4
    )
    assert "m_a n_a" in kari.refuses("relaxation", {"collisions.frequency": [[1, 1], [1, 1]]})


def test_threads_shapes_and_kernels_agree_and_each_repeats_exactly(kari):
    settings = {"grid.n": [1500, 333], "time.end": 0.1}
    reference = kari("drifting", settings, "--threads=1")
    for flags in (
        ["--threads=2"],
        ["--threads=4"],
        ["--shape=team"],
        ["--kernels=reference"],
        ["--kernels=vendor"],
        ["--shape=team", "--kernels=vendor"],
    ):
        first, second = (kari("drifting", settings, *flags) for _ in range(2))
        # On a GPU, KokkosKernels adds narrow products with atomics.
        if "--kernels=vendor" not in flags or not first.summary["hardware"]["gpu"]:
            assert first.contents() == second.contents()
        assert first.distance(reference) < 1e-7
