"""Draw a run: its fields, ranks, moments and conservation."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

from matplotlib.figure import Figure

import kari

from . import frames, style
from .common import ToolError, run_main
from .labels import Labels
from .results import Run

PLOTS = (
    "fields",
    "cuts",
    "phase_space",
    "profiles",
    "field_energy",
    "ranks",
    "moments",
    "conservation",
)
MOMENTS = (
    "mass",
    "momentum_1",
    "momentum_2",
    "momentum_3",
    "energy",
    "temperature",
    "gained",
    "lost",
    "entropy",
    "min_f",
)


def draw_history(run: Run, keys: list[str], fields: list[str]) -> Figure:
    labels = Labels(run.deck)
    columns = min(len(keys), 3)
    figure, panels = style.panels(columns, -(-len(keys) // columns), width=4.4, height=3.3)
    for axes, key in zip(panels, keys, strict=False):
        for index, (name, own) in enumerate(run.history.items()):
            if name in fields:
                axes.plot(own["time"], own[key], label=style.literal(name), **style.dashed(index))
        axes.set(xlabel=labels.column("t"), ylabel=labels.column(key, is_total=True))
        if key not in MOMENTS:
            style.whole_ticks(axes)
    for unused in panels[len(keys) :]:
        unused.remove()
    panels[0].legend()
    return figure


def draw_conservation(run: Run) -> Figure:
    figure, (axes,) = style.panels(width=6.5)
    times = next(iter(run.history.values()))["time"]
    for index, (name, drift) in enumerate(run.drifts().items()):
        axes.plot(times, drift, label=style.literal(name), **style.dashed(index))
    axes.set_yscale("symlog", linthresh=1e-16)
    axes.set(xlabel=Labels(run.deck).column("t"), ylabel="relative change since t = 0", ylim=0)
    style.legend_below(axes)
    return figure


def draw_profiles(run: Run) -> Figure:
    profiles, cells = run.table("profiles.csv"), run.table("cell_results.csv")
    labels, first = Labels(run.deck), next(iter(profiles.values()))
    keys = [*(key for key in first if key != "x"), "rank"]
    figure, panels = style.panels(3, 2, width=4.4, height=3.2)
    for axes, key in zip(panels, keys, strict=False):
        for index, (name, own) in enumerate(profiles.items()):
            if name in run.moving() and key != "potential":
                values = (own | cells[name])[key]
                axes.plot(own["x"], values, label=style.literal(name), **style.dashed(index))
        if key == "potential":
            axes.plot(first["x"], first[key], color="black")
        axes.set(xlabel=labels.column("x"), ylabel=labels.column(key))
    style.whole_ticks(panels[len(keys) - 1])
    for unused in panels[len(keys) :]:
        unused.remove()
    panels[0].legend()
    return figure


def draw_field_energy(run: Run) -> Figure:
    history = next(iter(run.history.values()))
    figure, (axes,) = style.panels(width=6.5)
    axes.plot(history["time"], history["field_energy"], **style.dashed(0))
    scale = "log" if history["field_energy"].any() else "linear"
    labels = Labels(run.deck)
    axes.set(xlabel=labels.column("t"), ylabel=labels.column("field_energy", True), yscale=scale)
    return figure


def pictures(
    run: Run, options: argparse.Namespace, wanted: set[str]
) -> Iterator[tuple[str, Figure]]:
    cell, log = options.cell, options.log
    views = [view for view in frames.views_of(run, cell, log) if view.name in wanted]
    for snapshot in run.all_snapshots():
        stem = snapshot.path.stem.replace("final", "fields")
        for view in views:
            yield stem + ("" if view.name == "fields" else f"_{view.name}"), view.draw(snapshot)[0]
    others: dict[str, Callable[[], Figure]] = {}
    if run.all_snapshots():
        others["cuts"] = lambda: frames.draw_cuts(run, cell, log, options.through)
    if (run.folder / "profiles.csv").exists():
        others["profiles"] = lambda: draw_profiles(run)
    if run.deck.get("space", {}).get("field") == "poisson":
        others["field_energy"] = lambda: draw_field_energy(run)
    others["ranks"] = lambda: draw_history(run, ["rank", "basis", "iterations"], run.moving())
    changing = {
        name: [key for key in MOMENTS if key in own and run.varies(name, key)]
        for name, own in run.history.items()
    }
    if moments := [key for key in MOMENTS if any(key in own for own in changing.values())]:
        shown = [name for name, own in changing.items() if own]
        others["moments"] = lambda: draw_history(run, moments, shown)
    others["conservation"] = lambda: draw_conservation(run)
    yield from ((name, draw()) for name, draw in others.items() if name in wanted)


def names(text: str) -> list[str]:
    chosen = [word.strip().replace("-", "_") for word in text.split(",")]
    if unknown := [word for word in chosen if word not in PLOTS]:
        raise argparse.ArgumentTypeError(f"no plot {unknown[0]!r}: choose from {', '.join(PLOTS)}")
    return chosen


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/plot", description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR", help="the --out of a run")
    parser.add_argument(
        "--cell", type=int, default=0, help="the cell of a batch whose fields to draw"
    )
    parser.add_argument("--out", type=Path, help="the folder for pictures; by default DIR/plots")
    parser.add_argument("--log", action="store_true", help="draw fields on a logarithmic scale")
    parser.add_argument(
        "--through",
        type=float,
        nargs="+",
        metavar="X",
        help="the point that the cuts pass through; by default each field's centre",
    )
    parser.add_argument("--pdf", action="store_true", help="write a PDF beside each PNG")
    parser.add_argument(
        "--only", type=names, action="extend", metavar="NAMES", help=f"some of {','.join(PLOTS)}"
    )
    parser.add_argument(
        "--movie", action="store_true", help="animate the fields and phase space, as GIFs"
    )
    parser.add_argument(
        "--fps", type=int, default=10, choices=range(1, 51), metavar="N", help="frames a second"
    )
    options = parser.parse_args()
    run = Run(kari.load(options.folder).folder)
    out = options.out or options.folder / "plots"
    out.mkdir(parents=True, exist_ok=True)
    wanted, written = set(options.only or PLOTS), 0
    if options.movie:
        for view in frames.views_of(run, options.cell, options.log):
            if view.name in wanted:
                print(view.animate(run.all_snapshots(), out / f"{view.name}.gif", options.fps))
                written += 1
    else:
        for name, figure in pictures(run, options, wanted):
            style.save(figure, out / name, options.pdf)
            print(out / f"{name}.png")
            written += 1
    if not written:
        kind = "movie" if options.movie else "plot"
        raise ToolError(f"this run has no {kind} of {' or '.join(sorted(wanted))}")


if __name__ == "__main__":
    run_main(main)
