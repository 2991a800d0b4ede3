"""Looks for a CANopen node whose ID or bit rate is not known, and stores an address by LSS."""

import contextlib
from collections.abc import Collection, Iterator, Sequence
from functools import partial

from hil.devices.canopen import permissions, protocol
from hil.devices.canopen.driver import CanopenNode
from hil.devices.canopen.protocol import Lss, Nmt, State
from hil.errors import NoReply, NotTested
from hil.kit.device import UNIT_ERRORS, Addressable, BusAddress, SearchScope, Sweep, missing_consent

_INQUIRIES = (Lss.INQUIRE_VENDOR, Lss.INQUIRE_PRODUCT, Lss.INQUIRE_REVISION, Lss.INQUIRE_SERIAL)
_SWITCH_DELAY_MS = 100


class CanopenAddressing(Addressable):
    """The part of a CANopen keeper that is about the node's address."""

    driver: CanopenNode

    def assign(self, address: BusAddress) -> None:
        """Do nothing: CiA 301 has no entry for an address, and LSS is for `store_home`."""

    def talk_to(self, address: BusAddress) -> None:
        self.driver.look_at(address)
        self.driver.boots_at = address

    def describe(self, address: BusAddress) -> str:
        return str(address)

    @property
    def may_restart(self) -> bool:
        return self.driver.allowed >= permissions.EVERYTHING

    @property
    def _has_lss(self) -> bool:
        return self.driver.description.supports_lss

    @property
    def _lss_bitrates(self) -> Sequence[int]:
        return protocol.CIA_BITRATES

    # Searching

    @property
    def bitrates(self) -> Collection[int]:
        return sorted(self.driver.description.bitrates)

    def is_free(self, address: BusAddress) -> bool:
        taken = self.connection.neighbours.powered_can_ids()
        is_node = address.node in protocol.NODES
        return is_node and protocol.SDO_REQUEST_BASE + address.node not in taken

    def is_at(self, address: BusAddress, scope: SearchScope) -> bool:
        node = self.driver
        node.look_at(address)
        with contextlib.suppress(*UNIT_ERRORS):
            if not node.answers(patient=scope.is_recovery):
                return False
            node.find(0)
            if not scope.is_recovery:
                return all(node.upload(part) == data for part, data in node.identity.items())
            # A relay tells it from others better than an EDS, which may be of another version.
            has_relay = self.connection.power is not None and self.may_restart
            if has_relay or self._is_of_its_kind(self._read_kind()):
                return True
            scope.blind_spots.append(f"{address} is not the EDS's vendor and product")
        return False

    def sweeps(self, scope: SearchScope) -> Iterator[Sweep]:
        if not (scope.is_recovery or self.driver.allowed):
            return  # A run that only reads looks nowhere else.
        if not scope.is_recovery:
            yield partial(self._ask_each, [address.node for address in scope.likely], scope)
        # In a run, another device of its kind would pass for one that has no serial number.
        if scope.is_recovery or any(self.driver.identity.get(protocol.IDENTITY[3], b"")):
            yield partial(self._ask_all, scope)
        if not (scope.is_recovery and self._has_lss):
            return
        if not self.may_restart:
            consent = missing_consent(", ".join(sorted(permissions.EVERYTHING)))
            scope.blind_spots.append(f"asking by LSS {consent}")
        elif not self.driver.other_nodes():
            yield lambda: self._ask_each(self._rouse_by_lss(scope), scope)

    def _ask_all(self, scope: SearchScope) -> list[BusAddress]:
        exchange, rate = self.driver.exchange, self.driver.link.bitrate
        exchange.node = self.connection.node
        free = [number for number in protocol.NODES if self.is_free(BusAddress(number, rate))]
        return self._ask_each(exchange.sweep(free), scope)

    def _read_kind(self) -> list[int]:
        parts = (part for part in protocol.IDENTITY[:2] if part in self.driver.description.entries)
        return [int.from_bytes(self.driver.upload(part), "little") for part in parts]

    def _is_of_its_kind(self, identity: Sequence[int]) -> bool:
        stated = (self.driver.description.vendor_number, self.driver.description.product_number)
        return all(want in (None, 0, got) for want, got in zip(stated, identity, strict=False))

    def _rouse_by_lss(self, scope: SearchScope) -> list[int]:
        """Ask by LSS, which a node answers even if it is STOPPED or has no ID."""
        node, lss, home = self.driver, self.driver.lss, self.connection.home
        node.exchange.node = home.node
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
            lss.set_node(home.node)
            lss.store()
            lss.switch_all(configuring=False)
            node.find(node.profile.boot_timeout_ms / 1000)
        except UNIT_ERRORS:
            return []
        scope.report(f"it had no node ID, so LSS has stored {home.node}")
        return [home.node]

    # Storing an address

    def store_home(self) -> Iterator[str]:
        node, home, rates = self.driver, self.connection.home, self._lss_bitrates
        if missing := sorted(permissions.EVERYTHING - node.allowed):
            raise NotTested(f"moving it {missing_consent(', '.join(missing))}")
        if not self._has_lss:
            raise NotTested(
                "needs the vendor's own way to set its address: by its EDS, it has no LSS"
            )
        if home.bitrate not in (node.link.bitrate, *rates):
            raise NotTested(f"needs the vendor's own way to set {home.bitrate} bit/s: LSS has none")
        # Selected by its identity, since every node on the bus hears LSS.
        identity = [int.from_bytes(node.upload(part), "little") for part in protocol.IDENTITY]
        try:
            node.lss.switch_all(configuring=False)
            if not node.lss.select(identity):
                raise NoReply("it does not answer when LSS selects it by its identity")
            if node.node != home.node:
                node.lss.set_node(home.node)
            if node.link.bitrate != home.bitrate:
                node.lss.set_bit_timing(rates.index(home.bitrate), [home.bitrate])
            node.lss.store()
            if self.connection.power is None and node.link.bitrate != home.bitrate:
                node.lss.activate_bit_timing(_SWITCH_DELAY_MS)
                node.listen(3 * _SWITCH_DELAY_MS / 1000)
                if node.answers_at(BusAddress(node.node, home.bitrate)):
                    node.link.set_bitrate(home.bitrate)
        finally:
            with contextlib.suppress(NoReply):
                node.lss.switch_all(configuring=False)
        self._reset_if_unswitched()
        node.boots_at = home
        yield f"stored {home} by LSS"

    def _reset_if_unswitched(self) -> None:
        if self.connection.power is None:
            self.driver.nmt(Nmt.RESET_NODE)
            self.driver.listen(0.1)
