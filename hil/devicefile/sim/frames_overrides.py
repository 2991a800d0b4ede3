"""The seeded defects and the conforming variants that are those of `protocol: frames`."""

from collections.abc import Iterator, Sequence
from typing import Any

from hil.devicefile.frames import spoiling
from hil.devicefile.frames.commands import (
    BAD_CHECKSUM,
    BAD_COMMAND,
    BAD_VALUE,
    SET,
    SILENCE,
    Command,
    FramesFile,
)
from hil.devicefile.frames.fields import CHECKSUM, NODE, Wild
from hil.devicefile.frames.protocol import Fields, Match, Template
from hil.devicefile.frames.requirements import frames_statements, spoilable
from hil.devicefile.frames.serial_driver import MOST_LOST
from hil.devicefile.sim.frames import CanFramesTwin, FramesTwin, SerialFramesTwin
from hil.devicefile.sim.seeds import Seed

_UNASKED_SECONDS = 0.07


def defects(file: FramesFile) -> Iterator[Seed]:
    topics = {each.topic for each in frames_statements(file)}
    seeds = [
        Seed(CutsAReplyShort, "reply-form"),
        Seed(TakesDataForFraming, "framing-as-data"),
        Seed(IgnoresABitOfTheChecksum, "bad-checksum"),
        Seed(IgnoresAFramingByte, "bad-framing"),
        Seed(AnswersACutFrame, "cut-frame"),
        Seed(HearsOtherNodes, "other-node"),
    ]
    if file.link_type == "serial":
        seeds += [Seed(AddsAByteToAReply, "reply-form"), Seed(StaysOutOfStep, "cut-frame")]
    if file.any_naks and file.codes.get(BAD_COMMAND) != SILENCE:
        seeds.append(Seed(IgnoresTheUnusedCommand, "unused-command"))
    elif any(command.reply for command in file.unused):
        seeds.append(Seed(AnswersTheUnusedCommand, "unused-command"))
    for cause, topic in ((BAD_COMMAND, "unused-command"), (BAD_CHECKSUM, "bad-checksum")):
        if isinstance(file.codes.get(cause), list):
            seeds.append(Seed(GetsAnotherCode, topic, cause))
    yield from (seed for seed in seeds if seed.topic in topics)
    if any(isinstance(value.refusal, list) and value.refuses for value in file.settings):
        yield Seed(GetsAnotherCode, "refusal", BAD_VALUE)


def variants(file: FramesFile) -> Iterator[Seed]:
    templates = [each for command in file.commands for each in (command.reply, command.nak) if each]
    if any(isinstance(part, Wild) for each in templates for part in each.parts):
        yield Seed(FillsTheOpenBytes, "open bytes")
    if file.any_naks and BAD_CHECKSUM not in file.codes and spoilable(file, "bad-checksum"):
        yield Seed(RefusesABadChecksumAloud, "bad checksum")
    if file.link_type == "can" and len(file.probes) > 2:
        yield Seed(SendsAReadingUnasked, "unasked frames")
    if file.link_type == "serial":
        yield Seed(MakesNoiseAtPowerOn, "power-on")
        if file.is_text or not any(each.may_begin_with(b"\0") for each in templates):
            yield Seed(SendsAStrayZero, "stray zero")
        if spoilable(file, "cut-frame"):
            yield Seed(RecoversSlowly, "cut frame")


def _is_cut(twin: FramesTwin, data: bytes) -> bool:
    """Whether the bytes are the start of the read that cases spoil, and not all of it."""
    request = spoiling.samples(twin.file)["get"].command.request.build({NODE: twin.node})
    return request != data and request.startswith(data)


class _OfTheLastRead(FramesTwin):
    def spoil(self, reply: bytes) -> bytes:
        return reply

    def reply(self, command: Command, fields: Fields) -> None:
        if command is self.file.probes[-1] and command.reply:
            self.send(self.spoil(self.frame(command.reply, fields)))
        else:
            super().reply(command, fields)


class CutsAReplyShort(_OfTheLastRead):
    def spoil(self, reply: bytes) -> bytes:
        return reply[:-1]


class AddsAByteToAReply(_OfTheLastRead):
    def spoil(self, reply: bytes) -> bytes:
        return reply + b"U"


class TakesDataForFraming(FramesTwin):
    def answer(self, command: Command, match: Match) -> None:
        fields, framing = command.request.fields, {*b"".join(spoiling.framing(self.file))}
        names = [*(slot.field for slot in command.slots.values()), CHECKSUM]
        inside = b"".join(fields[name].pack(match.fields[name]) for name in names if name in fields)
        if command is not spoiling.samples(self.file)[SET].command or not framing & {*inside}:
            super().answer(command, match)


class IgnoresABitOfTheChecksum(FramesTwin):
    def is_intact(self, command: Command, match: Match) -> bool:
        if match.is_intact:
            return True
        frame = command.request.build({**match.fields, CHECKSUM: int(match.fields[CHECKSUM]) ^ 8})
        other = command.request.whole(frame)
        return other is not None and other.is_intact


class IgnoresAFramingByte(FramesTwin):
    def parse(self, data: bytes) -> tuple[Command, Match] | None:
        start, end = spoiling.framing(self.file)
        mended = data[:-1] + end[-1:] if end else start[:1] + data[1:]
        if (found := super().parse(mended)) is None or mended == data:
            return found or super().parse(data)
        return found[0], found[1]._replace(is_intact=True)


class AnswersACutFrame(FramesTwin):
    def ignore(self, data: bytes) -> None:
        if _is_cut(self, data):
            self.take(spoiling.samples(self.file)["get"].command.request.build({NODE: self.node}))


class RecoversSlowly(FramesTwin):
    loses, to_lose = MOST_LOST, 0

    def start(self) -> None:
        super().start()
        self.to_lose = 0

    def ignore(self, data: bytes) -> None:
        if _is_cut(self, data):
            self.to_lose = self.loses

    def is_listening(self) -> bool:
        self.to_lose -= 1
        return self.to_lose < 0 and super().is_listening()


class StaysOutOfStep(RecoversSlowly):
    loses = MOST_LOST + 1


class HearsOtherNodes(FramesTwin):
    def nodes_heard(self) -> Sequence[int]:
        return [self.node, *spoiling.other_nodes(self.file, self.node)[-2:]]


class IgnoresTheUnusedCommand(FramesTwin):
    def answer(self, command: Command, match: Match) -> None:
        if command not in self.file.unused:
            super().answer(command, match)


class AnswersTheUnusedCommand(FramesTwin):
    def answer(self, command: Command, match: Match) -> None:
        if command in self.file.unused:
            self.reply(command, {})
        else:
            super().answer(command, match)


class GetsAnotherCode(FramesTwin):
    subject: str

    def refuse(self, command: Command, cause: str, stated: Any) -> None:
        if cause == self.subject and isinstance(stated, list):
            stated = [min({*range(len(stated) + 1)} - {*stated})]
        super().refuse(command, cause, stated)


class FillsTheOpenBytes(FramesTwin):
    filler = b"\xa5"

    def frame(self, template: Template, fields: Fields) -> bytes:
        data = super().frame(template, fields)
        return data.ljust(8, self.filler) if template.parts[-1] == Wild(None) else data


class RefusesABadChecksumAloud(FramesTwin):
    def refuse(self, command: Command, cause: str, stated: Any) -> None:
        super().refuse(command, cause, None if cause == BAD_CHECKSUM else stated)


class SendsAReadingUnasked(CanFramesTwin):
    def start(self) -> None:
        super().start()
        self.timers.after(_UNASKED_SECONDS, self._send_a_reading)

    def _send_a_reading(self) -> None:
        self.answer(self.file.probes[-1], Match({}, 0, is_intact=True))
        self.timers.after(_UNASKED_SECONDS, self._send_a_reading)


class MakesNoiseAtPowerOn(SerialFramesTwin):
    def start(self) -> None:
        super().start()
        self.transmit(b"\xff\x00\xfe")


class SendsAStrayZero(SerialFramesTwin):
    def send(self, data: bytes) -> None:
        super().send(b"\0" + data)
