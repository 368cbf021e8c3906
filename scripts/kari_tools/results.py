"""What the pictures show of a run."""

from dataclasses import dataclass

import numpy as np
from kari.low_rank import Array as Array

import kari


@dataclass
class Plane:
    time: float
    x1: Array
    x2: Array
    values: Array
    axes: tuple[int, int] = (1, 2)

    def extent(self) -> list[float]:
        """The ends of both axes."""
        return [
            x[end] + side * (x[-1] - x[0]) / max(len(x) - 1, 1)
            for x in (self.x1, self.x2)
            for end, side in ((0, -0.5), (-1, 0.5))
        ]


def thinned(count: int, most: int) -> slice:
    return slice(None, None, -(-count // most))


def planes(snapshot: kari.Snapshot, name: str, cell: int = 0, most: int = 1000) -> list[Plane]:
    """A field on at most `most` points an axis, or of three axes its integral along each."""
    field = snapshot.field(name, cell)
    factors, centres = field.factors, field.axes

    def plane(first: int, second: int, core: Array) -> Plane:
        rows, columns = (thinned(len(centres[k]), most) for k in (first, second))
        values = factors.vectors[first][rows] @ core @ factors.vectors[second][columns].T
        x1, x2 = centres[first][rows], centres[second][columns]
        return Plane(snapshot.time, x1, x2, values, (first + 1, second + 1))

    if isinstance(factors, kari.LowRank):
        return [plane(0, 1, np.diag(factors.S))]

    def integrated(axis: int) -> Array:
        sums = factors.vectors[axis].sum(axis=0) * (centres[axis][1] - centres[axis][0])
        return np.tensordot(factors.core, sums, (axis, 0))

    return [plane(0, 1, integrated(2)), plane(0, 2, integrated(1)), plane(1, 2, integrated(0))]


def cut(
    field: kari.Field, axis: int, through: list[float], most: int = 4000
) -> tuple[Array, Array]:
    """An axis, counted from 0, and the values on its grid line nearest to a point."""
    factors, points = field.factors, thinned(len(field.axes[axis]), most)
    values = np.diag(factors.S) if isinstance(factors, kari.LowRank) else factors.core
    for other in reversed(range(len(field.axes))):
        if other != axis:
            row = factors.vectors[other][np.abs(field.axes[other] - through[other]).argmin()]
            values = np.tensordot(values, row, (other, 0))
    return field.axes[axis][points], factors.vectors[axis][points] @ values


def phase_space(snapshot: kari.Snapshot, name: str, radial: bool, most: int = 600) -> Plane:
    """A species of a line in (x, v1), integrated over its second velocity."""
    cells = thinned(snapshot.cells, most)
    field = snapshot.field(name, cells)
    assert isinstance(field.factors, kari.LowRank) and snapshot.x is not None
    (U, S, V), (along, across) = field.factors, field.axes
    rows = thinned(len(along), most)
    volumes = (across[1] - across[0]) * (2 * np.pi * across if radial else 1 + 0 * across)
    values = np.einsum("cir,cr->ci", U[:, rows], S * (volumes @ V))
    return Plane(snapshot.time, snapshot.x[cells], along[rows], values)


class Run(kari.Run):
    @property
    def step_seconds(self) -> float:
        return float(self.summary["solve_seconds"] / self.summary["cell_steps"])

    def all_snapshots(self) -> list[kari.Snapshot]:
        """With the last, if the run has finished."""
        return [*self.snapshots, *([self.final] if (self.folder / "final.h5").exists() else [])]

    def moving(self) -> list[str]:
        """The fields, but for the fixed species, unless there are no others."""
        fixed = {own["name"] for own in self.deck.get("species", ()) if own.get("fixed")}
        return [name for name in self.history if name not in fixed] or list(self.history)

    def varies(self, field: str, key: str) -> bool:
        """Whether a column of the history changes by more than noise."""
        own = self.history[field]
        if "momentum" not in key:
            return bool(np.ptp(own[key]) > 1e-12 * np.abs(own[key]).max())
        # The solver's tolerance leaves a little, but a push may be weaker still.
        pushes = self.deck.get("forces", {}).get("electric", [0, 0, 0])[int(key[-1]) - 1]
        scale = np.sqrt(np.abs(own["mass"] * own["energy"]).max())
        return bool(np.ptp(own[key]) > (1e-12 if pushes else 1e-6) * scale)

    def error(self, field: str) -> float:
        return float(self.summary["fields"][field]["l1_error"])

    def final_values(self, field: str) -> Array:
        return planes(self.final, field)[0].values

    def snapshot_planes(self, field: str) -> list[Plane]:
        return [planes(snapshot, field)[0] for snapshot in self.snapshots]

    def drifts(self) -> dict[str, Array]:
        """The relative change of each total against time, with momentum relative to Σ m n v_th."""
        fields = self.history
        masses = [species["mass"] for species in self.deck.get("species", [{"mass": 1}])]
        drifts = {}
        for (name, own), mass in zip(fields.items(), masses, strict=True):
            gained, lost = (mass * own.get(key, np.zeros(1)) for key in ("gained", "lost"))
            scale = max(abs(own["mass"][0]), gained.max(), lost.max())
            drifts[f"mass of {name}"] = _change(own["mass"] - gained + lost, scale)
        # The history has no columns for the momentum and energy that come and go.
        if "energy" not in own or "gained" in own:
            return drifts
        scale = sum(
            own["mass"][0] * np.sqrt(own["temperature"][0] / mass)
            for own, mass in zip(fields.values(), masses, strict=True)
        )
        totals = {
            key: np.sum([own[key] for own in fields.values()], axis=0)
            for key in next(iter(fields.values()))
        }
        changes = [_change(total, scale) for key, total in totals.items() if "momentum" in key]
        drifts["total momentum"] = np.linalg.norm(changes, axis=0)
        energy = totals["energy"] + totals.get("field_energy", 0) / len(fields)
        drifts["total energy"] = _change(energy, energy[0])
        return drifts


def _change(values: Array, scale: float) -> Array:
    return np.asarray(np.abs((values - values[0]) / (scale or 1)))
