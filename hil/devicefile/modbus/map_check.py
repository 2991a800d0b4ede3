"""Recognises a register map that is off by one, or that has its words swapped."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from hil.devicefile.modbus.protocol import Table
from hil.devicefile.modbus.register_map import ModbusFile, Place
from hil.devicefile.values import Value
from hil.errors import Refused

ReadWords = Callable[[Table, int, int], Sequence[int]]

_MOST_VALUES = 40
_MODICON_FIRST = {Table.coil: 1, Table.discrete: 10001, Table.input: 30001, Table.holding: 40001}
_HINT = "it looks as if"


class _Misfits(NamedTuple):
    """How badly a unit fits one reading of the file."""

    illegal: int
    """The values that cannot be read, or that break `expect`, `range` or `choices`."""
    unusual: int
    """The settings that differ from a non-zero default, which a good unit's may."""

    def is_clearly_better_than(self, other: "_Misfits") -> bool:
        if not other.illegal:
            return not any(self) and other.unusual >= 2
        has_fewer = not self.illegal or self.illegal + 2 <= other.illegal
        return has_fewer and self.unusual <= other.unusual


def likely_mistake(file: ModbusFile, read: ReadWords) -> str:
    """Say which common mistake in the file would explain what the unit holds, or return "".

    It only reads, and goes beyond the listed addresses only if the unit does not fit them.
    """
    telling = (v for v in file.readable if v.expect is not None or v.takes is not None)
    # Those of several registers first, since only they show the word order.
    values = sorted(telling, key=lambda v: (v.expect is None, v.place.count == 1))[:_MOST_VALUES]
    found = _misfits(values, read, lambda place: place)
    if not found.illegal and found.unusual < 2:
        return ""
    tried = [(_misfits(values, read, change), text) for change, text in _mistakes(values)]
    best, text = min(tried)
    return text if best.is_clearly_better_than(found) else ""


def _mistakes(values: Sequence[Value]) -> Iterator[tuple[Callable[[Place], Place], str]]:
    yield (
        lambda place: replace(place, address=place.address - 1),
        f"{_HINT} each address is off by one: the values fit one address lower. If the manual "
        "counts from 1, add `numbering: 1`",
    )
    yield (
        lambda place: replace(place, address=place.address + 1),
        f"{_HINT} each address is off by one: the values fit one address higher. Check "
        "`numbering`; on the wire, addresses count from 0",
    )
    if any(value.place.address >= _MODICON_FIRST[value.place.table] > 1 for value in values):
        yield (
            lambda place: replace(place, address=place.address - _MODICON_FIRST[place.table]),
            f"{_HINT} the addresses are numbered from 40001; add `numbering: 40001`",
        )
    if any(value.place.count > 1 and value.is_number for value in values):
        yield (
            lambda place: replace(place, is_low_first=not place.is_low_first),
            f"{_HINT} the words are swapped: the values fit in the other word order. Change "
            "`word_order`, which is high_first or low_first",
        )


def _misfits(
    values: Sequence[Value], read: ReadWords, change: Callable[[Place], Place]
) -> _Misfits:
    illegal = unusual = 0
    for value in values:
        place = change(value.place)
        if value.type.kind == "text":
            place = replace(place, is_low_first=value.place.is_low_first)
        try:
            if not 0 <= place.address <= 0x10000 - place.count:
                raise Refused("there is no such address", code=0)
            words = read(place.table, place.address, place.count)
        except Refused:
            illegal, unusual = illegal + 1, unusual + bool(value.default)
            continue
        found = value.decode(place.code_in(value.type, words))
        illegal += not value.is_as_stated(found) or _is_denormal(value, found)
        unusual += bool(value.default) and found != value.default
    return _Misfits(illegal, unusual)


def _is_denormal(value: Value, found: object) -> bool:
    """A round float with its words swapped is tiny, and so within any range that has zero."""
    return value.type.kind == "f" and isinstance(found, float) and 0 < abs(found) < 1e-30
