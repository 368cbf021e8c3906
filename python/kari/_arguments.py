"""Converts arguments for the compiled module, or refuses them by name."""

import numbers
import os
from collections.abc import Iterable
from enum import Enum
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .errors import Error, InputError
from .low_rank import Array, LowRank, LowRank3, Tridiagonal

if TYPE_CHECKING:
    from . import _core

Choice = TypeVar("Choice", bound=Enum)
Factors = TypeVar("Factors", LowRank, LowRank3)
AXES = {"U": 2, "V": 2, "W": 2, "S": 1, "core": 3}
# Tens of microseconds, as long as a thread waits within a step. The driver's build reads this line.
SPIN_COUNT = 800


@cache
def load_core() -> None:
    """Reading results needs no compiled module, so the solvers import it when first used."""
    # g++'s OpenMP reads this as it loads, and would spin away the time of NumPy's threads.
    ours = not {"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"} & os.environ.keys()
    if ours:
        os.environ["GOMP_SPINCOUNT"] = str(SPIN_COUNT)
    cores = os.sched_getaffinity(0)
    try:
        from . import _core  # noqa: F401
    except ImportError as error:
        raise Error(f"the solvers need the module that `pip install .` builds: {error}") from error
    finally:
        os.sched_setaffinity(0, cores)  # under OMP_PROC_BIND, OpenMP pins the thread that loads it
        if ours:
            os.environ.pop("GOMP_SPINCOUNT", None)


def number(value: Any, name: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a real number, not {value!r}")
    return float(value)


def choice(kind: type[Choice], value: Any, name: str) -> Choice:
    if not isinstance(value, str) or value not in kind.__members__:
        raise InputError(f"{name} must be one of {', '.join(kind.__members__)}, not {value!r}")
    return kind[value]


def options(tolerance: float, truncation: float) -> "_core.Options":
    from . import _core

    return _core.Options(number(tolerance, "tolerance"), number(truncation, "truncation"))


def array(value: Any, name: str, axes: int) -> Array:
    if type(value) is np.ndarray and value.dtype == np.float64 and value.ndim == axes:
        return (
            value
            if value.flags.f_contiguous and value.flags.aligned
            else np.array(value, order="F")
        )
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries")
    try:
        given = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array: {error}") from error
    if given.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {given.dtype}")
    if given.ndim != axes:
        raise InputError(f"{name} must have {axes} dimension(s), and has shape {given.shape}")
    return np.require(given, np.float64, ["F_CONTIGUOUS", "ALIGNED"])


def parts(value: Any, name: str, labels: Iterable[str]) -> list[tuple[str, Any]]:
    """The entries of a tuple or list, each with its label."""
    labels = list(labels)
    if not isinstance(value, tuple | list) or len(value) != len(labels):
        raise InputError(f"{name} must be a tuple of {', '.join(labels)}")
    return list(zip(labels, value, strict=True))


def field(value: Any, name: str, kind: type[LowRank | LowRank3], batch: int = 0) -> list[Array]:
    return [
        array(part, f"{name}.{label}", AXES[label] + batch)
        for label, part in parts(value, name, kind._fields)
    ]


def operator(value: Any, name: str) -> list[Array]:
    if not isinstance(value, Tridiagonal):
        return _diagonals_of(value, name)
    checked = (
        array(part, f"{name}.{label}", 1) for label, part in parts(value, name, value._fields)
    )
    return Tridiagonal(*checked)._with_corners()


def _diagonals_of(matrix: Any, name: str) -> list[Array]:
    # A tuple of three could as well be the three diagonals.
    if isinstance(matrix, list) or (isinstance(matrix, tuple) and len(matrix) != 3):
        matrix = array(matrix, name, 2)
    shape = list(getattr(matrix, "shape", ()))
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 3:
        raise InputError(f"{name} must be a Tridiagonal, or a square matrix of 3 rows or more")
    n = shape[0]
    if hasattr(matrix, "tocsr"):
        matrix = matrix.tocsr()
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        rows, columns = np.repeat(np.arange(n), np.diff(matrix.indptr)), matrix.indices
        values = array(matrix.data, name, 1)
    else:
        matrix = array(matrix, name, 2)
        rows, columns = matrix.nonzero()
        values = matrix[rows, columns]
    places = (columns - rows + 1) % n
    if (stray := np.flatnonzero((places > 2) & (values != 0))).size:
        place = f"[{rows[stray[0]]}, {columns[stray[0]]}]"
        raise InputError(f"{name} is not tridiagonal: its entry {place} is not zero")
    diagonals = np.zeros((4, n))
    diagonals[np.minimum(places, 3), rows] = values
    return list(diagonals[:3])


def products(pairs: Any, name: str) -> list[Array]:
    if not isinstance(pairs, tuple | list):
        raise InputError(f"{name} must be a list of pairs of operators")
    arrays: list[Array] = []
    for index, pair in enumerate(pairs):
        for label, factor in parts(pair, f"{name}[{index}]", "AB"):
            own = f"{name}[{index}].{label}"
            arrays += [np.empty(0)] * 3 if factor is None else operator(factor, own)
    return arrays
