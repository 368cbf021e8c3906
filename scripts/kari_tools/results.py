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

    def error(self, field: str) -> float:
        return float(self.summary["fields"][field]["l1_error"])

    def final_values(self, field: str) -> Array:
        return planes(self.final, field)[0].values

    def snapshot_planes(self, field: str) -> list[Plane]:
        return [planes(snapshot, field)[0] for snapshot in self.snapshots]

    def drifts(self) -> dict[str, Array]:
        """The relative change of each total against time, with momentum relative to Σ m n v_th."""
        fields = self.history
        drifts = {
            f"mass of {name}": _change(own["mass"], own["mass"][0]) for name, own in fields.items()
        }
        if "energy" not in next(iter(fields.values())):
            return drifts
        masses = [species["mass"] for species in self.deck["species"]]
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
