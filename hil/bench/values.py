"""Turns the values that a case gives to its checks into what the record keeps."""

import json
from collections.abc import Iterable, Mapping, Sized
from enum import Enum
from typing import Any

import numpy as np

from hil.base.text import hex_bytes, number


def wrong_parts(name: str, value: object, expected: object) -> dict[str, str]:
    """Split a failed comparison into parts that can be waived one by one.

    The parts are the keys that differ, or the items of a list that should be empty.
    """
    if isinstance(value, Mapping) and isinstance(expected, Mapping):
        return {
            as_text(key): f"{name}: {_only(key, value)}, expected {_only(key, expected)}"
            for key in {**value, **expected}
            if _only(key, value) != _only(key, expected)
        }
    if isinstance(value, list | tuple | set) and isinstance(expected, Sized) and not len(expected):
        return {as_text(item): f"{name}: {[item]}, expected {expected}" for item in value}
    return {}


def _only(key: object, values: Mapping[Any, object]) -> str:
    return str({key: values[key]} if key in values else {})


def rounded(values: Iterable[float]) -> list[float]:
    """Round a plot's values to six digits, which keeps the record small."""
    return [float(f"{value:.6g}") for value in values]


def as_text(value: object) -> str:
    """Write a value as the reports show it."""
    match value:
        case np.generic():
            return as_text(value.item())
        case bytes() | bytearray():
            return hex_bytes(bytes(value), 32) or "nothing"
        case bool():
            return "yes" if value else "no"
        case Enum():
            return value.name
        case float():
            return number(value)
        case _:
            return str(value)


def as_yaml(value: object) -> str:
    """Write a value as it would be typed in a rig file."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(as_yaml, value))}]"
    if isinstance(value, bool):
        return json.dumps(value)
    return number(value) if isinstance(value, int | float) else str(value)
