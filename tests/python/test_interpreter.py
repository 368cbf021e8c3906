"""The compiled module within Python: threads, forks, signals, exit and a lack of memory."""

import gc
import linecache
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from compiled import assert_near, field, matrix, python

import kari

pytestmark = pytest.mark.usefixtures("module_is_built")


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


def test_a_solve_leaves_the_callers_cores_alone(monkeypatch):
    monkeypatch.setenv("OMP_PROC_BIND", "spread")
    monkeypatch.setenv("OMP_PLACES", "threads")
    python(
        """
import os, kari
before = os.sched_getaffinity(0)
ion = kari.Species(mass=1, charge=1, axes=2 * [kari.VelocityAxis(64, -8, 8)])
kari.Collisions([ion]).step(0.1, [kari.maxwellian(ion, 1.0)])
assert os.sched_getaffinity(0) == before
"""
    )
