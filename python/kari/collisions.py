"""The collision step, with the Lenard-Bernstein or the Landau operator."""

import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as given
from ._arguments import Factors
from .errors import InputError
from .integrator import Scheme, StepInfo
from .low_rank import Array, LowRank, LowRank3

if TYPE_CHECKING:
    from . import _core


class VelocityAxis(NamedTuple):
    """n grid points, one in the middle of each of n equal intervals."""

    n: int
    lo: float
    hi: float

    def centres(self) -> Array:
        return self.lo + (np.arange(self.n) + 0.5) * (self.hi - self.lo) / self.n


class Species(NamedTuple):
    mass: float
    charge: float
    axes: Sequence[VelocityAxis]


class Stepped(list[Factors]):
    """Each species after a step, with the entries of its StepInfo."""

    iterations: int
    basis: int
    error_estimate: float


class Collisions:
    """Collisions, which keep each cell's masses, momentum and energy.

    The species have two axes each, or three. In axisymmetric geometry they are v∥ and v⊥. No rank
    may pass `max_rank`.

    `frequency` is "coulomb", "printed" or a constant matrix, and `method` is "adaptive",
    "extended" or "split", as in a deck.

    `operator="landau"` needs axisymmetric geometry. Its `finest_speeds` are the widths of each
    species' narrowest feature, by default a tenth of its largest v⊥, and `separation` is the
    relative error of its coefficients.
    """

    def __init__(
        self,
        species: Sequence[Species],
        geometry: Literal["cartesian", "axisymmetric"] = "cartesian",
        scheme: Scheme = "dirk3",
        *,
        operator: Literal["lenard-bernstein", "landau"] = "lenard-bernstein",
        frequency: Literal["coulomb", "printed"] | ArrayLike = "coulomb",
        method: Literal["adaptive", "extended", "split"] = "adaptive",
        finest_speeds: Sequence[float] = (),
        separation: float = 1e-5,
        max_rank: int = 32,
        tolerance: float = 1e-8,
        truncation: float = 1e-8,
    ) -> None:
        given.load_core()
        from . import _core

        checked = [checked_species(own, f"species[{index}]") for index, own in enumerate(species)]
        counts = {len(axes) for _, _, axes in checked}
        if counts not in ({2}, {3}):
            raise InputError("species must be one or more, all of two axes or all of three")
        if counts == {3} and geometry != "cartesian":
            raise InputError("geometry must be cartesian on three axes")
        self._kind: type[LowRank | LowRank3] = LowRank3 if counts == {3} else LowRank
        self._width = _count(max_rank, "max_rank")
        self._arguments = checked, geometry, scheme
        self._options: dict[str, Any] = {
            "max_rank": max_rank,
            "tolerance": tolerance,
            "truncation": truncation,
        }
        self._options |= {"operator": operator, "frequency": frequency, "method": method}
        self._options |= {"finest_speeds": finest_speeds, "separation": separation}
        chosen = given.choice(_core.Geometry, geometry, "geometry")
        stepping = (
            given.choice(_core.Scheme, scheme, "scheme"),
            given.options(tolerance, truncation),
        )
        if operator == "lenard-bernstein":
            self._core = _core.Collisions(checked, chosen, *stepping, _choices(frequency, method))
            return
        if operator != "landau":
            raise InputError(f"operator must be lenard-bernstein or landau, not {operator!r}")
        if (geometry, method, str(frequency)) != ("axisymmetric", "adaptive", "coulomb"):
            raise InputError(
                'operator="landau" needs geometry="axisymmetric", and takes no frequency or method'
            )
        speeds = given.array(finest_speeds, "finest_speeds", 1).tolist()
        landau = _core.Landau(speeds, given.number(separation, "separation"))
        self._core = _core.Collisions(checked, landau, *stepping)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_core"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        Collisions.__init__(self, *state["_arguments"], **state["_options"])

    def step(self, dt: float, distributions: Sequence[Factors]) -> Stepped[Factors]:
        """Each species after dt. Its arrays are of one cell, or have a first axis of cells."""
        arrays, batched = [], []
        for index, own in enumerate(distributions):
            name = f"distributions[{index}]"
            batched.append(getattr(given.parts(own, name, self._kind._fields)[0][1], "ndim", 2) > 2)
            factors = given.field(own, name, self._kind, batch=int(batched[-1]))
            arrays += self._widened(factors if batched[-1] else [a[None] for a in factors], name)
        returned, info = self._core.step(given.number(dt, "dt"), arrays)
        stepped = iter(returned)
        results: Stepped[Any] = Stepped()
        vars(results).update(StepInfo(*info)._asdict())
        for batch in batched:
            factors = self._trimmed([np.moveaxis(next(stepped), -1, 0) for _ in self._kind._fields])
            results.append(self._kind(*(np.array(a if batch else a[0]) for a in factors)))
        return results

    def _widened(self, factors: list[Array], name: str) -> list[Array]:
        """With zeros up to the largest rank, and the cells last."""
        field = self._kind(*factors)
        ranks = tuple(vectors.shape[2] for vectors in field.vectors)
        if ranks != (field.S.shape[1:] * 2 if isinstance(field, LowRank) else field.core.shape[1:]):
            shapes = ", ".join(str(a.shape[1:]) for a in factors)
            raise InputError(f"the shapes of {name} do not fit together: {shapes}")
        width, result = max(self._width, *ranks), []
        for label, values in zip(self._kind._fields, factors, strict=True):
            cells, *shape = values.shape
            wide = [shape[0], width] if label in "UVW" else [width] * len(shape)
            result.append(np.zeros((*wide, cells), order="F"))
            result[-1][tuple(map(slice, shape))] = np.moveaxis(values, 0, -1)
        return result

    def _trimmed(self, factors: list[Array]) -> list[Array]:
        """Without the columns that no cell uses."""
        field = self._kind(*factors)
        if isinstance(field, LowRank):
            rank = 1 + np.nonzero(field.S)[1].max(initial=0)
            return [a[..., :rank] for a in factors]
        ranks = [1 + used.max(initial=0) for used in np.nonzero(field.core)[1:]]
        vectors = [own[..., :rank] for own, rank in zip(field.vectors, ranks, strict=True)]
        return [*vectors, field.core[:, : ranks[0], : ranks[1], : ranks[2]]]


def _choices(frequency: Any, method: Any) -> "_core.CollisionOptions":
    from . import _core

    if isinstance(frequency, str) and frequency not in ("coulomb", "printed"):
        raise InputError(f"frequency must be coulomb, printed or a matrix, not {frequency!r}")
    matrix = [] if isinstance(frequency, str) else given.array(frequency, "frequency", 2).tolist()
    law = _core.Frequency[frequency if isinstance(frequency, str) else "constant"]
    return _core.CollisionOptions(law, matrix, given.choice(_core.Method, method, "method"))


def _count(value: Any, name: str) -> int:
    if not isinstance(value, numbers.Integral) or not 0 < int(value) < 2**31:
        raise InputError(f"{name} must be a positive integer, not {value!r}")
    return int(value)


def checked_species(species: Any, name: str) -> tuple[float, float, list[tuple[int, float, float]]]:
    own = dict(given.parts(species, name, Species._fields))
    if not isinstance(own["axes"], tuple | list):
        raise InputError(f"{name}.axes must be a list of VelocityAxis")
    axes = []
    for index, axis in enumerate(own["axes"]):
        label = f"{name}.axes[{index}]"
        (_, n), *ends = given.parts(axis, label, VelocityAxis._fields)
        lo, hi = (given.number(end, f"{label}.{key}") for key, end in ends)
        axes.append((_count(n, f"{label}.n"), lo, hi))
    mass, charge = (given.number(own[key], f"{name}.{key}") for key in ("mass", "charge"))
    return mass, charge, axes
