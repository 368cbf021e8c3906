"""Runs the driver on a fixed grid, and keeps each result until the program or the deck changes."""

import hashlib
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from kari._toml import value_text

from .common import ROOT, call, executable
from .results import Run


def deck_path(name: str) -> Path:
    return ROOT / "inputs" / f"{name}.toml"


def set_flags(settings: dict[str, Any]) -> list[str]:
    return [
        part
        for key, value in settings.items()
        for part in ("--set", f"{key}={value_text(value, key)}")
    ]


def fitted_slope(x: Sequence[float], y: Sequence[float]) -> float:
    return float(np.polyfit(np.log(x), np.log(y), 1)[0])


class Runner:
    def __init__(self, cache: Path) -> None:
        self.cache = cache
        self.build = hashlib.sha256(executable().read_bytes()).digest()

    def step_seconds(self, deck: str, settings: dict[str, Any]) -> float:
        """The fastest of five runs, or of as many as start within half a minute."""
        runs: list[Run] = []
        while len(runs) < 5 and sum(run.summary["solve_seconds"] for run in runs) < 30:
            runs.append(self(deck, settings, repeat=len(runs)))
        return min(run.step_seconds for run in runs)

    def __call__(self, deck: str, settings: dict[str, Any] | None = None, repeat: int = 0) -> Run:
        own = dict(sorted((settings or {}).items()))
        settings = {"grid.adapt": False, "solver.basis": "rebuilt"} | own
        key = hashlib.sha256(self.build + deck_path(deck).read_bytes() + repr(settings).encode())
        folder = self.cache / f"{deck}-{key.hexdigest()[:16]}-{repeat}"
        if not (folder / "summary.json").exists():
            shown = " ".join(f"{key.split('.')[-1]}={value}" for key, value in own.items())
            print(f"  {deck} {shown[:90]}", end=" ... ", flush=True)
            start = time.monotonic()
            call(
                [
                    executable(),
                    "run",
                    deck_path(deck),
                    "--out",
                    folder,
                    "--overwrite",
                    *set_flags(settings),
                ]
            )
            print(f"{time.monotonic() - start:.1f} s", flush=True)
        return Run(folder)
