"""Python values as TOML, which the standard library reads and does not write."""

import numbers
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import tomlkit

from .errors import InputError


def assignments(changes: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """A line of KEY=VALUE for each value. A dictionary changes only its own keys."""
    for key, value in changes.items():
        name = f"{prefix}{key}"
        if isinstance(value, Mapping):
            yield from assignments(value, f"{name}.")
        else:
            yield f"{name}={value_text(value, name)}\n"


def value_text(value: Any, name: str) -> str:
    """On one line."""
    entries = tomlkit.array()
    entries.append(_plain(value, name))
    return entries.as_string()[1:-1]


def document_text(deck: Mapping[str, Any]) -> str:
    return tomlkit.dumps(_plain(deck, ""))


def _plain(value: Any, name: str) -> Any:
    """In Python's own types. A key with dots in it reaches into tables."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool | str | os.PathLike):
        return value if isinstance(value, bool) else os.fspath(value)
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, list | tuple | range):
        return [_plain(own, f"{name}.{k}") for k, own in enumerate(value)]
    if not isinstance(value, Mapping):
        raise InputError(
            f"{name} cannot be {value!r}: a deck holds numbers, text, lists and tables"
        )
    table: dict[str, Any] = {}
    for key, own in value.items():
        whole = f"{name}.{key}".lstrip(".")
        *outer, last = str(key).split(".")
        inner = table
        for word in outer:
            inner = inner.setdefault(word, {}) if isinstance(inner, dict) else inner
        if not isinstance(inner, dict) or last in inner:
            raise InputError(f"{whole} is given twice")
        inner[last] = _plain(own, whole)
    return table
