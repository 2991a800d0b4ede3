"""The layer setting services, by the `canopen` package, on the rig's clock."""

import struct
from collections.abc import Sequence
from typing import Any

from canopen.lss import LssMaster

from hil.devices.canopen.connection import CanopenConnection
from hil.devices.canopen.describe import describe_lss
from hil.devices.canopen.protocol import LSS_REPLY_ID, LSS_REQUEST_ID, Lss
from hil.errors import BadReply, NoReply, Refused
from hil.kit.protocol import CanId, hex_bytes

_REPLY_ID = CanId(LSS_REPLY_ID)
_CONFIGURING = (Lss.SET_NODE, Lss.SET_BIT_TIMING, Lss.STORE)
_BETWEEN_ADDRESS_FRAMES = 0.02


class _Wire:
    """Stands in for the package's network and for its queue of replies."""

    def __init__(self, node: CanopenConnection) -> None:
        self._exchange = node.exchange
        self._node = node
        self._store_timeout = node.profile.save_timeout_ms / 1000
        self._request = bytes(8)

    def send_message(self, can_id: int, data: bytes) -> None:
        self._request, self._node.lss_used = bytes(data), True
        self._node.guard.before_change("LSS")
        self._exchange.listen(0)
        self._exchange.send(CanId(can_id), self._request, describe_lss(self._request))

    def empty(self) -> bool:
        return True

    def get(self, **_: object) -> bytes:
        exchange, command, what = self._exchange, self._request[0], describe_lss(self._request)
        garbled = exchange.link.garbled_frames
        seconds = self._store_timeout if command == Lss.STORE else exchange.reply_timeout
        frames = exchange.listen(seconds, until=lambda frame: frame.id == _REPLY_ID)
        if not frames or frames[-1].id != _REPLY_ID:
            exchange.raise_if_garbled_since(garbled, "a reply")
            raise NoReply(f"{what}: no reply within {seconds * 1000:.0f} ms")
        reply = frames[-1].data
        if len(reply) != 8 or reply[0] != (
            Lss.SELECTED if command == Lss.SELECT_SERIAL else command
        ):
            raise BadReply(f"{what}: {hex_bytes(reply) or 'an empty frame'} is no reply to it")
        if command in _CONFIGURING and reply[1]:
            raise Refused(f"{what}: refused with error {reply[1]}", reply[1])
        return reply


class LssClient:
    """Every node on the bus hears these. It does not follow a node that it moves."""

    def __init__(self, node: CanopenConnection) -> None:
        self._exchange = node.exchange
        self._node = node
        self._wire = _Wire(node)
        self._master: Any = LssMaster()
        vars(self._master).update(network=self._wire, responses=self._wire)

    def switch_all(self, *, configuring: bool) -> None:
        self._master.send_switch_state_global(int(configuring))
        self._exchange.listen(_BETWEEN_ADDRESS_FRAMES)

    def select(self, identity: Sequence[int]) -> bool:
        """Whether a node with this vendor, product, revision and serial number answers."""
        # The package's own method sleeps on the wall clock.
        for part, value in zip(range(4), identity, strict=True):
            self.send_selection(part, value)
        try:
            self._wire.get()
        except NoReply:
            return False
        return True

    def send_selection(self, part: int, value: int) -> None:
        """One frame of `select`. Part 0 is the vendor ID, and 3 the serial number."""
        self._exchange.listen(_BETWEEN_ADDRESS_FRAMES)
        request = struct.pack("<BI3x", Lss.SELECT_VENDOR + part, value)
        self._wire.send_message(LSS_REQUEST_ID, request)

    def inquire(self, command: Lss) -> int:
        if command == Lss.INQUIRE_NODE:
            return int(self._master.inquire_node_id())
        return int(self._master.inquire_lss_address(command))

    def set_node(self, node: int) -> None:
        self._node.expect_move(node=node)
        self._master.configure_node_id(node)

    def set_bit_timing(self, index: int, bitrates: Sequence[int]) -> None:
        """`bitrates` are those that the node may take `index` for."""
        for bitrate in bitrates:
            self._exchange.link.require_bitrate(bitrate)
            self._node.expect_move(bitrate=bitrate)
        self._master.configure_bit_timing(index)

    def activate_bit_timing(self, delay_ms: int) -> None:
        self._master.activate_bit_timing(delay_ms)

    def store(self) -> None:
        self._node.guard.before_flash_write()
        self._master.store_configuration()
