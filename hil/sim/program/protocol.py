"""The lines of the twin protocol, as `docs/reference/twin-protocol.md` defines them.

Times are whole nanoseconds since the program's start.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from hil.base.messages import excerpt
from hil.links.frame import CanId, Frame
from hil.rig.twin_program import MOST_FLASH
from hil.sim.world import Conditions

VERSION = 1
GREETING = re.compile(rb"(?:^|\n)hil-twin ([^\r\n]{1,20})\r?\n")
END_OF_ANSWER = re.compile(rb"(?:^|\n)idle[^\n]*\n")
SECOND = 1_000_000_000
CAN_MAILBOXES = 32
CAN_MODES = ("normal", "one-shot", "listen-only")

_BYTES_IN_A_LINE = 1024
_HIGHEST_RATE = 100_000_000
_FRAME = re.compile(r"([0-9A-Fa-f]{3}|[0-9A-Fa-f]{8})#(?:R([0-8])|((?:[0-9A-Fa-f]{2}){0,8}))")


class ProtocolError(Exception):
    """The program has sent something that the protocol does not allow."""


class Output(NamedTuple):
    """One thing that the firmware did."""

    time: int
    word: str
    arguments: tuple[Any, ...]


class Answer(NamedTuple):
    outputs: list[Output]
    wakes_at: float
    """When it next needs to run. Infinite if only an input can wake it."""


# What the rig sends


def world_lines(conditions: Conditions, time_of: Callable[[float], int]) -> list[str]:
    """Describe the whole world. `time_of` converts a time on the rig's clock."""
    quantities = {"temperature": conditions.celsius, **conditions.quantities}
    lines = [f"supply {float(conditions.volts)}"]
    lines += [f"quantity {float(value)} {name}" for name, value in quantities.items()]
    lines.append("gravity " + " ".join(map(str, conditions.gravity.tolist())))
    if (sine := conditions.sine) is None:
        return [*lines, "sine x 0 0 0 0"]
    end = time_of(sine.end) if math.isfinite(sine.end) else "never"
    wave = f"{sine.axis} {float(sine.peak_g)} {float(sine.hertz)}"
    return [*lines, f"sine {wave} {time_of(sine.start)} {end}"]


def fault_lines(before: frozenset[str], now: frozenset[str]) -> list[str]:
    return [f"fault {int(name in now)} {name}" for name in sorted(before ^ now)]


def flash_lines(image: bytes) -> Iterator[str]:
    for offset in range(0, len(image), _BYTES_IN_A_LINE):
        if data := image[offset : offset + _BYTES_IN_A_LINE].rstrip(b"\xff"):
            yield f"flash {offset} {data.hex()}"


def uart_lines(data: bytes, start: int, byte_time: int) -> Iterator[str]:
    """Announce bytes whose first start bit begins at `start`."""
    for offset in range(0, len(data), _BYTES_IN_A_LINE):
        piece = data[offset : offset + _BYTES_IN_A_LINE]
        yield f"uart {byte_time} {start + (offset + 1) * byte_time} {piece.hex()}"


def can_line(frame: Frame) -> str:
    return f"can {frame.id}#" + (f"R{len(frame.data)}" if frame.remote else frame.data.hex())


# What the program answers


def _number(text: str, highest: int = 2**63 - 1) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 20 and int(text) <= highest):
        raise ValueError(f"'{excerpt(text, 30)}' is no whole number from 0 to {highest}")
    return int(text)


def _size(text: str) -> int:
    if not (size := _number(text, MOST_FLASH)):
        raise ValueError("a size must be above 0")
    return size


def _rate(text: str) -> int:
    return _number(text, _HIGHEST_RATE)


def _real(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(f"{value} is no finite number")
    return value


def _data(text: str) -> bytes:
    if not (data := bytes.fromhex(text)):
        raise ValueError("it has no bytes")
    return data


def _mode(text: str) -> str:
    if text not in CAN_MODES:
        raise ValueError(f"the mode must be one of {', '.join(CAN_MODES)}")
    return text


def _frame(text: str) -> Frame:
    if not (match := _FRAME.fullmatch(text)):
        raise ValueError("a frame looks like 123#0102, 00000123#0102 or 123#R2")
    digits, asked, data = match.groups()
    if not (can_id := CanId(int(digits, 16), len(digits) > 3)).is_legal:
        raise ValueError("the ID is too high")
    if asked is None:
        return Frame(can_id, bytes.fromhex(data))
    return Frame(can_id, bytes(int(asked)), remote=True)


_ARGUMENTS: Mapping[str, tuple[Callable[[str], Any], ...]] = {
    "at": (_number,),
    "idle": (lambda text: math.inf if text == "never" else _number(text),),
    "uart-open": (_rate,),
    "uart": (_data,),
    "can-open": (_rate, _mode),
    "can": (_frame,),
    "pin": (_real, str),
    "current": (_real,),
    "erase": (_number, _number, _size),
    "program": (_number, _number, _size, _data),
    "reset": (),
}


def _parse_line(line: str) -> tuple[str, tuple[Any, ...]]:
    word, _, rest = line.partition(" ")
    if (parsers := _ARGUMENTS.get(word)) is None:
        raise ValueError("there is no such word")
    # The last argument may be a name with spaces.
    texts = rest.split(" ", max(len(parsers) - 1, 0)) if rest else []
    if len(texts) != len(parsers):
        raise ValueError(f"`{word}` takes {len(parsers)} arguments")
    arguments = tuple([parse(text) for parse, text in zip(parsers, texts, strict=True)])
    if word in ("erase", "program"):
        size = arguments[2] if word == "erase" else len(arguments[3])
        if arguments[0] + size > MOST_FLASH:
            raise ValueError("the flash ends at 16 MiB")
    return word, arguments


def parse_answer(text: bytes, earliest: int, until: int) -> Answer:
    """Read the answer to a request to run from `earliest` to `until`. Raises ProtocolError."""
    outputs: list[Output] = []
    time, wakes_at, must_answer = earliest, None, False
    for line in text.decode(errors="replace").split("\n"):
        if not (line := line.rstrip("\r ")):
            continue
        try:
            if wakes_at is not None:
                raise ValueError("nothing may follow `idle`")
            word, arguments = _parse_line(line)
            if word not in ("at", "idle"):
                outputs.append(Output(time, word, arguments))
                must_answer |= word not in ("pin", "current")
            elif arguments[0] < time:
                raise ValueError(f"time cannot go back from {time}")
            elif word == "idle":
                wakes_at = arguments[0]
            elif arguments[0] > until:
                raise ValueError(f"it was to run only until {until}")
            elif must_answer and arguments[0] > time:
                raise ValueError(f"it was to answer at {time}, after its output")
            else:
                time = arguments[0]
        except ValueError as error:
            raise ProtocolError(f"it sent `{excerpt(line, 80)}`: {excerpt(str(error))}") from None
    if wakes_at is None:
        raise ProtocolError("its answer does not end with `idle`")
    return Answer(outputs, wakes_at)
