"""The twin of a unit that sends the messages of a DBC file."""

from functools import cached_property, lru_cache, partial

from hil.devicefile.dbc.payloads import payload
from hil.devicefile.dbc.protocol import Codes, Message
from hil.devicefile.dbc.sender import Sender
from hil.devicefile.sim.frames import CanFramesTwin
from hil.devicefile.sim.twin import DeviceTwin
from hil.kit.protocol import CanId, Frame
from hil.kit.simulator import CanFirmware

_EVENT_SECONDS = 0.25
_SECONDS_PER_FRAME = 0.002
"""Many messages with no period come less often, to leave room on the bus."""
_SPARE_MAILBOXES = 16


@lru_cache(maxsize=4096)
def _usual_payload(message: Message, page: int) -> bytes:
    return payload(message, message.pages[page]) or bytes(message.length)


class SendsMessages(DeviceTwin):
    """A base class to put before the twin of a protocol on CAN.

    It sends each message at its period, with its multiplexed pages in turn. One with no period
    comes a few times a second, as if its event did.
    """

    mailboxes = 10_000

    @cached_property
    def sender(self) -> Sender:
        assert self.file.dbc is not None
        return self.file.dbc

    def start(self) -> None:
        super().start()
        messages = sorted(self.sender.messages, key=lambda each: not each.is_expected)
        for at, message in enumerate(messages):
            first = (
                self.clock.now() + self.first_delay() + self.period(message) * at / len(messages)
            )
            self.timers.at(first, partial(self._beat, message, 0))

    def _beat(self, message: Message, turn: int) -> None:
        self.timers.after(self.period(message), partial(self._beat, message, turn + 1))
        if all(self.ram[name] == value for name, value in self.sender.given.items()):
            self.timers.after(
                self.lateness(message, turn), partial(self.send_message, message, turn)
            )

    # Times

    def first_delay(self) -> float:
        """Return the time from the end of the boot to the first message."""
        return 0.0

    def period(self, message: Message) -> float:
        if message.period:
            return message.period
        seconds = max(_EVENT_SECONDS / len(message.pages), _SECONDS_PER_FRAME * self._event_count)
        return min(seconds, self.sender.listen_seconds / 2)

    @cached_property
    def _event_count(self) -> int:
        return len(self.sender.messages) - len(self.sender.periodic)

    def lateness(self, message: Message, turn: int) -> float:
        """Return how long after its beat a frame is sent."""
        return 0.0

    # Frames

    def send_message(self, message: Message, turn: int) -> None:
        assert isinstance(self, CanFirmware)
        # While nobody acknowledges, it holds no more than about one frame of each.
        if len(self.controller.queue) < len(self.sender.messages) + _SPARE_MAILBOXES:
            self.controller.send(Frame(self.id_of(message), self.data_of(message, turn)))

    def id_of(self, message: Message) -> CanId:
        return message.id_at(self.node)

    def data_of(self, message: Message, turn: int) -> bytes:
        page = turn % len(message.pages)
        data = _usual_payload(message, page)
        if given := self.given_codes(message, turn):
            shown = {each: given[each] for each in message.codes_in(data) if each in given}
            return payload(message, message.pages[page] | shown) or data
        return data

    def given_codes(self, message: Message, turn: int) -> Codes:
        """Return the codes of the signals that are not at rest."""
        codes: Codes = {}
        for value in self.sender.values.values():
            if value.quantity and value.place.message is message:
                low, high = value.place.signal.bounds
                code = value.nearest_code(self.measure(value))
                codes[value.place.signal] = min(max(code, low), high)
        return codes


class DbcTwin(SendsMessages, CanFirmware):
    """It takes no notice of any frame."""

    def start(self) -> None:
        self.controller.configure(self.rate)
        super().start()

    def receive(self, frame: Frame) -> None:
        pass


class FramesDbcTwin(SendsMessages, CanFramesTwin):
    """It answers the requests of a `frames` file too."""
