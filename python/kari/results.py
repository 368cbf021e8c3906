"""Reads the folder of a run."""

import csv
import dataclasses
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import h5py
import numpy as np

from ._files import KeptFile, keep_results
from .errors import Error, InputError
from .low_rank import Array, LowRank, LowRank3

FORMAT_VERSION = 3
Table = dict[str, dict[str, Array]]


@dataclass(frozen=True)
class Field:
    """The factors of a field, and the grid points of each axis."""

    factors: LowRank | LowRank3
    axes: tuple[Array, ...]
    name: str = "f"
    variable: str = "x"  # of the axes: "v" for a plasma
    # For a field from a snapshot: `time`, and `cell` or on a line `x`.
    place: dict[str, Any] = dataclasses.field(default_factory=dict)

    def dense(self) -> Array:
        return self.factors.dense()

    def to_xarray(self) -> Any:
        """Every value, as a DataArray on the axes x1, x2, ... or v1, v2, ..."""
        try:
            import xarray
        except ImportError as error:
            raise Error("to_xarray needs the package xarray: pip install xarray") from error
        along = {f"{self.variable}{k}": own for k, own in enumerate(self.axes, 1)}
        cells = [key for key, own in self.place.items() if np.ndim(own) > 0]
        return xarray.DataArray(self.dense(), self.place | along, [*cells, *along], self.name)


class Snapshot:
    """A file of fields. Their values are read when asked for."""

    def __init__(
        self, path: str | PathLike[str] | KeptFile, deck: dict[str, Any] | None = None
    ) -> None:
        self._file = path if isinstance(path, KeptFile) else KeptFile(Path(path))
        self.path = self._file.path
        with self._open() as file:
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(f"{self.path} has format {version}, which needs a later kari")
            self.time = float(file.attrs["time"])
            self._keys = {unquote(key): key for key in file["fields"]}
            first = next(iter(file["fields"].values()))
            self._batched = "rank" in first
            self.cells = len(first["rank"]) if self._batched else 1
            self.x: Array | None = first["x"][:] if "x" in first else None
        # A snapshot says neither what its axes are nor how its fields were ordered.
        deck = deck or _deck_beside(self.path)
        order = tuple(species["name"] for species in deck.get("species", ()))
        self.names = order if set(order) == set(self._keys) else tuple(self._keys)
        is_heat = deck["model"] == "heat" if "model" in deck else self.names == ("u",)
        self._variable = "x" if is_heat else "v"

    def field(self, name: str, cell: int | slice = 0) -> Field:
        """Of one cell. A slice gives a batch, whose arrays have a first axis of cells."""
        if name not in self._keys:
            raise InputError(f"{self.path} has no field {name!r}, only {', '.join(self.names)}")
        if not isinstance(cell, slice) and not 0 <= cell < self.cells:
            raise InputError(f"there is no cell {cell}: {self.path} has {self.cells}")
        with self._open() as file:
            group = file["fields"][self._keys[name]]
            kind = LowRank3 if "core" in group else LowRank
            arrays = (group[key] if self._batched else group[key][()][None] for key in kind._fields)
            axes = tuple(group[key][:] for key in ("x1", "x2", "x3") if key in group)
            factors = kind(*(own[cell] for own in arrays))
        place: dict[str, Any] = {"time": self.time}
        if self.x is not None:
            place["x"] = self.x[cell]
        elif self._batched or isinstance(cell, slice):
            place["cell"] = np.arange(self.cells)[cell]
        return Field(factors, axes, name, self._variable, place)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            with self._file.open() as source, h5py.File(source) as file:
                yield file
        except (OSError, KeyError) as error:
            raise InputError(f"cannot read {self.path} as a snapshot: {error}") from error


def _deck_beside(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.with_name("deck.json").read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}


@dataclass(frozen=True)
class Run:
    """The files of a run, as they were when it was loaded. docs/output.md describes them."""

    folder: Path
    _files: dict[str, KeptFile] = dataclasses.field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_files", keep_results(self.folder))

    @cached_property
    def summary(self) -> dict[str, Any]:
        return self._json("summary.json")

    @cached_property
    def deck(self) -> dict[str, Any]:
        return self._json("deck.json")

    @cached_property
    def history(self) -> Table:
        return self.table("history.csv")

    @cached_property
    def final(self) -> Snapshot:
        return Snapshot(self._file("final.h5"), self.deck)

    @cached_property
    def snapshots(self) -> list[Snapshot]:
        """Those of `output.times` and `output.every`, in order of time."""
        found = (
            Snapshot(file, self.deck)
            for file in self._files.values()
            if file.path.match("snapshot_*.h5")
        )
        return sorted(found, key=lambda snapshot: snapshot.time)

    def table(self, name: str) -> Table:
        """A CSV file by field or species, and then by column. An empty entry is a NaN."""
        with io.TextIOWrapper(self._file(name).open(), "utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        by_name: dict[str, list[dict[str, str]]] = {}
        try:
            for row in rows:
                own = row.pop("field" if "field" in row else "species")
                by_name.setdefault(own.removeprefix("'"), []).append(row)
            return {
                own: {key: np.array([float(row[key] or "nan") for row in part]) for key in part[0]}
                for own, part in by_name.items()
            }
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{self.folder / name} is not a table of kari's: {error}") from error

    def _file(self, name: str) -> KeptFile:
        if name not in self._files:
            cause = "" if "summary.json" in self._files else ": the run has not finished"
            raise InputError(f"{self.folder} has no {name}{cause}")
        return self._files[name]

    def _json(self, name: str) -> dict[str, Any]:
        text = self._file(name).read()
        try:
            return dict(json.loads(text))
        except ValueError as error:
            raise InputError(f"{self.folder / name} is not JSON: {error}") from error


def load(folder: str | PathLike[str]) -> Run:
    """The results in the `--out` folder of `kari run`, finished or not."""
    if not Path(folder, "deck.json").is_file():
        raise InputError(f"{folder} is not the folder of a run: it has no deck.json")
    return Run(Path(folder))
