"""Python values as TOML, which the standard library reads and does not write."""

import json
import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from .errors import InputError


def value_text(value: Any, name: str) -> str:
    """On one line."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool | str | os.PathLike):
        return json.dumps(
            value if isinstance(value, bool) else os.fspath(value), ensure_ascii=False
        )
    if isinstance(value, numbers.Real):
        return repr(int(value) if isinstance(value, numbers.Integral) else float(value))
    if isinstance(value, Mapping):
        return "{" + ",".join(_assignments(value, f"{name}.")) + "}"
    if isinstance(value, list | tuple | range):
        return "[" + ",".join(value_text(own, f"{name}.{k}") for k, own in enumerate(value)) + "]"
    raise InputError(f"{name} cannot be {value!r}: a deck holds numbers, text, lists and tables")


def document_text(deck: Mapping[str, Any]) -> str:
    return "\n".join(_assignments(deck, ""))


def _assignments(table: Mapping[str, Any], prefix: str) -> list[str]:
    """A key with dots in it reaches into tables."""

    def key_text(key: str) -> str:
        words = str(key).split(".")
        return ".".join(
            own if own.isascii() and own.isidentifier() else json.dumps(own) for own in words
        )

    return [f"{key_text(key)}={value_text(own, f'{prefix}{key}')}" for key, own in table.items()]
