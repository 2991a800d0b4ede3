"""The data types of CiA 301, and how their values cross the bus."""

import contextlib
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Literal

Value = int | float | bytes

_REAL_FORMATS = {4: "<f", 8: "<d"}


@dataclass(frozen=True)
class DataType:
    code: int
    name: str
    kind: Literal["boolean", "unsigned", "signed", "real", "text", "bytes"]
    size: int | None
    """Bytes on the bus, or None if that varies."""

    @cached_property
    def lowest(self) -> int | None:
        if self.highest is None:
            return None
        return -self.highest - 1 if self.kind == "signed" else 0

    @cached_property
    def highest(self) -> int | None:
        if self.kind == "boolean":
            return 1
        if self.size is None or self.kind not in ("unsigned", "signed"):
            return None
        return (1 << (8 * self.size - (self.kind == "signed"))) - 1

    @property
    def is_integer(self) -> bool:
        return self.highest is not None

    def holds(self, value: Value) -> bool:
        try:
            self.encode(value)
        except ValueError:
            return False
        return True

    def encode(self, value: Value) -> bytes:
        """Raises ValueError if the value does not fit."""
        if isinstance(value, int | float) and self.size is not None:
            try:
                if self.kind == "real":
                    return struct.pack(_REAL_FORMATS[self.size], float(value))
                lowest, highest = self.lowest, self.highest
                if (
                    lowest is not None
                    and highest is not None
                    and lowest <= value <= highest
                    and value == int(value)
                ):
                    return int(value).to_bytes(self.size, "little", signed=lowest < 0)
            except OverflowError:
                pass
        elif isinstance(value, bytes | bytearray) and self.kind in ("text", "bytes"):
            self._check_size(value)
            return bytes(value)
        raise ValueError(f"{value!r} does not fit {self.name}")

    def decode(self, data: bytes) -> Value:
        """Raises ValueError on a wrong size. A BOOLEAN above 1 is kept, for the caller to judge."""
        self._check_size(data)
        if self.kind in ("text", "bytes"):
            return bytes(data)
        if self.kind == "real":
            return float(struct.unpack(_REAL_FORMATS[len(data)], data)[0])
        return int.from_bytes(data, "little", signed=self.kind == "signed")

    def _check_size(self, data: bytes) -> None:
        if self.size not in (None, len(data)):
            raise ValueError(f"the size of {self.name} is {self.size}, not {len(data)}")


UNSIGNED8 = DataType(0x05, "UNSIGNED8", "unsigned", 1)
UNSIGNED16 = DataType(0x06, "UNSIGNED16", "unsigned", 2)
UNSIGNED32 = DataType(0x07, "UNSIGNED32", "unsigned", 4)
BOOLEAN = DataType(0x01, "BOOLEAN", "boolean", 1)
UNICODE_STRING = DataType(0x0B, "UNICODE_STRING", "bytes", None)
DOMAIN = DataType(0x0F, "DOMAIN", "bytes", None)

_STANDARD_TYPES = (
    BOOLEAN,
    DataType(0x02, "INTEGER8", "signed", 1),
    DataType(0x03, "INTEGER16", "signed", 2),
    DataType(0x04, "INTEGER32", "signed", 4),
    UNSIGNED8,
    UNSIGNED16,
    UNSIGNED32,
    DataType(0x08, "REAL32", "real", 4),
    DataType(0x09, "VISIBLE_STRING", "text", None),
    DataType(0x0A, "OCTET_STRING", "bytes", None),
    UNICODE_STRING,
    DataType(0x0C, "TIME_OF_DAY", "bytes", 6),
    DataType(0x0D, "TIME_DIFFERENCE", "bytes", 6),
    DOMAIN,
    DataType(0x10, "INTEGER24", "signed", 3),
    DataType(0x11, "REAL64", "real", 8),
    DataType(0x12, "INTEGER40", "signed", 5),
    DataType(0x13, "INTEGER48", "signed", 6),
    DataType(0x14, "INTEGER56", "signed", 7),
    DataType(0x15, "INTEGER64", "signed", 8),
    DataType(0x16, "UNSIGNED24", "unsigned", 3),
    DataType(0x18, "UNSIGNED40", "unsigned", 5),
    DataType(0x19, "UNSIGNED48", "unsigned", 6),
    DataType(0x1A, "UNSIGNED56", "unsigned", 7),
    DataType(0x1B, "UNSIGNED64", "unsigned", 8),
)
DATA_TYPES: Mapping[int, DataType] = MappingProxyType({t.code: t for t in _STANDARD_TYPES})


def text_of(data: bytes) -> str:
    """A VISIBLE_STRING's characters. Devices that go beyond ASCII use UTF-8 or Windows-1252."""
    for encoding in ("utf-8", "cp1252"):
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode(encoding)
    return data.decode("latin-1")


def unknown_type(code: int | None) -> DataType:
    """Stands for a type that a file leaves out, or that the standard does not define."""
    return DataType(code or 0, f"type 0x{code:04X}" if code else "unknown type", "bytes", None)
