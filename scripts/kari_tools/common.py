"""Paths, errors, tables and child processes."""

import csv
import json
import os
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import kari

ROOT = Path(__file__).resolve().parents[2]
Row = dict[str, Any]


class ToolError(Exception):
    """Something that the user can mend; shown without a traceback."""


def run_main(main: Callable[[], None]) -> None:
    try:
        main()
    except (ToolError, kari.Error, OSError) as error:
        print(f"kari: error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)


def executable() -> Path:
    return Path(os.environ.get("KARI", ROOT / "build" / "kari"))


def call(command: Sequence[str | Path], env: Mapping[str, str] | None = None) -> str:
    """The command's output."""
    result = subprocess.run(command, capture_output=True, text=True, env=env, check=False)
    if result.returncode != 0:
        told = result.stderr.strip() or result.stdout.strip()
        raise ToolError(f"this failed: {' '.join(map(str, command))}\n{told}")
    return result.stdout


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except ValueError as error:
        raise ToolError(f"{path} is not JSON: {error}") from error


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    def as_text(value: Any) -> Any:
        formula = isinstance(value, str) and value.startswith(tuple("=+-@"))
        return f"'{value}" if formula else value

    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows({key: as_text(value) for key, value in row.items()} for row in rows)


def as_cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return str(value)


def markdown_table(rows: Sequence[Row]) -> str:
    names = list(dict.fromkeys(key for row in rows for key in row))
    lines = [names, ["---"] * len(names)]
    lines += [[as_cell(row.get(name, "")) for name in names] for row in rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)
