"""Making fields and measuring them, from their factors. This needs no compiled module."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as given
from .collisions import Species, VelocityAxis, checked_species
from .errors import InputError
from .low_rank import Array, LowRank, LowRank3

Geometry = Literal["cartesian", "axisymmetric"]


class Moments(NamedTuple):
    """Of a batch, each has a first axis of cells. The drift has an entry for each axis."""

    density: Any
    drift: Array
    temperature: Any


def _axes_of(species: Species, geometry: str) -> tuple[float, list[VelocityAxis], list[bool]]:
    """The mass, the axes, and whether each is radial."""
    mass, _, given_axes, _ = checked_species(species, "species")
    axes = [VelocityAxis(*own) for own in given_axes]
    if len(axes) not in (2, 3) or not mass > 0:
        raise InputError("species needs a positive mass, and two or three axes")
    if geometry not in ("cartesian", "axisymmetric"):
        raise InputError(f"geometry must be one of cartesian, axisymmetric, not {geometry!r}")
    radial = geometry == "axisymmetric"
    if radial and (len(axes) != 2 or axes[1].lo != 0):
        raise InputError("axisymmetric geometry needs two axes, the second of which starts at 0")
    return mass, axes, [radial and k == 1 for k in range(len(axes))]


def maxwellian(
    species: Species,
    density: float = 1,
    drift: Sequence[float] | None = None,
    temperature: float | Sequence[float] = 1,
    geometry: Geometry = "cartesian",
) -> Any:
    """On the species' grid, with a variance of temperature / mass. That may differ by axis."""
    mass, axes, radial = _axes_of(species, geometry)
    count = len(axes)
    centres = given.array(np.zeros(count) if drift is None else drift, "drift", 1)
    if np.ndim(temperature) == 0:
        temperature = [given.number(temperature, "temperature")] * count
    variances = given.array(temperature, "temperature", 1) / mass
    if len(centres) != count or len(variances) != count or not (variances > 0).all():
        raise InputError(
            f"drift and temperature need {count} entries, and temperature positive ones"
        )
    if centres[radial].any():
        raise InputError("drift must be [v_parallel, 0] in axisymmetric geometry")
    vectors = [
        np.exp(-((axis.centres()[:, None] - u) ** 2) / (2 * s))
        / (2 * np.pi * s) ** (1 if ring else 0.5)
        for axis, u, s, ring in zip(axes, centres, variances, radial, strict=True)
    ]
    amount = given.number(density, "density")
    if count == 2:
        return LowRank(vectors[0], np.full(1, amount), vectors[1])
    return LowRank3(vectors[0], vectors[1], vectors[2], np.full((1, 1, 1), amount))


def moments(
    species: Species, field: LowRank | LowRank3, geometry: Geometry = "cartesian"
) -> Moments:
    """By the midpoint rule on the species' grid. The temperature is the mean over directions."""
    mass, axes, radial = _axes_of(species, geometry)
    kind = LowRank if len(axes) == 2 else LowRank3
    if not isinstance(field, kind) or [np.shape(own)[-2] for own in field.vectors] != [
        a.n for a in axes
    ]:
        raise InputError(f"field must be a {kind.__name__} on the species' grid")
    weighed = {}
    for label, axis, vectors, ring in zip("UVW", axes, field.vectors, radial, strict=False):
        v = axis.centres()
        volumes = (axis.hi - axis.lo) / axis.n * (2 * np.pi * v) ** int(ring)
        weighed[label] = (volumes * [v**0, v * (not ring), v**2]) @ vectors
    sums: Any = field._replace(**weighed).dense()

    def total(axis: int, power: int) -> Any:
        return sums[(..., *(power if k == axis else 0 for k in range(len(axes))))]

    density = total(0, 0)
    drift = np.stack([total(k, 1) / density for k in range(len(axes))], axis=-1)
    spread = sum(total(k, 2) for k in range(len(axes))) / density - (drift**2).sum(axis=-1)
    return Moments(density[()], drift, mass * spread / (len(axes) + sum(radial)))


def compress(field: ArrayLike | LowRank | LowRank3, truncation: float = 1e-8) -> Any:
    """A dense array of two or three axes, or a field such as a sum, with orthonormal vectors.

    Singular values up to `truncation` times the largest are dropped. A field is never expanded.
    """
    if not 0 <= given.number(truncation, "truncation") < 1:
        raise InputError("truncation must be at least 0 and below 1")
    if isinstance(field, LowRank | LowRank3):
        own = type(field)(*given.field(field, "field", type(field)))
        frames, small = zip(*map(np.linalg.qr, own.vectors), strict=True)
        inner = compress(own._replace(**dict(zip("UVW", small, strict=False))).dense(), truncation)
        turned = (Q @ vectors for Q, vectors in zip(frames, inner.vectors, strict=True))
        return inner._replace(**dict(zip("UVW", turned, strict=False)))
    values = given.array(field, "field", 3 if np.ndim(field) == 3 else 2)
    if values.size == 0 or not np.isfinite(values).all():
        raise InputError("field must have entries, and all must be finite")

    if values.ndim == 2:
        return _truncated_svd(values, truncation)
    vectors = []
    for n in values.shape:  # each turn takes the first axis, and puts its coordinates last
        unfolded = values.reshape(n, -1, order="F")
        vectors.append(_truncated_svd(unfolded, truncation).U)
        values = (vectors[-1].T @ unfolded).T.reshape(*values.shape[1:], -1, order="F")
    return LowRank3(vectors[0], vectors[1], vectors[2], values)


def _truncated_svd(matrix: Array, truncation: float) -> LowRank:
    """Within a random sketch of the range, which is widened until little lies outside it."""
    random, peak = np.random.default_rng(0), max(matrix.max(), -matrix.min()) or 1.0
    rows, columns = matrix.shape
    frame, inside, width = None, matrix, 40
    while 3 * width <= min(rows, columns):
        # The last columns test the others.
        sketch = matrix @ random.standard_normal((columns, width + 8)) / peak
        Q = np.linalg.qr(sketch[:, :width])[0]
        left = np.linalg.norm(sketch[:, width:] - Q @ (Q.T @ sketch[:, width:]))
        if left <= max(0.1 * truncation, 1e-14) * np.linalg.norm(sketch[:, width:]):
            frame, inside = Q, Q.T @ matrix
            break
        width *= 2
    V, S, Ut = np.linalg.svd(inside.T, full_matrices=False)
    rank = max(1, int((truncation * S[0] < S).sum()))
    return LowRank(Ut[:rank].T if frame is None else frame @ Ut[:rank].T, S[:rank], V[:, :rank])
