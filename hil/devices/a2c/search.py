"""Looks for an A2C-TRI whose bit rate or filters are not known."""

import math
import struct
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

from hil.devices.a2c import protocol
from hil.devices.a2c.driver import A2c
from hil.devices.a2c.exchange import PROBE
from hil.kit.device import BusAddress, Connection, Scannable, ScanScope, SearchScope, Sweep
from hil.kit.protocol import HIGHEST_STANDARD_ID, CanId, Frame

Answer = tuple[CanId, bytes]
"""The ID that a sensor sends with, and its serial number."""

_PROBE_BITS = 110
# What an slcan adapter's serial line carries.
_FASTEST_PACE = 0.001
_LISTENING_SECONDS = 1.2
_DRAIN_SECONDS = 0.1
_FILTERS = 4
_RECOVERY_SECONDS = 0.5
_RECOVERY_REPLY = b"\x03\xff"
_STRANGERS = "not every filter was tried, since devices of another kind are on the bus"


class A2cSearch:
    """Probes many filters at once, and then works out which of them a sensor has answered."""

    def __init__(self, a2c: A2c, connection: Connection) -> None:
        self._a2c = a2c
        self._link = a2c.link
        self._power = connection.power
        self._neighbours = connection.neighbours
        self.shared: list[CanId] = []
        """The filters that more than one sensor has answered."""

    def sweeps(self, scope: SearchScope) -> Iterator[Sweep]:
        """Yield the likely filters, those that the sensor tells at power-on, and then all."""
        likely = [CanId(address.node, address.extended) for address in scope.likely]
        yield partial(self.ask, [*likely, CanId(protocol.FACTORY_FILTER)])
        if scope.is_recovery:
            if filters := self._ask_for_filters():
                yield partial(self.ask, filters)
            yield partial(self._ask_all, scope)

    def _ask_for_filters(self) -> list[CanId]:
        """Ask for the first two filters at 75 kbit/s, just after power-on (section 23)."""
        link, switch = self._link, self._power
        filters: list[CanId] = []
        can_ask = link.can_make(protocol.RECOVERY_BITRATE) and not self._a2c.other_nodes()
        if switch is None or not can_ask:
            return []
        request = Frame(CanId(protocol.RECOVERY_ID), protocol.RECOVERY_REQUEST)
        link.set_bitrate(link.spec.bitrate)
        switch.cut_power()
        with link.at_bitrate(protocol.RECOVERY_BITRATE):
            # The window may be over when the relay's call returns, so the frame goes out first.
            link.send(request, "recover filters")
            switch.switch_on()
            deadline = link.clock.now() + _RECOVERY_SECONDS
            while link.clock.now() < deadline:
                if (reply := link.receive(0.005)) is None:
                    link.send(request, "recover filters")
                elif reply.data.startswith(_RECOVERY_REPLY) and len(reply.data) == 8:
                    filters += map(CanId, struct.unpack_from(">HH", reply.data, 4))
        link.clock.sleep(self._a2c.profile.boot_timeout_ms / 1000)
        return [can_id for can_id in filters if can_id.is_legal]

    def _ask_all(self, scope: SearchScope) -> list[BusAddress]:
        """Probe every filter, unless a device of another kind could take that for a command."""
        heard = self._a2c.exchange.discard_input(_LISTENING_SECONDS)
        if self.has_strangers(heard):
            scope.blind_spots.append(_STRANGERS)
            return []
        return self.ask([*map(CanId, range(HIGHEST_STANDARD_ID, -1, -1))])

    def has_strangers(self, heard: Iterable[Frame]) -> bool:
        """Return whether a device of another kind is on the bus, or has sent one of the frames."""
        own = (*protocol.PERIODIC_COMMANDS, PROBE[0], protocol.Command.NAK)
        is_heard = any(not frame.data or frame.data[0] not in own for frame in heard)
        return is_heard or self._neighbours.has_strangers()

    def ask(self, ids: list[CanId]) -> list[BusAddress]:
        """Return an ID for each sensor that answers, to which no other sensor does."""
        return [*self.ask_each(ids, {})]

    def ask_each(self, ids: list[CanId], found: dict[Answer, BusAddress]) -> Iterator[BusAddress]:
        """Like `ask`, but yield each as it comes, and add it to those that were `found` before."""
        taken = self._neighbours.powered_can_ids()
        left = [
            can_id for can_id in dict.fromkeys(ids) if can_id.is_legal and can_id.value not in taken
        ]
        while asked := self._ask_until_answered(left, _pace(self._link.bitrate), found):
            left = left[len(asked) :]
            can_id = self._narrow(asked, found)
            if can_id is None:
                continue
            # What was sent about the same time may have a second answer.
            recent = math.ceil(self._a2c.exchange.reply_timeout / _pace(self._link.bitrate))
            start = min(asked.index(can_id), max(len(asked) - recent, 0))
            left = [each for each in asked[start:] if each != can_id] + left
            answers = self.answers_to(can_id)
            if len(answers) > 1:
                self.shared.append(can_id)
            elif answers and not ((answer := answers.pop()) in found or self._is_neighbour(answer)):
                found[answer] = BusAddress(can_id.value, self._link.bitrate, can_id.extended)
                yield found[answer]

    def answers_to(self, can_id: CanId) -> set[Answer]:
        """Probe one filter, and wait for every sensor that has it."""
        self._drain()
        self._link.send(Frame(can_id, PROBE), "who has this filter?")
        return set(self._answers(self._a2c.exchange.reply_timeout))

    def _narrow(self, asked: list[CanId], known: dict[Answer, BusAddress]) -> CanId | None:
        """Go back over the IDs ever more slowly, since an answer does not name its request."""
        pace, slowest = _pace(self._link.bitrate), self._a2c.exchange.reply_timeout
        while len(asked) > 1 and pace < slowest:
            pace = min(4 * pace, slowest)
            asked = self._ask_until_answered(asked[::-1], pace, known)
        return asked[-1] if asked else None

    def _ask_until_answered(
        self, ids: list[CanId], pace: float, known: dict[Answer, BusAddress]
    ) -> list[CanId]:
        """Return the IDs that were asked before a new sensor answered. Empty if none did."""
        self._drain()
        for count, can_id in enumerate(ids, start=1):
            # The queue is full if nobody acknowledges at this rate, or just for the moment.
            is_last = not self._send_probe(can_id) or count == len(ids)
            answers = self._answers(self._a2c.exchange.reply_timeout if is_last else pace)
            if any(answer not in known and not self._is_neighbour(answer) for answer in answers):
                return ids[:count]
            if is_last:
                break
        return []

    def _send_probe(self, can_id: CanId) -> bool:
        for _ in range(5):
            if self._link.send(Frame(can_id, PROBE), "who is there?"):
                return True
            self._link.clock.sleep(0.05)
        return False

    def _answers(self, seconds: float) -> Iterator[Answer]:
        """Yield the answers of any sensor, also a neighbour."""
        clock = self._link.clock
        deadline = clock.now() + seconds
        while (left := deadline - clock.now()) > 0 and (frame := self._link.receive(left)):
            if frame.data.startswith(PROBE) and len(frame.data) > len(PROBE):
                yield frame.id, frame.data

    def _is_neighbour(self, answer: Answer) -> bool:
        return answer[0].value in self._neighbours.powered_can_ids()

    def _drain(self) -> None:
        self._a2c.exchange.discard_input(_DRAIN_SECONDS + self._link.latency)


def _pace(bitrate: int) -> float:
    return max(_PROBE_BITS / bitrate, _FASTEST_PACE)


class A2cScanning(Scannable):
    """The part of an A2C-TRI's keeper that `hil scan` uses. It sends only GET information."""

    driver: A2c

    @cached_property
    def _scanned(self) -> dict[Answer, BusAddress]:
        return {}

    @property
    def scan_rates(self) -> Sequence[int]:
        return [self.driver.profile.factory_bitrate, *protocol.BITRATES.values()]

    def sweep_nodes(self, nodes: Sequence[int], scope: ScanScope) -> Iterator[int]:
        search = A2cSearch(self.driver, self.connection)
        if not scope.is_likely:
            # A node may have waited for this rate, to get its frame acknowledged.
            self.driver.exchange.discard_input(_DRAIN_SECONDS + self.driver.link.latency)
            if search.has_strangers(scope.heard):
                scope.blind_spots.append(f"{_STRANGERS}; --node names one that is safe to try")
                return
        self.driver.exchange.reply_timeout = self._reply_seconds(scope)
        for address in search.ask_each([*map(CanId, nodes)], self._scanned):
            # A sensor's filters are often a row, whose first is the one that people know.
            node, own = address.node, {a for a, at in self._scanned.items() if at is address}
            while node - 1 in nodes and node > address.node - _FILTERS + 1:
                if search.answers_to(CanId(node - 1)) != own:
                    break
                node -= 1
            yield node
        scope.blind_spots.extend(
            f"several sensors answer at filter {each.value}: connect one at a time"
            for each in search.shared[:1]
        )

    def sweep_seconds(self, count: int, bitrate: int, scope: ScanScope) -> float:
        return count * _pace(bitrate) + _DRAIN_SECONDS + self._reply_seconds(scope)

    def _reply_seconds(self, scope: ScanScope) -> float:
        longest = self.driver.profile.reply_timeout_ms / 1000
        return scope.reply_seconds(longest) + self.driver.link.latency

    def identify_found(self) -> dict[str, str]:
        self.driver.find()  # Until its ID is known, any other node's frame would pass for a reply.
        return self.identify()

    def rig_keys(self) -> dict[str, Any]:
        can_id = self.driver.sends_with
        return {} if can_id is None else {"can_id": can_id.value}

    def would_obey(self, request: bytes | Frame) -> bool:
        """Judge by the factory's filters. The commands from MODE on only read."""
        if not isinstance(request, Frame) or request.id.extended or not request.data:
            return False
        is_heard = 0 <= request.id.value - protocol.FACTORY_FILTER < _FILTERS
        return is_heard and request.data[0] < protocol.Command.MODE
