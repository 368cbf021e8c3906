"""Stiff PDEs in adaptive low rank: kari's solvers on NumPy arrays, and a reader for its results."""

from .collisions import Collisions, Species, VelocityAxis
from .errors import Error, InputError, OutOfMemoryError, SolveError
from .integrator import CoupledTerms, Integrator, Terms, Terms3
from .low_rank import LowRank, LowRank3, Tridiagonal
from .results import Field, Run, Snapshot, load
from .sylvester import solve_generalized_sylvester, solve_sylvester, solve_sylvester3

__all__ = [
    "Collisions",
    "CoupledTerms",
    "Error",
    "Field",
    "InputError",
    "Integrator",
    "LowRank",
    "LowRank3",
    "OutOfMemoryError",
    "Run",
    "Snapshot",
    "SolveError",
    "Species",
    "Terms",
    "Terms3",
    "Tridiagonal",
    "VelocityAxis",
    "load",
    "solve_generalized_sylvester",
    "solve_sylvester",
    "solve_sylvester3",
]
