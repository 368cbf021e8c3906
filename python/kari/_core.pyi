"""All arrays are doubles in Fortran order, in flat lists.

A field is U, S, V or U, V, W, core. An operator is its lower, main and upper diagonals, all empty
for the identity. Coupled operators come in pairs. A distribution's arrays end in an axis of cells.
"""

from enum import Enum
from typing import overload

from .low_rank import Array

Info = tuple[int, int, float]
Given = list[tuple[float, float, list[tuple[int, float, float]], bool]]
Stepped = tuple[list[Array], Info, list[int]]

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
    def stage_times(self, time: float, dt: float, /) -> list[float]: ...
    def step(
        self, time: float, dt: float, stages: list[tuple[list[Array], list[Array]]], /
    ) -> Info: ...
    def field(self) -> list[Array]: ...

class Frequency(Enum):
    coulomb = 0
    printed = 1
    constant = 2

class Method(Enum):
    adaptive = 0
    extended = 1
    split = 2

class CollisionOptions:
    def __init__(
        self,
        law: Frequency,
        matrix: list[list[float]],
        method: Method,
        si_units: bool,
        coulomb_log: float,
        electric: list[float],
        /,
    ) -> None: ...

class Collisions:
    @overload
    def __init__(
        self,
        species: Given,
        geometry: Geometry,
        scheme: Scheme,
        options: Options,
        choices: CollisionOptions,
        /,
    ) -> None: ...
    @overload
    def __init__(
        self,
        species: Given,
        landau: Landau,
        scheme: Scheme,
        options: Options,
        choices: CollisionOptions,
        /,
    ) -> None: ...
    def step(
        self,
        dt: float,
        distributions: list[Array],
        width: int,
        strength: list[float],
        with_status: bool,
        /,
    ) -> Stepped: ...
    def step_dense(
        self, dt: float, distributions: list[Array], strength: list[float], with_status: bool, /
    ) -> Stepped: ...
