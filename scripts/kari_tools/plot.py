"""Draw a run: its fields, ranks, moments and conservation."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

from matplotlib.figure import Figure

import kari

from . import frames, style
from .common import ToolError, run_main
from .results import Run

PLOTS = ("fields", "phase_space", "profiles", "field_energy", "ranks", "moments", "conservation")
MOMENTS = (
    "mass",
    "momentum_1",
    "momentum_2",
    "momentum_3",
    "energy",
    "temperature",
    "entropy",
    "min_f",
)


def draw_history(run: Run, wanted: tuple[str, ...]) -> Figure:
    keys = [key for key in wanted if key in next(iter(run.history.values()))]
    columns = min(len(keys), 3)
    figure, panels = style.panels(columns, -(-len(keys) // columns), width=4.4, height=3.3)
    for axes, key in zip(panels, keys, strict=False):
        for index, (name, own) in enumerate(run.history.items()):
            axes.plot(own["time"], own[key], label=style.literal(name), **style.dashed(index))
        axes.set(xlabel="t", ylabel=key)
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
    axes.set(xlabel="t", ylabel="relative change since t = 0", ylim=0)
    style.legend_below(axes)
    return figure


def draw_profiles(run: Run) -> Figure:
    profiles, cells = run.table("profiles.csv"), run.table("cell_results.csv")
    figure, panels = style.panels(2, 2, width=4.6, height=3.2)
    for axes, key in zip(panels, ("density", "drift", "temperature", "rank"), strict=True):
        for index, (name, own) in enumerate(profiles.items()):
            values = (own | cells[name])[key]
            axes.plot(own["x"], values, label=style.literal(name), **style.dashed(index))
        axes.set(xlabel="x", ylabel=key)
    style.whole_ticks(panels[-1])
    panels[0].legend()
    return figure


def draw_field_energy(run: Run) -> Figure:
    history = next(iter(run.history.values()))
    figure, (axes,) = style.panels(width=6.5)
    axes.plot(history["time"], history["field_energy"], **style.dashed(0))
    scale = "log" if history["field_energy"].any() else "linear"
    axes.set(xlabel="t", ylabel="the electric field's energy", yscale=scale)
    return figure


def pictures(run: Run, cell: int, wanted: set[str]) -> Iterator[tuple[str, Figure]]:
    views = [view for view in frames.views_of(run, cell) if view.name in wanted]
    for snapshot in run.all_snapshots():
        stem = snapshot.path.stem.replace("final", "fields")
        for view in views:
            yield stem + ("" if view.name == "fields" else f"_{view.name}"), view.draw(snapshot)[0]
    others: dict[str, Callable[[], Figure]] = {}
    if (run.folder / "profiles.csv").exists():
        others["profiles"] = lambda: draw_profiles(run)
    if run.deck.get("space", {}).get("field") == "poisson":
        others["field_energy"] = lambda: draw_field_energy(run)
    others["ranks"] = lambda: draw_history(run, ("rank", "basis", "iterations"))
    others["moments"] = lambda: draw_history(run, MOMENTS)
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
        for view in frames.views_of(run, options.cell):
            if view.name in wanted:
                print(view.animate(run.all_snapshots(), out / f"{view.name}.gif", options.fps))
                written += 1
    else:
        for name, figure in pictures(run, options.cell, wanted):
            style.save(figure, out / name)
            print(out / f"{name}.png")
            written += 1
    if not written:
        kind = "movie" if options.movie else "plot"
        raise ToolError(f"this run has no {kind} of {' or '.join(sorted(wanted))}")


if __name__ == "__main__":
    run_main(main)
