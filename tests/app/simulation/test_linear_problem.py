import numpy as np
import pytest

# On each axis: a function that meets the boundary condition, and its first two derivatives.
SHAPES = {
    "periodic": ("(2+sin(2*pi*x))", "(2*pi*cos(2*pi*x))", "(-4*pi^2*sin(2*pi*x))"),
    "dirichlet": ("sin(pi*x)", "(pi*cos(pi*x))", "(-pi^2*sin(pi*x))"),
    "neumann": ("(2+cos(pi*x))", "(-pi*sin(pi*x))", "(-pi^2*cos(pi*x))"),
}
DIFFUSIVITY = ("(1+0.5*sin(2*pi*x))", "(pi*cos(2*pi*x))")
ADVECTION = ("(2+cos(2*pi*x))", "(-2*pi*sin(2*pi*x))")


def manufactured(boundaries):
    """The source for which u = exp(-t) X(x1) Y(x2)."""
    (d, slope_d), (a, slope_a) = DIFFUSIVITY, ADVECTION
    shapes = [SHAPES[boundary][0] for boundary in boundaries]
    applied = [
        f"{d}*{f2}+({slope_d}-{a})*{f1}-{slope_a}*{f}" for f, f1, f2 in map(SHAPES.get, boundaries)
    ]
    sources = [shapes, [applied[0], shapes[1]], [shapes[0], applied[1]]]
    return {
        "heat": {
            "boundary": list(boundaries),
            "diffusivity": d,
            "advection": a,
            "terms": [{"shape": shapes}],
            "sources": [{"amplitude": -1, "shape": shape, "time": "exp(-t)"} for shape in sources],
            "exact": [{"shape": shapes, "time": "exp(-t)"}],
        },
        "time.scheme": "dirk3",
    }


@pytest.mark.parametrize(
    "boundaries",
    [*((name, name) for name in SHAPES), ("dirichlet", "periodic"), ("neumann", "dirichlet")],
)
def test_second_order_in_space_and_agreement_with_full_rank(kari, boundaries):
    coarse, fine = (
        kari("heat", manufactured(boundaries) | {"grid.n": [n, 3 * n // 2]}) for n in (32, 64)
    )
    assert np.log2(coarse.error / fine.error) == pytest.approx(2, abs=0.1)
    assert (
        coarse.distance(
            kari(
                "heat",
                manufactured(boundaries) | {"grid.n": [32, 48], "solver.method": "full-rank"},
            )
        )
        < 1e-7
    )
    assert coarse.summary["conservation"]["mass"] is None


@pytest.mark.parametrize(
    ("boundary", "kept"), [("periodic", True), ("neumann", True), ("dirichlet", False)]
)
def test_mass_is_kept_only_where_the_problem_keeps_it(kari, boundary, kept):
    run = kari("heat", {"heat.boundary": boundary})
    mass = run.column("mass")
    assert (abs(mass[-1] / mass[0] - 1) < 1e-13) == kept
    assert run.error < 1e-3


def test_a_shipped_deck_drives_the_rank_past_40(kari):
    assert kari("stirred").column("rank").max() > 40


def test_split_refuses_a_source(kari):
    assert "source" in kari.refuses("stirred", {"solver.method": "split"})


def test_full_rank_says_what_it_would_need(kari):
    assert "GB of memory" in kari.refuses(
        "heat", {"solver.method": "full-rank", "grid.n": 1_000_000}
    )
