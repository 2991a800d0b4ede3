"""Counts the messages of a DBC file that crossed the wire."""

from collections.abc import Iterable, Mapping

from hil.devicefile.dbc.sender import Sender
from hil.kit.device import CoveragePoint, Frame, ProtocolCoverage


class MessageCoverage(ProtocolCoverage):
    """It can stand before the class of another protocol, whose points it adds to."""

    @property
    def _sender(self) -> Sender:
        sender: Sender = self.unit.description.dbc
        return sender

    @property
    def _left_out(self) -> dict[CoveragePoint, str]:
        whole = (each for each in self._sender.untestable if not each.aspect)
        return {("message", each.message): each.reason for each in whole}

    def points(self) -> Iterable[CoveragePoint]:
        own = [("message", message.name) for message in self._sender.messages]
        return [*super().points(), *own, *self._left_out]  # type: ignore[safe-super]

    def untestable(self) -> Mapping[CoveragePoint, str]:
        return {**super().untestable(), **self._left_out}

    def on_frame(self, frame: Frame, *, sent: bool) -> None:
        super().on_frame(frame, sent=sent)
        if not sent and (message := self._sender.message_in(frame, self.unit.node)):
            self.seen["message", message.name] += 1


class NoRequests(ProtocolCoverage):
    """That of a unit to which nothing is sent."""

    def points(self) -> Iterable[CoveragePoint]:
        return ()


def with_messages(coverage: type[ProtocolCoverage]) -> type[ProtocolCoverage]:
    return type(coverage.__name__, (MessageCoverage, coverage), {})
