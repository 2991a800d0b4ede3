"""Finds an A2C-TRI whose bit rate or filters are not known, and gives it the rig file's."""

import struct
from collections.abc import Iterator, Sequence

from hil.devices.a2c import protocol
from hil.devices.a2c.driver import A2c
from hil.devices.a2c.exchange import PROBE
from hil.dut.finder import Address, Finder, Site, bitrate_of, bitrates_to_search, node_of
from hil.kit.device import Connection
from hil.kit.protocol import HIGHEST_STANDARD_ID, CanId, Frame

Answer = tuple[CanId, bytes]
"""The ID that a sensor sends with, and its serial number."""

_PROBE_BITS = 110
# What an slcan adapter's serial line carries.
_FASTEST_PACE = 0.001
_LISTENING_SECONDS = 1.2
_RECOVERY_SECONDS = 0.5
_RECOVERY_REPLY = b"\x03\xff"
# The quanta of the datasheet's example of a custom bit rate.
_SEGMENTS = (13, 2)


def request_id_of(address: Address) -> CanId | None:
    if isinstance(address, dict) and "extended_node" in address:
        can_id = CanId(address["extended_node"], extended=True)
    elif (node := node_of(address)) is not None:
        can_id = CanId(node)
    else:
        return None
    return can_id if can_id.is_legal else None


def _address(bitrate: int, request_id: CanId) -> Address:
    key = "extended_node" if request_id.extended else "node"
    return {key: request_id.value, "bitrate": bitrate}


class A2cFinder(Finder):
    def __init__(self, a2c: A2c, connection: Connection, site: Site) -> None:
        self._a2c = a2c
        self._link = a2c.link
        self._node = connection.node
        self._other_can_ids = connection.other_can_ids
        self._site = site
        self._blind_spots: list[str] = []
        self.home = _address(self._link.spec.bitrate, CanId(connection.node))

    def misplacement(self) -> str:
        wanted, found = self._site.can_id, self._a2c.sends_with
        if self._site.insists_on_can_id and found is not None and found.value != wanted:
            return f"it sent with ID {found.value:#x}"
        return ""

    def search(self, hints: Sequence[Address]) -> Iterator[list[Address]]:
        presets = [self._a2c.profile.factory_bitrate, *protocol.BITRATES.values()]
        rates, self._blind_spots = bitrates_to_search(
            self._link.spec, hints, presets, has_neighbours=bool(self._a2c.other_nodes())
        )
        likely = [CanId(self._node), *map(request_id_of, hints), CanId(protocol.FACTORY_FILTER)]
        for rate in rates:
            yield self._search_at(rate, [can_id for can_id in likely if can_id])
        if filters := self._ask_for_filters():
            for rate in rates:
                yield self._search_at(rate, filters)
        for rate in rates:
            if self._may_sweep(rate):
                yield self._search_at(rate, [*map(CanId, range(HIGHEST_STANDARD_ID, -1, -1))])

    def blind_spots(self) -> list[str]:
        return [*dict.fromkeys(self._blind_spots)]

    def look_at(self, address: Address) -> None:
        a2c, request_id = self._a2c, request_id_of(address)
        assert request_id is not None
        self._link.set_bitrate(bitrate_of(address) or self._link.bitrate)
        a2c.exchange.request_id, a2c.exchange.can_id = request_id, None
        a2c.history.bitrates, a2c.history.request_ids = [self._link.bitrate], [request_id]

    def describe(self, address: Address) -> str:
        request_id = request_id_of(address)
        assert request_id is not None
        kind = "extended filter" if request_id.extended else "filter"
        return f"{kind} {request_id.value} at {bitrate_of(address)} bit/s"

    def move_home(self) -> Iterator[str]:
        a2c, site, rate = self._a2c, self._site, self._link.spec.bitrate
        found = a2c.get_standard_filters()
        filters = [self._node if value in site.neighbour_nodes else value for value in found]
        if self._node not in filters:
            filters[0] = self._node
        for name, pair in (("filters_1_2", slice(0, 2)), ("filters_3_4", slice(2, 4))):
            if tuple(filters[pair]) != found[pair]:
                a2c.set(name, *filters[pair])
        a2c.find(a2c.exchange.reply_timeout, request_ids=[CanId(self._node)])
        if site.can_id is not None and a2c.get_can_id().value != site.can_id:
            a2c.set_can_id(site.can_id, extended=site.can_id > HIGHEST_STANDARD_ID)
        if rate != self._link.bitrate and rate in protocol.BITRATES.values():
            a2c.set_bitrate(rate, retransmit=bool(a2c.get("bitrate")[1]))
        elif rate != self._link.bitrate:
            fastest = protocol.custom_bitrate((0, *_SEGMENTS, 1), is_quanta_less_one=False)
            a2c.set_custom_bitrate(round(fastest / rate), *_SEGMENTS)
        a2c.save()
        saved = f"saved filter {self._node}, CAN ID {site.can_id:#x} and {rate} bit/s"
        yield saved + ("" if site.switch else ", and with them its working settings")

    def _ask_for_filters(self) -> list[CanId]:
        """Section 23: just after power-on, a sensor tells its first two filters at 75 kbit/s."""
        link, switch = self._link, self._site.switch
        filters: list[CanId] = []
        can_ask = link.spec.can_make(protocol.RECOVERY_BITRATE) and not self._a2c.other_nodes()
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

    def _may_sweep(self, rate: int) -> bool:
        """To a device of another kind, the probe could be a command on one of its own IDs."""
        self._link.set_bitrate(rate)
        heard = self._a2c.exchange.discard_input(_LISTENING_SECONDS)
        own = (*protocol.PERIODIC_COMMANDS, PROBE[0])
        if self._site.has_strangers() or any(not f.data or f.data[0] not in own for f in heard):
            text = "not every filter was tried, since devices of another kind are on the bus"
            self._blind_spots.append(text)
            return False
        return True

    def _search_at(self, rate: int, ids: list[CanId]) -> list[Address]:
        """An ID for each sensor that answers, to which no other sensor does."""
        self._link.set_bitrate(rate)
        taken = self._other_can_ids()
        left = [can_id for can_id in dict.fromkeys(ids) if can_id.value not in taken]
        found: dict[Answer, Address] = {}
        while asked := self._ask_until_answered(left, self._pace(), found):
            left = left[len(asked) :]
            can_id = self._narrow(asked, found)
            if can_id is None:
                continue
            # What was sent behind it may have a second answer.
            left = asked[asked.index(can_id) + 1 :] + left
            self._drain()
            self._link.send(Frame(can_id, PROBE), "who has this filter?")
            answers = set(self._answers(self._a2c.exchange.reply_timeout))
            if len(answers) == 1 and not self._is_neighbour(answer := answers.pop()):
                found[answer] = _address(self._link.bitrate, can_id)
        return [*found.values()]

    def _narrow(self, asked: list[CanId], known: dict[Answer, Address]) -> CanId | None:
        """An answer does not name its request, so go back over them, ever more slowly."""
        pace, slowest = self._pace(), self._a2c.exchange.reply_timeout
        while len(asked) > 1 and pace < slowest:
            pace = min(4 * pace, slowest)
            asked = self._ask_until_answered(asked[::-1], pace, known)
        return asked[-1] if asked else None

    def _ask_until_answered(
        self, ids: list[CanId], pace: float, known: dict[Answer, Address]
    ) -> list[CanId]:
        """The IDs that were asked before a new sensor answered. Empty if none did."""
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
        """From any sensor, also a neighbour."""
        clock = self._link.clock
        deadline = clock.now() + seconds
        while (left := deadline - clock.now()) > 0 and (frame := self._link.receive(left)):
            if frame.data.startswith(PROBE) and len(frame.data) > len(PROBE):
                yield frame.id, frame.data

    def _is_neighbour(self, answer: Answer) -> bool:
        return answer[0].value in self._other_can_ids()

    def _drain(self) -> None:
        self._a2c.exchange.discard_input(0.1 + self._link.latency)

    def _pace(self) -> float:
        return max(_PROBE_BITS / self._link.bitrate, _FASTEST_PACE)
