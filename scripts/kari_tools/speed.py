"""Time whole runs and library calls, against two baselines and against each other."""

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from . import style
from .common import ROOT, Row, call, executable, markdown_table, run_main
from .results import Array, Run
from .runner import deck_path, set_flags


class Timer:
    """Keeps the fastest of several runs, since noise only ever adds time."""

    def __init__(self, scratch: Path, repeats: int) -> None:
        self.scratch = scratch
        self.repeats = repeats

    def once(self, deck: str, settings: dict[str, Any], threads: int, keep: bool = False) -> Run:
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        call(
            [
                executable(),
                "run",
                deck_path(deck),
                "--out",
                folder,
                f"--threads={threads}",
                *set_flags(settings),
            ]
        )
        if not keep:
            (folder / "final.h5").unlink()
        return Run(folder)

    def __call__(
        self, deck: str, settings: dict[str, Any], threads: int = 2, long: bool = False
    ) -> Run:
        runs = [self.once(deck, settings, threads) for _ in range(1 if long else self.repeats)]
        return min(runs, key=lambda run: run.step_seconds)


def run_rival(script: str, arguments: list[str], threads: int) -> str:
    # These two can hold NumPy's own OpenBLAS to slower kernels.
    env = {
        key: value
        for key, value in os.environ.items()
        if key not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    }
    command = [sys.executable, str(ROOT / "benchmarks" / script), *arguments]
    return call(command, env | {"OPENBLAS_NUM_THREADS": str(threads)})


def numpy_seconds(n: int, threads: int) -> float:
    arguments = [str(deck_path("relaxation")), *set_flags({"grid.n": [n, n]})]
    return float(json.loads(run_rival("baseline.py", arguments, threads))["solve_seconds"])


def baseline(timer: Timer) -> list[Row]:
    rows = []
    for n in (1000, 10_000):
        rival = min(numpy_seconds(n, threads) for threads in (1, 2))
        own = timer("relaxation", {"grid.n": n}).summary["solve_seconds"]
        rows.append({"N": n, "NumPy s": rival, "kari s": own, "ratio": rival / own})
    return rows


def time_calls(name: str, repeats: int, count: int = 2) -> dict[str, Row]:
    """The fastest repeat of each case of kari_benchmarks that has this in its name."""
    flags = [f"--benchmark_filter={name}", f"--benchmark_repetitions={repeats}"]
    command = [str(executable().with_name("kari_benchmarks")), *flags, "--benchmark_format=json"]
    report = call(command, os.environ | {"OMP_NUM_THREADS": str(count)})
    cases = [case for case in json.loads(report)["benchmarks"] if case["run_type"] == "iteration"]
    return {case["name"]: case for case in sorted(cases, key=lambda case: -case["best"])}


def adi(timer: Timer) -> list[Row]:
    rows = []
    for n in (4000, 40_000):
        (own,) = time_calls(f"solve_sylvester/heat/n:{n}/", timer.repeats).values()
        rivals = [json.loads(run_rival("factored_adi.py", [str(n)], count)) for count in (1, 2)]
        rows.append(
            {
                "N": n,
                "ADI ms": 1e3 * min(rival["seconds"] for rival in rivals),
                "compressed ms": 1e3 * min(rival["compressed_seconds"] for rival in rivals),
                "kari ms": 1e3 * own["best"],
                "ADI rank": rivals[0]["rank"],
                "kari rank": int(own["rank"]),
            }
        )
    return rows


def calls(timer: Timer) -> list[Row]:
    """Collisions::step beside the driver, on the same 64 cells."""
    driver = timer("cells", {"batch.cells": 64, "batch.spread": 0}).step_seconds
    rows = []
    for name, case in time_calls("collisions_step/.*/batch:64/", timer.repeats).items():
        own = case["best"] / case["cell_steps"]
        rows.append(
            {"data": name.split("/")[1], "ms a cell-step": 1e3 * own, "ratio": own / driver}
        )
    return rows


def dense(timer: Timer) -> list[Row]:
    """Microseconds a cell-step of dense-cells.toml on one thread, beside plain full-grid loops."""
    rows = []
    for n1, n2 in ((32, 16), (64, 32), (128, 64), (128, 128), (256, 256), (1024, 512)):
        cells = min(256, max(4, 2**21 // (n1 * n2)))
        plain = [str(executable().with_name("kari_full_grid")), str(n1), str(n2), str(cells)]
        seconds = {
            "plain loops": min(
                json.loads(call(plain))["step_seconds"] for _ in range(timer.repeats)
            )
        }
        for method in ("dense-split", "split", "adaptive"):
            settings = {"grid.n": [n1, n2], "batch.cells": cells, "solver.method": method}
            seconds[method] = timer("dense-cells", settings, 1).step_seconds
        for name, case in sorted(
            time_calls(f"dense_step/.*/n:{n1}/width:{n2}/", timer.repeats, 1).items()
        ):
            seconds[f"Views, {name.split('/')[1]}"] = case["best"] / case["cell_steps"]
        rows.append({"grid": f"{n1} x {n2}"} | {name: 1e6 * own for name, own in seconds.items()})
    return rows


def threads(timer: Timer) -> list[Row]:
    rows = []
    for n in (400, 10_000, 100_000):
        pairs = [
            [
                timer.once("relaxation", {"grid.n": n}, count).summary["solve_seconds"]
                for count in (1, 2)
            ]
            for _ in range(timer.repeats)
        ]
        one, two = np.min(pairs, axis=0)
        rows.append({"N": n, "1 thread s": one, "2 threads s": two, "ratio": one / two})
    return rows


def sizes(timer: Timer, deck: str = "relaxation") -> list[Row]:
    rows = []
    for n in (1000, 100_000, 1_000_000):
        summary = timer(deck, {"grid.n": n, "time.end": 1}, long=n > 100_000).summary
        ion = summary["fields"]["ion"]
        rows.append(
            {
                "N": n,
                "s": summary["solve_seconds"],
                "GB": summary["peak_memory_bytes"] / 1e9,
                "largest basis": ion["max_basis"],
                "ion error": ion["l1_error"],
            }
        )
    return rows


def kept(timer: Timer) -> list[Row]:
    """Both forms of the step against N, on one thread. It draws out/kept.png."""
    rows: list[Row] = []
    forms, grids = ("rebuilt", "kept"), (400, 1000, 10_000, 100_000, 1_000_000)
    figure, panels = style.panels(2)
    for axes, deck in zip(panels, ("heat", "relaxation"), strict=True):
        for n in grids:
            row: Row = {"deck": deck, "N": n}
            for form in forms:
                run = timer(deck, {"grid.n": n, "solver.basis": form}, 1, long=n > 100_000)
                row[f"{form} s"] = run.summary["solve_seconds"]
                row[f"{form} whole s"] = run.summary["wall_seconds"]
                row[f"{form} GB"] = run.summary["peak_memory_bytes"] / 1e9
            rows.append(row)
        for index, form in enumerate(forms):
            seconds = [row[f"{form} s"] for row in rows[-len(grids) :]]
            axes.loglog(grids, seconds, label=form, **style.marked(index))
        axes.set(xlabel="N, grid points an axis", ylabel="seconds", title=f"{deck}.toml")
        axes.legend()
    Path("out").mkdir(exist_ok=True)
    style.save(figure, Path("out/kept"))
    return rows


def cubes(timer: Timer) -> list[Row]:
    return sizes(timer, "relaxation-3d")


def sparse(timer: Timer) -> list[Row]:
    """heat-varying.toml beside a sparse direct solve, on one thread. It draws out/sparse.png."""
    rows = []
    for n in (32, 64, 128, 256, 512, 1024, 10_000, 100_000):
        settings = {"grid.n": n}
        seconds = timer("heat-varying", settings, 1, long=n > 10_000).summary["solve_seconds"]
        row = {"N": n, "kari s": seconds, "SciPy s": np.nan, "difference": np.nan}
        if n <= 512:
            saved = timer.scratch / "sparse.npy"
            row["SciPy s"] = min(
                float(run_rival("sparse_direct.py", [str(n), str(saved)], 1)) for _ in range(2)
            )
            own = timer.once("heat-varying", settings, 1, keep=True).final_values("u")
            row["difference"] = np.linalg.norm(own - np.load(saved)) / np.linalg.norm(own)
        rows.append(row)
    figure, (axes,) = style.panels()
    for index, (key, label) in enumerate((("kari s", "kari"), ("SciPy s", "SciPy's sparse LU"))):
        axes.loglog(
            *zip(*((row["N"], row[key]) for row in rows), strict=True),
            label=label,
            **style.marked(index),
        )
    axes.set(
        xlabel="N, grid points an axis", ylabel="seconds for ten steps", title="heat-varying.toml"
    )
    axes.legend()
    Path("out").mkdir(exist_ok=True)
    style.save(figure, Path("out/sparse"))
    return rows


def batch(timer: Timer) -> list[Row]:
    rows = []
    for cells, spread in ((1, 0), (1024, 0), (1000, 0.3), (10_000, 0.3)):
        run = timer("cells", {"batch.cells": cells, "batch.spread": spread}, long=cells > 1)
        rows.append(
            {
                "cells": cells,
                "spread": spread,
                "s": run.summary["solve_seconds"],
                "ms a cell-step": 1e3 * run.step_seconds,
                "GB": run.summary["peak_memory_bytes"] / 1e9,
            }
        )
    return rows


def coulomb(timer: Timer) -> list[Row]:
    """A step of each operator on one thread: on the shipped decks, and then against N."""
    decks = ("isotropisation", "beam", "conductivity", "equilibration")
    rows = []
    for deck, n in [*((own, 0) for own in decks), *((decks[0], n) for n in (2048, 8192, 65536))]:
        settings = {"grid.n": [n, n // 2]} if n else {}
        landau, other = (
            timer(f"coulomb-{deck}", settings | {"collisions.operator": own}, 1, long=n > 10_000)
            for own in ("landau", "lenard-bernstein")
        )
        rows.append(
            {
                "deck": deck,
                "N": landau.deck["grid"]["n"][0],
                "Landau ms": 1e3 * landau.step_seconds,
                "GB": landau.summary["peak_memory_bytes"] / 1e9,
                "Lenard-Bernstein ms": 1e3 * other.step_seconds,
            }
        )
    return rows


def modelled_work(run: Run) -> Array:
    """The flops along N, the flops on r x r matrices and the bytes of docs/clusters.md, a step."""
    rows, s = sum(run.summary["deck"]["grid"]["n"]), 3
    work = np.zeros(3)
    for own in run.history.values():
        m, p = own["basis"][1:], own["iterations"][1:] + 1
        along = rows * ((2 * s + 8 * p - 2) * m**2 + (12 * s * p + 30) * m)
        traffic = 8 * rows * ((8 * p + 2) * m + 3 * s * (2 * p + 1))
        work += [along.mean(), (((30 + 48 * s) * p + 30) * m**3).mean(), traffic.mean()]
    return work


def model(timer: Timer) -> list[Row]:
    """The two rates come from the first and the last size. The others test the model."""
    runs = {
        n: timer("cells", {"batch.cells": 1, "grid.n": n, "solver.basis": "rebuilt"})
        for n in (128, 256, 1024, 4096, 16384, 65536)
    }
    work = np.array([modelled_work(run) for run in runs.values()])
    seconds = np.array([run.step_seconds for run in runs.values()])
    cost = np.linalg.solve(work[[0, -1], :2], seconds[[0, -1]])
    print(f"fitted: {1e-9 / cost[0]:.3g} GF/s along N, {1e-9 / cost[1]:.3g} GF/s on r x r matrices")
    return [
        {
            "N": n,
            "Mflop along N": own[0] / 1e6,
            "Mflop r x r": own[1] / 1e6,
            "MB": own[2] / 1e6,
            "model ms": 1e3 * own[:2] @ cost,
            "measured ms": 1e3 * time,
        }
        for n, own, time in zip(runs, work, seconds, strict=True)
    ]


STUDIES: dict[str, Callable[[Timer], list[Row]]] = {
    study.__name__: study
    for study in (
        baseline,
        adi,
        calls,
        dense,
        threads,
        sizes,
        kept,
        cubes,
        sparse,
        batch,
        coulomb,
        model,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/speed", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(STUDIES)}; by default all"
    )
    parser.add_argument("--repeats", type=int, default=5, help="of each short run")
    options = parser.parse_args()
    if not set(options.names) <= STUDIES.keys() or options.repeats < 1:
        parser.error(f"choose from {', '.join(STUDIES)}, with at least one repeat")
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.names or STUDIES:
            print(f"\n{name}", flush=True)
            print(markdown_table(STUDIES[name](Timer(Path(scratch), options.repeats))), flush=True)


if __name__ == "__main__":
    run_main(main)
