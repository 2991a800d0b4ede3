"""The driver of a `frames` file on a serial line."""

import contextlib
from functools import cached_property, partial

from hil.devicefile.frames.commands import Command
from hil.devicefile.frames.driver import FramesDevice
from hil.devicefile.frames.protocol import Fields, shown
from hil.devicefile.serial_exchange import SerialExchange, Waits
from hil.errors import BadReply, NoReply, Refused
from hil.kit.device import SerialLink

MOST_LOST = 3
"""The good requests that a unit may lose while its parser recovers from bytes that are none."""


class SerialFramesDevice(FramesDevice):
    link: SerialLink
    _has_heard_noise = False

    @cached_property
    def exchange(self) -> SerialExchange:
        return SerialExchange(self.link, self.file.reply_seconds)

    @property
    def waits(self) -> Waits:
        return self.exchange.waits

    def talk_to(self, node: int | None = None, bitrate: int | None = None) -> None:
        self._has_heard_noise |= bitrate not in (None, self.link.bitrate)
        super().talk_to(node, bitrate)

    def probe(self) -> None:
        with contextlib.suppress(Refused):
            self.probe_for_reply()

    def probe_for_reply(self) -> None:
        """Like `probe`, but a NAK raises Refused."""
        command = self.file.probes[0]
        if self.link.echoes is None:
            self._tell_echo_from_reply(command)
        self._exchange(command, {}, self._noted("probe"), is_probe=True)
        self._has_heard_noise = False
        self.link.trace.explain("it answers")

    def recover(self, most_lost: int = MOST_LOST) -> None:
        """Send reads until one gets its reply. Raises the last error if too many are lost."""
        for _ in range(most_lost):
            with contextlib.suppress(NoReply, BadReply, Refused):
                return self.probe_for_reply()
        self._has_heard_noise = False
        self.read_fields(self.file.probes[0])
        return None

    def _tell_echo_from_reply(self, command: Command) -> None:
        """Settle the echo for a unit whose reply begins with its request."""
        link, request, known = self.link, self.request(command), self._known({})
        if command.reply and command.reply.may_begin_with(request, known):
            link.read(0)
            link.write(request, self._noted("probe"))
            seconds = self.waits.for_silence() + command.reply.least_size * link.byte_seconds
            heard = link.record(seconds + 2 * len(request) * link.byte_seconds).data
            if command.reply.whole(self._without_stray_zero(command, heard), known):
                link.echoes = False

    def _get_in_step(self) -> None:
        if self._has_heard_noise:
            self.recover()  # What the unit heard at a wrong rate may be in its parser.
        if self.link.echoes is None:
            self.probe()  # A reply may equal its request, and only a read tells it from an echo.

    def _ask(self, command: Command, fields: Fields, note: str, seconds: float | None) -> Fields:
        self._get_in_step()
        return self._exchange(command, fields, note, seconds=seconds)

    def _exchange(
        self,
        command: Command,
        fields: Fields,
        note: str,
        *,
        seconds: float | None = None,
        is_probe: bool = False,
    ) -> Fields:
        request, parse = self.request(command, fields), partial(self._parse, command, fields)
        answer = self.exchange.ask(request, note, parse, is_probe=is_probe, reply_seconds=seconds)
        if isinstance(answer, Refused):
            raise self._refused(note, answer)
        return answer

    def _parse(self, command: Command, fields: Fields, data: bytes) -> Fields | Refused | None:
        data = self._without_stray_zero(command, data)
        return command.answer_in(data, self._known(fields)) if data else None

    def _without_stray_zero(self, command: Command, data: bytes) -> bytes:
        templates = (each for each in (command.reply, command.nak) if each and not each.is_text)
        if data[:1] == b"\0" and any(t.may_begin_with(b"\0", self._known({})) for t in templates):
            return data
        return data.lstrip(b"\0")

    def _tell(self, command: Command, fields: Fields, note: str, busy_for: float | None) -> None:
        # A request that bounds the wait, as on CAN, would collide with the NAK on two wires.
        data = self._listen(command, self.request(command, fields), self.node, note, busy_for or 0)
        if not data:
            return
        with contextlib.suppress(BadReply):
            if isinstance(answer := self._parse(command, fields, data), Refused):
                raise self._refused(note, answer)
        raise BadReply(f"{note}: it has no reply; got {shown(data, self.file.is_text)}")

    def _listen(self, command: Command, data: bytes, node: int, note: str, least: float) -> bytes:
        self._get_in_step()
        return self._without_stray_zero(command, self.exchange.send_raw(data, note, at_least=least))
