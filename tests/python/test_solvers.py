"""The Python module's solvers, against SciPy and closed forms."""

import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from compiled import assert_near, field, matrix, python
from kari_tools.common import ROOT

import kari

pytestmark = pytest.mark.usefixtures("module_is_built")


def bands(A):
    return kari.Tridiagonal(*(np.roll(A, shift, axis=1).diagonal() for shift in (1, 0, -1)))


def kronecker_sum(*matrices):
    total = matrices[0]
    for A in matrices[1:]:
        total = np.kron(total, np.eye(len(A))) + np.kron(np.eye(len(total)), A)
    return total


def test_steps_tell_what_they_took(rng):
    axis = kari.VelocityAxis(80, -10, 10)
    species, f = kari.Species(1, 1, [axis, axis]), beams(axis, [2, -2], 2)
    A = kari.Tridiagonal(np.ones(79), np.full(80, -2), np.ones(79))
    terms = kari.Terms(A, A)
    for step in (
        lambda tolerance: kari.Collisions([species], tolerance=tolerance).step(0.1, [f]),
        lambda tolerance: kari.Integrator(f, lambda _: terms, tolerance=tolerance).step(0, 100),
    ):
        loose, tight = step(1e-3), step(1e-9)
        assert 0 < tight.error_estimate <= 1e-9 < loose.error_estimate <= 1e-3
        assert tight.iterations > loose.iterations
        assert tight.basis > loose.basis


@pytest.mark.parametrize("method", ["adaptive", "extended", "split"])
def test_a_constant_frequency_isotropises_at_twice_its_rate(method):
    species = kari.Species(1, 1, 2 * [kari.VelocityAxis(400, -10, 10)])
    f = [kari.maxwellian(species, temperature=[1.5, 0.5])]
    collisions = kari.Collisions([species], frequency=[[0.7]], method=method)
    for _ in range(10):
        f = collisions.step(0.05, f)
    gap = 0.5 * np.exp(-2 * 0.7 * 0.5)
    assert_near(
        f[0].dense(), kari.maxwellian(species, temperature=[1 + gap, 1 - gap]).dense(), 1e-3
    )


def test_landau_isotropises_at_three_fifths_of_the_other_operators_rate():
    axes = [kari.VelocityAxis(256, -8, 8), kari.VelocityAxis(128, 0, 8)]
    species = kari.Species(1, 1, axes)
    f = kari.maxwellian(species, temperature=[1.02, 0.99], geometry="axisymmetric")
    v, w = (axis.centres() for axis in axes)
    changes = []
    for operator in ("landau", "lenard-bernstein"):
        collisions = kari.Collisions([species], "axisymmetric", operator=operator)
        (g,) = pickle.loads(pickle.dumps(collisions)).step(1e-3, [f])
        changes.append(v**2 @ (g - f).dense() @ w)
    assert changes[0] / changes[1] == pytest.approx(3 / 5, rel=0.02)


@pytest.mark.parametrize(
    "form", [bands, np.asarray, scipy.sparse.csr_array, scipy.sparse.dia_matrix]
)
@pytest.mark.parametrize("n", [3, 90])
def test_sylvester_agrees_with_scipy(rng, form, n):
    A1, A2, B = matrix(rng, n), matrix(rng, 70), field(rng, n, 70)
    X = kari.solve_sylvester(form(A1), form(A2), B)
    assert_near(X.dense(), scipy.linalg.solve_sylvester(A1, A2.T, B.dense()))


def test_three_axes_and_products_agree_with_a_dense_solve(rng):
    matrices, B = [matrix(rng, n) for n in (7, 8, 9)], field(rng, 7, 8, 9)
    X = kari.solve_sylvester3(*matrices, B)
    assert_near(X.dense().ravel(), np.linalg.solve(kronecker_sum(*matrices), B.dense().ravel()))

    A, weight, C = matrix(rng, 20), np.diag(1 + rng.random(30)), field(rng, 20, 30)
    other = matrix(rng, 30)
    X = kari.solve_generalized_sylvester([(A, weight), (None, other)], C)
    whole = np.kron(A, weight) + np.kron(np.eye(20), other)
    assert_near(X.dense().ravel(), np.linalg.solve(whole, C.dense().ravel()))


def unaligned(values):
    return np.frombuffer(b"." + values.astype(float).tobytes(), offset=1).reshape(values.shape)


@pytest.mark.parametrize(
    "form",
    [
        *(lambda a, kind=kind: a.astype(kind) for kind in ("i1", "u8", "f2", "f4", ">f8", "g")),
        np.asfortranarray,
        np.ndarray.tolist,
        lambda a: np.repeat(a, 2, axis=0)[::2],
        lambda a: a[::-1].copy()[::-1],
        unaligned,
    ],
)
def test_any_dtype_order_and_stride_gives_the_same_bits(rng, form):
    A = [rng.integers(lo, hi, 40).astype(float) for lo, hi in ((0, 2), (5, 9), (0, 2))]
    B = [rng.integers(1, 9, shape).astype(float) for shape in ((40, 2), 2, (40, 2))]
    expected = kari.solve_sylvester(kari.Tridiagonal(*A), kari.Tridiagonal(*A), B)
    A, B = kari.Tridiagonal(*map(form, A)), kari.LowRank(*map(form, B))
    assert all(map(np.array_equal, kari.solve_sylvester(A, A, B), expected))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a: {"B": a["B"]._replace(U=1j * a["B"].U)}, "B.U must hold real numbers"),
        (lambda a: {"B": a["B"]._replace(S=["1", "2"])}, "B.S must hold real numbers"),
        (lambda a: {"B": a["B"]._replace(V=[[1], [2, 3]])}, "B.V is not an array"),
        (lambda a: {"B": a["B"]._replace(S=np.eye(2))}, "B.S must have 1 dimension"),
        (lambda a: {"B": a["B"]._replace(S=np.ma.array([1, 2], mask=[0, 1]))}, "B.S has masked"),
        (lambda a: {"B": a["B"]._replace(S=[1, np.nan])}, "B holds a NaN"),
        (lambda a: {"B": a["B"]._replace(S=[1])}, "B must have a column"),
        (lambda a: {"B": a["B"].dense()}, "B must be a tuple of U, S, V"),
        (lambda a: {"A1": np.ones((9, 9))}, r"A1 is not tridiagonal: its entry \[0, 2\]"),
        (lambda a: {"A1": scipy.sparse.eye(9) * 1j}, "A1 must hold real numbers"),
        (lambda a: {"A2": np.eye(8)}, "A2.lower has 8 rows"),
        (lambda a: {"A2": None}, "A2 must be a Tridiagonal"),
        (lambda a: {"tolerance": 2}, "tolerance must lie between"),
        (lambda a: {"truncation": "0"}, "truncation must be a real number"),
    ],
)
def test_bad_arguments_are_refused_by_name(rng, change, message):
    arguments = {"A1": matrix(rng, 9), "A2": matrix(rng, 9), "B": field(rng, 9, 9)}
    with pytest.raises(kari.InputError, match=message):
        kari.solve_sylvester(**arguments | change(arguments))


def test_a_singular_equation_raises(rng):
    with pytest.raises(kari.SolveError):
        kari.solve_sylvester(np.eye(9), -np.eye(9), field(rng, 9, 9))


@pytest.mark.parametrize("kind", ["two", "three", "coupled"])
def test_backward_euler_agrees_with_dense_steps(rng, kind):
    sizes = (6, 7, 8) if kind == "three" else (12, 15)
    D = [-matrix(rng, n) for n in sizes]
    initial, source = field(rng, *sizes), field(rng, *sizes)

    def terms(t):
        now = [(1 + t) * own for own in D]
        if kind == "coupled":
            return kari.CoupledTerms([(now[0], None), (None, now[1])], source)
        return (kari.Terms3 if kind == "three" else kari.Terms)(*now, source)

    integrator = kari.Integrator(initial, terms, "be", coupled=kind == "coupled")
    F = initial.dense().ravel()
    for step in range(3):
        integrator.step(0.1 * step, 0.1)
        system = np.eye(F.size) - 0.1 * (1.1 + 0.1 * step) * kronecker_sum(*D)
        F = np.linalg.solve(system, F + 0.1 * source.dense().ravel())
    assert_near(integrator.field().dense().ravel(), F)


def beams(axis, drifts, axes):
    v = axis.centres()[:, None]
    along, across = np.exp(-((v - drifts) ** 2) / 2), np.exp(-(v**2) / 2) + 0 * np.array(drifts)
    if axes == 2:
        return kari.LowRank(along, np.full(2, 1 / (4 * np.pi)), across)
    core = np.zeros((2, 2, 2))
    core[:, 0, 0] = 0.5 * (2 * np.pi) ** -1.5
    return kari.LowRank3(along, across, across, core)


@pytest.mark.parametrize("axes", [2, 3])
def test_a_batch_relaxes_to_its_maxwellians(axes):
    axis, drifts = kari.VelocityAxis(80, -10, 10), [1.0, 1.5]
    cells = [beams(axis, [drift, -drift], axes) for drift in drifts]
    f = [type(cells[0])(*map(np.stack, zip(*cells, strict=True)))]
    collisions = kari.Collisions([kari.Species(1, 1, axes * [axis])], scheme="be")
    for _ in range(12):
        f = collisions.step(100, f)
    squares = sum(v**2 for v in np.meshgrid(*axes * [axis.centres()], indexing="ij"))
    for found, drift in zip(f[0].dense(), drifts, strict=True):
        T = 1 + drift**2 / axes
        assert_near(found, np.exp(-squares / (2 * T)) / (2 * np.pi * T) ** (axes / 2), 1e-5)


def test_collisions_refuse_by_name():
    axis = kari.VelocityAxis(40, -8, 8)
    species, f = kari.Species(1, 1, [axis, axis]), beams(axis, [2, -2], 2)
    for call, message in (
        (lambda: kari.Collisions([species], "polar"), "geometry must be one of"),
        (lambda: kari.Collisions([(1, 1, [(4.5, 0, 1), axis])]), r"species\[0\].axes\[0\].n"),
        (lambda: kari.Collisions([species, (1, 1, 3 * [axis])]), "all of two axes"),
        (lambda: kari.Collisions([species]).step(1, [f._replace(S=[1])]), "do not fit"),
        (lambda: kari.Collisions([species], frequency="often"), "frequency must be"),
        (lambda: kari.Collisions([species], frequency=np.ones((2, 2))), "frequenc"),
        (lambda: kari.Collisions([species], method="full-rank"), "method must be"),
        (lambda: kari.Collisions([species], operator="landau"), "axisymmetric"),
        (lambda: kari.Collisions([species]).step(1, [f, f]), "one entry for each species"),
    ):
        with pytest.raises(kari.InputError, match=message):
            call()
    with pytest.raises(kari.SolveError, match="needs rank"):
        kari.Collisions([species], max_rank=2).step(1, [f])


def test_the_example_gives_the_exact_temperature():
    assert "4.475" in python((ROOT / "examples/relaxation.py").read_text())


def test_the_manuals_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = (ROOT / "docs/python.md").read_text().split("```python\n")[1:]
    deck, fields, poisson = (python(block.split("```")[0]).split()[0] for block in blocks)
    assert float(deck) == pytest.approx(5e-5, rel=0.1)
    assert float(fields) == pytest.approx(3)
    assert float(poisson) == pytest.approx(0.0736713533, abs=1e-7)


def test_a_stein_equation_with_a_mass_matrix():
    n = 800
    E = scipy.sparse.diags([1 / 6, 2 / 3, 1 / 6], [-1, 0, 1], (n, n))
    A = E + 0.025 * scipy.sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (n, n))
    b = np.random.default_rng(0).standard_normal((n, 1))
    X = kari.solve_generalized_sylvester([(A, A), (-E, E)], kari.LowRank(b, [-1.0], b))
    step, load = (np.linalg.solve(E.toarray(), own) for own in (A.toarray(), b))
    assert_near(X.dense(), scipy.linalg.solve_discrete_lyapunov(step, load @ load.T), 1e-6)
    assert np.linalg.norm(X.S) == pytest.approx(930370.78, rel=1e-6)
    assert len(X.S) < 30


@pytest.mark.parametrize("sizes", [(5, 6), (4, 5, 6)])
def test_fields_add_and_scale(sizes):
    rng = np.random.default_rng(1)
    F, G = field(rng, *sizes), field(rng, *sizes)
    assert_near(
        (2 * F - G / 4 + np.float64(3) * G).dense(), 2 * F.dense() + 2.75 * G.dense(), 1e-14
    )
    assert_near(sum([F, G, -F]).dense(), G.dense(), 1e-14)
    with pytest.raises(TypeError):
        F * G
    with pytest.raises(kari.InputError):
        F + field(rng, *(n + 1 for n in sizes))


def test_operators_add_and_may_be_nested_lists():
    rng = np.random.default_rng(2)
    A, B, F = matrix(rng, 5), matrix(rng, 5), field(rng, 5, 5)
    X = kari.solve_sylvester(2 * bands(A) + bands(B), B.tolist(), F)
    assert_near(X.dense(), scipy.linalg.solve_sylvester(2 * A + B, B.T, F.dense()))


def decay(_time):
    return kari.Terms(-np.eye(5), -2 * np.eye(6))


def test_steppers_can_be_pickled():
    F = field(np.random.default_rng(3), 5, 6)
    integrator = kari.Integrator(F, decay, "be")
    integrator.step(0, 1)
    copy = pickle.loads(pickle.dumps(integrator))
    copy.step(1, 1)
    assert_near(copy.field().dense(), F.dense() / 16)

    axis = kari.VelocityAxis(48, -8, 8)
    bell = np.exp(-(axis.centres()[:, None] ** 2) / 2)
    start = [kari.LowRank(bell, np.ones(1), bell**2)]
    collisions = kari.Collisions([kari.Species(1, 1, [axis, axis])], scheme="be", max_rank=20)
    results = (
        own.step(0.1, start)[0] for own in (collisions, pickle.loads(pickle.dumps(collisions)))
    )
    assert np.array_equal(*(own.dense() for own in results))
