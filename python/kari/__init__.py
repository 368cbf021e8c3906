"""Stiff PDEs in adaptive low rank: run kari's decks, read their results, and call its solvers."""

from ._driver import run
from .collisions import Collisions, Species, VelocityAxis
from .errors import Error, InputError, OutOfMemoryError, SolveError
from .fields import Moments, compress, maxwellian, moments
from .integrator import CoupledTerms, Integrator, StepInfo, Terms, Terms3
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
    "Moments",
    "OutOfMemoryError",
    "Run",
    "Snapshot",
    "SolveError",
    "Species",
    "StepInfo",
    "Terms",
    "Terms3",
    "Tridiagonal",
    "VelocityAxis",
    "compress",
    "load",
    "maxwellian",
    "moments",
    "run",
    "solve_generalized_sylvester",
    "solve_sylvester",
    "solve_sylvester3",
]
