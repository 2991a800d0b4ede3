"""Where a value lies in a Modbus device, and how it is encoded. No I/O."""

import math
import struct
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hil.config.schema import ANY_CASE, Integer, Section
from hil.instruments.numbers import OVERLOAD, Scaled

Word = Annotated[Integer, Field(ge=0, le=0xFFFF)]

_FORMATS = {"u16": ">H", "i16": ">h", "u32": ">I", "i32": ">i", "f32": ">f"}
# What devices report for an open input or an overload.
_END_CODES = {
    "u16": (0xFFFF,),
    "i16": (-0x8000, 0x7FFF),
    "u32": (0xFFFF_FFFF,),
    "i32": (-0x8000_0000, 0x7FFF_FFFF),
}


class Register(Scaled):
    """A number in one register or two."""

    holding: Word | None = None
    input: Word | None = None
    type: Annotated[Literal["u16", "i16", "u32", "i32", "f32"], ANY_CASE] = "u16"
    word_order: Annotated[Literal["big", "little"], ANY_CASE] = "big"

    @model_validator(mode="after")
    def _check_address(self) -> Self:
        if (self.holding is None) == (self.input is None):
            raise ValueError("give the address as either `holding` or `input`")
        if self.address + self.count > 0x10000:
            raise ValueError("its second register's address would be above 65535")
        return self

    @property
    def address(self) -> int:
        return self.holding or self.input or 0

    @property
    def count(self) -> int:
        return struct.calcsize(_FORMATS[self.type]) // 2

    @property
    def step(self) -> float:
        """The value of one count, or 0 for a floating-point number."""
        return 0.0 if self.type == "f32" else self.scale

    def encode(self, value: float) -> list[int]:
        """Return the registers for a value. Raises ValueError if it does not fit."""
        number = self.to_number(value)
        try:
            data = struct.pack(_FORMATS[self.type], round(number) if self.step else number)
        except (struct.error, OverflowError):
            raise ValueError(
                f"{value:g} does not fit a {self.type} with `scale` {self.scale:g}"
            ) from None
        return self._ordered(struct.unpack(f">{self.count}H", data))

    def decode(self, words: Sequence[int]) -> float:
        """Return the value in the registers. Raises ValueError for an overload or a NaN."""
        data = struct.pack(f">{self.count}H", *self._ordered(words))
        [number] = struct.unpack(_FORMATS[self.type], data)
        if math.isnan(number):
            raise ValueError("it holds no number (NaN)")
        if abs(number) >= OVERLOAD or number in _END_CODES.get(self.type, ()):
            raise ValueError(f"overload or no sensor; it holds {number}")
        return self.to_value(number)

    def _ordered(self, words: Sequence[int]) -> list[int]:
        return list(words if self.word_order == "big" else reversed(words))


class Action(Section):
    """A fixed write to a coil or a holding register, such as one that starts a controller."""

    holding: Word | None = None
    coil: Word | None = None
    write: Word

    @model_validator(mode="after")
    def _check_address(self) -> Self:
        if (self.holding is None) == (self.coil is None):
            raise ValueError("give the address as either `holding` or `coil`")
        if self.coil is not None and self.write > 1:
            raise ValueError("a coil takes `write: 0` or `write: 1`")
        return self
