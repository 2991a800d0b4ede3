"""The driver of a `frames` file on CAN."""

import contextlib
from collections.abc import Iterator
from functools import cached_property

from hil.devicefile.frames.commands import Command
from hil.devicefile.frames.driver import FramesDevice
from hil.devicefile.frames.protocol import Fields
from hil.devicefile.serial_exchange import Waits
from hil.errors import BadReply, NoReply, Refused
from hil.kit.device import CanExchange, CanLink, Retrier
from hil.kit.protocol import Frame, hex_bytes


class CanFramesDevice(FramesDevice):
    """It ignores each frame but the awaited reply and its NAK, since a unit may send by itself."""

    link: CanLink
    _garbled_before = 0
    _has_missed_a_probe = False

    @cached_property
    def waits(self) -> Waits:
        return Waits(self.file.reply_seconds, self.link.latency)

    @cached_property
    def exchange(self) -> CanExchange:
        return CanExchange(self.link, self.waits.for_reply())

    def probe(self) -> None:
        if not self.link.noise.probe(self._answers):
            raise NoReply(f"no reply to {self._noted('probe')}")

    def find(self, *, latest_first: bool = False) -> None:
        with self.link.noise.housekeeping(Retrier(self.link.clock)):
            super().find(latest_first=latest_first)

    def _answers(self) -> bool:
        has_missed, self._has_missed_a_probe = self._has_missed_a_probe, True
        if not self._probe_once():
            return False
        if has_missed:
            # That may have been the answer to an earlier probe, which the adapter had queued.
            self._discard(self.waits.for_silence())
            if not self._probe_once():
                return False
        self._has_missed_a_probe = False
        return True

    def _probe_once(self) -> bool:
        command = self.file.probes[0]
        try:
            sent = self._transmit(self.request(command), self._noted("probe"))
        except NoReply:
            return False
        for data in self._own_frames(self.waits.for_silence()):
            if self._answer_in(command, {}, data) is not None:
                # The adapter may have repeated the request until the unit was up.
                self.waits.note(self.link.clock.now() - sent, is_usual=False)
                self.link.trace.explain("it answers")
                return True
        return False

    def _ask(self, command: Command, fields: Fields, note: str, seconds: float | None) -> Fields:
        def ask() -> Fields:
            sent, wait = self._transmit(self.request(command, fields), note), self.waits.for_reply
            answer = self._await(command, fields, note, self._own_frames(wait(seconds)), sent)
            self.waits.note(self.link.clock.now() - sent, is_usual=seconds is None)
            return answer

        return self.link.noise.read(ask) if command in self.file.probes else ask()

    def _await(
        self, command: Command, fields: Fields, note: str, frames: Iterator[bytes], sent: float
    ) -> Fields:
        other = ""
        for data in frames:
            if isinstance(answer := self._answer_in(command, fields, data), Refused):
                self.waits.note(self.link.clock.now() - sent)
                raise self._refused(note, answer)
            if answer is not None:
                return answer
            other = other or f"; the first frame with its ID was {hex_bytes(data) or 'empty'}"
        self.exchange.raise_if_garbled_since(self._garbled_before, "a reply")
        raise NoReply(f"no reply to {note}{other}")

    def _tell(self, command: Command, fields: Fields, note: str, busy_for: float | None) -> None:
        self._transmit(self.request(command, fields), note)
        garbled, refusals = self._garbled_before, list[Refused]()

        def watched(seconds: float) -> Iterator[bytes]:
            for data in self._own_frames(seconds):
                if isinstance(answer := self._answer_in(command, fields, data), Refused):
                    refusals.append(self._refused(note, answer))
                else:
                    yield data

        def read_another() -> None:
            # Not the probe if there is a choice, so that a late answer to one ends no wait.
            probes = self.file.probes
            barrier, ending = probes[min(1, len(probes) - 1)], f"the read after {note}"
            sent = self._transmit(self.request(barrier), "(its reply ends the wait)", keep=True)
            self._await(barrier, {}, ending, watched(self.waits.for_reply()), sent)

        if busy_for is None:
            self.link.noise.read(read_another)
        else:
            list(watched(max(self.waits.for_silence(), busy_for)))
        if refusals:
            raise refusals[0]
        self.link.noise.note_unconfirmed(garbled)

    def _listen(self, command: Command, data: bytes, node: int, note: str, least: float) -> bytes:
        self._transmit(data, note, node)
        for heard in self._own_frames(max(self.waits.for_silence(), least), node):
            if self.file.nak_in(heard) or (command.reply and command.reply.whole(heard)):
                return heard
        self.link.noise.note_gap(self._garbled_before, "the unit's answer", is_silence=True)
        return b""

    def _answer_in(self, command: Command, fields: Fields, data: bytes) -> Fields | Refused | None:
        with contextlib.suppress(BadReply):
            return command.answer_in(data, self._known(fields))
        return None

    def _transmit(
        self, data: bytes, note: str, node: int | None = None, *, keep: bool = False
    ) -> float:
        """Send a request, and return when that was. Earlier frames are dropped, unless `keep`."""
        assert self.file.request_id is not None
        if not keep:
            self._discard(0)
        self._garbled_before, sent = self.link.garbled_frames, self.link.clock.now()
        can_id = self.file.request_id.at(self.node if node is None else node)
        self.exchange.transmit(Frame(can_id, data), note)
        return sent

    def _discard(self, seconds: float) -> None:
        for _ in self.exchange.arrivals(seconds):
            pass

    def _own_frames(self, seconds: float, *other_nodes: int) -> Iterator[bytes]:
        assert self.file.reply_id is not None
        ids = {self.file.reply_id.at(node) for node in (self.node, *other_nodes)}
        arrivals = self.exchange.arrivals(seconds)
        return (frame.data for frame in arrivals if frame.id in ids and not frame.remote)
