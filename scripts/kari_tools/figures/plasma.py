"""The two-species relaxation test."""

import numpy as np

from .. import style
from .study import (
    LOW_RANK,
    METHOD_STYLES,
    SCHEMES,
    Errors,
    Result,
    Study,
    draw_convergence,
    rank_story,
)

N = 1000
ION_SPACING = 2 * 10.488088 / N
EQUILIBRIUM = (5.1 + 0.9 + 100 / 1836) / 2
PAPER = {"solver.method": "extended"}


def temporal_errors(study: Study, n: int, ratios: list[int], methods: tuple[str, ...]) -> Errors:
    """Against small steps on the same grid, which leaves out the error in velocity."""
    common = {"grid.n": n, "time.end": 2400 * ION_SPACING**2}
    tight = {"time.dt": 2 * ION_SPACING**2, "solver.tolerance": 1e-12, "solver.truncation": 1e-13}
    reference = study.run("relaxation", common | tight).final_values("ion")

    def one(scheme: str, method: str, ratio: int) -> float:
        own = {"time.scheme": scheme, "solver.method": method, "time.dt": ratio * ION_SPACING**2}
        values = study.run("relaxation", common | own).final_values("ion")
        return float(np.abs(values - reference).sum() / np.abs(reference).sum())

    return {(s, m): [one(s, m, ratio) for ratio in ratios] for s in SCHEMES for m in methods}


def error(study: Study) -> Result:
    ratios = [100, 150, 200, 300, 400, 600]
    grids = {N: tuple(METHOD_STYLES)} if study.full else {N: LOW_RANK, 200: tuple(METHOD_STYLES)}
    figure, panels = style.panels(len(grids), width=5.6, height=5.2)
    result = Result(figure)
    for axes, (n, methods) in zip(panels, grids.items(), strict=True):
        draw_convergence(result, axes, n, ratios, temporal_errors(study, n, ratios, methods))
        title = f"Fokker-Planck: ion error in time at t = 1.056, N = {n}"
        axes.set(
            xlabel=r"$\lambda = \Delta t / \Delta v_i^2$ on the paper's grid",
            title=title if n == N else f"The same steps on a grid shrunk to N = {n} for full rank",
        )
    return result


def rank(study: Study) -> Result:
    figure, panels = style.panels(2, width=4.6)
    result = Result(figure)
    for axes, name in zip(panels, ("ion", "electron"), strict=True):
        for index, method in enumerate(LOW_RANK):
            history = study.run(
                "relaxation", {"time.scheme": "be", "solver.method": method}
            ).history[name]
            labels = {"method": method, "field": name}
            result.draw(
                axes,
                labels,
                ("time", history["time"]),
                ("rank", history["rank"]),
                label=method,
                **style.dashed(index),
            )
            result.findings[f"first, highest and last {name} rank, {method}"] = rank_story(
                history["rank"]
            )
        axes.set(xlabel="t", ylabel="rank", ylim=0, title=f"Fokker-Planck, backward Euler: {name}s")
        style.whole_ticks(axes)
        axes.legend()
    return result


def iterations(study: Study) -> Result:
    figure, panels = style.panels(2)
    result = Result(figure)
    for axes, method in zip(panels, LOW_RANK, strict=True):
        most = 0
        for index, ratio in enumerate([100, 300, 600, 900]):
            own = {"time.scheme": "be", "solver.method": method, "time.dt": ratio * ION_SPACING**2}
            history = study.run("relaxation", own).history
            counts = np.maximum(history["ion"]["iterations"], history["electron"]["iterations"])[1:]
            times = history["ion"]["time"][1:]
            look = (
                style.dashed(index)
                | style.marked(index)
                | {"markersize": 3, "label": rf"$\lambda$ = {ratio}"}
            )
            result.draw(
                axes,
                {"method": method, "lambda": ratio},
                ("time", times),
                ("iterations", counts),
                **look,
            )
            most = max(most, int(counts.max()))
        result.findings[f"most iterations, {method}"] = most
        axes.set(
            xscale="log",
            xlabel="t",
            ylabel="iterations a step",
            ylim=-0.3,
            title=f"Backward Euler: {method}",
        )
        style.whole_ticks(axes)
        axes.legend()
    return result


def ions(study: Study) -> Result:
    run = study.run("relaxation", PAPER | {"time.end": 2, "output.times": [0, 0.2, 0.5, 2]})
    figure, panels = style.panels(4, width=3.3, height=2.8)
    result = Result(figure)
    for axes, field in zip(panels, run.snapshot_planes("ion"), strict=True):
        style.draw_field(axes, field)
        axes.set(xlabel="$v_1$", ylabel="$v_2$", title=f"ions, t = {field.time:g}")
        axes.set(xlim=(-7, 7), ylim=(-7, 7), aspect="equal")
        result.rows += [
            {"time": field.time, "v1": field.x1[i], "v2": field.x2[j], "f": field.values[i, j]}
            for i in range(5, N, 10)
            for j in range(5, N, 10)
        ]
    result.findings["L1 error of the ions at t = 2"] = run.error("ion")
    return result


def moments(study: Study) -> Result:
    figure, (momentum, temperature) = style.panels(2)
    result = Result(figure)
    history = study.run("relaxation", PAPER | {"time.end": 200}).history
    for index, (name, own) in enumerate(history.items()):
        for axes, key in ((momentum, "momentum_1"), (temperature, "temperature")):
            labels = {"field": name, "quantity": key}
            result.draw(
                axes,
                labels,
                ("time", own["time"]),
                ("value", own[key]),
                label=name,
                **style.dashed(index),
            )
        result.findings[f"{name} temperature at t = 200"] = f"{own['temperature'][-1]:.6f}"
        result.findings[f"largest {name} momentum"] = float(np.abs(own["momentum_1"]).max())
    temperature.axhline(
        EQUILIBRIUM, color="black", linestyle=":", label=f"equilibrium, {EQUILIBRIUM:.5f}"
    )
    momentum.set(ylabel="momentum along $v_1$", title="The beams cancel, so momentum is round-off")
    temperature.set(ylabel="temperature", title="Temperatures")
    for axes in (momentum, temperature):
        axes.set(xscale="log", xlabel="t", xlim=(0.1, 200))
        axes.legend()
    return result


def conservation(study: Study) -> Result:
    figure, panels = style.panels(2, height=4.4)
    result = Result(figure)
    for axes, method in zip(panels, LOW_RANK, strict=True):
        run = study.run("relaxation", {"solver.method": method})
        times = run.history["ion"]["time"]
        for index, (name, drift) in enumerate(run.drifts().items()):
            look = style.marked(index) | {"linestyle": "", "markersize": 3, "label": name}
            result.draw(
                axes,
                {"method": method, "quantity": name},
                ("time", times),
                ("drift", drift),
                **look,
            )
        result.findings[f"largest drift, {method}"] = max(run.summary["conservation"].values())
        axes.set_yscale("symlog", linthresh=1e-16, linscale=0.5)
        axes.set(
            xlabel="t",
            ylabel="relative change since t = 0",
            ylim=(-2e-17, 1e-13),
            title=f"Conservation: {method}",
        )
        style.legend_below(axes)
    return result
