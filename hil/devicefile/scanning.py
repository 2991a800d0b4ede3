"""Looks for the units of a device file, with the one read that its driver probes with."""

import contextlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar

from hil.devicefile.description import DeviceFile
from hil.devicefile.driver import Device
from hil.devicefile.frames.commands import GET, FramesFile
from hil.devicefile.frames.driver import FramesDevice
from hil.devicefile.modbus import protocol as modbus
from hil.devicefile.modbus.driver import ModbusDevice
from hil.errors import BadReply, NoReply, Refused
from hil.kit.device import (
    UNIT_ERRORS,
    CanExchange,
    CanLink,
    Frame,
    QuickSweep,
    Scannable,
    ScanScope,
    SerialLink,
)

_USUAL_BAUDRATES = (9600, 19_200, 38_400, 57_600, 115_200, 4800)
_REPLY_SECONDS_IF_UNSTATED = 1.0
_HOST_SECONDS = 0.05
# A node's turn in a quick sweep: the bits of a request and a short reply, and time to begin that.
_SERIAL_TURN, _CAN_TURN = (200, 0.02), (300, 0.005)
_RECENT_REQUESTS = 8
# No network has a server at each of these, unless one server answers to any number.
_UNLIKELY_NODES = (173, 211, 246)
_MOST_EXPECTED = 8


class _EchoFilter:
    """Tells a serial adapter's echo, which may come late and in pieces, from a unit's bytes."""

    def __init__(self) -> None:
        self.sent: deque[bytes] = deque(maxlen=_RECENT_REQUESTS)
        self._rest = b""

    def is_more_than_echo(self, data: bytes) -> bool:
        rest = self._rest + data
        for request in self.sent:
            rest = rest.replace(request, b"")
        # Many adapters make a zero of the moment at which the line turns around.
        start = rest.lstrip(b"\0")
        is_echo = not start or any(each.lstrip(b"\0").startswith(start) for each in self.sent)
        self._rest = rest[-len(start) - 1 :] if is_echo else b""
        return not is_echo


class DeviceScanning(Scannable):
    """The part of a device file's keeper that sweeps the nodes."""

    file: ClassVar[DeviceFile]
    driver: Device

    @property
    def probes_any_id(self) -> bool:
        return not self.file.is_only_heard

    @property
    def scan_rates(self) -> Sequence[int]:
        file = self.file
        if file.link_type == "serial" and not (file.baudrate or file.bitrates):
            return _USUAL_BAUDRATES
        defaults = (value.default for value in file.values.values() if value.role == "rate")
        return [*filter(None, [file.baudrate, *defaults]), *file.bitrates]

    @property
    def scan_parities(self) -> Sequence[str]:
        """Modbus specifies even parity, and many sensors come with none."""
        return ("none", "even") if self.file.protocol == "modbus-rtu" else ("none",)

    def sweep_nodes(self, nodes: Sequence[int], scope: ScanScope) -> Iterator[int]:
        link = self.driver.link
        if self.file.is_only_heard:
            yield from self._heard_among(nodes, scope)
        elif self.file.protocol == "modbus-tcp":
            yield from self._served_among(nodes, scope)
        else:
            ask = self._asker_on_can(link) if isinstance(link, CanLink) else self._asker(link)
            pace, longest = self._pace_and_longest(link.bitrate, scope)
            sweep = QuickSweep(clock=link.clock, ask=ask, confirm=self._is_at, longest=longest)
            yield from sweep.run(nodes, pace)
            if sweep.has_given_up:
                text = f"the search at {link.bitrate} bit/s was given up: the link is never quiet"
                scope.blind_spots.append(text)

    def sweep_seconds(self, count: int, bitrate: int, scope: ScanScope) -> float:
        if self.file.is_only_heard:
            return 0.0
        return QuickSweep.seconds(count, *self._pace_and_longest(bitrate, scope))

    def _pace_and_longest(self, bitrate: int, scope: ScanScope) -> tuple[float, float]:
        bits, seconds = _SERIAL_TURN if self.file.link_type == "serial" else _CAN_TURN
        reply = self.file.reply_seconds or _REPLY_SECONDS_IF_UNSTATED
        longest = reply + _HOST_SECONDS + self.driver.link.latency + bits / bitrate
        is_slow = scope.is_patient or self.file.protocol == "modbus-tcp"
        return longest if is_slow else seconds + bits / bitrate, longest

    def _is_at(self, node: int) -> bool:
        self.driver.node = node
        try:
            # Twice, since a reply that names no node may be a late one to another.
            self.driver.probe()
            self.driver.probe()
        except UNIT_ERRORS:
            return False
        return True

    def _probe_for(self, node: int) -> bytes:
        driver = self.driver
        if isinstance(driver, ModbusDevice):
            place = driver.file.shortest.place
            return driver.frame(modbus.read_request(place.table, place.address, place.count), node)
        assert isinstance(driver, FramesDevice)
        return driver.request(driver.file.probes[0], node=node)

    def _asker(self, link: SerialLink) -> Callable[[int, float], bool]:
        echo = _EchoFilter()

        def ask(node: int, seconds: float) -> bool:
            echo.sent.append(request := self._probe_for(node))
            with contextlib.suppress(NoReply):  # A scan may withhold it.
                link.write(request, f"node {node}: who is there?")
            return echo.is_more_than_echo(link.record(seconds).data)

        return ask

    def _asker_on_can(self, link: CanLink) -> Callable[[int, float], bool]:
        file, exchange = self.file, CanExchange(link, 0)
        assert isinstance(file, FramesFile)
        request_id, reply_id, reply = file.request_id, file.reply_id, file.probes[0].reply
        assert request_id
        assert reply_id
        asked = set()

        def ask(node: int, seconds: float) -> bool:
            asked.add(reply_id.at(node))
            link.send(Frame(request_id.at(node), self._probe_for(node)), "who is there?")
            heard = [frame.data for frame in exchange.arrivals(seconds) if frame.id in asked]
            return any(file.nak_in(data) or (reply and reply.whole(data)) for data in heard)

        return ask

    def _heard_among(self, nodes: Sequence[int], scope: ScanScope) -> Iterator[int]:
        """Go by the source addresses of J1939 messages. Any other message names no node."""
        sender, sources, usual = self.file.dbc, set(), set()
        assert sender is not None
        for frame in scope.heard:
            if message := sender.message_in(frame, source := frame.id.value & 0xFF):
                if message.is_j1939:
                    sources.add(source)
                else:
                    usual.add(self.file.node)
        return (node for node in nodes if node in (sources or usual))

    def _served_among(self, nodes: Sequence[int], scope: ScanScope) -> Iterator[int]:
        if all(map(self._is_at, _UNLIKELY_NODES)):
            return iter(nodes[:1] if scope.is_likely else ())
        return filter(self._is_at, nodes)

    def identify_found(self) -> dict[str, str]:
        """Also compare the values that the file `expect`s, which tell one product from another."""
        if self.file.is_only_heard:
            return {}
        facts = self.identify()
        fixed = [each for each in self.file.readable if each.expect is not None]
        for value in fixed[:_MOST_EXPECTED]:
            try:
                found = self.driver.read(value.name)
            except Refused as error:
                raise BadReply(f"it has no {value.name} ({error})") from None
            if value.show(found) != value.show(value.expect):
                wanted = value.show(value.expect)
                raise BadReply(f"its {value.name} is {value.show(found)}, and not {wanted}")
        return facts

    def understands(self, request: bytes) -> bool:
        if isinstance(self.file, FramesFile):
            return any(self.file.requests_in(request))
        return modbus.has_good_crc(request)

    def would_obey(self, request: bytes | Frame) -> bool:
        file = self.file
        if file.protocol == "modbus-rtu" and isinstance(request, bytes):
            return modbus.has_good_crc(request) and request[1] not in modbus.TABLE_READ_BY
        if not isinstance(file, FramesFile):
            return False
        if isinstance(request, bytes):
            return any(_holds_command(file, request[start:]) for start in range(len(request)))
        own = file.request_id
        assert own is not None
        node = request.id.value - own.base if own.has_node else file.node
        is_heard = node in file.nodes and request.id == own.at(node)
        return is_heard and _holds_command(file, request.data)


def _holds_command(file: FramesFile, data: bytes) -> bool:
    """Return whether the bytes begin with a whole write or action of the file."""
    for command in (each for each in file.commands if each.kind != GET and each.code in data):
        with contextlib.suppress(BadReply):
            if (match := command.request.match(data)) and match.is_intact:
                return True
    return False
