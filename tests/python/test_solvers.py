"""The Python module's solvers, against SciPy and closed forms."""

import gc
import linecache
import os
import pickle
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from kari_tools.common import ROOT, executable

import kari

BUILT = executable().parent / "python"
kari.__path__.append(str(BUILT))


@pytest.fixture(autouse=True)
def module_is_built():
    if not list(BUILT.glob("_core*")):
        assert os.environ.get("KARI_PARTIAL_BUILD"), f"the module is not built in {BUILT}"
        pytest.skip("this build leaves the module out")


def matrix(rng, n):
    """Periodic, diagonally dominant and not symmetric."""
    A = np.diag(4 + rng.random(n))
    for shift in (-1, 1):
        A += np.roll(np.diag(rng.uniform(-1.5, 0, n)), shift, axis=1)
    return A


def bands(A):
    return kari.Tridiagonal(*(np.roll(A, shift, axis=1).diagonal() for shift in (1, 0, -1)))


def field(rng, *sizes):
    vectors = [rng.standard_normal((n, 2)) for n in sizes]
    if len(sizes) == 3:
        return kari.LowRank3(*vectors, rng.standard_normal((2, 2, 2)))
    return kari.LowRank(vectors[0], np.array([1.0, 3.0]), vectors[1])


def kronecker_sum(*matrices):
    total = matrices[0]
    for A in matrices[1:]:
        total = np.kron(total, np.eye(len(A))) + np.kron(np.eye(len(total)), A)
    return total


def assert_near(found, expected, tolerance=1e-7):
    assert np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)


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


def python(code):
    prelude = f"import kari, numpy as np\nkari.__path__.append({str(BUILT)!r})\n"
    done = subprocess.run(
        [sys.executable, "-c", prelude + code], capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.fixture
def rng():
    return np.random.default_rng(5)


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


def test_terms_run_on_the_callers_thread_and_may_solve_or_raise(rng):
    A, initial, threads = matrix(rng, 9), field(rng, 9, 9), set()

    def terms(t):
        threads.add(threading.current_thread())
        if t > 3:
            return kari.CoupledTerms([(A, A)])
        if t > 2:
            integrator.step(0, 1)
        if t > 1:
            raise KeyError("mine")
        return kari.Terms(-A, -A, kari.solve_sylvester(A, A, initial))

    integrator = kari.Integrator(initial, terms)
    integrator.step(0, 0.5)
    before = integrator.field().dense()
    for start, error, message in (
        (0.7, KeyError, "mine"),
        (2, kari.InputError, "its own Integrator"),
        (3, kari.InputError, "need coupled=True"),
    ):
        with pytest.raises(error, match=message):
            integrator.step(start, 0.5)
    assert np.array_equal(integrator.field().dense(), before)
    assert threads == {threading.current_thread()}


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


def test_threads_take_turns_and_results_outlive_them(rng):
    problems = [(matrix(rng, 50), matrix(rng, 50), field(rng, 50, 50)) for _ in range(12)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda problem: kari.solve_sylvester(*problem), problems))
    gc.collect()
    for (A1, A2, B), X in zip(problems, results, strict=True):
        assert_near(A1 @ X.dense() + X.dense() @ A2.T, B.dense())


def test_python_runs_during_a_solve():
    n, seen = 300_000, set()
    A = kari.Tridiagonal(np.full(n - 1, -1.0), np.full(n, 2 + 1e-6), np.full(n - 1, -1.0))
    B = kari.LowRank(np.ones((n, 1)), np.ones(1), np.ones((n, 1)))
    solver = threading.Thread(target=kari.solve_sylvester, args=(A, A, B))
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # so this thread runs only where the other lets it
    try:
        solver.start()
        while frame := sys._current_frames().get(solver.ident):
            seen.add(linecache.getline(frame.f_code.co_filename, frame.f_lineno))
            time.sleep(1e-3)
    finally:
        sys.setswitchinterval(usual)
    assert any("_core.solve" in line for line in seen)


SMALL = "A, B = 2 * np.eye(5), (np.ones((5, 1)), [1], np.ones((5, 1)))\n"


def test_python_ends_cleanly_with_objects_alive_and_calls_at_exit():
    assert "2.5" in python(f"""{SMALL}
import atexit
atexit.register(lambda: print(2 * kari.solve_sylvester(A, A, B).S.round(6)))
X, integrator = kari.solve_sylvester(A, A, B), kari.Integrator(B, lambda t: integrator)
""")


def test_a_forked_child_is_told_why_it_cannot_solve():
    assert "'spawn'" in python(f"""{SMALL}
import os, warnings
warnings.simplefilter("ignore")
X = kari.solve_sylvester(A, A, B)
if os.fork() == 0:
    try:
        kari.solve_sylvester(A, A, B)
    except kari.Error as error:
        print(error)
else:
    assert os.wait()[1] == 0
""")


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


def test_ctrl_c_ends_a_long_solve_and_the_next_one_works():
    code = """
import os, signal, threading
def solve(n, rank):
    A = kari.Tridiagonal(np.full(n - 1, -1.0), np.full(n, 2.0), np.full(n - 1, -1.0))
    random = np.random.default_rng(0).standard_normal
    B = kari.LowRank3(*(random((n, rank)) for _ in range(3)), random((rank,) * 3))
    return kari.solve_sylvester3(A, A, A, B).core
before = solve(9, 1)
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    solve(4000, 16)
except KeyboardInterrupt as error:
    print(error.__traceback__.tb_next is not None, np.array_equal(before, solve(9, 1)))
"""
    assert python(code) == "True True\n"


def test_running_out_of_memory_is_karis_error():
    code = """
import resource
n = 3_000_000
A, b = kari.Tridiagonal(np.ones(n), np.full(n, 4.0), np.ones(n)), np.ones((n, 1))
kari.solve_sylvester(np.eye(3), np.eye(3), kari.LowRank(b[:3], [1], b[:3]))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 10**9,) * 2)
try:
    kari.solve_sylvester(A, A, kari.LowRank(b, [1], b))
except MemoryError as error:
    print(isinstance(error, kari.Error))
"""
    assert python(code) == "True\n"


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
