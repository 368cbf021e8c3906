"""Reading a run's folder."""

import csv
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import h5py
import numpy as np
from numpy.typing import NDArray

from .common import Row, ToolError, read_json

Array = NDArray[np.float64]
FORMAT_VERSION = 1


@dataclass
class Field:
    time: float
    x1: Array
    x2: Array
    values: Array


def read_fields(path: Path, cell: int = 0, most: int = 1000) -> dict[str, Field]:
    """Every field of a snapshot, on at most `most` points an axis."""
    try:
        with h5py.File(path, locking=False) as file:
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise ToolError(f"{path} has a newer format than these scripts read")
            time = float(file.attrs["time"])
            return {
                unquote(name): _sample(group, time, cell, most)
                for name, group in file["fields"].items()
            }
    except (OSError, KeyError) as error:
        raise ToolError(f"cannot read {path} as a snapshot: {error}") from error


def _sample(group: Any, time: float, cell: int, most: int) -> Field:
    batch = group["S"].ndim == 2
    if not 0 <= cell < (len(group["S"]) if batch else 1):
        raise ToolError(f"there is no cell {cell}")
    u, s, v = (group[key][cell if batch else ()] for key in "USV")
    first, second = (slice(None, None, -(-len(vectors) // most)) for vectors in (u, v))
    return Field(time, group["x1"][first], group["x2"][second], u[first] * s @ v[second].T)


@dataclass
class Run:
    folder: Path

    @cached_property
    def summary(self) -> Row:
        return dict(read_json(self.folder / "summary.json"))

    @cached_property
    def history(self) -> dict[str, dict[str, Array]]:
        """By field, and then by column."""
        by_field: dict[str, list[dict[str, str]]] = {}
        with (self.folder / "history.csv").open(newline="", encoding="utf-8") as file:
            for row in csv.DictReader(file):
                by_field.setdefault(row.pop("field").removeprefix("'"), []).append(row)
        return {
            name: {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}
            for name, rows in by_field.items()
        }

    @property
    def step_seconds(self) -> float:
        return float(self.summary["solve_seconds"] / self.summary["cell_steps"])

    def error(self, field: str) -> float:
        return float(self.summary["fields"][field]["l1_error"])

    def final(self, field: str) -> Field:
        return read_fields(self.folder / "final.h5")[field]

    def snapshots(self, field: str) -> list[Field]:
        return [
            read_fields(self.folder / entry["file"])[field] for entry in self.summary["snapshots"]
        ]

    def drifts(self) -> dict[str, Array]:
        """The relative change of each total against time, with momentum relative to Σ m n v_th."""
        fields = self.history
        drifts = {
            f"mass of {name}": _change(own["mass"], own["mass"][0]) for name, own in fields.items()
        }
        if "energy" not in next(iter(fields.values())):
            return drifts
        masses = [species["mass"] for species in read_json(self.folder / "deck.json")["species"]]
        scale = sum(
            own["mass"][0] * np.sqrt(own["temperature"][0] / mass)
            for own, mass in zip(fields.values(), masses, strict=True)
        )
        first, second, energy = (
            np.sum([own[key] for own in fields.values()], axis=0)
            for key in ("momentum_1", "momentum_2", "energy")
        )
        drifts["total momentum"] = np.hypot(_change(first, scale), _change(second, scale))
        drifts["total energy"] = _change(energy, energy[0])
        return drifts


def _change(values: Array, scale: float) -> Array:
    return np.asarray(np.abs((values - values[0]) / (scale or 1)))
