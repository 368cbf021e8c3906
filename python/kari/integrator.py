"""Implicit time steps of a linear equation."""

import threading
from collections.abc import Callable
from typing import Any, Generic, Literal, NamedTuple

from . import _arguments as given
from ._arguments import Factors
from .errors import InputError
from .low_rank import Array, LowRank, LowRank3, Operator, Products

Scheme = Literal["be", "dirk2", "dirk3"]
_stepping: set[tuple[int, int]] = set()  # the integrators within `terms`, with their threads


class StepInfo(NamedTuple):
    """What a step took. Of many fields, each is the largest."""

    iterations: int  # that widened the bases
    basis: int  # their most columns
    error_estimate: float  # of what the bases leave out, relative to the field


class Terms(NamedTuple):
    """F' = D1 F + F D2ᵀ + source, at one time."""

    D1: Operator
    D2: Operator
    source: LowRank | None = None


class Terms3(NamedTuple):
    """F' = source + the sum of D1, D2 and D3, each applied along its axis of F."""

    D1: Operator
    D2: Operator
    D3: Operator
    source: LowRank3 | None = None


class CoupledTerms(NamedTuple):
    """F' = Σ A F Bᵀ + source, over the pairs (A, B). None stands for the identity."""

    products: Products
    source: LowRank | None = None


class Integrator(Generic[Factors]):
    """Steps a field under terms that may change with time.

    `terms(t)` is called once for each stage. It returns Terms, or Terms3 for a LowRank3, or
    CoupledTerms if `coupled` is set.
    """

    def __init__(
        self,
        initial: Factors,
        terms: Callable[[float], Terms | Terms3 | CoupledTerms],
        scheme: Scheme = "dirk3",
        *,
        coupled: bool = False,
        tolerance: float = 1e-8,
        truncation: float = 1e-8,
    ) -> None:
        given.load_core()
        from . import _core

        three = isinstance(initial, tuple | list) and len(initial) == len(LowRank3._fields)
        if three and coupled:
            raise InputError("coupled terms need a field of two axes")
        if not callable(terms):
            raise InputError("terms must be a function of the time")
        self._terms = terms
        self._options = {
            "scheme": scheme,
            "coupled": coupled,
            "tolerance": tolerance,
            "truncation": truncation,
        }
        self._kind: type[Factors] = LowRank3 if three else LowRank  # type: ignore[assignment]
        self._expected = Terms3 if three else CoupledTerms if coupled else Terms
        self._core = _core.Integrator(
            given.field(initial, "initial", self._kind),
            bool(coupled),
            given.choice(_core.Scheme, scheme, "scheme"),
            given.options(tolerance, truncation),
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_core": self.field()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        Integrator.__init__(self, state["_core"], state["_terms"], **state["_options"])

    def step(self, time: float, dt: float) -> StepInfo:
        """From `time` to `time + dt`. If this raises, the field is as it was."""
        time, dt = given.number(time, "time"), given.number(dt, "dt")
        caller = (id(self), threading.get_ident())
        if caller in _stepping:
            raise InputError("terms may not step its own Integrator")
        _stepping.add(caller)
        try:
            stages = [self._arrays_at(own) for own in self._core.stage_times(time, dt)]
        finally:
            _stepping.remove(caller)
        return StepInfo(*self._core.step(time, dt, stages))

    def field(self) -> Factors:
        """A copy of the field."""
        return self._kind(*self._core.field())

    def _arrays_at(self, time: float) -> tuple[list[Array], list[Array]]:
        terms = self._terms(time)
        if type(terms) is not self._expected:
            advice = ", which need coupled=True" if isinstance(terms, CoupledTerms) else ""
            names = self._expected.__name__, type(terms).__name__
            raise InputError(f"terms must return {names[0]}, not {names[1]}{advice}")
        source = [] if terms.source is None else given.field(terms.source, "source", self._kind)
        if isinstance(terms, CoupledTerms):
            diagonals = given.products(terms.products, "products")
        else:
            operators = (given.operator(D, f"D{axis}") for axis, D in enumerate(terms[:-1], 1))
            diagonals = [diagonal for own in operators for diagonal in own]
        # The next stage's terms may reuse the arrays.
        return [own.copy() for own in diagonals], [own.copy("F") for own in source]
