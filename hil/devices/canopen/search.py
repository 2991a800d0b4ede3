"""Finds a CANopen node whose ID or bit rate is not known, and gives it the rig file's by LSS."""

import contextlib
from collections.abc import Iterator, Sequence

from hil.devices.canopen import permissions, protocol
from hil.devices.canopen.driver import CanopenNode
from hil.devices.canopen.protocol import Lss, Nmt, Place, State
from hil.dut.finder import Address, Finder, Site, bitrate_of, bitrates_to_search, node_of
from hil.errors import NoReply, NotTested
from hil.kit.device import UNIT_ERRORS, Connection, missing_consent

_INQUIRIES = (Lss.INQUIRE_VENDOR, Lss.INQUIRE_PRODUCT, Lss.INQUIRE_REVISION, Lss.INQUIRE_SERIAL)
_SWITCH_DELAY_MS = 100


def store_by_lss(node: CanopenNode, home: Place, bitrates: Sequence[int]) -> None:
    """For a node in LSS's configuration state. `bitrates` is its table."""
    if node.node != home.node:
        node.lss.set_node(home.node)
    if node.link.bitrate != home.bitrate and home.bitrate in bitrates:
        node.lss.set_bit_timing(bitrates.index(home.bitrate), [home.bitrate])
    node.lss.store()


class CanopenFinder(Finder):
    def __init__(self, node: CanopenNode, connection: Connection, site: Site) -> None:
        home = Place(connection.node, node.link.spec.bitrate)
        self._other_can_ids = connection.other_can_ids
        self.home = home._asdict()
        self._home = home
        self._node = node
        self._site = site
        self._blind_spots: list[str] = []

    @staticmethod
    def lss_bitrates(node: CanopenNode) -> Sequence[int]:
        return protocol.CIA_BITRATES

    @property
    def may_restart(self) -> bool:
        return self._node.allowed >= permissions.EVERYTHING

    def search(self, hints: Sequence[Address]) -> Iterator[list[Address]]:
        node, stated = self._node, sorted(self._node.description.bitrates)
        rates, self._blind_spots = bitrates_to_search(
            node.link.spec, hints, stated, has_neighbours=bool(node.other_nodes())
        )
        taken = self._other_can_ids()
        free = [
            number for number in protocol.NODES if protocol.SDO_REQUEST_BASE + number not in taken
        ]
        for place in dict.fromkeys([self._home, *map(self._place, hints)]):
            if place.node in free and place.bitrate in rates:
                yield self._confirmed([place])
        for rate in rates:
            self.look_at(Place(self._home.node, rate)._asdict())
            yield self._confirmed([Place(number, rate) for number in node.exchange.sweep(free)])
        if self._may_ask_by_lss():
            for rate in rates:
                self.look_at(Place(self._home.node, rate)._asdict())
                yield self._confirmed([Place(number, rate) for number in self._rouse_by_lss()])

    def blind_spots(self) -> list[str]:
        return self._blind_spots

    def look_at(self, address: Address) -> None:
        place, history = self._place(address), self._node.history
        self._node.look_at(place)
        history.boots_at = place
        history.nodes = list(dict.fromkeys([place.node, self._home.node]))

    def describe(self, address: Address) -> str:
        return str(self._place(address))

    def move_home(self) -> Iterator[str]:
        node, home = self._node, self._home
        if missing := sorted(permissions.EVERYTHING - node.allowed):
            raise NotTested(f"moving it {missing_consent(', '.join(missing))}")
        if not self._has_lss():
            raise NotTested(
                "needs the vendor's own way to set its address: by its EDS, it has no LSS"
            )
        if home.bitrate not in (node.link.bitrate, *self.lss_bitrates(node)):
            raise NotTested(f"needs the vendor's own way to set {home.bitrate} bit/s: LSS has none")
        # Selected by its identity, since every node on the bus hears LSS.
        identity = [int.from_bytes(node.upload(part), "little") for part in protocol.IDENTITY]
        try:
            node.lss.switch_all(configuring=False)
            if not node.lss.select(identity):
                raise NoReply("it does not answer when LSS selects it by its identity")
            store_by_lss(node, home, self.lss_bitrates(node))
            if self._site.switch is None and node.link.bitrate != home.bitrate:
                node.lss.activate_bit_timing(_SWITCH_DELAY_MS)
                node.listen(3 * _SWITCH_DELAY_MS / 1000)
                if node.answers_at(Place(node.node, home.bitrate)):
                    node.link.set_bitrate(home.bitrate)
        finally:
            with contextlib.suppress(NoReply):
                node.lss.switch_all(configuring=False)
        self._reset_if_unswitched()
        yield f"stored {home} by LSS"

    def _reset_if_unswitched(self) -> None:
        if self._site.switch is None:
            self._node.nmt(Nmt.RESET_NODE)
            self._node.listen(0.1)

    def _has_lss(self) -> bool:
        return self._node.description.supports_lss

    def _place(self, address: Address) -> Place:
        return Place(node_of(address) or self._home.node, bitrate_of(address) or self._home.bitrate)

    def _confirmed(self, places: list[Place]) -> list[Address]:
        """Those at which a device answers that could be this one."""
        node, found = self._node, []
        # A relay tells it from others better than an EDS, which may be that of another version.
        has_relay = self._site.switch is not None and self.may_restart
        for place in places:
            self.look_at(place._asdict())
            with contextlib.suppress(*UNIT_ERRORS):
                if node.answers(patient=True):
                    node.find(0)
                    if has_relay or self._is_of_its_kind(self._read_kind()):
                        found.append(place)
                    else:
                        self._blind_spots.append(f"{place} is not the EDS's vendor and product")
        return [place._asdict() for place in found]

    def _read_kind(self) -> list[int]:
        parts = protocol.IDENTITY[:2]
        parts = tuple(part for part in parts if part in self._node.description.entries)
        return [int.from_bytes(self._node.upload(part), "little") for part in parts]

    def _is_of_its_kind(self, identity: Sequence[int]) -> bool:
        stated = (self._node.description.vendor_number, self._node.description.product_number)
        return all(want in (None, 0, got) for want, got in zip(stated, identity, strict=False))

    def _may_ask_by_lss(self) -> bool:
        if self._has_lss() and not self.may_restart:
            self._blind_spots.append(
                f"asking by LSS {missing_consent(', '.join(sorted(permissions.EVERYTHING)))}"
            )
        return self._has_lss() and self.may_restart and not self._node.other_nodes()

    def _rouse_by_lss(self) -> list[int]:
        """A node that is STOPPED, or has no ID, serves no SDO and still answers LSS."""
        node, lss = self._node, self._node.lss
        try:
            lss.switch_all(configuring=True)
            try:
                number = lss.inquire(Lss.INQUIRE_NODE)
                identity = [lss.inquire(inquiry) for inquiry in _INQUIRIES]
            finally:
                lss.switch_all(configuring=False)
            if not self._is_of_its_kind(identity):
                return []
            if number in protocol.NODES:
                node.exchange.node = number
                node.enter(State.PRE_OPERATIONAL)
                return [number]
            if not lss.select(identity):
                return []
            lss.set_node(self._home.node)
            lss.store()
            lss.switch_all(configuring=False)
            node.find(node.profile.boot_timeout_ms / 1000)
        except UNIT_ERRORS:
            return []
        self._site.tell(f"it had no node ID, so LSS has stored {self._home.node}")
        return [self._home.node]
