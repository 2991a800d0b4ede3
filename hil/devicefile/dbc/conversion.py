"""Turns one message of cantools into a `Message`, and says what cannot be checked in it."""

import itertools
import math
import re
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

from hil.devicefile.dbc.database import DbcFile
from hil.devicefile.dbc.entries import SHORTEST_PERIOD_MS
from hil.devicefile.dbc.payloads import payload
from hil.devicefile.dbc.protocol import Message, Signal
from hil.devicefile.dbc.sender import Untestable
from hil.devicefile.values import WireType
from hil.kit.protocol import CanId, counted

if TYPE_CHECKING:
    from cantools.database import can

LONGEST_PERIOD = 10.0
MOST_SIGNALS = 1000
"""Of one message."""

# In GenMsgSendType, whose choices each maker names in a way of their own.
_CYCLIC = re.compile(r"cycl|period", re.I)
_AT_EVENTS = re.compile(r"event|spont|change|write|trigger|request", re.I)
_ONLY_AT_TIMES = re.compile(r"if_? ?active|enabled", re.I)
_ADVICE = "mend it, or list it under `ignore`"


def why_left_out(found: "can.Message") -> str:
    """Say why no link here can carry a message, or return ""."""
    if found.is_fd:
        return "it is a CAN FD message, and those are not supported"
    if found.length > 8:
        return f"its {found.length} bytes need a transport protocol or CAN FD, which are left out"
    return ""


class Conversion:
    """Converts the messages of one file, and collects what is untestable. Raises InputError."""

    def __init__(self, file: DbcFile, j1939: bool | None) -> None:
        self.untestable: list[Untestable] = []
        self._file = file
        self._j1939 = j1939

    def message(
        self, found: "can.Message", period_ms: float | None, ignored: Collection[str]
    ) -> Message:
        """`period_ms` replaces the DBC file's. The `ignored` signals lose their range."""
        if len(found.signals) > MOST_SIGNALS:
            self._file.refuse(found, f"{found.name} has more than {MOST_SIGNALS} signals")
        is_j1939 = self._is_j1939(found)
        signals: dict[str, Signal] = {}
        for each in self._multiplexers_first(found):
            if each.name in signals:
                self._file.refuse(found, f"{found.name} has two signals {each.name}", each.name)
            if each.name not in ignored:
                signals[each.name] = self._signal(found, each, is_j1939)
            elif each.is_multiplexer:
                signals[each.name] = replace(self._signal(found, each, is_j1939), range=None)
        period = self._period(found, period_ms)
        message = Message(
            name=found.name,
            id=CanId(found.frame_id, found.is_extended_frame),
            length=found.length,
            signals=list(signals.values()),
            is_j1939=is_j1939,
            period=period,
            may_be_early=period_ms is None and bool(_AT_EVENTS.search(found.send_type or "")),
            is_expected=period is not None,
        )
        return self._without_contradictions(message)

    def _is_j1939(self, found: "can.Message") -> bool:
        if self._j1939 is not None or not found.is_extended_frame:
            return bool(self._j1939 and found.is_extended_frame)
        if found.protocol or (found.dbc and "VFrameFormat" in found.dbc.attributes):
            return found.protocol == "j1939"
        return "j1939" in str(self._attribute("ProtocolType")).lower()

    def _attribute(self, name: str) -> object:
        """Return an attribute of the whole file."""
        if (specifics := self._file.database.dbc) is None:
            return None
        if attribute := specifics.attributes.get(name):
            return attribute.value
        definition = specifics.attribute_definitions.get(name)
        return definition and definition.default_value

    def _period(self, found: "can.Message", given_ms: float | None) -> float | None:
        kind, stated = found.send_type or "", given_ms
        is_event = _ONLY_AT_TIMES.search(kind) or (
            _AT_EVENTS.search(kind) and not _CYCLIC.search(kind)
        )
        try:
            if stated is None and not is_event:
                stated = float(found.cycle_time or 0)
        except (ValueError, OverflowError):
            stated = math.nan
        if not stated:
            return None
        if not stated >= SHORTEST_PERIOD_MS:
            cause = f"the period of {found.name} must be 0, or {SHORTEST_PERIOD_MS} ms or more"
            self._file.refuse(found, cause)
        if stated / 1000 <= LONGEST_PERIOD:
            return stated / 1000
        text = f"{found.name} comes every {stated:.12g} ms."
        reason = f"no period of more than {LONGEST_PERIOD:g} s is waited for"
        self.untestable.append(Untestable(found.name, "period", text, reason))
        return None

    def _multiplexers_first(self, found: "can.Message") -> list["can.Signal"]:
        ordered = [each for each in found.signals if not _multiplexer_of(each)]
        for parent in ordered:
            if parent.is_multiplexer and len(ordered) < len(found.signals):
                ordered += [each for each in found.signals if _multiplexer_of(each) == parent.name]
        placed = set(map(id, ordered))
        for each in (each for each in found.signals if id(each) not in placed):
            cause = f"{each.name} depends on {each.multiplexer_signal}, which is no multiplexer"
            self._file.refuse(found, f"{cause} of it", each.name)
        return ordered

    def _signal(self, message: "can.Message", found: "can.Signal", is_j1939: bool) -> Signal:
        name, stated = f"{message.name}.{found.name}", (found.minimum or 0, found.maximum or 0)
        others = message.signals if found.is_multiplexer else ()
        own = (each for each in others if _multiplexer_of(each) == found.name)
        signal = Signal(
            name=found.name,
            type=WireType("f" if found.is_float else "i" if found.is_signed else "u", found.length),
            start=found.start,
            is_big_endian=found.byte_order == "big_endian",
            scale=found.scale,
            offset=found.offset,
            unit=(found.unit or "").strip(),
            range=(min(stated), max(stated)) if any(stated) else None,
            choices={code: str(text) for code, text in (found.choices or {}).items()},
            selects=frozenset(code for each in own for code in each.multiplexer_ids or ()),
            multiplexer=_multiplexer_of(found),
            shown_at=sorted(found.multiplexer_ids or ()),
            is_j1939=is_j1939,
        )
        cause = ""
        if found.start < 0 or found.length < 1 or signal.end > 8 * message.length:
            cause = f"does not fit into the message's {counted(message.length, 'byte')}"
        elif found.is_float and found.length not in (32, 64):
            cause = "is a float, and so must have 32 or 64 bits"
        elif not (1e-100 < abs(found.scale) < 1e100 and abs(found.offset) < 1e100):
            cause = "needs a finite scale other than 0, and a finite offset"
        elif not all(map(signal.type.holds, signal.selects)):
            cause = "has too few bits for the codes of its multiplexed signals"
        if cause:
            self._file.refuse(message, f"{name} {cause}; {_ADVICE}", found.name)
        if signal.bounds[0] > signal.bounds[1]:
            reason = "the range holds no value that the signal's bits can have"
            return self._without_range(message.name, signal, reason)
        return signal

    def _without_range(self, message: str, signal: Signal, reason: str) -> Signal:
        text = f"{message}.{signal.name} keeps to its range."
        self.untestable.append(Untestable(message, f"{signal.name}-range", text, reason))
        return replace(signal, range=None)

    def _without_contradictions(self, message: Message) -> Message:
        """Drop the ranges of overlapping signals if no frame can meet them all."""
        if all(payload(message, page) is not None for page in message.pages):
            return message
        overlapping: set[Signal] = set()
        for page in message.pages:
            shown = [s for s in message.signals if message.selecting(s).items() <= page.items()]
            for pair in itertools.combinations(shown, 2):
                overlapping.update(pair if pair[0].mask & pair[1].mask else ())
        reason = "it overlaps another signal, and no frame was found that meets both ranges"
        signals = [
            self._without_range(message.name, each, reason)
            if each in overlapping and each in message.limited
            else each
            for each in message.signals
        ]
        return replace(message, signals=signals)


def _multiplexer_of(signal: "can.Signal") -> str:
    return signal.multiplexer_signal or "" if signal.multiplexer_ids else ""
