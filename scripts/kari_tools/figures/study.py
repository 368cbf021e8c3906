"""What the figures share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from .. import style
from ..common import Row
from ..results import Array
from ..runner import Runner, fitted_slope

SCHEMES = {"be": "backward Euler", "dirk2": "DIRK2", "dirk3": "DIRK3"}
LOW_RANK = ("extended", "adaptive")
METHOD_STYLES: dict[str, dict[str, Any]] = {
    "full-rank": {"linestyle": "-"},
    "extended": {"linestyle": "", "marker": "o", "markersize": 9, "fillstyle": "none"},
    "adaptive": {"linestyle": "", "marker": "x"},
}


@dataclass
class Study:
    run: Runner
    full: bool


@dataclass
class Result:
    figure: Figure
    title: str = ""  # after the figure's number
    rows: list[Row] = field(default_factory=list)
    findings: dict[str, float | str] = field(default_factory=dict)

    def draw(
        self, axes: Any, labels: Row, x: tuple[str, Any], y: tuple[str, Any], **look: Any
    ) -> None:
        """Plots y against x, each a column's name and values, and keeps them for the CSV."""
        axes.plot(x[1], y[1], **look)
        self.rows += [labels | {x[0]: a, y[0]: b} for a, b in zip(x[1], y[1], strict=True)]


def rank_story(ranks: Array) -> str:
    return f"{ranks[0]:.0f}, {ranks.max():.0f}, {ranks[-1]:.0f}"


Errors = dict[tuple[str, str], list[float]]


def draw_convergence(
    result: Result, axes: Any, n: int, ratios: Sequence[int], errors: Errors
) -> None:
    """Errors by scheme and method: low rank as markers over full-rank lines."""
    for (scheme, method), values in errors.items():
        colour = style.colour(list(SCHEMES).index(scheme))
        labels = {"n": n, "scheme": scheme, "method": method}
        result.draw(
            axes,
            labels,
            ("lambda", ratios),
            ("l1_error", values),
            color=colour,
            **METHOD_STYLES[method],
        )
    for index, (scheme, name) in enumerate(SCHEMES.items()):
        orders = {
            method: fitted_slope(ratios, values)
            for (own, method), values in errors.items()
            if own == scheme
        }
        axes.plot(
            [], [], "s", color=style.colour(index), label=f"{name}, order {orders['adaptive']:.2f}"
        )
        result.findings[f"order of {name}, N = {n}"] = ", ".join(
            f"{m} {p:.2f}" for m, p in orders.items()
        )
    for method in dict.fromkeys(method for _, method in errors):
        axes.plot([], [], color="black", label=method, **METHOD_STYLES[method])
    axes.set(xscale="log", yscale="log", ylabel="relative $L_1$ error")
    axes.set_xticks(ratios, [str(ratio) for ratio in ratios])
    axes.xaxis.set_minor_formatter(NullFormatter())
    style.legend_below(axes)
    for method in LOW_RANK if ("be", "full-rank") in errors else ():
        pairs = [
            pair
            for s in SCHEMES
            for pair in zip(errors[s, method], errors[s, "full-rank"], strict=True)
        ]
        gap = max((abs(low / full - 1) for low, full in pairs if abs(low - full) > 1e-7), default=0)
        result.findings[f"largest gap of {method} from full rank beyond 1e-7, in %"] = 100 * gap
