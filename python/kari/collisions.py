"""The collision step, with the Lenard-Bernstein or the Landau operator."""

import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments as given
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
    fixed: bool = False  # a background, which acts on the others and never changes


Distribution = TypeVar("Distribution", LowRank, LowRank3, Array)
STATUSES = np.array(["stepped", "bad_data", "not_solved", "at_edge", "rank_too_high"])


class Stepped(list[Distribution]):
    """Each species after a step, with the entries of its StepInfo."""

    iterations: int
    basis: int
    error_estimate: float
    status: NDArray[np.str_]  # by cell


class Collisions:
    """Collisions, which keep each cell's masses, momentum and energy.

    The species have two axes each, or three. In axisymmetric geometry they are v∥ and v⊥. No rank
    may pass `max_rank`.

    `frequency` is "coulomb", "printed" or a constant matrix, and `method` is "adaptive",
    "extended" or "split", as in a deck.

    `operator="landau"` needs axisymmetric geometry. Its `finest_speeds` are the widths of each
    species' narrowest feature, by default found from the data, and `separation` is the
    relative error of its coefficients.

    `units`, `coulomb_log` and a uniform `electric` field are as in a deck.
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
        units: Literal["none", "SI"] = "none",
        coulomb_log: float | None = None,
        electric: Sequence[float] = (),
        max_rank: int = 32,
        tolerance: float = 1e-8,
        truncation: float = 1e-8,
    ) -> None:
        given.load_core()
        from . import _core

        checked = [checked_species(own, f"species[{index}]") for index, own in enumerate(species)]
        counts = {len(axes) for _, _, axes, _ in checked}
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
        self._options |= {"units": units, "coulomb_log": coulomb_log, "electric": electric}
        chosen = given.choice(_core.Geometry, geometry, "geometry")
        stepping = (
            given.choice(_core.Scheme, scheme, "scheme"),
            given.options(tolerance, truncation),
            _choices(frequency, method, units, coulomb_log, electric),
        )
        if operator == "lenard-bernstein":
            self._core = _core.Collisions(checked, chosen, *stepping)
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

    def step(
        self,
        dt: float,
        distributions: Sequence[Distribution],
        *,
        strength: ArrayLike | None = None,
        on_failure: Literal["raise", "skip"] = "raise",
    ) -> Stepped[Distribution]:
        """Each species after dt: factors, or a dense array f[v1, v2]. All are of one cell, or have
        a first axis of cells.

        `strength` multiplies each cell's collision frequencies. With `on_failure="skip"`, a cell
        that fails stays as it was, and the result's `status` says why.
        """
        if on_failure not in ("raise", "skip"):
            raise InputError(f"on_failure must be one of raise, skip, not {on_failure!r}")
        named = [(own, f"distributions[{index}]") for index, own in enumerate(distributions)]
        dense = bool(named) and all(isinstance(own, np.ndarray) for own, _ in named)
        taken = [(self._dense if dense else self._factors)(*one) for one in named]
        arrays: list[Array] = [part for parts, _ in taken for part in parts]
        cells = arrays[0].shape[-1] if arrays else 0
        if strength is not None and np.ndim(strength) == 0:
            strength = np.full(cells, given.number(strength, "strength"))
        strengths = [] if strength is None else given.array(strength, "strength", 1).tolist()
        dt, skips = given.number(dt, "dt"), on_failure == "skip"
        if dense:
            returned, info, codes = self._core.step_dense(dt, arrays, strengths, skips)
        else:
            width = max([self._width, *(part.shape[1] for part in arrays if part.ndim == 3)])
            returned, info, codes = self._core.step(dt, arrays, width, strengths, skips)

        stepped = iter(returned)
        results: Stepped[Any] = Stepped()
        vars(results).update(StepInfo(*info)._asdict(), status=STATUSES[codes or [0] * cells])
        for parts, batch in taken:
            own = [next(stepped) for _ in parts]
            own = [own[0].T] if dense else self._trimmed([np.moveaxis(a, -1, 0) for a in own])
            own = own if batch else [a[0] for a in own]
            results.append(own[0] if dense else self._kind(*own))
        return results

    def _dense(self, value: Any, name: str) -> tuple[list[Array], bool]:
        """With its axes reversed, and whether it is a batch."""
        if self._kind is LowRank3 or value.ndim not in (2, 3):
            raise InputError(f"{name} must be factors, or on two axes f[cell, v1, v2] or f[v1, v2]")
        return [
            given.array((value if value.ndim == 3 else value[None]).T, name, 3)
        ], value.ndim == 3

    def _factors(self, value: Any, name: str) -> tuple[list[Array], bool]:
        """With the cells last, and whether they are a batch."""
        parts = given.parts(value, name, self._kind._fields)
        batch = getattr(parts[0][1], "ndim", 2) > 2
        arrays = []
        for label, part in parts:
            own, axes = f"{name}.{label}", given.AXES[label]
            if batch and getattr(part, "ndim", 0) == axes + 1:
                arrays.append(given.array(np.moveaxis(part, 0, -1), own, axes + 1))
            elif batch:
                arrays.append(
                    np.asfortranarray(np.moveaxis(given.array(part, own, axes + 1), 0, -1))
                )
            else:
                arrays.append(given.array(part, own, axes)[..., None])
        field = self._kind(*arrays)
        ranks = tuple(vectors.shape[1] for vectors in field.vectors)
        if ranks != (field.S.shape[:1] * 2 if isinstance(field, LowRank) else field.core.shape[:3]):
            shapes = ", ".join(str(a.shape[:-1]) for a in arrays)
            raise InputError(f"the shapes of {name} do not fit together: {shapes}")
        return arrays, batch

    def _trimmed(self, factors: list[Array]) -> list[Array]:
        """Without the columns that no cell uses."""
        field = self._kind(*factors)
        if isinstance(field, LowRank):
            rank = 1 + np.nonzero(field.S)[1].max(initial=0)
            return [a[..., :rank] for a in factors]
        ranks = [1 + used.max(initial=0) for used in np.nonzero(field.core)[1:]]
        vectors = [own[..., :rank] for own, rank in zip(field.vectors, ranks, strict=True)]
        return [*vectors, field.core[:, : ranks[0], : ranks[1], : ranks[2]]]


def _choices(
    frequency: Any, method: Any, units: Any, log: Any, electric: Any
) -> "_core.CollisionOptions":
    from . import _core

    if isinstance(frequency, str) and frequency not in ("coulomb", "printed"):
        raise InputError(f"frequency must be coulomb, printed or a matrix, not {frequency!r}")
    matrix = [] if isinstance(frequency, str) else given.array(frequency, "frequency", 2).tolist()
    law = _core.Frequency[frequency if isinstance(frequency, str) else "constant"]
    if units not in ("none", "SI"):
        raise InputError(f"units must be one of none, SI, not {units!r}")
    if log is not None and not given.number(log, "coulomb_log") > 0:
        raise InputError("coulomb_log must be positive")
    field = given.array(electric, "electric", 1).tolist()
    if len(field) > 3:
        raise InputError("electric must have an entry for each axis")
    chosen = given.choice(_core.Method, method, "method")
    return _core.CollisionOptions(
        law, matrix, chosen, units == "SI", float(log or 0), [*field, 0, 0, 0][:3]
    )


def _count(value: Any, name: str) -> int:
    if not isinstance(value, numbers.Integral) or not 0 < int(value) < 2**31:
        raise InputError(f"{name} must be a positive integer, not {value!r}")
    return int(value)


def checked_species(
    species: Any, name: str
) -> tuple[float, float, list[tuple[int, float, float]], bool]:
    if isinstance(species, tuple | list) and len(species) == 3:
        species = Species(*species)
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
    return mass, charge, axes, bool(own["fixed"])
