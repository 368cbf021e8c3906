"""Finds the compiled module, and has what its tests share."""

import subprocess
import sys

import numpy as np
from kari_tools.common import executable

import kari

BUILT = executable().parent / "python"
kari.__path__.append(str(BUILT))


def matrix(rng, n):
    """Periodic, diagonally dominant and not symmetric."""
    A = np.diag(4 + rng.random(n))
    for shift in (-1, 1):
        A += np.roll(np.diag(rng.uniform(-1.5, 0, n)), shift, axis=1)
    return A


def field(rng, *sizes):
    vectors = [rng.standard_normal((n, 2)) for n in sizes]
    if len(sizes) == 3:
        return kari.LowRank3(*vectors, rng.standard_normal((2, 2, 2)))
    return kari.LowRank(vectors[0], np.array([1.0, 3.0]), vectors[1])


def assert_near(found, expected, tolerance=1e-7):
    assert np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)


def python(code):
    prelude = f"import kari, numpy as np\nkari.__path__.append({str(BUILT)!r})\n"
    done = subprocess.run(
        [sys.executable, "-c", prelude + code], capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout
