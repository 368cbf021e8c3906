"""A line of cells, against a spectral solution, Euler's Riemann solution and Landau's root."""

import functools
import json

import numpy as np
import pytest
from kari_tools.common import executable

SHORT = {"time.end": 0.05, "space.cells": 23}


def profiles(run, species):
    rows = [row for row in run.table("profiles.csv") if row["species"] == species]
    return np.array(
        [[float(row[key]) for row in rows] for key in ("x", "density", "drift", "temperature")]
    )


def drifts(run):
    kept = {key: drift for key, drift in run.summary["conservation"].items() if drift is not None}
    assert max(kept.values()) < 1e-12
    return set(kept)


@functools.cache
def spectral_slab():
    """slab-smooth.toml by Fourier series in x and v1, for the integrals of f and of v2^2 f."""
    points, rows, steps = 32, 96, 1000
    mass, charge, reach = (np.array(own)[:, None, None] for own in ([1, 0.25], [1, -1], [10, 19]))
    x = (2 * np.pi * np.arange(points) / points)[:, None]
    v, dv = reach * (2 * np.arange(rows) / rows - 1), 2 * reach / rows
    kx, kv = 1j * np.arange(points // 2 + 1)[:, None], 1j * np.pi * np.arange(rows // 2 + 1) / reach

    def along_v(values):
        return np.fft.irfft(kv * np.fft.rfft(values))

    def fluid(g, h):
        n, flux, twice = ((own * dv).sum(-1, keepdims=True) for own in (g, v * g, v * v * g + h))
        return n, flux / n, mass * (twice / n - (flux / n) ** 2) / 2

    def rate(state):
        n, u, temperature = fluid(*state)
        modes = np.fft.rfft((charge * n).sum(0), axis=0)
        field = np.fft.irfft(np.r_[[[0]], modes[1:] / kx[1:]], axis=0)
        ma, mb, speeds = (
            mass[:, None],
            mass[None],
            (temperature / mass)[:, None] + temperature / mass,
        )
        nu = 0.25 * 2**2.5 * (ma + mb) / (ma * ma * mb) * n / speeds**1.5
        spread = (nu * mb / (ma + mb) * (speeds + (u[:, None] - u) ** 2 / 4)).sum(1)
        drag = nu.sum(1) * v - (nu * (u[:, None] + u) / 2).sum(1) - charge / mass * field
        slope = along_v(spread * along_v(state) + drag * state)
        slope -= v * np.fft.irfft(kx * np.fft.rfft(state, axis=-2), axis=-2)
        slope[1] += 2 * (spread * state[0] - nu.sum(1) * state[1])
        return slope

    n = np.array([1 + 0.3 * np.sin(x), 1 + 0.2 * np.cos(x)])
    u = np.array([0.3 * np.cos(x), 0.5 - 0.4 * np.sin(x)])
    variance = np.array([1 + 0.2 * np.cos(x), 0.8 + 0.2 * np.sin(x)]) / mass
    g = n * np.exp(-((v - u) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    state, dt = np.array([g, variance * g]), 1 / steps
    for _ in range(steps):
        first = rate(state)
        second = rate(state + dt / 2 * first)
        state = state + dt / 6 * (first + 4 * second + rate(state + dt * (2 * second - first)))
    return np.fft.fft(np.array(fluid(*state))[..., 0]) / points


def smooth_error(run):
    worst = 0
    for s, name in enumerate(("heavy", "light")):
        x, *found = profiles(run, name)
        exact = (spectral_slab()[:, s] @ np.exp(1j * np.outer(np.fft.fftfreq(32, 1 / 32), x))).real
        worst = max(worst, np.abs(found - exact).mean(1).max())
    return worst


def test_smooth_waves_converge_to_the_spectral_solution(kari):
    coarse = kari("slab-smooth")
    fine = kari("slab-smooth", {"space.cells": 64, "grid.n": [192, 96], "time.dt": 0.005})
    assert smooth_error(coarse) < 1.1 * 7.7e-4
    assert smooth_error(fine) < smooth_error(coarse) / 4
    assert drifts(coarse) == {"mass", "momentum", "energy"}
    assert not coarse.warnings


def riemann_density(speed):
    """Sod's tube for a gas of gamma = 2, against x / t."""
    sound = np.sqrt(2)
    pressures = np.linspace(0.1, 1, 2_000_001)
    behind_fan = 2 * sound * (1 - pressures**0.25)
    behind_shock = (pressures - 0.1) * np.sqrt(2 / (3 * 0.125) / (pressures + 0.1 / 3))
    root = np.abs(behind_fan - behind_shock).argmin()
    p, u = pressures[root], behind_fan[root]
    shocked = 0.125 * (3 * p + 0.1) / (p + 0.3)
    edges = [-sound, u - sound * p**0.25, u, u * shocked / (shocked - 0.125)]
    values = [1, (2 / 3 - speed / (3 * sound)) ** 2, p**0.5, shocked]
    return np.select([speed < edge for edge in edges], values, 0.125)


def test_sods_tube_reaches_eulers_solution(kari):
    run = kari("sod")
    x, density, *_ = profiles(run, "gas")
    assert np.abs(density - riemann_density(x / 0.15)).mean() < 1.1 * 8.7e-3
    assert 0.1248 < density.min() < density.max() < 1.003
    assert drifts(run) == {"mass", "energy"}


@pytest.mark.parametrize("scale", [0, 1, 100, 1e4, 1e8])
def test_sods_tube_works_at_every_scale_with_one_step(kari, scale):
    run = kari("sod", {"collisions.scale": scale})
    x, density, *_ = profiles(run, "gas")
    assert (run.summary["steps"], drifts(run)) == (188, {"mass", "energy"})
    if scale == 0:
        v = np.linspace(-9, 9, 20001)
        left, right = (
            np.exp(-v * v / (2 * t)) / np.sqrt(2 * np.pi * t) * 18 / 20000 for t in (1, 0.8)
        )
        free = np.where(x[:, None] < 0.15 * v, left, 0.125 * right).sum(1)
        assert np.abs(density - free).mean() < 2e-3
    if scale >= 1e4:
        assert np.abs(density - riemann_density(x / 0.15)).mean() < 1e-2


def test_the_field_is_damped_at_landaus_rate(kari):
    run = kari("landau")
    time, logs = run.column("time", "electron"), np.log(run.column("field_energy", "electron"))
    peaks = [k for k in range(100, len(time) - 1) if logs[k - 1] < logs[k] > logs[k + 1]]
    fits = [np.polyfit(time[k - 1 : k + 2], logs[k - 1 : k + 2], 2) for k in peaks]
    times = np.array([-b / (2 * a) for a, b, _ in fits])
    heights = [np.polyval(fit, t) for fit, t in zip(fits, times, strict=True)]
    assert np.pi / np.diff(times).mean() == pytest.approx(1.4157, abs=1.1 * 0.0009)
    assert np.polyfit(times, heights, 1)[0] / 2 == pytest.approx(-0.1534, abs=1.1 * 0.0011)
    assert drifts(run) == {"mass", "momentum", "energy"}


def axisymmetric(walls):
    domains = {"species.0.domain": [[-8, 8], [0, 8]], "species.1.domain": [[-15, 15], [0, 15]]}
    return {"space.walls": walls, "grid.geometry": "axisymmetric"} | domains


@pytest.mark.parametrize("walls", ["periodic", "reflecting", "fixed"])
@pytest.mark.parametrize("round_", [False, True])
def test_every_wall_and_geometry_keeps_its_books(kari, walls, round_):
    settings = axisymmetric(walls) if round_ else {"space.walls": walls}
    run = kari("slab-smooth", settings | {"time.end": 0.3})
    assert drifts(run) == {"mass", "energy"} | ({"momentum"} if walls == "periodic" else set())
    mass = run.column("mass", "light")
    assert (abs(mass[-1] / mass[0] - 1) < 1e-13) == (walls != "fixed")


def test_a_reflecting_wall_is_a_mirror(kari):
    bell = {
        "density": "1+0.3*cos(x)",
        "drift": ["0.4*sin(x)", 0.2],
        "temperature": "1+0.2*cos(2*x)",
    }
    settings = {
        "species.0.maxwellians": [bell],
        "collisions.scale": 1,
        "time.end": 1,
        "space.field": "none",
    }
    whole = kari("landau", settings | {"space.domain": [0, 2 * np.pi], "time.dt": 0.02})
    half = {"space": {"domain": [0, np.pi], "cells": 16, "walls": "reflecting"}, "time.dt": 0.02}
    assert np.allclose(
        profiles(kari("landau", settings | half), "electron"),
        profiles(whole, "electron")[:, :16],
        atol=1e-6,
    )


@pytest.mark.parametrize("deck", ["magnetised", "spitzer", "background"])
def test_a_uniform_line_takes_the_steps_of_a_lone_cell(kari, deck):
    """But for Chang-Cooper's weights, which a line takes afresh in each stage."""
    settings = {"grid.n": 2000, "grid.adapt": False, "time.scheme": "dirk2"}
    keys = kari(deck, settings | {"time.end": 0}).summary["deck"]
    dt = keys["time"]["dt"]
    settings["time"] = {"scheme": "dirk2", "dt": dt, "end": 3 * dt}
    settings |= {f"species.{s}.domain": own["domain"] for s, own in enumerate(keys["species"])}
    line = kari(deck, settings | {"space": {"domain": [0, 1e12 * dt], "cells": 3}})
    assert line.distance(kari(deck, settings), cell=1) < 3e-6


def test_a_plasma_oscillates_at_its_frequency_in_si(kari):
    """With its field's energy kept too, which fixes the permittivity."""
    frequency, length = 56.414602 * np.sqrt(1e16), 0.2
    bell = {"density": f"1e16*(1+1e-4*cos(2*pi*x/{length}))", "temperature": 1}
    electron = {
        "name": "e",
        "mass": 9.1093837e-31,
        "charge": -1.602176634e-19,
        "maxwellians": [bell],
    }
    settings = {"units": "SI", "species": [electron], "space.domain": [0, length]}
    run = kari("landau", settings | {"time": {"end": np.pi / 4 / frequency}})
    energy = run.column("field_energy", "e")
    assert energy[-1] / energy[0] == pytest.approx(0.5, abs=5e-3)
    assert drifts(run) == {"mass", "momentum", "energy"}


def test_the_step_is_chosen_or_refused_with_the_largest_that_would_do(kari):
    chosen = kari("sod", {"time": {"end": 0.01}})
    assert 0.7 < chosen.summary["dt"] * 8.86 / 0.01 < 0.87
    assert "time.dt = 0.002 is unstable for transport: the largest that would do is 0.000982" in (
        kari.refuses("sod", {"time.dt": 0.002})
    )
    assert kari("sod", {"time.dt": 0.000982, "time.end": 0.002}).summary["steps"] == 3


def test_a_field_that_grows_shortens_the_step(kari):
    bell = {"density": 1, "drift": ["1.5*sin(0.5*x)", 0], "temperature": 1}
    settings = {"species.0.maxwellians": [bell], "species.0.domain": [-10, 10], "grid.n": [128, 64]}
    run = kari("landau", settings | {"time.dt": 0.034, "time.end": 1.02})
    assert "steps are shortened" in run.warnings
    assert run.summary["steps"] > 30
    assert drifts(run) == {"mass", "momentum", "energy"}


@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize(
    ("ranks", "walls", "variables"),
    [
        (2, "periodic", {}),
        (3, "reflecting", {"OMPI_MCA_btl": "self,tcp", "OMPI_MCA_btl_tcp_if_include": "lo"}),
        (4, "fixed", {"KARI_PARALLEL_IO": "0"}),
        (4, "periodic", {"OMPI_MCA_btl": "self,tcp", "OMPI_MCA_btl_tcp_if_include": "lo"}),
    ],
)
def test_no_bit_depends_on_the_ranks_or_on_a_restart(kari, monkeypatch, ranks, walls, variables):
    settings = SHORT | {"space.walls": walls, "output.times": [0.02]}
    alone = kari("slab-smooth", settings, "--schedule=phased")
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    shared = kari("slab-smooth", settings, ranks=ranks)
    assert shared.contents() == alone.contents()
    assert shared.summary["communication"]["halo_messages"] == 5 * 8 * (
        ranks - (walls != "periodic")
    )
    assert not (shared.summary["parallel_io"] and "KARI_PARALLEL_IO" in variables)
    first = kari("slab-smooth", settings | {"time.end": 0.02}, ranks=ranks)
    again = kari("slab-smooth", settings, "--restart", out=first.folder, ranks=5 - ranks).contents()
    assert {key: again[key] for key in alone.contents()} == alone.contents()


@pytest.mark.usefixtures("mpi")
def test_an_error_on_one_rank_ends_all_with_one_message(kari):
    bell = {"density": "x > 0.3 ? 1e-30 : 1", "temperature": 1, "drift": ["x > 0.3 ? 0 : -3", 0]}
    settings = {"species.0.maxwellians": [bell], "solver.max_basis": 7, "solver.max_iterations": 1}
    messages = [kari.refuses("sod", settings, status=1, ranks=ranks) for ranks in (0, 3)]
    lines = [[line for line in text.splitlines() if "kari: error" in line] for text in messages]
    assert len(lines[0]) == 1
    assert lines[0] == lines[1]
    assert "too few for 2 ranks" in kari.refuses("sod", {"space.cells": 5}, ranks=2)


@pytest.mark.usefixtures("mpi")
def test_bench_has_a_line_that_checks_itself(kari):
    command = ["mpirun", "-n", "2", executable(), "bench", "small", "--problem=transport", "--weak"]
    line = kari.call([*command, "--repeats=1", "--warmups=0", "--json=record.json"]).stdout.split()
    assert line[-1] == "check=PASSED"
    record = json.loads((kari.scratch / "record.json").read_text())
    assert (record["problem"], record["cells"]) == ("transport-smallx2", 128)
    assert min(record["communication"].values()) > 0


@pytest.mark.parametrize(
    ("deck", "settings", "words"),
    [
        ("sod", {"batch.cells": 2}, "batch cannot stand beside [space]"),
        ("sod", {"grid.n": [8, 8, 8]}, "space needs two velocity axes"),
        ("sod", {"time.scheme": "dirk3"}, 'time.scheme must be "dirk2"'),
        ("sod", {"time.tolerance": 1e-4}, "time.tolerance cannot be used"),
        ("sod", {"solver.method": "split"}, 'solver.method must be "adaptive"'),
        ("sod", {"space.walls": "reflecting", "species.0.domain": [-8, 9]}, "must be symmetric"),
        ("sod", {"species.0.maxwellians.0.density": "-x"}, "maxwellians.0.density is -"),
        ("sod", {"space.domain": [1, 0]}, "space.domain must be"),
        ("relaxation", {"species.0.maxwellians.0.density": "x"}, "density must be a positive"),
        ("heat", {"space.cells": 8}, "space belongs to"),
    ],
)
def test_what_a_line_cannot_do_is_refused_by_name(kari, deck, settings, words):
    assert words in kari.refuses(deck, settings)
