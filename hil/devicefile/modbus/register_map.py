"""Where the values and the actions of a Modbus device are."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from hil.devicefile.description import DeviceFile
from hil.devicefile.modbus import protocol
from hil.devicefile.modbus.protocol import WRITE_FUNCTIONS, Table
from hil.devicefile.values import Code, Value, WireType


@dataclass(frozen=True)
class Place:
    """The registers of a value, or its one coil or discrete input."""

    table: Table
    address: int
    count: int = 1
    lowest_bit: int | None = None
    """Only a bit field has one."""
    is_low_first: bool = False

    @property
    def end(self) -> int:
        return self.address + self.count

    def __str__(self) -> str:
        field = "" if self.lowest_bit is None else f", from bit {self.lowest_bit}"
        order = ", low word first" if self.is_low_first else ""
        return f"{self.table.name} {self.address}{field}{order}"

    def mask(self, kind: WireType) -> int:
        """Return the value's bits, in the number that its registers make together."""
        return ((1 << kind.bits) - 1) << (self.lowest_bit or 0)

    def code_in(self, kind: WireType, words: Sequence[int]) -> Code:
        number = self._number(words)
        if self.lowest_bit is None and not self.table.has_bits:
            return kind.unpack(number.to_bytes(2 * self.count)[: kind.size])
        field = (number & self.mask(kind)) >> (self.lowest_bit or 0)
        return field - (1 << kind.bits) if field > kind.bounds[1] else field

    def words_with(self, kind: WireType, code: Code, others: Sequence[int]) -> list[int]:
        """Return the registers that hold `code`. A bit field takes the rest from `others`."""
        if self.lowest_bit is None and not self.table.has_bits:
            number = int.from_bytes(kind.pack(code).ljust(2 * self.count, b"\0"))
        else:
            mask = self.mask(kind)
            number = self._number(others) & ~mask | int(code) << (self.lowest_bit or 0) & mask
        words = [number >> 16 * at & 0xFFFF for at in range(self.count)]
        return words if self.is_low_first else words[::-1]

    def _number(self, words: Sequence[int]) -> int:
        low_first = words if self.is_low_first else words[::-1]
        return sum(word << 16 * at for at, word in enumerate(low_first))


class Command(NamedTuple):
    """The write that an action is."""

    table: Table
    address: int
    words: tuple[int, ...]

    def __str__(self) -> str:
        return f"{self.table.name} {self.address} = {', '.join(map(str, self.words))}"


@dataclass
class Block:
    """Values whose addresses follow each other with no gap."""

    table: Table
    address: int
    count: int
    values: list[Value]

    def codes_in(self, words: Sequence[int]) -> dict[str, Code]:
        return {
            value.name: value.place.code_in(value.type, words[self.part_of(value)])
            for value in self.values
        }

    def words_with(self, codes: Mapping[Value, Code], others: Sequence[int]) -> list[int]:
        words = list(others)
        for value, code in codes.items():
            part = self.part_of(value)
            words[part] = value.place.words_with(value.type, code, words[part])
        return words

    def part_of(self, value: Value) -> slice:
        return slice(value.place.address - self.address, value.place.end - self.address)


def blocks_of(values: Iterable[Value], most: int) -> list[Block]:
    """Sort values into blocks of at most `most` addresses. No value or register is split."""
    blocks: list[Block] = []
    for value in sorted(values, key=lambda each: (each.place.table.value, each.place.address)):
        place, last = value.place, blocks[-1] if blocks else None
        if last and last.table is place.table and place.address <= last.address + last.count:
            count = max(last.count, place.end - last.address)
            if count <= most or count == last.count:
                last.count = count
                last.values.append(value)
                continue
        blocks.append(Block(place.table, place.address, place.count, [value]))
    return blocks


@dataclass(frozen=True, kw_only=True, eq=False)
class ModbusFile(DeviceFile):
    functions: Sequence[int]
    lists_functions: bool
    """The file names them all, so any other gets exception 01."""
    most_registers: int
    states_most_registers: bool
    has_broadcast: bool
    out_of_range: int
    """The exception that refuses a value."""

    @property
    def is_tcp(self) -> bool:
        return self.protocol == "modbus-tcp"

    @cached_property
    def values_at(self) -> Mapping[tuple[Table, int], list[Value]]:
        """The values that use each address."""
        found = defaultdict(list)
        for value in self.values.values():
            for address in range(value.place.address, value.place.end):
                found[value.place.table, address].append(value)
        return dict(found)

    @cached_property
    def shortest(self) -> Value:
        """The first of the values that are quickest to read."""
        return min(self.readable, key=lambda value: value.place.count)

    def write_functions(self, table: Table, count: int = 1) -> list[int]:
        """List those that can write so many addresses at once, the simplest first."""
        usable = WRITE_FUNCTIONS.get(table, ())[count > 1 :]
        return [function for function in usable if function in self.functions]

    def written_by(self, function: int) -> list[Value]:
        """List the settings that a function can write, the node and the rate last."""
        return [
            value
            for value in (*self.settings, *self.address.values())
            if function in self.write_functions(value.place.table, value.place.count)
        ]

    def most_to_read(self, table: Table) -> int:
        return protocol.MOST_READ_BITS if table.has_bits else self.most_registers

    def most_to_write(self, table: Table) -> int:
        if not self.write_functions(table, 2):
            return 1
        return min(self.most_registers, protocol.MOST_WRITTEN_REGISTERS)
