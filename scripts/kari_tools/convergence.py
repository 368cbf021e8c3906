"""Halve a deck's step or its grid spacing again and again, and plot the observed order."""

import argparse
import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import kari

from . import style
from .common import Row, ToolError, call, executable, markdown_table, run_main, write_csv
from .runner import set_flags

LABELS = {
    "step": "time step",
    "grid": "grid points on the first axis",
    "space": "cells of the line",
}


def halved(first: kari.Run, refine: str, level: int) -> dict[str, Any]:
    deck, factor = first.deck, 2**level
    if refine == "grid":
        return {"grid.n": [n * factor for n in deck["grid"]["n"]]}
    if refine == "space":
        if "space" not in deck:
            raise ToolError("--refine space needs a deck with a [space]")
        return {"space.cells": deck["space"]["cells"] * factor}
    if "tolerance" in deck["time"]:
        raise ToolError("this deck chooses its own steps: remove time.tolerance to refine time.dt")
    return {"time.dt": (deck["time"].get("dt") or first.summary["dt"]) / factor}


def on_coarser_grid(field: Any) -> Any:
    """The means of pairs of grid points, which are right to second order."""
    pairs = ((own[::2] + own[1::2]) / 2 for own in field.vectors)
    return field._replace(**dict(zip("UVW", pairs, strict=False)))


def size_of(field: Any) -> float:
    compressed = kari.compress(field, 0)
    return float(np.linalg.norm(compressed.core if len(field.vectors) == 3 else compressed.S))


def difference(coarse: kari.Snapshot, fine: kari.Snapshot, name: str, refine: str) -> float:
    """Relative, in the Frobenius norm over all cells."""
    apart = whole = 0.0
    for cell in range(coarse.cells):
        if refine == "space":
            other = (
                fine.field(name, 2 * cell).factors + fine.field(name, 2 * cell + 1).factors
            ) / 2
        else:
            other = fine.field(name, cell).factors
        other = on_coarser_grid(other) if refine == "grid" else other
        apart += size_of(coarse.field(name, cell).factors - other) ** 2
        whole += size_of(other) ** 2
    return math.sqrt(apart / whole) if whole else 0


def warn_of_noise(solver: dict[str, Any], least_difference: float) -> None:
    """Each step adds an error of about these sizes, which no refinement removes."""
    used = {"adaptive": ("truncation", "tolerance"), "full-rank": ()}
    for key in used.get(solver["method"], ("truncation",)):
        if least_difference < 10 * solver[key]:
            print(
                f"warning: a difference of {least_difference:.1e} is not far above solver.{key} = "
                f"{solver[key]:g}, which may hide the order: lower that key"
            )


def study(options: argparse.Namespace) -> list[Row]:
    def run(level: int, settings: dict[str, Any]) -> kari.Run:
        folder = options.out / f"level-{level}"
        print(f"{folder} ...", flush=True)
        flags = [f"--set={own}" for own in options.set] + set_flags(
            settings | {"grid.adapt": False}
        )
        call(
            [
                executable(),
                "run",
                options.deck,
                "--out",
                folder,
                *flags,
                *["--overwrite"] * options.overwrite,
            ]
        )
        return kari.load(folder)

    runs = [run(0, {})]
    runs += [run(k, halved(runs[0], options.refine, k)) for k in range(1, options.levels)]
    rows: list[Row] = []
    for name in runs[0].final.names:
        last = None
        for level, (coarse, fine) in enumerate(itertools.pairwise(runs)):
            (setting,) = halved(runs[0], options.refine, level).values()
            own = difference(coarse.final, fine.final, name, options.refine)
            row = {"field": name, options.refine: np.ravel(setting)[0].item(), "difference": own}
            row["order"] = math.log2(last / own) if last and own else ""
            row["l1_error"] = coarse.summary["fields"][name]["l1_error"] or ""
            rows.append(row)
            last = own
    warn_of_noise(runs[0].deck["solver"], min(row["difference"] for row in rows))
    return rows


def draw(rows: list[Row], refine: str, title: str) -> Figure:
    figure, (axes,) = style.panels()
    for index, (name, group) in enumerate(itertools.groupby(rows, lambda row: row["field"])):
        own = list(group)
        sizes = [row[refine] for row in own]
        order = f", order {own[-1]['order']:.2f}" if own[-1]["order"] != "" else ""
        label = style.literal(name) + order
        axes.loglog(
            sizes, [row["difference"] or np.nan for row in own], label=label, **style.marked(index)
        )
        axes.set_xticks(sizes, [f"{size:g}" for size in sizes])
    axes.set_xticks([], minor=True)
    axes.set(xlabel=LABELS[refine], ylabel="difference from the next finer run", title=title)
    axes.legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/convergence", description=__doc__)
    parser.add_argument("deck", type=Path, metavar="DECK")
    parser.add_argument(
        "--refine", choices=LABELS, default="step", help="time.dt, grid.n or space.cells"
    )
    parser.add_argument(
        "--levels", type=int, default=4, help="the runs, from the deck's own; 3 or more"
    )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--out", type=Path, help="by default out/convergence/DECK-REFINE")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier runs")
    options = parser.parse_args()
    if options.levels < 3:
        parser.error("an order needs --levels of 3 or more")
    options.out = options.out or Path("out/convergence", f"{options.deck.stem}-{options.refine}")
    rows = study(options)
    write_csv(options.out / "convergence.csv", rows)
    style.save(
        draw(rows, options.refine, style.literal(options.deck.name)), options.out / "convergence"
    )
    print(f"{markdown_table(rows)}\nthe plot is {options.out / 'convergence.png'}")


if __name__ == "__main__":
    run_main(main)
