"""Picks the values to try for one setting."""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from enum import Enum
from typing import Any

from hil.dut.setting import Fields, Setting, Span
from hil.dut.settings_table import SettingsTable

Takes = Span | Fields | Collection[Any]

_MOST_CHOICES_TO_PAIR = 8
_FLOAT32_ROUNDING = 2**-23
_ALTERNATE_BITS = 0x5555_5555_5555_5555


def bounds(setting: Setting[Any, Any]) -> list[Any]:
    """Both ends of a range and the values next to them, or every choice."""

    def of_span(span: Span) -> list[Any]:
        low, high = _codes(span)
        return _values(span, (low, low + 1, high - 1, high))

    return unique([*_pick(_takes(setting), of_span), *setting.also_takes])


def bits(setting: Setting[Any, Any], every_value_up_to: int) -> list[Any]:
    """A value for each bit of a range, or every value of a short one."""

    def of_span(span: Span) -> list[Any]:
        low, high = _codes(span)
        if high - low < every_value_up_to:
            return _values(span, range(low, high + 1))
        masks = [1 << bit for bit in range(max(-low, high).bit_length())]
        codes = [0, *(c for m in masks for c in (m if m >= low else low | m, -m))]
        # A bit of the lowest value may be set in all of these.
        tried = [code for code in (*codes, low + 1, high - 1, high) if low <= code <= high]
        codes += [(low // m + 1) * m for m in masks if all(code & m for code in (low, *tried))]
        return _values(span, codes)

    return _pick(_takes(setting), of_span)


def transitions(setting: Setting[Any, Any]) -> list[Any]:
    """Values in an order that goes from each of a few choices to each other one."""
    takes = _takes(setting)
    if isinstance(takes, Span | Fields) or len(takes) > _MOST_CHOICES_TO_PAIR:
        return []
    return [value for one, other in itertools.combinations(takes, 2) for value in (one, other, one)]


def to_save(setting: Setting[Any, Any], turn: int = 0) -> list[Any]:
    """Few values that have each bit set and clear, the highest and the lowest first.

    The rest are rotated by `turn`, so that like settings differ from each other.
    """

    def of_span(span: Span) -> list[Any]:
        low, high = _codes(span)
        mask = (1 << (high - low).bit_length()) - 1
        mixed = [low + (each & mask) for each in (_ALTERNATE_BITS, _ALTERNATE_BITS << 1)]
        mixed = [code if code <= high else code - (mask + 1) // 2 for code in mixed]
        return _values(span, (high, low, *mixed, 0))

    def of_choices(choices: list[Any]) -> list[Any]:
        return [choices[-1], *choices[:-1]]

    values = unique([*_pick(_takes(setting), of_span, of_choices), *setting.also_takes])
    return values[:2] + _rotated(values[2:], turn)


def unusual(setting: Setting[Any, Any], turn: int = 0) -> list[Any]:
    """Values in an order that starts with those that no reset or clamp would leave."""

    def of_span(span: Span) -> list[Any]:
        low, high = _codes(span)
        inner = max(high - low - 1, 1)
        codes = (low + 1 + (inner * 5 // 8 + 3 * turn + more) % inner for more in (0, 1))
        return _values(span, (*codes, high, low))

    def of_choices(choices: list[Any]) -> list[Any]:
        return [*_rotated(choices[1:-1], turn), choices[-1], choices[0]]

    values = unique(_pick(_takes(setting), of_span, of_choices))
    return sorted(values, key=lambda value: value == plain(setting.default))


def to_refuse(table: SettingsTable, setting: Setting[Any, Any]) -> list[Any]:
    """Those of `beyond`, if the table says how the setting refuses a value."""
    return [] if table.refusal_of(setting) is None else beyond(setting)


def beyond(setting: Setting[Any, Any]) -> list[Any]:
    """Values that must be refused."""
    if setting.refuses is not None:
        return unique(setting.refuses)
    takes, holds = _takes(setting), setting.holds
    if not isinstance(takes, Fields):
        return _beyond(takes, holds if isinstance(holds, Span) else None)
    # One field at a time. The others differ from the background, so that a part taken shows.
    legal = unusual(setting)[-1]
    limits = holds.fields if isinstance(holds, Fields) else [None] * len(legal)
    return [
        (*legal[:at], bad, *legal[at + 1 :])
        for at, (field, limit) in enumerate(zip(takes.fields, limits, strict=True))
        for bad in _beyond(field, limit if isinstance(limit, Span) else None)
    ]


def _beyond(takes: Span | Collection[Any], holds: Span | None) -> list[Any]:
    """Next to the legal values, at the ends of `holds`, and legal but for a higher bit."""
    if isinstance(takes, Span):
        span, (low, high) = takes, _codes(takes)
        near = [high + 1, low - 1]
    elif holds is None:
        return []
    else:
        span, legal = holds, sorted(round(value / holds.step) for value in takes)
        low, high = legal[0], legal[-1]
        near = [code + side for code in legal for side in (1, -1)]
    if holds is None:
        return [_value(span, code) for code in near]
    least, most = round(holds.lowest / span.step), round(holds.highest / span.step)
    tops = [1 << bit for bit in (7, 8, 15, 16, 31)]
    codes = [*near, 0xFF, 0x100, *(top + min(max(low, 1), high) for top in tops), most, least]
    values = (_value(span, code) for code in codes)
    return unique(v for v in values if v not in takes and holds.lowest <= v <= holds.highest)


def plain(value: Any) -> Any:
    """The value as a literal: a tuple for a list, and its value for an enum."""
    if isinstance(value, list | tuple):
        return tuple(map(plain, value))
    return value.value if isinstance(value, Enum) else value


def is_same(takes: Takes | None, found: Any, expected: Any) -> bool:
    """Whether two values are equal, but for the rounding of a float."""
    if found == expected:
        return True
    if isinstance(takes, Fields) and isinstance(found, tuple) and len(found) == len(expected):
        return all(map(is_same, takes.fields, found, expected))
    if not (isinstance(found, float) and isinstance(expected, int | float)):
        return False
    if isinstance(takes, Span):
        return abs(found - expected) < takes.step / 10
    return math.isclose(found, expected, rel_tol=_FLOAT32_ROUNDING)


def unique(values: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(map(plain, values)))


def _takes(setting: Setting[Any, Any]) -> Takes:
    assert setting.takes is not None
    return setting.takes


def _pick(
    takes: Takes,
    of_span: Callable[[Span], list[Any]],
    of_choices: Callable[[list[Any]], list[Any]] = list,
) -> list[Any]:
    if isinstance(takes, range):
        takes = Span(takes[0], takes[-1], takes.step)
    if isinstance(takes, Span):
        return of_span(takes)
    if not isinstance(takes, Fields):
        return of_choices(unique(sorted(takes) if isinstance(takes, set | frozenset) else takes))
    # Each field is one value ahead of the last, so that two that are swapped show.
    columns = [_pick(field, of_span, of_choices) for field in takes.fields]
    return [
        tuple(column[(row + at) % len(column)] for at, column in enumerate(columns))
        for row in range(max(map(len, columns)))
    ]


def _rotated(values: Sequence[Any], turn: int) -> list[Any]:
    return [values[(at + turn) % len(values)] for at in range(len(values))]


def _codes(span: Span) -> tuple[int, int]:
    """The ends of a range in steps, as a unit most likely stores them."""
    low = round(span.lowest / span.step)
    return low, low + int((span.highest - span.lowest) / span.step + 1e-6)


def _value(span: Span, code: int) -> float:
    """The digits beyond the twelfth are those of binary rounding."""
    value = span.lowest + (code - _codes(span)[0]) * span.step
    return value if isinstance(value, int) else float(f"{round(value, 10):.12g}")


def _values(span: Span, codes: Iterable[int]) -> list[Any]:
    low, high = _codes(span)
    return unique(_value(span, code) for code in codes if low <= code <= high)
