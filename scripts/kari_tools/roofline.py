"""Measure each kernel against the machine's limits and against LAPACK and KokkosKernels."""

import argparse
import subprocess
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from . import style
from .common import Row, ToolError, executable, markdown_table, read_json, run_main, write_csv

USUAL_CASES = "/n:(100000|1000000)/width:(8|16|32)/batch:1/"


def best_cases(report: Row) -> dict[tuple[str, ...], Row]:
    """The fastest call of each case, since noise only ever adds time, with its counts as rates."""
    runs = [run for run in report["benchmarks"] if run["run_type"] == "iteration"]
    runs.sort(key=lambda run: (run["family_index"], -run["best"]))
    for run in runs:
        run.update({count: run.get(count, 0) / run["best"] for count in ("flops", "bytes")})
    return {tuple(run["run_name"].split("/")[:-1]): run for run in runs}


def tabulate(report: Row) -> list[Row]:
    cases = best_cases(report)
    peak = cases.pop(("machine", "peak"))["flops"]
    rows = []
    for (kernel, implementation, *size), own in cases.items():
        stream = cases.get((kernel, "stream", *size))
        if implementation != "native" or stream is None:
            continue
        row: Row = {"kernel": kernel} | {
            key: int(value) for key, value in (part.split(":") for part in size)
        }
        row |= {
            "GF/s": own["flops"] / 1e9,
            "GB/s": own["bytes"] / 1e9,
            "stream GB/s": stream["bytes"] / 1e9,
            "peak GF/s": peak / 1e9,
            "% of roofline": 100 * max(own["flops"] / peak, own["bytes"] / stream["bytes"]),
        }
        for column, rivals in {
            "x LAPACK": ["lapack"],
            "x gemm": ["vendor", "gemm_left", "gemm_right"],
        }.items():
            times = [
                cases[key]["best"] for name in rivals if (key := (kernel, name, *size)) in cases
            ]
            if times:
                row[column] = min(times) / own["best"]
        rows.append(row)
    if not rows:
        raise ToolError("no kernel was measured: the filter must match its native and stream cases")
    return rows


def draw(rows: list[Row], title: str) -> Figure:
    """Each case has its own bandwidth, so intensity is in units of its own ridge point."""
    figure, (axes,) = style.panels(width=7, height=4.6)
    intensity = np.geomspace(0.01, 30, 200)
    axes.loglog(intensity, np.minimum(intensity, 1), color="black", label="roofline")
    axes.loglog(intensity, 0.7 * np.minimum(intensity, 1), ":", color="grey", label="70% of it")
    for index, kernel in enumerate(dict.fromkeys(row["kernel"] for row in rows)):
        own = [row for row in rows if row["kernel"] == kernel]
        rates = np.array([row["GF/s"] / row["peak GF/s"] for row in own])
        traffic = np.array([row["GB/s"] / row["stream GB/s"] for row in own])
        axes.loglog(rates / traffic, rates, linestyle="", label=kernel, **style.marked(index))
    axes.set(
        xlabel="flops per byte / (peak / bandwidth at the same working set)",
        ylabel="flop rate / FMA peak",
        title=title,
    )
    axes.legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/roofline", description=__doc__)
    parser.add_argument(
        "--out", type=Path, default=Path("out/roofline"), help="the folder for results"
    )
    parser.add_argument("--full", action="store_true", help="every size, width and batch")
    parser.add_argument("--filter", default=USUAL_CASES, help="a regular expression for the cases")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument(
        "--json", type=Path, help="read this Google Benchmark output, and run nothing"
    )
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    record = options.json or options.out / "benchmarks.json"
    if not options.json:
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
    report = read_json(record)
    try:
        rows = tabulate(report)
        title = "{backend}, {threads} host thread(s)".format(**report["context"])
    except (KeyError, TypeError) as error:
        raise ToolError(f"{record} is not the output of kari_benchmarks: no {error}") from error
    write_csv(options.out / "roofline.csv", rows)
    style.save(draw(rows, title), options.out / "roofline")
    print(f"{markdown_table(rows)}\nthe table and the plot are in {options.out}")


if __name__ == "__main__":
    run_main(main)
