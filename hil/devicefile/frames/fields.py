"""The parts of a template, and how a field's code is written as bytes or as digits."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal

from hil.devicefile.frames.checksums import Checksum
from hil.devicefile.values import Code, WireType

NODE, COMMAND, VALUE, CODE, LENGTH = "node", "command", "value", "code", "length"
CHECKSUM, FROM, TO = "checksum", "from", "to"

_DECIMAL = re.compile(rb" *([+-]?) *((?:\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:[eE][+-]?\d{1,2})?) *")
_HEX = re.compile(rb"[0-9A-Fa-f]{1,16}")


@dataclass(frozen=True)
class Fixed:
    """Bytes that are always the same."""

    data: bytes
    is_command: bool = False

    @property
    def size(self) -> int:
        return len(self.data)


@dataclass(frozen=True)
class Wild:
    """Bytes of a reply that may be anything. With no size, there may be any number of them."""

    size: int | None


@dataclass(frozen=True)
class Mark:
    """Where the bytes that a checksum covers begin or end."""

    name: str
    size: int = 0


@dataclass(frozen=True)
class Field:
    """A number or a text within a frame."""

    name: str
    type: WireType | None = None
    is_low_first: bool | None = None
    """This and `type` are None until the file's reader has filled them in."""
    add: int = 0
    checksum: Checksum | None = None
    digits: str = ""
    """In a text frame: `d`, `X` or `x`."""
    width: int = 0
    has_sign: bool = False
    decimals: int = 0

    @property
    def kind(self) -> WireType:
        assert self.type is not None
        return self.type

    @property
    def size(self) -> int | None:
        """Its length in bytes, if that is always the same."""
        is_digits = self.digits and self.kind.kind != "text"
        return (self.width if is_digits else self.kind.size) or None

    def holds(self, code: Code) -> bool:
        code = code if isinstance(code, str) else code + self.add
        if not self.kind.holds(code):
            return False
        return not self.width or len(self._as_digits(code)) == self.width

    def pack(self, code: Code) -> bytes:
        """Return a code's bytes. An integer that its type does not hold loses its high bits."""
        kind = self.kind
        if kind.is_integer:
            lowest = int(kind.bounds[0])
            code = (int(code) + self.add - lowest) % (1 << kind.bits) + lowest
        if self.digits:
            return self._as_digits(code).encode("latin-1")
        return kind.pack(code)[:: self._step]

    def unpack(self, data: bytes) -> Code:
        """Return the code in these bytes. Raises ValueError for text that is no such number."""
        is_digits = self.digits and self.kind.kind != "text"
        code = self._from_digits(data) if is_digits else self.kind.unpack(data[:: self._step])
        return code - self.add if isinstance(code, int) else code

    @property
    def _step(self) -> int:
        return -1 if self.is_low_first and self.kind.kind != "text" else 1

    def _as_digits(self, code: Code) -> str:
        if isinstance(code, str):
            return code.ljust(self.kind.size)
        if self.digits != "d":
            number = int.from_bytes(self.kind.pack(code)[:: self._step])
            return f"{number:0{self.width}{self.digits}}"
        if not math.isfinite(code):
            return str(code)
        exact = Decimal(repr(code)).scaleb(-self.decimals)
        return f"{exact:{'+' if self.has_sign else ''}0{self.width or 1}f}"

    def _from_digits(self, data: bytes) -> Code:
        kind = self.kind
        if self.digits != "d":
            if not _HEX.fullmatch(data) or int(data, 16) >> 8 * kind.size:
                raise ValueError(f"expected the hex digits of a {kind}")
            return kind.unpack(int(data, 16).to_bytes(kind.size)[:: self._step])
        if not (match := _DECIMAL.fullmatch(data)):
            raise ValueError("expected a number")
        number = Decimal((match[1] + match[2]).decode()).scaleb(self.decimals)
        if kind.kind == "f":
            return float(number)
        if number != number.to_integral_value():
            raise ValueError(f"expected a number with {self.decimals} decimals")
        return int(number)


Part = Fixed | Wild | Mark | Field
