"""Reproduce the paper's figures: a PNG, a PDF and a CSV for each."""

import argparse
from pathlib import Path

from .. import style
from ..common import markdown_table, run_main, write_csv
from ..runner import Runner
from . import cost, coulomb, heat, plasma
from .study import Study

FIGURES = {
    "heat-error": heat.error,
    "heat-steady-state": heat.steady_state,
    "heat-rank": heat.rank,
    "fp-error": plasma.error,
    "fp-rank": plasma.rank,
    "cost": cost.cost,
    "iterations": plasma.iterations,
    "ions": plasma.ions,
    "moments": plasma.moments,
    "conservation": plasma.conservation,
    "operators": coulomb.operators,
}

# Its Figure 1 is a flow chart.
PAPER_NUMBERS = dict(
    zip(FIGURES, ["2a", "2b", "2c", "3a", "3b", "4", "5", "6", "7", "8"], strict=False)
)


def chosen(word: str) -> list[str]:
    """By name, or by the paper's number with or without its letter."""
    return [
        name
        for name in FIGURES
        if word in (name, PAPER_NUMBERS.get(name), PAPER_NUMBERS.get(name, "?")[0])
    ]


def main() -> None:
    listed = ", ".join(
        f"{PAPER_NUMBERS[own]} or {own}" if own in PAPER_NUMBERS else own for own in FIGURES
    )
    parser = argparse.ArgumentParser(prog="scripts/figures", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {listed}; by default all")
    parser.add_argument(
        "--full", action="store_true", help="the paper's sizes at full rank too: half an hour"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("out/figures"), help="the folder for results"
    )
    options = parser.parse_args()
    if unknown := [name for name in options.names if not chosen(name)]:
        parser.error(f"there is no figure {unknown[0]!r}: choose from {listed}")
    names = [name for word in options.names for name in chosen(word)] or list(FIGURES)
    options.out.mkdir(parents=True, exist_ok=True)
    study = Study(Runner(options.out / "runs"), options.full)
    findings = []
    for number, name in enumerate(names, 1):
        label = f"Figure {PAPER_NUMBERS[name]}" if name in PAPER_NUMBERS else ""
        print(f"[{number}/{len(names)}] {label} {name}", flush=True)
        result = FIGURES[name](study)
        if label:
            title = f"{label}: {result.title}" if result.title else label
            result.figure.suptitle(title, x=0.01, ha="left", fontsize=10, fontweight="bold")
        style.save(result.figure, options.out / name)
        write_csv(options.out / f"{name}.csv", result.rows)
        findings += [
            {
                "figure": f"{PAPER_NUMBERS.get(name, '')} {name}".strip(),
                "quantity": key,
                "measured": value,
            }
            for key, value in result.findings.items()
        ]
    print(f"\n{markdown_table(findings)}\n\nthe figures are in {options.out}")


run_main(main)
