"""Reads a device file's `dbc`: chooses the unit's messages, and finds the values among them."""

import fnmatch
import importlib.util
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NoReturn

from hil.base.messages import missing_extra
from hil.config.yaml_file import KeyPath
from hil.devicefile.dbc.conversion import Conversion, why_left_out
from hil.devicefile.dbc.database import DbcFile
from hil.devicefile.dbc.entries import MOST_MESSAGES, DbcEntry, SignalValueEntry
from hil.devicefile.dbc.protocol import J1939_NODES, Message
from hil.devicefile.dbc.sender import Sender, SignalPlace, Untestable
from hil.devicefile.entries import ValueEntry
from hil.devicefile.source import Source
from hil.devicefile.value_reading import read_value
from hil.devicefile.values import Value
from hil.kit.protocol import choices

if TYPE_CHECKING:
    from cantools.database import can

NO_SENDER = "Vector__XXX"
_MOST_NAMED = 12


def read_sender(source: Source, entry: DbcEntry, values: Mapping[str, SignalValueEntry]) -> Sender:
    """Read the DBC file, and add it to the source's checksum. Raises InputError."""
    if importlib.util.find_spec("cantools") is None:
        source.refuse(("dbc",), str(missing_extra("cantools", "dbc")))
    file = DbcFile(source.file_named(("dbc", "file"), entry.file))
    source.include(file.sha256)
    return _Reader(source, entry, file).read(values)


def _advice(wrong: str, known: Iterable[str]) -> str:
    """Like `choices`, for names that are in either case, and may be many."""
    names = {name.lower(): name for name in known}
    advice = choices(wrong, names)
    if advice.endswith("?"):
        return f"did you mean '{names[advice.split(chr(39))[1]]}'?"
    shown = sorted(names.values())[:_MOST_NAMED]
    return choices("", shown) + (", ..." if len(names) > len(shown) else "")


class _Reader:
    def __init__(self, source: Source, entry: DbcEntry, file: DbcFile) -> None:
        self._source, self._entry, self._file = source, entry, file
        self._all = file.database.messages

    def _refuse(self, keys: KeyPath, cause: str) -> NoReturn:
        self._source.refuse(("dbc", *keys), cause)

    def read(self, value_entries: Mapping[str, SignalValueEntry]) -> Sender:
        entry, chosen = self._entry, self._chosen()
        ignored_signals = self._ignored_signals(chosen)
        ignored = self._matching("ignore", [n for n in entry.ignore if "." not in n], chosen)
        chosen = [each for each in chosen if each.name not in ignored]
        if len(chosen) > MOST_MESSAGES:
            cause = f"a unit may have {MOST_MESSAGES} messages, and this one has {len(chosen)}"
            self._refuse((), f"{cause}; choose some with `messages`")
        expected = self._matching("expect", entry.expect, chosen)
        expected |= {each.signal.partition(".")[0] for each in value_entries.values()}
        periods = {
            name: ms
            for pattern, ms in entry.periods.items()
            for name in self._matching("periods", [pattern], chosen)
        }
        conversion, messages = Conversion(self._file, entry.j1939), dict[str, Message]()
        for each in chosen:
            if reason := why_left_out(each):
                text = f"{each.name} is sent as the DBC file describes it."
                conversion.untestable.append(Untestable(each.name, "", text, reason))
                continue
            message = conversion.message(each, periods.get(each.name), ignored_signals[each.name])
            self._check_unique(each, message, messages.values())
            is_expected = message.is_expected or each.name in expected
            messages[each.name] = replace(message, is_expected=is_expected)
        if not messages:
            reasons = [f"; {each.message}: {each.reason}" for each in conversion.untestable[:1]]
            self._refuse((), f"no message is left to check{''.join(reasons)}")
        address = self._address([each for each in messages.values() if each.is_j1939])
        if entry.j1939 and address is None:
            self._refuse(("j1939",), "no message of the unit has an extended identifier")
        return Sender(
            messages=list(messages.values()),
            listen_seconds=entry.listen_ms / 1000,
            untestable=conversion.untestable,
            address=address,
            values={n: self._value(n, each, messages) for n, each in value_entries.items()},
        )

    def _nodes(self) -> list[str]:
        """Return the names of the unit in the DBC file."""
        senders = [*dict.fromkeys(n for each in self._all for n in each.senders or [NO_SENDER])]
        if not senders:
            self._refuse(("file",), f"{self._file.path.name} has no message")
        if not self._entry.node and len(senders) > 1 and not self._entry.messages:
            self._refuse((), f"it needs `node`, the unit's name; {_advice('', senders)}")
        known = {*senders, *(node.name for node in self._file.database.nodes)}
        for name in self._entry.node:
            if name not in known:
                self._refuse(("node",), f"unknown node '{name}'; {_advice(name, known)}")
            if name not in senders and not self._entry.messages:
                self._refuse(("node",), f"'{name}' sends no message; {_advice('', senders)}")
        return list(self._entry.node or senders)

    def _chosen(self) -> list["can.Message"]:
        """Return the node's messages, or those that are listed, which may also have no sender."""
        nodes, patterns = (
            {*self._nodes(), *[NO_SENDER] * bool(self._entry.messages)},
            self._entry.messages,
        )
        own = [each for each in self._all if nodes.intersection(each.senders or [NO_SENDER])]
        names = self._matching("messages", patterns or ["*"], own)
        return [each for each in own if each.name in names]

    def _matching(
        self, key: str, patterns: Iterable[str], messages: Sequence["can.Message"]
    ) -> set[str]:
        """Return the names of the messages that these names or patterns stand for."""
        names, found = [each.name for each in messages], set[str]()
        for pattern in patterns:
            own = [name for name in names if fnmatch.fnmatchcase(name, pattern)]
            if not own:
                keys = (key, pattern) if key == "periods" else (key,)
                for other in (each for each in self._all if each.name == pattern):
                    sender = " and ".join(other.senders or [NO_SENDER])
                    cause = f"'{pattern}' is not among the unit's messages; its sender is {sender}"
                    self._refuse(keys, cause)
                self._refuse(keys, f"unknown message '{pattern}'; {_advice(pattern, names)}")
            found.update(own)
        return found

    def _ignored_signals(self, messages: Sequence["can.Message"]) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {each.name: set() for each in messages}
        known = [f"{each.name}.{signal.name}" for each in messages for signal in each.signals]
        for pattern in (each for each in self._entry.ignore if "." in each):
            own = [name for name in known if fnmatch.fnmatchcase(name, pattern)]
            if not own:
                self._refuse(("ignore",), f"unknown signal '{pattern}'; {_advice(pattern, known)}")
            for message, _, signal in (name.partition(".") for name in own):
                found[message].add(signal)
        return found

    def _check_unique(
        self, found: "can.Message", message: Message, others: Collection[Message]
    ) -> None:
        def key(each: Message) -> tuple[int, int, bool]:
            return each.id_mask, each.id_at(0).value & each.id_mask, each.id.extended

        own = key(message)
        for other in others:
            if other.name == message.name:
                self._file.refuse(found, f"there are two messages {message.name}")
            if key(other) == own:
                what = "PGN" if message.is_j1939 else "identifier"
                cause = f"{message.name} has the {what} of {other.name}"
                self._file.refuse(found, f"{cause}; list one of them under `ignore`")

    def _address(self, messages: Sequence[Message]) -> int | None:
        """Return the node's NmStationAddress, or else the source address of its first message."""
        if not messages:
            return None
        for node in (each for each in self._file.database.nodes if each.name in self._entry.node):
            attribute = node.dbc.attributes.get("NmStationAddress") if node.dbc else None
            if attribute and isinstance(attribute.value, int) and 0 <= attribute.value < 254:
                return attribute.value
        return min(messages[0].id.value & 0xFF, J1939_NODES[-1])

    def _value(self, name: str, entry: SignalValueEntry, messages: Mapping[str, Message]) -> Value:
        keys = ("values", name, "signal")
        places = (SignalPlace(each, s) for each in messages.values() for s in each.signals)
        known = {str(place): place for place in places}
        if (place := known.get(entry.signal)) is None:
            cause = f"unknown signal '{entry.signal}'; {_advice(entry.signal, known)}"
            self._source.refuse(keys, cause)
        signal = place.signal
        if signal.scale < 0:
            self._source.refuse(keys, "a signal with a negative scale cannot be a value")
        facts: dict[str, Any] = entry.model_dump(exclude={"signal"}, exclude_unset=True)
        facts |= {"offset": signal.offset, "unit": entry.unit or signal.unit}
        bare = Value(name=name, type=signal.type, place=place, scale=signal.scale)
        value = read_value(self._source, ValueEntry.model_construct(**facts), bare)
        low, high = map(signal.number, signal.bounds)
        return replace(value, range=(low, high)) if signal.range else value
