"""Looks for a CANopen node whose ID or bit rate is not known, and stores an address by LSS."""

import contextlib
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from pathlib import Path

from hil.devices.canopen import permissions, protocol
from hil.devices.canopen.driver import CanopenNode
from hil.devices.canopen.eds import load_eds
from hil.devices.canopen.exchange import Exchange
from hil.devices.canopen.protocol import Lss, Nmt, State
from hil.errors import BadReply, NoReply, NotTested
from hil.kit.device import (
    NO_VALID_REPLY,
    UNIT_ERRORS,
    Addressable,
    BusAddress,
    Scannable,
    ScanScope,
    SearchScope,
    Sweep,
    missing_consent,
)
from hil.kit.protocol import CanId, Frame

_INQUIRIES = (Lss.INQUIRE_VENDOR, Lss.INQUIRE_PRODUCT, Lss.INQUIRE_REVISION, Lss.INQUIRE_SERIAL)
_SWITCH_DELAY_MS = 100
_USUAL_RATES = (125_000, 250_000, 500_000, 1_000_000, 50_000, 20_000, 100_000, 800_000, 10_000)
_BITS_PER_PROBE = 200
_DOWNLOAD_SPECIFIERS = (0, 1, 6)
_BROADCASTS = frozenset(map(CanId, (protocol.NMT_ID, protocol.SYNC_ID, protocol.LSS_REQUEST_ID)))


class CanopenAddressing(Addressable, Scannable):
    """The part of a CANopen keeper that is about the node's address."""

    driver: CanopenNode
    factory_bitrate: int | None = None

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

    # Scanning, which sends only SDO reads of 1000, 1008, 1009, 100A and 1018

    @classmethod
    def description_of_any(cls) -> object:
        return load_eds(Path(__file__).with_name("identity.eds"))

    @property
    def probes_any_id(self) -> bool:
        return False

    @property
    def scan_rates(self) -> Sequence[int]:
        description = self.driver.description
        stated = [rate for rate in _USUAL_RATES if rate in description.bitrates] or _USUAL_RATES
        return [*filter(None, [description.commissioned_bitrate, self.factory_bitrate]), *stated]

    def sweep_nodes(self, nodes: Sequence[int], scope: ScanScope) -> Iterator[int]:
        link = self.driver.link
        exchange = Exchange(link, self.connection.node, self._reply_seconds(scope))
        free = [node for node in nodes if self.is_free(BusAddress(node, link.bitrate))]
        answered = exchange.sweep(free) if free else []
        if any(frame.id.value - protocol.SDO_REPLY_BASE in free for frame in scope.heard):
            # That may be a late reply to an earlier sweep, with the one to this still to come.
            exchange.listen(self.driver.reply_timeout)
        heard = {frame.id for frame in scope.heard}
        for node in free:
            exchange.node = node
            if (node in answered or exchange.reply_id in heard) and self._is_sdo_server(exchange):
                yield node
            elif exchange.heartbeat_id in heard:
                scope.blind_spots.append(
                    f"node {node} sends a CANopen heartbeat and answers no read: it may be STOPPED"
                )

    def _is_sdo_server(self, exchange: Exchange) -> bool:
        """Check the reply's form, since another kind of device may use the same two IDs."""
        request = protocol.sdo_frame(protocol.Sdo.UPLOAD, protocol.DEVICE_TYPE)
        exchange.discard_input()
        with contextlib.suppress(*UNIT_ERRORS):
            reply = exchange.ask(request, self.driver.reply_timeout)
            return reply[1:4] == request[1:4]
        return False

    def sweep_seconds(self, count: int, bitrate: int, scope: ScanScope) -> float:
        return count * max(_BITS_PER_PROBE / bitrate, 0.001) + self._reply_seconds(scope)

    def _reply_seconds(self, scope: ScanScope) -> float:
        return scope.reply_seconds(self.driver.profile.reply_timeout_ms / 1000)

    def identify_found(self) -> dict[str, str]:
        description = self.driver.description
        is_stated = description.vendor_number or description.product_number
        if is_stated and not self._is_of_its_kind(self._read_kind()):
            raise BadReply("it is not the EDS's vendor and product")
        return {name: text for name, text in self.identify().items() if text != NO_VALID_REPLY}

    def would_obey(self, request: bytes | Frame) -> bool:
        """Every node takes NMT, SYNC and LSS. At an SDO server, any download may be a write."""
        if not isinstance(request, Frame) or request.id.extended:
            return False
        is_sdo = request.id.value - protocol.SDO_REQUEST_BASE in protocol.NODES
        is_download = bool(request.data) and request.data[0] >> 5 in _DOWNLOAD_SPECIFIERS
        return request.id in _BROADCASTS or (is_sdo and is_download)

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
