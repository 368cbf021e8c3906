"""Fields and operators, as tuples of arrays that add and scale as what they stand for."""

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[np.float64]
Linear = TypeVar("Linear", bound="_Linear")


class _Linear:
    """The arithmetic of a vector space, in place of a tuple's repetition."""

    __slots__ = ()
    __array_ufunc__ = None  # so that NumPy's numbers leave a product to this class

    def _plus(self: Linear, other: Linear) -> Linear:
        raise NotImplementedError

    def _times(self: Linear, factor: float) -> Linear:
        raise NotImplementedError

    def __add__(self, other: Any) -> Any:
        if type(other) is not type(self):
            raise TypeError(f"cannot add {type(other).__name__} to {type(self).__name__}")
        return self._plus(other)

    def __radd__(self, other: Any) -> Any:
        return self if isinstance(other, int) and other == 0 else NotImplemented  # for sum()

    def __mul__(self: Linear, factor: Any) -> Linear:
        if isinstance(factor, np.ndarray) and factor.ndim == 0:
            factor = factor.item()
        if not isinstance(factor, numbers.Real):
            raise TypeError(f"cannot multiply {type(self).__name__} by {type(factor).__name__}")
        return self._times(float(factor))

    __rmul__ = __mul__

    def __truediv__(self: Linear, divisor: float) -> Linear:
        return self * (1 / divisor)

    def __neg__(self: Linear) -> Linear:
        return self * -1

    def __sub__(self, other: Any) -> Any:
        return self + -other


def _side_by_side(first: Sequence[Any], second: Sequence[Any]) -> list[NDArray[Any]]:
    try:
        return [np.concatenate(pair, axis=-1) for pair in zip(first, second, strict=True)]
    except ValueError as error:
        raise InputError(f"fields of different shapes cannot be added: {error}") from error


class _LowRank(NamedTuple):
    U: NDArray[Any]
    S: NDArray[Any]
    V: NDArray[Any]


class LowRank(_Linear, _LowRank):
    """F = U diag(S) Vᵀ. In a batch, each array has a first axis of cells."""

    __slots__ = ()

    @property
    def vectors(self) -> tuple[NDArray[Any], ...]:
        return self.U, self.V

    def dense(self) -> Array:
        """Every value of the field."""
        return np.asarray(np.einsum("...ia,...a,...ja->...ij", *self, optimize=True))

    def _plus(self, other: "LowRank") -> "LowRank":
        return LowRank(*_side_by_side(self, other))

    def _times(self, factor: float) -> "LowRank":
        return self._replace(S=np.multiply(factor, self.S))


class _LowRank3(NamedTuple):
    U: NDArray[Any]
    V: NDArray[Any]
    W: NDArray[Any]
    core: NDArray[Any]


class LowRank3(_Linear, _LowRank3):
    """F(i, j, k) = Σ core(a, b, c) U(i, a) V(j, b) W(k, c), batched as LowRank is."""

    __slots__ = ()

    @property
    def vectors(self) -> tuple[NDArray[Any], ...]:
        return self.U, self.V, self.W

    def dense(self) -> Array:
        """Every value of the field."""
        return np.asarray(np.einsum("...ia,...jb,...kc,...abc->...ijk", *self, optimize=True))

    def _plus(self, other: "LowRank3") -> "LowRank3":
        U, V, W = _side_by_side(self.vectors, other.vectors)
        *cells, a, b, c = np.shape(self.core)
        core = np.zeros((*cells, U.shape[-1], V.shape[-1], W.shape[-1]))
        core[..., :a, :b, :c], core[..., a:, b:, c:] = self.core, other.core
        return LowRank3(U, V, W, core)

    def _times(self, factor: float) -> "LowRank3":
        return self._replace(core=np.multiply(factor, self.core))


class _Tridiagonal(NamedTuple):
    lower: ArrayLike
    diagonal: ArrayLike
    upper: ArrayLike


class Tridiagonal(_Linear, _Tridiagonal):
    """(A x)[i] = lower[i] x[i-1] + diagonal[i] x[i] + upper[i] x[i+1].

    Indices wrap, so lower[0] and upper[-1] are periodic corners. For none, leave those two out.
    """

    __slots__ = ()

    def _with_corners(self) -> list[NDArray[Any]]:
        lower, diagonal, upper = map(np.asarray, self)
        if len(lower) == len(upper) == len(diagonal) - 1:
            return [np.append(0.0, lower), diagonal, np.append(upper, 0.0)]
        return [lower, diagonal, upper]

    def _plus(self, other: "Tridiagonal") -> "Tridiagonal":
        own, more = self._with_corners(), other._with_corners()
        if len({part.shape for part in own + more}) > 1:
            raise InputError("operators of different sizes cannot be added")
        return Tridiagonal(*map(np.add, own, more))

    def _times(self, factor: float) -> "Tridiagonal":
        return Tridiagonal(*(np.multiply(factor, part) for part in self))


class Matrix(Protocol):
    """A square NumPy array or SciPy sparse matrix that is tridiagonal, but for its corners."""

    @property
    def shape(self) -> tuple[int, ...]: ...


Operator = Tridiagonal | Matrix | list[list[float]]
Products = list[tuple[Operator | None, Operator | None]]
