"""The twins of a `frames` device file, on a serial line and on CAN."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any

from hil.devicefile.frames.commands import (
    ACTION,
    BAD_CHECKSUM,
    BAD_COMMAND,
    BAD_VALUE,
    GET,
    SILENCE,
    Command,
    FramesFile,
)
from hil.devicefile.frames.fields import CODE, NODE
from hil.devicefile.frames.protocol import Fields, Match, Template
from hil.devicefile.sim.serial_twin import SerialTwin
from hil.devicefile.sim.twin import DeviceTwin
from hil.kit.protocol import Frame
from hil.kit.simulator import CanFirmware

_USUAL_CODE = 1


class FramesTwin(DeviceTwin):
    """Answers whole requests. A subclass takes them from its link."""

    file: FramesFile
    filler = b"\0"

    @abstractmethod
    def send(self, data: bytes) -> None: ...

    def nodes_heard(self) -> Sequence[int]:
        return [self.node]

    def take(self, data: bytes) -> None:
        """Answer what may be a request, after the reply time."""
        if (found := self.parse(data)) is None:
            self.ignore(data)
        elif self.is_listening():
            self.timers.after(self.reply_seconds(), partial(self.answer, *found))

    def parse(self, data: bytes) -> tuple[Command, Match] | None:
        for node in self.nodes_heard():
            if found := next(self.file.requests_in(data, {NODE: node}), None):
                return found
            for command in self.file.unused:
                if match := command.request.whole(data, {NODE: node}):
                    return command, match
        return None

    def ignore(self, data: bytes) -> None:
        """These bytes are no request for this unit."""

    def is_intact(self, command: Command, match: Match) -> bool:
        return match.is_intact

    def answer(self, command: Command, match: Match) -> None:
        values = self.file.values
        if not self.is_intact(command, match):
            self.refuse(command, BAD_CHECKSUM, self.file.codes.get(BAD_CHECKSUM, SILENCE))
        elif command in self.file.unused:
            self.refuse(command, BAD_COMMAND, self.file.codes.get(BAD_COMMAND))
        elif command.kind == GET:
            if all(self.can_read(values[name]) for name in command.slots):
                codes = {name: self.code_of(values[name]) for name in command.slots}
                self.reply(command, command.fields_for(codes))
            else:
                self.refuse(command, BAD_COMMAND, None)
        elif command.kind == ACTION:
            if self.perform(self.file.actions[command.name]):
                self.reply(command, {})
            else:
                self.refuse(command, BAD_COMMAND, None)
        else:
            self._write(command, match.fields)

    def _write(self, command: Command, fields: Fields) -> None:
        codes = dict([command.choice]) if command.choice else command.codes_in(fields)
        given = {self.file.values[name]: code for name, code in codes.items()}
        if self.store(given):
            self.reply(command, {slot.field: fields[slot.field] for slot in command.slots.values()})
        else:
            wrong = (v for v, code in given.items() if not v.is_legal(v.decode(code)))
            self.refuse(command, BAD_VALUE, next(wrong, next(iter(given))).refusal)

    def reply(self, command: Command, fields: Fields) -> None:
        if command.reply:
            self.send(self.frame(command.reply, fields))

    def refuse(self, command: Command, cause: str, stated: Any) -> None:
        """Send a NAK, unless the file has none or `stated` is silence. It may list the codes."""
        if command.nak and stated not in (SILENCE, "unchanged"):
            code = stated[0] if isinstance(stated, list) else _USUAL_CODE
            self.send(self.frame(command.nak, {CODE: code}))

    def frame(self, template: Template, fields: Fields) -> bytes:
        return template.build({NODE: self.node, **fields}, self.filler)


class SerialFramesTwin(FramesTwin, SerialTwin):
    def send(self, data: bytes) -> None:
        self.transmit(data)


class CanFramesTwin(FramesTwin, CanFirmware):
    def start(self) -> None:
        self.controller.configure(self.rate)
        super().start()

    def receive(self, frame: Frame) -> None:
        own = self.file.request_id
        if (
            self.running
            and own
            and not frame.remote
            and frame.id in map(own.at, self.nodes_heard())
        ):
            self.take(frame.data)

    def send(self, data: bytes) -> None:
        assert self.file.reply_id is not None
        self.controller.send(Frame(self.file.reply_id.at(self.node), data))
