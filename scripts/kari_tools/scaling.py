"""Strong and weak scaling under a launcher, and the merging of records."""

import argparse
import itertools
import json
import math
import os
import shlex
from pathlib import Path
from typing import Any
from urllib.parse import quote

from matplotlib.figure import Figure

from . import portability, style
from .common import Row, ToolError, call, executable, markdown_table, read_json, run_main, write_csv
from .records import USUAL_ACCURACY
from .runner import set_flags

SIZES = {"small": 64, "medium": 1024, "large": 16384, "huge": 262144}
PROBLEMS = ("collisions", "three-axes", "transport", "electrostatic", "coulomb", "bandwidth", "io")
BANDWIDTH_CELLS = 4
PASSED_ON = ("schedule", "shape", "memory", "platform")
LINES = ("transport", "electrostatic")


def title(options: argparse.Namespace) -> str:
    problem = "" if options.problem == "collisions" else f"{options.problem}-"
    return f"{options.study}-{problem}{options.size}-{variant(options)}"


def variant(options: argparse.Namespace) -> str:
    return "-".join(
        filter(None, (options.kernels.replace(" ", ""), options.schedule, options.shape))
    )


def cells_for(options: argparse.Namespace, cores: int) -> dict[str, Any]:
    """As many for each core. A line repeats itself every 64 cells of 1/8."""
    size = SIZES[options.size]
    usual = {"three-axes": size // 8, "coulomb": size // 16, "bandwidth": BANDWIDTH_CELLS}
    cells = options.cells or usual.get(options.problem, size)
    if options.problem not in LINES:
        return {"batch.cells": cells * cores}
    periods = math.ceil(cells / 64) * cores
    return {"space.cells": 64 * periods, "space.domain": [0, 8 * periods]}


def launch(template: str, ranks: int, threads: int) -> list[str]:
    if "{ranks}" in template:
        return shlex.split(
            template.replace("{ranks}", str(ranks)).replace("{threads}", str(threads))
        )
    words = shlex.split(template or ("mpirun" if ranks > 1 else ""))
    if not words:
        return []
    if Path(words[0]).name == "srun":
        return [*words, "-n", str(ranks), "-c", str(threads)]
    # mpirun would bind all of a rank's threads to one core.
    unbind = threads > 1 and "-bind-to" not in template and "-map-by" not in template
    return [*words, "-n", str(ranks), *(["--bind-to", "none"] if unbind else [])]


def bench(options: argparse.Namespace, ranks: int, threads: int, settings: dict[str, Any]) -> Row:
    path = options.out / f"{title(options)}-{ranks}x{threads}.json"
    print(f"{path.stem} ...", flush=True)
    command = [
        *launch(options.launcher, ranks, threads),
        str(executable()),
        "bench",
        options.size,
        "--json",
        str(path),
    ]
    command += [
        f"--problem={options.problem}",
        f"--threads={threads}",
        f"--repeats={options.repeats}",
        f"--seconds={options.seconds}",
        f"--out={options.out}",
        f"--kernels={options.kernels}",
        f"--accuracy={options.accuracy}",
    ]
    command += [f"--{key}={own}" for key in PASSED_ON if (own := vars(options).get(key))]
    command += [f"--set={assignment}" for assignment in options.set] + set_flags(settings)
    call(
        command + ["--overwrite"] * options.overwrite,
        os.environ | {"OMP_NUM_THREADS": str(threads)},
    )
    record = read_json(path)
    record["application"] = options.application or record["application"]
    if record["ranks"] != ranks:
        raise ToolError(f"the launcher started {record['ranks']} rank(s), not {ranks}")
    path.write_text(json.dumps(record, indent=2) + "\n")
    row = {key: record[key] for key in ("ranks", "threads", "cells", "fom", "imbalance")}
    for group in ("communication", "bandwidth", "io"):
        row |= record.get(group, {})
    return row


def scale(options: argparse.Namespace) -> tuple[list[Row], Figure]:
    rows = []
    for ranks, threads in sorted(itertools.product(options.ranks, options.threads), key=math.prod):
        cores = ranks * threads
        settings = (
            cells_for(options, cores) if options.study == "weak" and not options.memory else {}
        )
        rows.append(bench(options, ranks, threads, settings) | {"cores": cores})
    for row in rows:
        row["speed-up"] = row["fom"] / rows[0]["fom"]
        row["efficiency"] = row["speed-up"] * rows[0]["cores"] / row["cores"]

    figure, panels = style.panels(2, width=4.6)
    cores_used = sorted({row["cores"] for row in rows})
    along, across = ("ranks", "threads") if len(options.ranks) > 1 else ("threads", "ranks")
    for axes, key in zip(panels, ("speed-up", "efficiency"), strict=True):
        ideal = [cores / cores_used[0] if key == "speed-up" else 1 for cores in cores_used]
        axes.plot(cores_used, ideal, ":", color="black", label="ideal")
        for index, count in enumerate(getattr(options, across)):
            own = [row for row in rows if row[across] == count]
            axes.plot(
                [row["cores"] for row in own],
                [row[key] for row in own],
                label=f"over {along}, {across} = {count}",
                **style.marked(index),
            )
        axes.set(
            xscale="log",
            xlabel="ranks x threads",
            ylabel=key,
            title=f"{options.study} scaling, {options.size}",
        )
        axes.set_xticks(cores_used, [str(cores) for cores in cores_used])
        axes.set_xticks([], minor=True)
    panels[1].set_ylim(0, 1.05 * max(1, *(row["efficiency"] for row in rows)))
    panels[0].legend()
    return rows, figure


def folder_of_platform(out: Path, study: str, platform: str | None) -> Path:
    """A study's first platform has the folder itself, and each later one a folder within it."""
    records = (read_json(path) for path in out.glob(f"{study}-*.json"))
    holders = {own.get("platform") for own in records if isinstance(own, dict) and "fom" in own}
    if not holders or platform in holders:
        return out
    return out / quote(platform or "unnamed", safe=" ,+").replace("..", "%2E%2E")


def counts(text: str) -> list[int]:
    values = sorted({int(word) for word in text.split(",")})
    if values[0] < 1:
        raise ValueError(text)
    return values


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/scaling", description=__doc__)
    studies = parser.add_subparsers(dest="study", required=True)
    purposes = {
        "strong": "the same cells on more cores",
        "weak": "the same cells for each core",
    }
    for name, purpose in purposes.items():
        study = studies.add_parser(name, help=purpose)
        study.add_argument("--ranks", type=counts, default=[1], help="as in 1,2,4")
        study.add_argument("--threads", type=counts, default=[1], help="of each rank, as in 1,2,4")
        study.add_argument(
            "--launcher", default="", help="mpirun, srun, or a command with {ranks} and {threads}"
        )
        study.add_argument("--problem", choices=PROBLEMS, default="collisions")
        study.add_argument("--size", choices=SIZES, default="small")
        study.add_argument("--repeats", type=int, default=3)
        study.add_argument("--seconds", type=float, default=0, help="the least time to measure")
        study.add_argument("--kernels", default="native", help="as for kari: see kari --help")
        study.add_argument("--schedule", choices=["fused", "phased"])
        study.add_argument("--shape", choices=["simd", "team"])
        study.add_argument("--accuracy", type=float, default=USUAL_ACCURACY)
        study.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
        study.add_argument(
            "--platform", help="this machine's name in merged tables; by default its processor"
        )
        study.add_argument("--application", help="this build's name there; by default its variant")
        study.add_argument("--out", type=Path, default=Path("out/scaling"))
        study.add_argument("--overwrite", action="store_true", help="replace earlier records")
        if name == "weak":
            amount = study.add_mutually_exclusive_group()
            amount.add_argument(
                "--cells", type=int, help="for each core; by default those of the size"
            )
            amount.add_argument("--memory", help="for each rank to fill, as for kari bench")
    merge = studies.add_parser(
        "merge", help="a table for the P3 analysis library, and the portability"
    )
    merge.add_argument(
        "records", nargs="+", type=Path, help="records of kari bench, or folders of them"
    )
    merge.add_argument("--csv", type=Path, default=Path("out/p3.csv"))
    return parser.parse_args()


def main() -> None:
    options = parse_arguments()
    if options.study == "merge":
        rows = portability.merge(options.records)
        options.csv.parent.mkdir(parents=True, exist_ok=True)
        write_csv(options.csv, rows)
        style.save(portability.draw(rows), options.csv.with_suffix(""))
        print(markdown_table(portability.portability(rows)))
        print(f"the merged table is {options.csv}, with its plot beside it")
        return
    options.out = folder_of_platform(options.out, options.study, options.platform)
    options.out.mkdir(parents=True, exist_ok=True)
    rows, figure = scale(options)
    stem = options.out / title(options)
    write_csv(stem.with_suffix(".csv"), rows)
    style.save(figure, stem)
    print(f"{markdown_table(rows)}\nthe records and the plot are in {options.out}")


if __name__ == "__main__":
    run_main(main)
