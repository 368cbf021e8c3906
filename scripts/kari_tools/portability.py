"""Merging the records of several machines, and Pennycook's performance portability."""

from pathlib import Path
from statistics import harmonic_mean
from textwrap import fill

import numpy as np
from matplotlib.figure import Figure

from . import style
from .common import Row, ToolError
from .records import read_records


def unit_of(problem: str) -> str:
    """Of the figure of merit."""
    return "GB/s" if problem.split("-")[0] in ("bandwidth", "io") else "cell-steps/s"


def platform_of(record: Row) -> str:
    return str(record["platform"] or record["hardware"]["gpu"] or record["hardware"]["cpu"])


def merge(paths: list[Path]) -> list[Row]:
    """The best figure of each application on each platform; 0 if it failed its check.

    Records that met the run rules are a problem of their own, with their tuned runs marked. Each
    count of processes is a platform of its own.
    """
    best: dict[tuple[str, str, str], float] = {}
    for record in read_records(paths):
        platform = platform_of(record)
        if record["ranks"] > 1:
            platform += f", {record['ranks']} processes"
        problem, application = record["problem"], record["application"]
        if record["valid"] and record["rules"]["met"]:
            problem += ",rules=met"
            application += "-tuned" * (record["rules"]["run"] == "tuned")
        key = problem, platform, application
        best[key] = max(best.get(key, 0), record["fom"] if record["valid"] else 0)
    if not best:
        raise ToolError("found no records of kari bench")
    return [
        dict(zip(("problem", "platform", "application", "fom"), (*key, fom), strict=True))
        for key, fom in sorted(best.items())
    ]


def efficiencies(rows: list[Row], problem: str) -> dict[str, dict[str, float]]:
    """By application and platform: the share of the best figure there, or 0 without one."""
    own = [row for row in rows if row["problem"] == problem]
    platforms = sorted({row["platform"] for row in own})
    shares = {row["application"]: dict.fromkeys(platforms, 0.0) for row in own}
    for row in own:
        best = max(other["fom"] for other in own if other["platform"] == row["platform"])
        shares[row["application"]][row["platform"]] = row["fom"] / best if best else 0
    return dict(sorted(shares.items()))


def portability(rows: list[Row]) -> list[Row]:
    """The harmonic mean of each application's efficiencies."""
    return [
        {
            "problem": problem,
            "application": application,
            "platforms": len(shares),
            "portability": float(harmonic_mean(list(shares.values()))),
        }
        for problem in sorted({row["problem"] for row in rows})
        for application, shares in efficiencies(rows, problem).items()
    ]


def draw(rows: list[Row]) -> Figure:
    """For each problem, the figures of merit on each platform, and the metric."""
    problems = sorted({row["problem"] for row in rows})
    figure, panels = style.panels(1, len(problems), width=9.5, height=4.4)
    for axes, problem in zip(panels, problems, strict=True):
        shares = efficiencies(rows, problem)
        figures = {
            (r["application"], r["platform"]): r["fom"] for r in rows if r["problem"] == problem
        }
        platforms = list(next(iter(shares.values())))
        places, width = np.arange(len(platforms)), 0.84 / len(shares)
        for index, (application, own) in enumerate(shares.items()):
            axes.bar(
                places + (index - (len(shares) - 1) / 2) * width,
                [figures.get((application, platform), 0) for platform in platforms],
                width,
                color=style.colour(index),
                label=f"{style.literal(application)}: {harmonic_mean(list(own.values())):.2f}",
            )
        axes.set_xticks(places, [fill(style.literal(platform), 12) for platform in platforms])
        axes.set(ylabel=unit_of(problem), title=style.literal(problem), axisbelow=True)
        axes.grid(False, axis="x")
        axes.legend(title="Pennycook's metric", loc="upper left", bbox_to_anchor=(1, 1))
    return figure
