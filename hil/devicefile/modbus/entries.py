"""The keys of a device file that are Modbus's own."""

from typing import Annotated, Literal

from pydantic import Field

from hil.devicefile.entries import (
    MOST_VALUES,
    ONE_OR_MORE,
    ActionEntry,
    DeviceEntry,
    Name,
    ValueEntry,
)
from hil.kit.config import ANY_CASE, Integer

Address = Annotated[Integer, Field(ge=0)]
Word = Annotated[Integer, Field(ge=-0x8000, le=0xFFFF)]
Bit = Annotated[Integer, Field(ge=0, le=63)]
FunctionCode = Annotated[Integer, Field(ge=1, le=127)]
WordOrder = Annotated[Literal["high_first", "low_first"], ANY_CASE]


class ModbusValueEntry(ValueEntry):
    coil: Address | None = None
    discrete: Address | None = None
    input: Address | None = None
    holding: Address | None = None
    bits: Annotated[tuple[Bit, ...], ONE_OR_MORE, Field(min_length=1, max_length=2)] | None = None
    word_order: WordOrder | None = None


class ModbusActionEntry(ActionEntry):
    coil: Address | None = None
    holding: Address | None = None
    write: Annotated[tuple[Word, ...], ONE_OR_MORE, Field(min_length=1, max_length=16)]
    acknowledged: bool = True


class ModbusEntry(DeviceEntry):
    functions: Annotated[tuple[FunctionCode, ...], ONE_OR_MORE, Field(min_length=1)] | None = None
    numbering: Integer = 0
    word_order: WordOrder = "high_first"
    most_registers: Annotated[Integer, Field(ge=1, le=125)] = 125
    broadcast: bool = True
    out_of_range: Annotated[Integer, Field(ge=1, le=255)] = 3
    values: Annotated[dict[Name, ModbusValueEntry], Field(min_length=1, max_length=MOST_VALUES)]
    actions: Annotated[dict[Name, ModbusActionEntry], Field(max_length=64)] = {}
