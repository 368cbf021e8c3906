"""All arrays are doubles in Fortran order, in flat lists.

A field is U, S, V or U, V, W, core. An operator is its lower, main and upper diagonals, all empty
for the identity. Coupled operators come in pairs. A distribution's arrays end in an axis of cells.
"""

from collections.abc import Callable
from enum import Enum

from .low_rank import Array

class Scheme(Enum):
    be = 0
    dirk2 = 1
    dirk3 = 2

class Geometry(Enum):
    cartesian = 0
    axisymmetric = 1

class Options:
    def __init__(self, tolerance: float, truncation: float, /) -> None: ...

class Landau:
    def __init__(self, finest_speeds: list[float], tolerance: float, /) -> None: ...

def solve(
    operators: list[Array], field: list[Array], coupled: bool, options: Options, /
) -> list[Array]: ...

class Integrator:
    def __init__(
        self, initial: list[Array], coupled: bool, scheme: Scheme, options: Options, /
    ) -> None: ...
    def step(
        self, time: float, dt: float, terms: Callable[[float], tuple[list[Array], list[Array]]], /
    ) -> None: ...
    def field(self) -> list[Array]: ...

class Collisions:
    def __init__(
        self,
        species: list[tuple[float, float, list[tuple[int, float, float]]]],
        geometry: Geometry | Landau,
        scheme: Scheme,
        options: Options,
        /,
    ) -> None: ...
    def step(self, dt: float, distributions: list[Array], /) -> list[Array]: ...
