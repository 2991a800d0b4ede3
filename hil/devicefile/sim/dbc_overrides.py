"""The seeded defects and the conforming variants of a unit that sends a DBC file's messages."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial

from hil.devicefile.dbc import requirements as topics
from hil.devicefile.dbc.limits import limit_names
from hil.devicefile.dbc.payloads import payload
from hil.devicefile.dbc.protocol import PRIORITY_SHIFT, Codes, Message, Signal
from hil.devicefile.description import DeviceFile
from hil.devicefile.sim.dbc import SendsMessages
from hil.devicefile.sim.seeds import Seed
from hil.kit.protocol import CanId

# A link on USB cannot tell one lost frame, or a short burst, of a faster message.
_RESOLVED_PERIOD = 0.05


def defects(file: DeviceFile) -> Iterator[Seed]:
    sender = file.dbc
    assert sender is not None
    seeds = [Seed(StartsSendingLate, topics.FIRST_MESSAGE)]
    for message in sender.expected[-1:]:
        seeds += [
            Seed(Stops if message.period else NeverComes, topics.PRESENCE, message),
            Seed(HasWrongLength, topics.LENGTH, message),
        ]
    if message_with_range := _last_limited(sender.expected):
        seeds.append(Seed(LeavesItsRangeAtTimes, topics.RANGE, message_with_range))
    for message in sender.optional[-1:]:
        seeds.append(Seed(HasWrongLength, topics.OPTIONAL, message))
    if message_with_range := _last_limited(sender.optional):
        seeds.append(Seed(LeavesItsRange, topics.OPTIONAL, message_with_range))
    for message in sorted(sender.periodic, key=lambda each: each.period or 0)[-1:]:
        kinds: list[type[SendsMessages]] = [IsSlow]
        if not message.may_be_early:
            kinds += [IsFast, ComesInBursts]
        if (message.period or 0) >= _RESOLVED_PERIOD:
            kinds.append(LosesFrames)
        seeds += [Seed(kind, topics.PERIOD, message) for kind in kinds]
    testable = {each.topic for each in topics.dbc_statements(file) if not each.untestable}
    return (seed for seed in seeds if seed.topic in testable)


def manufacturing_defects(file: DeviceFile) -> Iterator[Seed]:
    sender = file.dbc
    assert sender is not None
    names = limit_names(file)
    for message in sender.expected[-1:]:
        is_only_sign_of_life = file.is_only_heard and sender.periodic == [message]
        yield Seed(IsCutInThisUnit if is_only_sign_of_life else IsMissing, names[message], message)
    if found := _last_limited(sender.messages):
        yield Seed(IsOutOfRangeInThisUnit, names[_wrong_signal(found)], found)


def variants(file: DeviceFile) -> Iterator[Seed]:
    sender = file.dbc
    assert sender is not None
    yield Seed(UsesTheEndsOfItsRanges, "signals")
    yield Seed(UsesNamedCodes, "signals")
    if sender.periodic:
        yield Seed(SendsWithJitter, "jitter")
        yield from (Seed(kind, "message clock") for kind in (SendsALittleFast, SendsALittleSlowly))
    if any(message.may_be_early for message in sender.periodic):
        yield Seed(AlsoSendsAtEvents, "events between beats")
    if sender.optional:
        yield Seed(HasNoEvents, "events")
    if sender.address is not None:
        yield Seed(UsesAnotherPriority, "priority")


@lru_cache(maxsize=256)
def _wrong_signal(message: Message) -> Signal:
    """Pick a signal to put out of range, if possible one that leaves all others legal."""
    last_first = message.limited[::-1]
    return next(
        (each for each in last_first if payload(message, _wrong(message, each))), last_first[0]
    )


def _wrong(message: Message, signal: Signal) -> Codes:
    return message.selecting(signal) | {signal: signal.illegal_code or 0}


def _last_limited(messages: Sequence[Message]) -> Message | None:
    return next((each for each in reversed(messages) if each.limited), None)


# Defects


class _OfMessage(SendsMessages):
    subject: Message


class StartsSendingLate(SendsMessages):
    def first_delay(self) -> float:
        return topics.first_message_seconds(self.file) - self.boot_seconds + 0.2


class NeverComes(_OfMessage):
    def send_message(self, message: Message, turn: int) -> None:
        if message is not self.subject:
            super().send_message(message, turn)


class IsMissing(NeverComes):
    pass


class Stops(_OfMessage):
    """It comes at first, so that the unit is found also if it has no other message."""

    def send_message(self, message: Message, turn: int) -> None:
        if message is not self.subject or turn < 1 + 0.5 / self.period(message):
            super().send_message(message, turn)


class HasWrongLength(_OfMessage):
    def data_of(self, message: Message, turn: int) -> bytes:
        data = super().data_of(message, turn)
        return data if message is not self.subject else data[:-1] if data else b"\0"


class IsCutInThisUnit(HasWrongLength):
    pass


class LeavesItsRange(_OfMessage):
    every = 1

    def data_of(self, message: Message, turn: int) -> bytes:
        data = super().data_of(message, turn)
        if message is not self.subject or turn % self.every:
            return data
        codes = _wrong(message, signal := _wrong_signal(message))
        return payload(message, codes) or signal.put(data, codes[signal])


class IsOutOfRangeInThisUnit(LeavesItsRange):
    pass


class LeavesItsRangeAtTimes(LeavesItsRange):
    every = 4


class IsSlow(_OfMessage):
    def period(self, message: Message) -> float:
        return super().period(message) * (1.13 if message is self.subject else 1)


class IsFast(_OfMessage):
    def period(self, message: Message) -> float:
        return super().period(message) * (0.87 if message is self.subject else 1)


class LosesFrames(_OfMessage):
    """Too few to show in the mean period."""

    def send_message(self, message: Message, turn: int) -> None:
        if message is not self.subject or turn % 15 != 7:
            super().send_message(message, turn)


class ComesInBursts(_OfMessage):
    """At the right mean period."""

    def lateness(self, message: Message, turn: int) -> float:
        if message is not self.subject:
            return super().lateness(message, turn)
        period = self.period(message)
        size = max(round(2 * _RESOLVED_PERIOD / period), 2)
        return period * (size - 1 - turn % size)


# Variants


class SendsWithJitter(SendsMessages):
    def lateness(self, message: Message, turn: int) -> float:
        return 0.1 * self.period(message) * self.world.random.random() * bool(turn)


class SendsALittleFast(SendsMessages):
    def period(self, message: Message) -> float:
        return 0.92 * super().period(message)


class SendsALittleSlowly(SendsMessages):
    def period(self, message: Message) -> float:
        return 1.08 * super().period(message)


class AlsoSendsAtEvents(SendsMessages):
    def send_message(self, message: Message, turn: int) -> None:
        super().send_message(message, turn)
        if message.may_be_early and turn % 3 == 0:
            again = partial(super().send_message, message, turn)
            self.timers.after(self.period(message) / 3, again)


class HasNoEvents(SendsMessages):
    def send_message(self, message: Message, turn: int) -> None:
        if message.is_expected:
            super().send_message(message, turn)


class UsesAnotherPriority(SendsMessages):
    def id_of(self, message: Message) -> CanId:
        value, extended = super().id_of(message)
        return CanId(value ^ message.is_j1939 << PRIORITY_SHIFT, extended)


class UsesTheEndsOfItsRanges(SendsMessages):
    def given_codes(self, message: Message, turn: int) -> Codes:
        end = turn // len(message.pages) % 2
        plain = (each for each in message.limited if each.type.is_integer and not each.selects)
        return {each: each.bounds[end] for each in plain} | super().given_codes(message, turn)


class UsesNamedCodes(SendsMessages):
    """Those of the value tables, and J1939's "not available"."""

    def given_codes(self, message: Message, turn: int) -> Codes:
        codes: Codes = {}
        for each in (each for each in message.limited if not each.selects):
            named = [c for c in (*each.choices, each.type.bounds[1]) if each.type.holds(c)]
            if named := [code for code in named if each.word(code)]:
                codes[each] = named[turn // len(message.pages) % len(named)]
        return codes | super().given_codes(message, turn)
