"""Turn the folders of kari study, from one or more machines, into one page."""

import argparse
import base64
import io
from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from . import style
from .common import Row, as_cell, markdown_table, run_main
from .studies import BASELINES, Study, pennycook, read_studies

KERNELS = ("apply", "solve", "orthogonalize")
SWEEPS = {
    "cells": "cells",
    "threads": "threads, each with its share of the cells",
    "rows": "N, grid points an axis",
    "rank": "first rank of the ions",
}
LOOK = """
body { font: 15px/1.45 sans-serif; max-width: 1080px; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; margin: 1em 0 }
td, th { border-bottom: 1px solid #ccc; padding: 3px 12px; text-align: left }
img { max-width: 100% }
"""


def table(rows: list[Row]) -> str:
    names = list(dict.fromkeys(key for row in rows for key in row))
    lines = ["".join(f"<th>{escape(name)}</th>" for name in names)]
    lines += [
        "".join(f"<td>{escape(as_cell(row.get(name, '')))}</td>" for name in names) for row in rows
    ]
    return "<table>" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>" if rows else ""


def picture(figure: Figure, description: str) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    data = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{data}">'


def platforms(studies: list[Study]) -> list[Row]:
    rows = []
    for study in studies:
        row: Row = {"platform": study.name, "verify": study.verified}
        if own := study.machine:
            row |= {
                "device": own["hardware"]["gpu"] or own["hardware"]["cpu"],
                "back end": f"{own['backend']}, Kokkos {own['kokkos']}",
                "host threads": own["threads"],
                "compiler": own["compiler"],
                "commit": own["commit"],
                "peak GF/s": own["peak_gflops_per_second"],
                "triad GB/s": own["triad_gb_per_second"],
                "in cache": own.get("cache_gb_per_second", ""),
            }
        rows.append(row)
    return rows


def efficiencies(studies: list[Study], share: Callable[[Study, str], float | None]) -> list[Row]:
    def percent(value: float | None) -> str:
        return "not measured" if value is None else f"{100 * value:.3g}%"

    return [
        {"variant": variant}
        | {f"on {study.name}": percent(share(study, variant)) for study in studies}
        | {"Pennycook's metric": percent(pennycook([share(study, variant) for study in studies]))}
        for variant in BASELINES
    ]


def figures_of(studies: list[Study], group: str) -> list[Row]:
    rows: dict[str, Row] = {}
    for study in studies:
        for label, record in study.group(group).items():
            # Each study chose the size that suits its machine.
            size = f"{record['cells']:,} cells"
            row = rows.setdefault(label, {group.rstrip("s"): label, "unit": record["fom_unit"]})
            row[f"on {study.name}"] = f"{as_cell(float(record['fom']))} ({size})"
    return list(rows.values())


def draw_throughput(studies: list[Study]) -> Figure:
    figure, panels = style.panels(2, 2, height=3.4)
    for axes, (group, meaning) in zip(panels, SWEEPS.items(), strict=True):
        ticks: set[int] = set()
        for index, study in enumerate(studies):
            points = sorted((int(label), own["fom"]) for label, own in study.group(group).items())
            if points:
                axes.loglog(
                    *zip(*points, strict=True),
                    label=style.literal(study.name),
                    **style.marked(index),
                )
                ticks |= {x for x, _ in points}
        axes.set(xlabel=meaning, ylabel="cell-steps/s")
        axes.set_xticks(sorted(ticks), [f"{tick:,}" for tick in sorted(ticks)])
        axes.set_xticks([], minor=True)
        if not ticks:
            axes.set_yticks([])
            axes.text(0.5, 0.5, "not measured", ha="center", transform=axes.transAxes)
    if panels[0].lines:
        panels[0].legend()
    return figure


def kernel_rows(study: Study) -> dict[str, dict[str, Row]]:
    """The row of the profile, by variant and kernel."""
    rows: dict[str, dict[str, Row]] = {}
    for label, record in study.group("kernels").items():
        for kernel in KERNELS if label == "native" else label.split("=")[:1]:
            variant = record["kernel_variants"][kernel]
            rows.setdefault(variant, {})[kernel] = record["kernel_profile"][kernel]
    return rows


def rate(row: Row) -> float:
    return float(1e-9 * row["flops"] / row["seconds"])


def variants_of(studies: list[Study]) -> list[str]:
    """In one order, so that each keeps its colour."""
    return list(
        dict.fromkeys([*BASELINES, *(name for study in studies for name in kernel_rows(study))])
    )


def draw_kernels(studies: list[Study]) -> Figure:
    """For each platform, its variants side by side and its roofline."""
    figure, panels = style.panels(2, len(studies), height=3.9)
    colours = {name: style.colour(k) for k, name in enumerate(variants_of(studies))}
    for study, bars, roof in zip(studies, panels[::2], panels[1::2], strict=True):
        rows = kernel_rows(study)
        for k, (variant, own) in enumerate(rows.items()):
            width = 0.8 / len(rows)
            places = [KERNELS.index(kernel) + (k - (len(rows) - 1) / 2) * width for kernel in own]
            drawn = bars.bar(
                places,
                [rate(row) for row in own.values()],
                width,
                color=colours[variant],
                label=style.literal(variant),
            )
            bars.bar_label(drawn, fmt="%.3g", fontsize=8)
            for kernel, row in own.items():
                marker = style.MARKERS[KERNELS.index(kernel)]
                roof.loglog(row["flops"] / row["bytes"], rate(row), marker, color=colours[variant])
        bars.set_xticks(range(len(KERNELS)), KERNELS)
        bars.set(ylabel="GF/s", title=style.literal(study.name), axisbelow=True)
        bars.grid(False, axis="x")
        if rows:
            bars.legend()
        for variant, record in study.group("variants").items():
            point = record["work"]["flops"] / record["work"]["bytes"], record["gflops_per_second"]
            roof.loglog(*point, "*", color=colours[variant], markersize=11)
        draw_roofs(roof, study.machine)
        roof.set(xlabel="flops a byte", ylabel="GF/s", title=style.literal(study.name))
    return figure


def draw_roofs(axes: Any, machine: Row) -> None:
    intensity = np.geomspace(0.1, 30, 200)
    for key, name, dashes in (("cache", "cache", "--"), ("triad", "memory", "-")):
        if bandwidth := machine.get(f"{key}_gb_per_second"):
            limit = np.minimum(bandwidth * intensity, machine["peak_gflops_per_second"])
            axes.loglog(intensity, limit, dashes, color="black", label=name)
    for marker, name in (*zip(style.MARKERS, KERNELS, strict=False), ("*", "whole step")):
        axes.plot([], [], marker, color="grey", label=name)
    axes.legend(loc="lower right")


def page(studies: list[Study]) -> str:
    gaps = [
        {"platform": study.name, "run": f"{gap['group']}: {gap['label']}", "why": gap["reason"]}
        for study in studies
        for gap in study.gaps()
    ]
    sections = {
        "Platforms": [table(platforms(studies))],
        "Performance portability": [
            "<p>Pennycook's metric is the harmonic mean of a variant's efficiencies on all the "
            "platforms. First, as a share of the best variant or schedule on each:</p>",
            table(efficiencies(studies, Study.best_share)),
            "<p>Then as a share of each machine's roofline, with the bandwidth of a CPU's "
            "cache or of a GPU's memory:</p>",
            table(efficiencies(studies, Study.roof_share)),
        ],
        "Throughput": [picture(draw_throughput(studies), "Throughput against four sizes")],
        "Variants and rooflines": [
            "<p>Every variant is credited with the flops of its kernel's formula. A roofline has "
            "the colours of the bars beside it.</p>",
            picture(draw_kernels(studies), "The kernels' variants, and their rooflines"),
            table(figures_of(studies, "variants")),
        ],
        "Schedules and shapes": [table(figures_of(studies, "schedules"))],
        "Problems": [table(figures_of(studies, "problems"))],
        "Failed or left out": [table(gaps) or "<p>Nothing.</p>"],
    }
    body = "\n".join(
        f"<h2>{title}</h2>\n" + ("\n".join(parts) or "<p>Not measured.</p>")
        for title, parts in sections.items()
    )
    title = "kari: a portability study"
    head = f'<meta charset="utf-8"><title>{title}</title><style>{LOOK}</style>'
    parts = f"<head>{head}</head>\n<body><h1>{title}</h1>\n{body}\n</body>"
    return f'<!DOCTYPE html>\n<html lang="en">{parts}</html>\n'


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/report", description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, help="studies, or folders of them")
    parser.add_argument("--out", type=Path, default=Path("out/report.html"), help="the page")
    options = parser.parse_args()
    studies = read_studies(options.folders)
    text = page(studies)
    options.out.parent.mkdir(parents=True, exist_ok=True)
    options.out.write_text(text, encoding="utf-8")
    for title, share in (
        ("the best variant", Study.best_share),
        ("the roofline", Study.roof_share),
    ):
        print(f"Efficiency against {title}:\n\n{markdown_table(efficiencies(studies, share))}\n")
    print(f"the report is {options.out}")


if __name__ == "__main__":
    run_main(main)
