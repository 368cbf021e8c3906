"""Pictures of snapshots, one at a time or as a movie."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

import kari

from . import style
from .common import ToolError
from .results import Plane, Run, phase_space, planes

Panels = list[tuple[str, Plane]]  # each with its title, but for the time


@dataclass
class View:
    """One way to look at a snapshot."""

    name: str
    variable: str
    panels_of: Callable[[kari.Snapshot], Panels]

    def draw(
        self, snapshot: kari.Snapshot, limits: list[tuple[float, float]] | None = None
    ) -> tuple[Figure, list[Any]]:
        """The figure and its meshes. The limits are of each panel's colours."""
        shown = self.panels_of(snapshot)
        if self.name == "phase_space":
            figure, panels = style.panels(1, len(shown), width=6.5, height=3.2)
        else:
            columns = 3 if len(shown) > len(snapshot.names) else min(len(shown), 4)
            figure, panels = style.panels(columns, -(-len(shown) // columns), width=4.6, height=3.8)
        meshes = []
        for k, (axes, (title, plane)) in enumerate(zip(panels, shown, strict=False)):
            own = limits[k] if limits else None
            meshes.append(
                style.draw_field(axes, plane, self.variable, f"{title}, t = {plane.time:g}", own)
            )
            if self.name == "phase_space":
                axes.set(xlabel="x", ylabel="$v_1$")
        for unused in panels[len(shown) :]:
            unused.remove()
        return figure, meshes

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
        figure, meshes = self.draw(snapshots[-1], limits)  # its domain is the widest
        for mesh in meshes:
            mesh.axes.set_autoscale_on(False)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")  # or the panels would shake with their titles
        writer = PillowWriter(fps=fps)
        with writer.saving(figure, path, dpi=90):
            for snapshot in snapshots:
                for k, (title, plane) in enumerate(self.panels_of(snapshot)):
                    meshes[k] = style.redraw_field(meshes[k], plane)
                    meshes[k].axes.set_title(f"{title}, t = {plane.time:g}")
                writer.grab_frame()
        return path


def views_of(run: Run, cell: int) -> list[View]:
    variable = "x" if run.deck["model"] == "heat" else "v"

    def fields(snapshot: kari.Snapshot) -> Panels:
        shown = []
        for name in snapshot.names:
            own = planes(snapshot, name, cell, most=600)
            for plane in own:
                summed = f" integrated along ${variable}_{6 - sum(plane.axes)}$" * (len(own) > 1)
                shown.append((style.literal(name) + summed, plane))
        return shown

    def along_line(snapshot: kari.Snapshot) -> Panels:
        radial = run.deck["grid"]["geometry"] == "axisymmetric"
        return [
            (style.literal(name), phase_space(snapshot, name, radial)) for name in snapshot.names
        ]

    views = [View("fields", variable, fields)]
    return [*views, View("phase_space", "v", along_line)] if "space" in run.deck else views
