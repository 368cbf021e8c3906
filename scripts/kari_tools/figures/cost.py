"""Run time against the size of the grid."""

from .. import style
from ..runner import fitted_slope
from .study import SCHEMES, Result, Study


def cost(study: Study) -> Result:
    small = [100, 200, 500, 1000, 2000, 4000]
    dense = [100, 200, 500, 1000, 1400, 2000, *([4000] if study.full else [])]
    # Sizes, the first that is fitted, and the end time. Full-rank steps all cost the same.
    plans = {
        "full-rank": (dense, 1000, 0.1),
        "extended": ([*small, 10_000, 30_000, 100_000], 10_000, 1),
        "adaptive": ([*small, 10_000, 30_000, 100_000, 300_000, 1_000_000], 10_000, 1),
    }
    figure, panels = style.panels(3, width=4.3, height=4.2)
    result = Result(figure)
    for axes, (scheme, name) in zip(panels, SCHEMES.items(), strict=True):
        for index, (method, (sizes, first, end)) in enumerate(plans.items()):
            own = {"time.scheme": scheme, "solver.method": method, "time.end": end}
            seconds = [study.run.step_seconds("relaxation", own | {"grid.n": n}) for n in sizes]
            slope = fitted_slope(sizes[sizes.index(first) :], seconds[sizes.index(first) :])
            look = style.marked((index + 1) % 3) | {
                "label": f"{method}: slope {slope:.2f} from {first:,}"
            }
            result.draw(
                axes,
                {"scheme": scheme, "method": method},
                ("n", sizes),
                ("seconds", seconds),
                **look,
            )
            result.findings[f"slope of {method}, {name}"] = slope
        axes.set(
            xscale="log",
            yscale="log",
            xlabel="N, grid points an axis",
            ylabel="seconds a step",
            title=name,
            ylim=(1e-6, 1e3),
        )
        axes.legend(loc="lower right")
    note = "" if study.full else "; full rank stops short of the paper's N = 4,000"
    result.title = f"relaxation test, steps of 0.1 up to t = 1{note}"

    whole = {"time.scheme": "dirk3", "grid.n": 1000}
    full = study.run.step_seconds(
        "relaxation", whole | {"solver.method": "full-rank", "time.end": 0.1}
    )
    for method in ("extended", "adaptive"):
        low = study.run.step_seconds("relaxation", whole | {"solver.method": method})
        result.findings[f"a full-rank step over the mean {method} step to t = 10, N = 1,000"] = (
            full / low
        )
    return result
