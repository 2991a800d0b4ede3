"""The checksums that a template can name."""

import operator
import re
from collections.abc import Callable
from functools import cache, reduce
from typing import NamedTuple

from crccheck.crc import ALLCRCCLASSES


class Checksum(NamedTuple):
    name: str
    size: int
    """In bytes."""
    of: Callable[[bytes], int]


_SUMS = (
    Checksum("sum8", 1, lambda data: sum(data) & 0xFF),
    Checksum("sum16", 2, lambda data: sum(data) & 0xFFFF),
    Checksum("xor8", 1, lambda data: reduce(operator.xor, data, 0)),
    Checksum("negsum8", 1, lambda data: -sum(data) & 0xFF),
    Checksum("negsum16", 2, lambda data: -sum(data) & 0xFFFF),
    Checksum("notsum8", 1, lambda data: ~sum(data) & 0xFF),
)
_WIDEST_CRC = 64


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


@cache
def checksums() -> dict[str, Checksum]:
    """Return each checksum under its name, less capitals and punctuation."""
    found = {each.name: each for each in _SUMS}
    for crc in (each for each in ALLCRCCLASSES if each.width() <= _WIDEST_CRC):
        # crccheck has no public list of a CRC's names, but its classes are named after them.
        for name in (crc.__name__, *getattr(crc, "_names", ())):
            # A bare `CRC-16` means another one to each vendor.
            if re.fullmatch(r"crc(?!\d+$).+", _plain(name)) or _plain(name) == "crc32":
                found[_plain(name)] = Checksum(name.lower(), (crc.width() + 7) // 8, crc.calc)
    return found


def checksum_named(name: str) -> Checksum | None:
    return checksums().get(_plain(name))
