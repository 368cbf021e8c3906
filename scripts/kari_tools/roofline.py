"""Measure each kernel against the machine's limits, its other variants and LAPACK."""

import argparse
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from . import style
from .common import (
    Row,
    ToolError,
    call,
    executable,
    markdown_table,
    read_json,
    run_main,
    write_csv,
)

USUAL_CASES = (
    "/n:256/width:(8|16|32)/batch:32/|/n:100000/width:16/batch:1/"
    "|(native|stream)/n:1000000/width:16/|small_.*/width:(16|32)/batch:32/"
)
LIBRARIES = {"x LAPACK": ["lapack"], "x gemm": ["gemm_left", "gemm_right"]}
PROFILED_ROWS = ("apply", "solve", "orthogonalize", "reduced")


class Case(NamedTuple):
    kernel: str
    variant: str
    n: int = 0
    width: int = 0
    batch: int = 0
    shape: str = ""  # a library has none

    @classmethod
    def named(cls, name: str) -> "Case":
        kernel, variant, *rest = name.split("/")
        keys = dict(part.split(":") for part in rest if ":" in part)
        n, width, batch = (int(keys.get(key, 0)) for key in ("n", "width", "batch"))
        return cls(kernel, variant, n, width, batch, keys.get("shape", ""))


def best_cases(report: Row) -> dict[Case, Row]:
    """The fastest call of each case, since noise only ever adds time, with its counts as rates."""
    runs = [run for run in report["benchmarks"] if run["run_type"] == "iteration"]
    for run in runs:
        if run.get("error_occurred"):
            raise ToolError(f"{run['run_name']} failed: {run['error_message']}")
    runs.sort(key=lambda run: (run["family_index"], -run["best"]))
    rates = [
        run | {count: run.get(count, 0) / run["best"] for count in ("flops", "bytes")}
        for run in runs
    ]
    return {Case.named(run["run_name"]): run for run in rates}


def tabulate(cases: dict[Case, Row]) -> list[Row]:
    peak = cases[Case("machine", "peak")]["flops"]
    others = {"stream", *(name for names in LIBRARIES.values() for name in names)}
    rows = []
    for case, own in cases.items():
        if case.kernel == "machine" or case.variant in others:
            continue
        row: Row = case._asdict() | {"GF/s": own["flops"] / 1e9, "GB/s": own["bytes"] / 1e9}
        limit = own["flops"] / peak
        if stream := cases.get(case._replace(variant="stream", shape="")):
            row["stream GB/s"] = stream["bytes"] / 1e9
            limit = max(limit, own["bytes"] / stream["bytes"])
        row |= {"peak GF/s": peak / 1e9, "% of roofline": 100 * limit}
        for column, names in LIBRARIES.items():
            rivals = [cases.get(case._replace(variant=name, shape="")) for name in names]
            if times := [rival["best"] for rival in rivals if rival]:
                row[column] = min(times) / own["best"]
        rows.append(row)
    if not rows:
        raise ToolError("no kernel was measured: the filter matches none")
    return rows


def draw(cases: dict[Case, Row], rows: list[Row], profile: Row, context: Row) -> Figure:
    """A panel for each variant, in the machine's own shape."""
    rows = [row for row in rows if row["shape"] in ("", context.get("shape"))] or rows
    variants = list(dict.fromkeys(row["variant"] for row in rows))
    families = [
        "r x r routines" if row["kernel"].startswith("small_") else row["kernel"] for row in rows
    ]
    columns = min(2, len(variants))
    figure, panels = style.panels(columns, -(-len(variants) // columns), width=6, height=4.4)
    peak = rows[0]["peak GF/s"]
    intensity = np.geomspace(0.1, 40, 200)
    for axes, variant in zip(panels, variants, strict=False):
        for level, dashes in (("cache", "--"), ("memory", "-")):
            if stream := cases.get(Case("machine", level)):
                rate = stream["bytes"] / 1e9
                label = f"{level}: {rate:.0f} GB/s, peak: {peak:.0f} GF/s"
                roof = np.minimum(rate * intensity, peak)
                axes.loglog(intensity, roof, dashes, color="black", label=label)
        for index, family in enumerate(dict.fromkeys(families)):
            own = [
                row
                for row, name in zip(rows, families, strict=True)
                if (name, row["variant"]) == (family, variant)
            ]
            look = style.marked(index) | {"fillstyle": "none" if index > 6 else "full"}
            if own:
                points = [(row["GF/s"] / row["GB/s"], row["GF/s"]) for row in own]
                axes.loglog(*zip(*points, strict=True), linestyle="", label=family, **look)
        for name, row in profile.items() if variant == "native" else ():
            point = row["flops"] / row["bytes"], row["flops"] / row["seconds"] / 1e9
            label = "within kari bench small" if name == PROFILED_ROWS[0] else "_"
            axes.loglog(*point, "*", color="gold", mec="black", markersize=15, label=label)
            box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
            axes.annotate(name, point, xytext=(9, -3), textcoords="offset points", bbox=box)
        axes.set(xlabel="flops a byte", ylabel="GF/s", title=style.literal(variant))
        axes.set_ylim(0.7 * min(row["GF/s"] for row in rows), 1.5 * peak)
    for axes in panels[len(variants) :]:
        axes.set_axis_off()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.suptitle("{backend}, {threads} host thread(s)".format(**context))
    return figure


def measure(options: argparse.Namespace, record: Path, profile: Path) -> None:
    print("measuring: this takes a few minutes", flush=True)
    command = [
        str(executable().with_name("kari_benchmarks")),
        f"--benchmark_filter=machine|{'.' if options.full else options.filter}",
        f"--benchmark_repetitions={options.repeats}",
        "--benchmark_enable_random_interleaving=true",
        "--benchmark_min_time=0.05",
        f"--benchmark_out={record}",
    ]
    if subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode != 0:
        raise ToolError("the benchmarks failed")
    bench = ["bench", "small", "--profile", f"--repeats={options.repeats}", "--overwrite"]
    call([executable(), *bench, "--json", profile])


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/roofline", description=__doc__)
    parser.add_argument(
        "--out", type=Path, default=Path("out/roofline"), help="the folder for results"
    )
    parser.add_argument("--full", action="store_true", help="every size, width and batch")
    parser.add_argument("--filter", default=USUAL_CASES, help="a regular expression for the cases")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument(
        "--json",
        type=Path,
        help="read this Google Benchmark output, and profile.json beside it; run nothing",
    )
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    record = options.json or options.out / "benchmarks.json"
    profiled = record.with_name("profile.json")
    if not options.json:
        measure(options, record, profiled)
    report = read_json(record)
    try:
        cases = best_cases(report)
        rows = tabulate(cases)
        profile = read_json(profiled)["kernel_profile"] if profiled.exists() else {}
        shown = {name: row for name, row in profile.items() if name in PROFILED_ROWS}
        figure = draw(cases, rows, shown, report["context"])
    except (KeyError, TypeError) as error:
        raise ToolError(f"{record} is not the output of kari_benchmarks: no {error}") from error
    write_csv(options.out / "roofline.csv", rows)
    style.save(figure, options.out / "roofline")
    print(f"{markdown_table(rows)}\nthe table and the plot are in {options.out}")


if __name__ == "__main__":
    run_main(main)
