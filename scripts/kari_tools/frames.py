"""Pictures of snapshots, one at a time or as a movie."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

import kari

from . import style
from .common import ToolError
from .labels import Labels
from .results import Plane, Run, cut, phase_space, planes

Panels = list[tuple[str, Plane]]  # each with its title, but for the time


@dataclass
class View:
    """One way to look at a snapshot."""

    name: str
    labels: Labels
    log: bool
    panels_of: Callable[[kari.Snapshot], Panels]

    def draw(
        self, snapshot: kari.Snapshot, limits: list[tuple[float, float]] | None = None
    ) -> tuple[Figure, list[Any]]:
        """The figure and its images. The limits are of each panel's colours."""
        shown = self.panels_of(snapshot)
        if self.name == "phase_space":
            figure, panels = style.panels(1, len(shown), width=6.5, height=3.2)
        else:
            columns = 3 if len(self.labels.deck["grid"]["n"]) == 3 else min(len(shown), 4)
            size = (6.6, 3.3) if self.labels.is_radial else (4.8, 3.8)
            figure, panels = style.panels(columns, -(-len(shown) // columns), *size)
        images = []
        for k, (axes, (title, plane)) in enumerate(zip(panels, shown, strict=False)):
            images.append(style.draw_field(axes, plane, limits[k] if limits else None, self.log))
            axes.set_title(f"{title}, {self.labels.time(plane.time)}")
            self._name_axes(images[-1], plane)
        for unused in panels[len(shown) :]:
            unused.remove()
        return figure, images

    def _name_axes(self, image: Any, plane: Plane) -> None:
        labels = self.labels
        if self.name == "phase_space":
            image.axes.set(xlabel=labels.column("x"), ylabel=labels.axis(1))
            image.colorbar.set_label(labels.values(2 if labels.is_radial else 1))
            return
        image.axes.set(xlabel=labels.axis(plane.axes[0]), ylabel=labels.axis(plane.axes[1]))
        image.colorbar.set_label(labels.values(len(labels.deck["grid"]["n"]) - 2))
        # A circle stays round, unless that would leave only a sliver.
        if 0.1 < np.ptp(plane.x1) / np.ptp(plane.x2) < 10:
            image.axes.set_aspect("equal")

    def animate(self, snapshots: list[kari.Snapshot], path: Path, fps: int) -> Path:
        """Each panel keeps one colour scale, which covers all its frames."""
        snapshots = list({snapshot.time: snapshot for snapshot in snapshots}.values())
        if len(snapshots) < 2:
            raise ToolError("a movie needs snapshots: set output.every in the deck")
        ranges = [
            [(p.values.min(), p.values.max()) for _, p in self.panels_of(own)] for own in snapshots
        ]
        limits = [
            (min(lo for lo, _ in own), max(hi for _, hi in own))
            for own in zip(*ranges, strict=True)
        ]
        figure, images = self.draw(snapshots[-1], limits)  # its domain is the widest
        for image in images:
            image.axes.set_autoscale_on(False)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")  # or the panels would shake with their titles
        writer = PillowWriter(fps=fps)
        with writer.saving(figure, path, dpi=90):
            for snapshot in snapshots:
                for k, (title, plane) in enumerate(self.panels_of(snapshot)):
                    images[k].set(data=plane.values.T, extent=plane.extent())
                    images[k].axes.set_title(f"{title}, {self.labels.time(plane.time)}")
                writer.grab_frame()
        return path


def views_of(run: Run, cell: int, log: bool) -> list[View]:
    labels = Labels(run.deck)

    def fields(snapshot: kari.Snapshot) -> Panels:
        shown = []
        for name in run.moving():
            own = planes(snapshot, name, cell, most=600)
            for plane in own:
                summed = f" integrated along {labels.symbol(6 - sum(plane.axes))}" * (len(own) > 1)
                shown.append((style.literal(name) + summed, plane))
        return shown

    def along_line(snapshot: kari.Snapshot) -> Panels:
        return [
            (style.literal(name), phase_space(snapshot, name, labels.is_radial))
            for name in run.moving()
        ]

    views = [View("fields", labels, log, fields)]
    return [*views, View("phase_space", labels, log, along_line)] if "space" in run.deck else views


def centre_of(snapshot: kari.Snapshot, name: str, cell: int, radial: bool) -> list[float]:
    """The centroid of a field's magnitude, or its place on the axis of symmetry."""
    centre = {}
    for plane in planes(snapshot, name, cell):
        weights = np.abs(plane.values) * (plane.x2 if radial else 1) + 1e-300
        for k, points in enumerate((plane.x1, plane.x2)):
            centre[plane.axes[k]] = float(np.average(points, weights=weights.sum(axis=1 - k)))
    return [0 if radial and axis == 2 else centre[axis] for axis in sorted(centre)]


def draw_cuts(run: Run, cell: int, log: bool, through: list[float] | None) -> Figure:
    """Each field along each axis, at up to six times."""
    labels, names, count = Labels(run.deck), run.moving(), len(run.deck["grid"]["n"])
    if through and len(through) != count:
        raise ToolError(f"--through needs {count} coordinates for this run")
    times = list({snapshot.time: snapshot for snapshot in run.all_snapshots()}.values())
    times = [times[k] for k in np.unique(np.linspace(0, len(times) - 1, 6).round().astype(int))]
    figure, panels = style.panels(count, len(names), width=4.8, height=3.3)
    for row, name in enumerate(names):
        point = through or centre_of(times[-1], name, cell, labels.is_radial)
        fields = [snapshot.field(name, cell) for snapshot in times]
        for axis, axes in enumerate(panels[row * count : (row + 1) * count]):
            curves = [cut(field, axis, point) for field in fields]
            for index, (snapshot, curve) in enumerate(zip(times, curves, strict=True)):
                axes.plot(*curve, label=labels.time(snapshot.time), **style.dashed(index))
            grid = fields[-1].axes
            place = ", ".join(
                f"{labels.symbol(k + 1)} = {own[np.abs(own - point[k]).argmin()]:.2g}"
                for k, own in enumerate(grid)
                if k != axis
            )
            axes.set(xlabel=labels.axis(axis + 1), ylabel=labels.values())
            axes.set_title(f"{style.literal(name)} at {place}")
            peak = max(values.max() for _, values in curves)
            if peak > 0 and (log or labels.is_plasma):
                axes.set_yscale("log", nonpositive="mask")
                axes.set_ylim(style.LOG_RANGE * peak, 2 * peak)
    panels[0].legend()
    return figure
