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


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/figures", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(FIGURES)}; by default all"
    )
    parser.add_argument(
        "--full", action="store_true", help="the paper's sizes at full rank too: an hour"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("out/figures"), help="the folder for results"
    )
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in FIGURES]:
        parser.error(f"there is no figure {unknown[0]!r}: choose from {', '.join(FIGURES)}")
    names = options.names or list(FIGURES)
    options.out.mkdir(parents=True, exist_ok=True)
    study = Study(Runner(options.out / "runs"), options.full)
    findings = []
    for number, name in enumerate(names, 1):
        print(f"[{number}/{len(names)}] {name}", flush=True)
        result = FIGURES[name](study)
        style.save(result.figure, options.out / name)
        write_csv(options.out / f"{name}.csv", result.rows)
        findings += [
            {"figure": name, "quantity": key, "measured": value}
            for key, value in result.findings.items()
        ]
    print(f"\n{markdown_table(findings)}\n\nthe figures are in {options.out}")


run_main(main)
