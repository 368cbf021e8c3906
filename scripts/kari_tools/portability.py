"""Merging the records of several machines, and Pennycook's performance portability."""

import re
from collections.abc import Iterator
from pathlib import Path
from statistics import harmonic_mean
from textwrap import fill

import numpy as np
from matplotlib.figure import Figure

from . import style
from .common import Row, ToolError, read_json

USUAL_ACCURACY = 1e-3
NEWEST_SCHEMA = 1


def read_records(paths: list[Path]) -> Iterator[Row]:
    for path in paths:
        for file in sorted(path.rglob("*.json")) if path.is_dir() else [path]:
            record = read_json(file)
            if (
                isinstance(record, dict)
                and {"problem", "fom", "valid", "hardware", "kernels"} <= record.keys()
            ):
                if record.get("schema_version", 0) > NEWEST_SCHEMA:
                    raise ToolError(f"{file} has a newer schema: merge it with that release")
                yield record
            elif file == path:
                raise ToolError(f"{file} is not a record of kari bench")


def problem_of(record: Row) -> str:
    """As kari bench names it. Old records keep the order of --set, and lack the accuracy."""
    size, *assignments = re.split(r",(?=[\w.]+=(?![^{]*}))", record["problem"])
    settings = dict(own.split("=", 1) for own in assignments)
    settings.pop("accuracy", None)
    name = ",".join([size, *(f"{key}={settings[key]}" for key in sorted(settings))])
    accuracy = record.get("accuracy", USUAL_ACCURACY)
    return name if accuracy == USUAL_ACCURACY else f"{name},accuracy={accuracy:g}"


def unit_of(problem: str) -> str:
    """Of the figure of merit."""
    return "GB/s" if problem.split("-")[0] in ("bandwidth", "io") else "cell-steps/s"


def application_of(record: Row) -> str:
    """A record of an earlier release has only the schedule and the shape that ran."""
    parts = (record.get(key) for key in ("kernels", "schedule", "shape"))
    return str(record.get("application") or "-".join(["kari", *filter(None, parts)]))


def merge(paths: list[Path]) -> list[Row]:
    """The best figure of each application on each platform; 0 if it failed its check.

    Records that met the run rules are a problem of their own, with their tuned runs marked.
    """
    best: dict[tuple[str, str, str], float] = {}
    for record in read_records(paths):
        platform = record.get("platform") or record["hardware"]["gpu"] or record["hardware"]["cpu"]
        problem, application = problem_of(record), application_of(record)
        if record["valid"] and record.get("rules", {}).get("met"):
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
