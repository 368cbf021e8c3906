"""The look of every picture: Okabe and Ito's colour-blind palette, and a marker for each colour."""

from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import ListedColormap, LogNorm, Normalize, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .results import Plane

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
MARKERS = ["o", "s", "^", "D", "v", "P", "X"]
DASHES = ["-", "--", "-.", ":"]
LOG_RANGE = 1e-7  # of a logarithmic scale; the default truncation leaves noise below that

mpl.rcParams.update(
    {
        "axes.grid": True,
        "grid.alpha": 0.25,
        "font.size": 10,
        "legend.fontsize": 8.5,
        "axes.titlesize": 10.5,
        "lines.markersize": 5,
    }
)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def marked(index: int) -> dict[str, Any]:
    return {"color": colour(index), "marker": MARKERS[index % len(MARKERS)]}


def dashed(index: int) -> dict[str, Any]:
    return {"color": colour(index), "linestyle": DASHES[index % len(DASHES)]}


def literal(name: str) -> str:
    """Matplotlib reads $ as mathematics, and hides a label that starts with _."""
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def panels(
    columns: int = 1, rows: int = 1, width: float = 5.2, height: float = 4
) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def whole_ticks(axes: Any) -> None:
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def legend_below(axes: Any) -> None:
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)


def colour_scale(least: float, most: float, log: bool = False) -> dict[str, Any]:
    """Viridis from zero up. Negative values, unless faint, get reds and a scale of their own."""
    peak = max(most, -least) or 1
    if log:
        viridis = mpl.colormaps["viridis"].with_extremes(under="white", bad="white")
        return {"cmap": viridis, "norm": LogNorm(LOG_RANGE * peak, peak)}
    if least > -1e-4 * peak:
        return {"cmap": "viridis", "norm": Normalize(0, peak)}
    shades = np.linspace(0, 1, 128)
    colours = [mpl.colormaps["Reds_r"](0.8 * shades), mpl.colormaps["viridis"](shades)]
    # Rounding noise about zero stays the colour of zero.
    norm = TwoSlopeNorm(-1e-5 * peak, least, max(most, 1e-4 * peak))
    return {"cmap": ListedColormap(np.vstack(colours)), "norm": norm}


def draw_field(
    axes: Any, field: Plane, limits: tuple[float, float] | None = None, log: bool = False
) -> Any:
    """The image, which has a colour bar."""
    least, most = limits or (field.values.min(), field.values.max())
    scale = colour_scale(least, most, log)
    image = axes.imshow(
        field.values.T, extent=field.extent(), origin="lower", aspect="auto", **scale
    )
    axes.grid(False)
    # As an inset, the bar is as tall as the panel, whatever its aspect.
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    if isinstance(norm := scale["norm"], TwoSlopeNorm):
        ticks = [*norm.inverse(np.array([0, 0.25])), 0, *norm.inverse(np.array([0.75, 1]))]
        bar.set_ticks(ticks, labels=[f"{tick:.2g}" for tick in ticks])
    return image


def save(figure: Figure, stem: Path, pdf: bool = True) -> None:
    figure.savefig(f"{stem}.png", dpi=110)
    if pdf:
        figure.savefig(f"{stem}.pdf")
