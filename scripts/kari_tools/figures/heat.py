"""The heat equation on 400 x 400 grid points."""

from typing import Any

import numpy as np

from .. import style
from .study import LOW_RANK, METHOD_STYLES, SCHEMES, Result, Study, draw_convergence, rank_story

N = 400


def settings(scheme: str, method: str, ratio: int = 500) -> dict[str, Any]:
    return {"time.scheme": scheme, "solver.method": method, "time.dt": ratio / N**2}


def error(study: Study) -> Result:
    ratios = [100, 200, 300, 400, 500, 700, 900]
    errors = {
        (scheme, method): [
            study.run("heat", settings(scheme, method, ratio)).error("u") for ratio in ratios
        ]
        for scheme in SCHEMES
        for method in METHOD_STYLES
    }
    figure, (axes,) = style.panels(width=6, height=5.2)
    result = Result(figure)
    draw_convergence(result, axes, N, ratios, errors)
    axes.set(xlabel=r"$\lambda = \Delta t / \Delta x^2$", title="Heat: error in time at t = 0.1")
    return result


def steady_state(study: Study) -> Result:
    span = {"time.end": 1.25, "output.times": [step / 20 for step in range(26)]}
    loose = {"extended": ("solver.lte_constant", 1e5), "adaptive": ("solver.tolerance", 1e-3)}
    figure, panels = style.panels(2)
    result = Result(figure)
    for axes, (method, (key, tolerance)) in zip(panels, loose.items(), strict=True):
        curves = {
            "full rank": (
                settings("be", "full-rank") | {"solver.conserve": False},
                {"color": "black"},
            ),
            "with LoMaC": (
                settings("be", method) | {key: tolerance},
                style.marked(0) | {"linestyle": ""},
            ),
            "without LoMaC": (
                settings("be", method) | {key: tolerance, "solver.conserve": False},
                style.marked(1) | {"linestyle": "--"},
            ),
        }
        for label, (own, look) in curves.items():
            fields = study.run("heat", own | span).snapshot_planes("u")
            mean = fields[0].values.mean()
            distances = [np.abs(field.values - mean).mean() / mean for field in fields]
            times = [field.time for field in fields]
            result.draw(
                axes,
                {"method": method, "curve": label},
                ("time", times),
                ("distance", distances),
                label=label,
                **look,
            )
            result.findings[f"last distance, {method}, {label}"] = distances[-1]
        title = f"Heat, backward Euler: {method}, {key.split('.')[1]} = {tolerance:g}"
        axes.set(
            yscale="log",
            xlabel="t",
            ylabel="relative $L_1$ distance from the steady state",
            title=title,
        )
        axes.legend()
    return result


def rank(study: Study) -> Result:
    figure, (axes,) = style.panels()
    result = Result(figure)
    for index, method in enumerate(LOW_RANK):
        history = study.run("heat", settings("be", method) | {"time.end": 0.5}).history["u"]
        result.draw(
            axes,
            {"method": method},
            ("time", history["time"]),
            ("rank", history["rank"]),
            label=method,
            **style.dashed(index),
        )
        result.findings[f"first, highest and last rank, {method}"] = rank_story(history["rank"])
    axes.set(
        xlabel="t",
        ylabel="rank",
        ylim=0,
        title=r"Heat: backward Euler, $\lambda$ = 500, truncation 1e-10",
    )
    style.whole_ticks(axes)
    axes.legend()
    return result
