"""Messages and signals as a DBC file describes them, and their bits.

cantools only reads the file here, since its own decoder misplaces signals that overlap.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from hil.devicefile.values import WireType
from hil.kit.protocol import CanId, counted

J1939_NODES = range(255)
PRIORITY_SHIFT, PRIORITIES = 26, range(8)
_NO_PRIORITY = (1 << PRIORITY_SHIFT) - 1
_FIRST_BROADCAST_FORMAT = 240
# What a DBC file has in place of an address that it does not know.
_ANY_ADDRESS = 0xFE
_J1939_CODES = {0: "not available", 1: "error"}
# A range is often typed with fewer digits than the scale has.
_ROUNDING_STEPS = 0.499
_FLOAT_ROUNDING = 1e-7

Codes = dict["Signal", float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Signal:
    """Some bits of a message. A code is their number, before `scale` and `offset`."""

    name: str
    type: WireType
    start: int
    """As the file counts: its lowest bit, or for a big-endian signal its highest."""
    is_big_endian: bool = False
    scale: float = 1
    offset: float = 0
    unit: str = ""
    range: tuple[float, float] | None = None
    choices: Mapping[float, str] = field(default_factory=dict)
    """Its value table."""
    selects: frozenset[int] = frozenset()
    """For a multiplexer, the codes that have signals."""
    multiplexer: str = ""
    shown_at: Sequence[int] = ()
    """The codes of its multiplexer with which it is in the message."""
    is_j1939: bool = False

    # Its bits

    @cached_property
    def end(self) -> int:
        """The number of bits that a message must have to hold it."""
        first = self.start ^ 7 if self.is_big_endian else self.start
        return first + self.type.bits

    @cached_property
    def _place(self) -> tuple[int, int]:
        """Its shift and its mask within 8 bytes that are read in its byte order."""
        return 64 - self.end if self.is_big_endian else self.start, (1 << self.type.bits) - 1

    @cached_property
    def mask(self) -> int:
        """Its bits, in a form that compares with that of any other signal."""
        return int.from_bytes(self._with_bits(bytes(8), self._place[1]))

    def code_in(self, data: bytes) -> float:
        (shift, mask), kind = self._place, self.type.kind
        whole = int.from_bytes(data.ljust(8, b"\0"), "big" if self.is_big_endian else "little")
        bits = whole >> shift & mask
        if kind == "f":
            return float(self.type.unpack(bits.to_bytes(self.type.size)))
        return bits - mask - 1 if kind == "i" and 2 * bits > mask else bits

    def put(self, data: bytes, code: float) -> bytes:
        """Return the data with this code in the signal's place."""
        is_float = self.type.kind == "f"
        return self._with_bits(
            data, int.from_bytes(self.type.pack(code)) if is_float else int(code)
        )

    def _with_bits(self, data: bytes, bits: int) -> bytes:
        shift, mask = self._place
        whole = int.from_bytes(data.ljust(8, b"\0"), "big" if self.is_big_endian else "little")
        whole = whole & ~(mask << shift) | (bits & mask) << shift
        return whole.to_bytes(8, "big" if self.is_big_endian else "little")[: len(data)]

    # Its meaning

    def number(self, code: float) -> float:
        """Return a code's value in engineering units."""
        value = code * self.scale + self.offset
        return value if isinstance(value, int) else float(f"{round(value, 12):.15g}")

    def word(self, code: float) -> str:
        """Return a code's name in the value table, or what it means in J1939, or ""."""
        if code in self.choices:
            return self.choices[code] or f"{self.number(code):.12g}"
        bits = self.type.bits
        if not self.is_j1939 or self.is_in_range(code) or bits < 2:
            return ""
        if self.type.kind == "f":
            return _J1939_CODES[0] if math.isnan(code) else ""
        # The highest byte tells, except in a short signal, where only the last two codes do.
        shift = bits - 8 if bits >= 8 and bits != 10 else 0
        return _J1939_CODES.get((~int(code) & self._place[1]) >> shift, "")

    def value(self, code: float) -> float | str:
        return self.word(code) or self.number(code)

    def show(self, code: float) -> str:
        return self.word(code) or f"{self.number(code):.12g} {self.unit}".rstrip()

    # Legal codes

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest code within its range."""
        if self.range is None:
            return self.type.bounds
        low, high = sorted((each - self.offset) / self.scale for each in self.range)
        if self.type.kind == "f":
            return low - abs(low) * _FLOAT_ROUNDING, high + abs(high) * _FLOAT_ROUNDING
        lowest, highest = self.type.bounds
        low, high = (min(max(each, lowest - 1), highest + 1) for each in (low, high))
        first, last = math.ceil(low - _ROUNDING_STEPS), math.floor(high + _ROUNDING_STEPS)
        return max(first, lowest), min(last, highest)

    def is_in_range(self, code: float) -> bool:
        return self.range is None or self.bounds[0] <= code <= self.bounds[1]

    def is_legal(self, code: float) -> bool:
        return self.is_in_range(code) or code in self.selects or bool(self.word(code))

    @cached_property
    def illegal_code(self) -> float | None:
        """A code just out of range, if its bits can hold any that is not legal."""
        low, high = self.bounds
        if self.type.kind == "f":
            codes = [high + abs(high) / 1000 + 0.001, low - abs(low) / 1000 - 0.001]
            codes = [*(code for code in codes if self.type.holds(code)), math.inf]
        else:
            steps = range(1, len(self.choices) + len(self.selects) + 2)
            codes = [code for step in steps for code in (high + step, low - step)]
        return next((c for c in codes if self.type.holds(c) and not self.is_legal(c)), None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Message:
    """One message of the unit."""

    name: str
    id: CanId
    """As the file has it. That of a J1939 message follows the unit's node."""
    length: int
    signals: Sequence[Signal]
    """Each multiplexer comes before its signals."""
    is_j1939: bool = False
    period: float | None = None
    """In seconds."""
    may_be_early: bool = False
    """Events send it too, so its period is only the longest gap."""
    is_expected: bool = False
    """Its absence is a failure."""

    @property
    def bits(self) -> float:
        """Its length on the bus, with typical stuff bits and the gap after it."""
        return 1.1 * ((54 if self.id.extended else 34) + 8 * self.length) + 13

    def id_at(self, node: int) -> CanId:
        return CanId(self.id.value & ~0xFF | node & 0xFF, True) if self.is_j1939 else self.id

    @property
    def id_mask(self) -> int:
        """The bits in which an identifier must match."""
        if not self.is_j1939:
            return -1
        has_destination = self.id.value >> 16 & 0xFF < _FIRST_BROADCAST_FORMAT
        is_open = has_destination and self.id.value >> 8 & 0xFF == _ANY_ADDRESS
        return _NO_PRIORITY & ~0xFF00 if is_open else _NO_PRIORITY

    def ids_at(self, node: int) -> Iterator[CanId]:
        """Yield its identifier with each priority that it may have."""
        value, extended = self.id_at(node)
        if not self.is_j1939:
            yield self.id
        for priority in PRIORITIES if self.is_j1939 else ():
            yield CanId(value & _NO_PRIORITY | priority << PRIORITY_SHIFT, extended)

    @cached_property
    def by_name(self) -> dict[str, Signal]:
        return {signal.name: signal for signal in self.signals}

    @cached_property
    def limited(self) -> list[Signal]:
        """The signals that can leave their range."""
        return [signal for signal in self.signals if signal.illegal_code is not None]

    def is_shown(self, signal: Signal, codes: Codes) -> bool:
        """Whether a signal is in a frame whose multiplexers have these codes."""
        if not signal.multiplexer:
            return True
        return codes.get(self.by_name[signal.multiplexer]) in signal.shown_at

    def codes_in(self, data: bytes) -> Codes:
        """Return the code of each signal that a frame has, and is long enough for."""
        codes: Codes = {}
        for signal in self.signals:
            if signal.end <= 8 * len(data) and self.is_shown(signal, codes):
                codes[signal] = signal.code_in(data)
        return codes

    def selecting(self, signal: Signal) -> Codes:
        """Return codes of the multiplexers with which a signal is in the message."""
        codes: Codes = {}
        while signal.multiplexer:
            signal, code = self.by_name[signal.multiplexer], signal.shown_at[0]
            codes[signal] = code
        return codes

    @cached_property
    def pages(self) -> list[Codes]:
        """Codes of the multiplexers for a few frames that have each signal between them."""
        pages = {tuple(codes.items()): codes for codes in map(self.selecting, self.signals)}
        return [codes for codes in pages.values() if codes] or [{}]

    def describe(self, data: bytes) -> str:
        """Say what a frame of it holds, for a trace."""
        parts = [
            f"{signal.name} {signal.show(code)}" + " (out of range)" * (not signal.is_legal(code))
            for signal, code in self.codes_in(data).items()
        ]
        if len(data) != self.length:
            parts.insert(0, f"{counted(len(data), 'byte')} in place of {self.length}")
        return f"{self.name}: {', '.join(parts)}" if parts else self.name
