"""A typed method for every command of the VBR1 and VBR2."""

import struct
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Self

from hil.devices.vbr.exchange import Alarm, Exchange
from hil.devices.vbr.history import History
from hil.devices.vbr.models import MODELS
from hil.devices.vbr.profile import VbrProfile
from hil.devices.vbr.protocol import (
    ACK,
    AVERAGE_SAMPLES,
    BURST_SAMPLES,
    READABLE_SETTINGS,
    SETTINGS,
    TEMPERATURE_ZERO_C,
    Axis,
    Behaviour,
    Command,
    Counts,
    FullScale,
    Interrupt,
    Output,
    Request,
    RequestParser,
    Settings,
)
from hil.devices.vbr.replies import split_alarms
from hil.devices.vbr.stream import Stream, detect_layout, split_ack
from hil.errors import BadReply, NoReply, UnitError
from hil.kit.device import BusAddress, Driver, Guard, Recording, Retrier, SerialLink
from hil.kit.protocol import choices, hex_bytes, in_words

# Far below any rate that the datasheet names. It only bounds a burst that never ends.
_SLOWEST_BURST_HZ = 50
_STREAM_PAUSE = 0.4
_AVERAGE_SECONDS = AVERAGE_SAMPLES / 400
# A unit may acknowledge a save first, and be deaf only a moment later.
_FLASH_SETTLE = 0.25


class Vbr(Driver):
    """One sensor on a link. Methods raise NoReply or BadReply, and never repeat a command."""

    link: SerialLink

    def __init__(
        self,
        link: SerialLink,
        node: int = 0,
        profile: VbrProfile | None = None,
        *,
        other_nodes: Callable[[], frozenset[int]] = frozenset,
        guard: Guard | None = None,
        retrier: Retrier | None = None,
    ) -> None:
        self.link = link
        self.node = node
        """Where the sensor answers. The driver follows it through every change."""
        self.profile = profile or VbrProfile()
        self.other_nodes = other_nodes
        self.guard = guard or Guard(BusAddress(node, link.baudrate))
        self.history = History(self.guard)
        self._retrier = retrier or Retrier(link.clock)
        self._exchange = Exchange(link, self.profile.reply_timeout_ms / 1000, self._alarm_nodes)

    @classmethod
    def open(cls, port: str, model: str = "vbr1", node: int = 0) -> Self:
        """Open a port name or a pyserial URL. Use the result in a `with` block."""
        if model.lower() not in MODELS:
            raise ValueError(f"unknown model '{model}'; {choices(model, MODELS)}")
        entry = MODELS[model.lower()]
        profile = entry.profile()
        assert isinstance(profile, VbrProfile)
        return cls(SerialLink.open(port, entry.baudrate), node, profile)

    # Presence and address

    def echo(self) -> None:
        self._order(Request(self.node, Command.ECHO))

    def answers(self, node: int | None = None) -> bool:
        """Whether an ECHO to `node`, by default this sensor's, is answered."""
        request = Request(self.node if node is None else node, Command.ECHO)
        try:
            self._order(request, self._exchange.patience)
        except NoReply:
            return False
        return True

    def is_silent_at(self, nodes: Iterable[int]) -> bool:
        """Send an ECHO to each node, and return whether the bus stays silent throughout.

        It is quicker than `answers` for each, since a late answer is heard during the next ECHOs.
        """
        requests = [Request(node, Command.ECHO) for node in nodes]
        self._exchange.check_quiet()
        heard = b""
        for request in requests:
            self.link.write(request.encode(), request.describe())
            # No recent reply has taken longer, so none collides with the next request.
            heard += self.link.record(self.patience / 3).data
        heard += self.link.record(self.patience).data
        for request in requests:
            heard = heard.replace(request.encode(), b"", 1)  # The adapter's echo.
        if not heard.strip(b"\0"):
            return True
        self._exchange.discard_input()
        return False

    def find(self, seconds: float = 0.0, nodes: Iterable[int] | None = None) -> int:
        """Look for the sensor at `nodes`, by default wherever it may have gone, and follow it."""
        if nodes is None:
            nodes = [self.node, *self.guard.nodes]
        taken = self.other_nodes() - {self.node}
        candidates = [node for node in dict.fromkeys(nodes) if node not in taken]

        has_missed = False

        def look() -> int:
            nonlocal has_missed
            garbled = ""
            for node in candidates:
                try:
                    if self.answers(node) and (not has_missed or self._answers_again(node)):
                        return node
                except BadReply as error:
                    garbled = f" ({error})"
                has_missed = True
            where = " or ".join(map(str, candidates)) if len(candidates) < 9 else "any number"
            raise NoReply(f"no answer to ECHO at node {where}{garbled}")

        self.node = self._retrier.call(look, retry_on=NoReply, seconds=seconds)
        return self.node

    def _answers_again(self, node: int) -> bool:
        """An ACK has no address: that one may have been a late answer to an earlier ECHO."""
        self._exchange.discard_input(quiet=self._exchange.patience)
        return self.answers(node)

    def set_node(self, node: int) -> None:
        self.set("node", node)

    def may_move_to(self, node: int) -> None:
        """Call before a damaged frame that a faulty sensor could take for a change of node."""
        self.guard.before_move(node=node)

    def get_model(self) -> bytes:
        """The bytes after the ACK. The datasheet reserves this command and gives no format."""
        return self._ask_reserved(Command.GET_MODEL)

    def get_hardware_revision(self) -> bytes:
        return self._ask_reserved(Command.GET_HARDWARE_REVISION)

    # Settings

    def set(self, name: str, value: int) -> None:
        """Write one field of `Settings`."""
        if name not in SETTINGS:
            raise ValueError(f"unknown setting '{name}'; {choices(name, SETTINGS)}")
        setting = SETTINGS[name]
        if value not in setting.values:
            raise ValueError(f"{name} takes 0..{len(setting.values) - 1}, not {value!r}")
        self._order(setting.request(self.node, int(value)))
        if name == "interrupt":
            self.history.alarms_may_be_on = Interrupt(value).on_bus
        elif name == "node" and value != self.node:
            at_once = self.profile.node_change == "at_once"
            self.find(self._exchange.reply_timeout, [value, self.node][:: 1 if at_once else -1])

    def get(self, name: str) -> Any:
        """Read one field of `Settings`. No command reads the node."""
        if name not in READABLE_SETTINGS:
            raise ValueError(f"unknown setting '{name}'; {choices(name, READABLE_SETTINGS)}")
        setting = SETTINGS[name]
        assert setting.getter is not None
        [code] = self._ask(setting.getter, 1, lambda data: f"{name} = {data[0]}")
        if code >= len(setting.values):
            raise BadReply(f"{name} reads {code}, and the highest is {len(setting.values) - 1}")
        if name == "interrupt":
            self.history.alarms_may_be_on = Interrupt(code).on_bus
        return setting.values[code]

    def get_settings(self) -> Settings:
        return Settings(self.node, **{name: self.get(name) for name in READABLE_SETTINGS})

    def configure(self, settings: Settings | None = None, **changes: Any) -> None:
        """Write the named settings, or all of `settings` but the node, in a safe order."""
        values = {name: getattr(settings, name) for name in READABLE_SETTINGS} if settings else {}
        values |= changes
        replace(Settings(), **values)  # Refuses an unknown name before anything is sent.
        if "interrupt" in values and len(values) > 1 and self.history.alarms_may_be_on:
            self.set_interrupt(Interrupt.OFF)
        for name in SETTINGS:
            if name in values:
                self.set(name, values[name])

    def set_full_scale(self, full_scale: FullScale) -> None:
        self.set("full_scale", full_scale)

    def set_threshold(self, level: int) -> None:
        self.set("threshold", level)

    def set_duration(self, steps: int) -> None:
        self.set("duration", steps)

    def set_axis(self, axis: Axis) -> None:
        self.set("axis", axis)

    def set_output(self, output: Output) -> None:
        self.set("output", output)

    def set_behaviour(self, behaviour: Behaviour) -> None:
        self.set("behaviour", behaviour)

    def set_interrupt(self, interrupt: Interrupt) -> None:
        self.set("interrupt", interrupt)

    def get_full_scale(self) -> FullScale:
        return FullScale(self.get("full_scale"))

    def get_threshold(self) -> int:
        return int(self.get("threshold"))

    def get_duration(self) -> int:
        return int(self.get("duration"))

    def get_axis(self) -> Axis:
        return Axis(self.get("axis"))

    def get_output(self) -> Output:
        return Output(self.get("output"))

    def get_behaviour(self) -> Behaviour:
        return Behaviour(self.get("behaviour"))

    def get_interrupt(self) -> Interrupt:
        return Interrupt(self.get("interrupt"))

    # Memory. Each returns when the sensor answers again.

    def save(self) -> None:
        self._use_memory(Command.SAVE)

    def recall(self) -> None:
        self._use_memory(Command.RECALL)

    def factory_reset(self) -> None:
        self._use_memory(Command.FACTORY_RESET)

    # Readings

    def read_acceleration(self) -> Counts:
        return self._ask_counts(Command.GET_XYZ)

    def read_axis(self, axis: Axis) -> int:
        command = (Command.GET_X, Command.GET_Y, Command.GET_Z)[Axis(axis)]
        return _signed(self._ask(command, 2, lambda data: f"{_signed(data)} counts"))

    def read_positive_peaks(self) -> Counts:
        return self._ask_counts(Command.GET_POSITIVE_PEAKS)

    def read_negative_peaks(self) -> Counts:
        return self._ask_counts(Command.GET_NEGATIVE_PEAKS)

    def read_average(self) -> Counts:
        return self._ask_counts(Command.GET_AVERAGE, self._average_timeout)

    def read_temperature(self) -> int:
        """In °C."""
        return _celsius(self._ask(Command.GET_TEMPERATURE, 1, lambda data: f"{_celsius(data)} °C"))

    def to_g(self, counts: float, full_scale: FullScale) -> float:
        return counts / self.profile.counts_per_g[full_scale]

    def read_burst(self) -> Stream:
        seconds = BURST_SAMPLES / _SLOWEST_BURST_HZ
        # The sensor may take all the samples before it sends the first.
        return self._stream(Command.GET_BURST, seconds / 4, seconds)

    def start_continuous(self, seconds: float) -> Stream:
        """Return the first `seconds` of a stream that only a loss of power ends."""
        return self._stream(Command.GET_CONTINUOUS, 0.0, seconds)

    def collect_alarms(self, seconds: float = 0.0) -> list[Alarm]:
        """The alarm packets of any node since the last call, after listening for `seconds`."""
        self._exchange.check_quiet(seconds)
        return self._exchange.take_alarms()

    # Below the commands

    def send_raw(
        self, data: bytes, note: str = "raw bytes", *, expect_reply: bool = False
    ) -> bytes:
        """Send any bytes, and return all that comes back until the bus is quiet.

        Without `expect_reply`, the wait is only as long as this sensor's replies usually take.
        """
        for request in RequestParser().feed(data):
            self.history.note(request)
        self.guard.before_change()
        self.history.alarms_may_be_on = True
        patience = self._exchange.patience
        longest = max(self.profile.save_timeout_ms / 1000, self._average_timeout)
        wait = longest if expect_reply else patience
        heard = self._exchange.send_and_record(
            data, note, start_within=wait, seconds=5 * patience, quiet=patience
        )
        # A neighbour may raise an alarm at any time, and a reply may look like one.
        rest = split_alarms(heard.data, self.other_nodes())[1]
        return heard.data if expect_reply and not rest else rest

    def check_quiet(self, seconds: float = 0.0) -> None:
        """Raise BadReply if anything but an alarm packet has come, or comes in `seconds`."""
        self._exchange.check_quiet(seconds)

    def discard_input(self) -> bytes:
        return self._exchange.discard_input()

    @property
    def patience(self) -> float:
        """How long a silence must last to count as one, judged by this sensor's replies."""
        return self._exchange.patience

    @property
    def reply_seconds(self) -> float:
        """The time from the last request to its reply, the adapter's delay included."""
        return self._exchange.reply_seconds

    @property
    def _average_timeout(self) -> float:
        """The sensor may take its samples only when asked."""
        return self._exchange.reply_timeout + self.link.latency + _AVERAGE_SECONDS

    def _alarm_nodes(self) -> frozenset[int]:
        own = {self.node, *self.guard.nodes} if self.history.alarms_may_be_on else ()
        return self.other_nodes().union(own)

    def _ask(self, command: Command, length: int, explain: Callable[[bytes], str]) -> bytes:
        return self._exchange.ask(Request(self.node, command), length, explain)

    def _ask_counts(self, command: Command, timeout: float | None = None) -> Counts:
        def explain(data: bytes) -> str:
            return "x {}, y {}, z {}".format(*_counts(data))

        return _counts(self._exchange.ask(Request(self.node, command), 6, explain, timeout))

    def _order(self, request: Request, timeout: float | None = None) -> None:
        self.history.note(request)
        [named] = self._exchange.ask(request, 1, lambda _: "ACK", timeout)
        if named != request.command:
            expected = f"40 {request.command:02X}"
            raise BadReply(f"{request.describe()}: expected {expected}, got 40 {named:02X}")

    def _use_memory(self, command: Command) -> None:
        timeout = self.profile.save_timeout_ms / 1000
        self._order(Request(self.node, command), timeout + self.link.latency)
        waited = self.reply_seconds
        self.link.clock.sleep(_FLASH_SETTLE)
        try:
            # It may restart to take up the settings.
            self.find(timeout + self.profile.boot_timeout_ms / 1000)
        except UnitError as error:
            raise NoReply(f"after {in_words(command)}: {error}") from None
        self._exchange.reply_seconds = waited

    def _listen(self, command: Command, delay: float, seconds: float, quiet: float) -> Recording:
        request = Request(self.node, command)
        self.history.note(request)
        wait = self._exchange.reply_timeout + self.link.latency + delay
        heard = self._exchange.send_and_record(
            request.encode(), request.describe(), start_within=wait, seconds=seconds, quiet=quiet
        )
        if not heard.data:
            raise NoReply(f"{request.describe()}: no reply within {wait * 1000:.0f} ms")
        if heard.data[0] != ACK:
            got = hex_bytes(heard.data, 24)
            raise BadReply(f"{request.describe()}: expected a reply that starts with 40, got {got}")
        return heard

    def _ask_reserved(self, command: Command) -> bytes:
        patience = self._exchange.patience
        data = self._listen(command, 0.0, 2 * patience, patience).data
        self.link.trace.explain("reserved reply")
        return (split_alarms(data, self._alarm_nodes())[1].lstrip(b"\0") or data)[1:]

    def _stream(self, command: Command, delay: float, seconds: float) -> Stream:
        heard = self._listen(command, delay, seconds, max(_STREAM_PAUSE, self._exchange.patience))
        has_ack, data = split_ack(heard.data, command)
        stream = Stream(data, detect_layout(data), heard.arrivals, heard.host_stall, has_ack)
        self.link.trace.explain(f"{len(stream.samples)} samples")
        return stream


def _signed(data: bytes) -> int:
    return int.from_bytes(data, signed=True)


def _counts(data: bytes) -> Counts:
    return Counts(*struct.unpack(">3h", data))


def _celsius(data: bytes) -> int:
    return _signed(data) + TEMPERATURE_ZERO_C
