"""A strict CANopen client for one node. It believes the wire, not what it has commanded."""

import contextlib
import math
import os
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from hil.devices.canopen import permissions, protocol
from hil.devices.canopen.connection import NMT_STATE, CanopenConnection
from hil.devices.canopen.describe import name_of
from hil.devices.canopen.eds import Address, Entry, Value, load_eds
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import Emergency, Mapped, Nmt, Sdo, State
from hil.errors import AmbiguousReply, BadReply, NoReply, NotTested, Refused
from hil.kit.device import CanLink
from hil.kit.protocol import CanId, Frame, hex_bytes

if TYPE_CHECKING:
    from hil.devices.canopen.lss import LssClient

# A node may acknowledge a save before it has written its flash.
_FLASH_SETTLE = 0.3
_WATCHING_HEARTBEAT_MS = 50
_SLOWEST_HEARTBEAT_MS = 5000
_NMT_SETTLE = 0.02


def _as_id(can_id: int | CanId) -> CanId:
    return can_id if isinstance(can_id, CanId) else CanId(can_id)


def _unreserved(can_id: int | CanId, what: str) -> CanId:
    if protocol.is_reserved(chosen := _as_id(can_id)):
        raise NotTested(f"needs another identifier for {what}: CiA 301 reserves {chosen}")
    return chosen


class CanopenNode(CanopenConnection):
    @classmethod
    def open(
        cls,
        interface: str,
        channel: str,
        bitrate: int,
        node: int,
        eds: str | os.PathLike[str],
        **options: Any,
    ) -> Self:
        """For use without a rig file, and with everything allowed. Use it in a `with` block."""
        description = load_eds(eds, node)
        link = CanLink.open(interface, channel, bitrate, **options)
        return cls(link, node, description, CanopenProfile())

    # The object dictionary

    def entry(self, address: Address) -> Entry:
        if address not in self.description.entries:
            raise NotTested(f"needs an EDS that has {address}")
        return self.description.entries[address]

    def upload(self, address: Address) -> bytes:
        """The bytes as sent. Only a reply that gives no size is cut to the size in the EDS."""
        from hil.devices.canopen import sdo  # Slow to import, so only for a CANopen rig.

        data, transfer = self.link.noise.read(lambda: sdo.upload(self.exchange, address))
        entry = self.description.entries.get(address)
        if transfer.size is None and not transfer.is_segmented and entry is not None:
            self.unsized.add(address)
            return data[: entry.type.size]
        return data

    def download(self, address: Address, data: bytes) -> None:
        from hil.devices.canopen import sdo

        self._before_download(address, data)
        is_slow = permissions.permission_to_write(address) == permissions.STORE
        timeout = self.profile.save_timeout_ms / 1000 if is_slow else None
        sizes = self.profile.leeway(address).sizes if address in self.unsized else ()
        try:
            sdo.download(self.exchange, address, data, timeout)
        except Refused:
            if not (longer := [size for size in sizes if size > len(data)]):
                raise
            # The datasheet gives two sizes, and no read has told which one this unit has.
            sdo.download(self.exchange, address, data.ljust(longer[0], b"\0"), timeout)

    def read_bytes(self, address: Address) -> bytes:
        """Like `upload`, but raises BadReply if the size is not that of the entry's type."""
        kind, data = self.entry(address).type, self.upload(address)
        if (
            kind.size not in (None, len(data))
            and len(data) not in self.profile.leeway(address).sizes
        ):
            found = f"{len(data)} bytes ({hex_bytes(data, 8)})"
            raise BadReply(f"read {address}: got {found}, and {kind.name} has {kind.size}")
        return data

    def read(self, address: Address) -> Value:
        """The value, by its type in the EDS."""
        data = self.read_bytes(address)
        if len(data) in self.profile.leeway(address).sizes:
            return int.from_bytes(data, "little")
        return self.entry(address).type.decode(data)

    def read_int(self, address: Address) -> int:
        entry = self.entry(address)
        if not entry.is_readable or self.profile.leaves_alone(address):
            raise NotTested(f"needs to read {address}, which the EDS or `leave_alone` rules out")
        if not isinstance(value := self.read(address), int):
            raise NotTested(f"needs an EDS in which {address} is a whole number")
        return value

    def write(self, address: Address, value: Value) -> None:
        if self.profile.leeway(address).sizes and isinstance(value, int):
            self.download(address, value.to_bytes(len(self.upload(address)), "little"))
        else:
            self.download(address, self.entry(address).type.encode(value))

    def require_reversible(self, address: Address) -> None:
        """Before a change: a value outside the entry's limits may be refused on the way back."""
        value = self.read(address)
        if isinstance(value, bytes) or self.entry(address).allows(value):
            return
        try:
            self.download(address, self.upload(address))
        except Refused:
            reason = f"{address} holds {value}, which is outside its limits and is refused"
            raise NotTested(f"needs a value that can be put back: {reason}") from None

    def send_sdo(self, request: bytes, *, timeout: float | None = None) -> bytes:
        """Send any eight bytes as an SDO request, and return the reply unjudged."""
        if protocol.command_of(request) in (Sdo.DOWNLOAD, Sdo.BLOCK_DOWNLOAD):
            self._before_download(protocol.address_of(request), request[4:])
        return self.exchange.ask(request, timeout)

    def abort_sdo(self, address: Address) -> None:
        """Give up a transfer, and drop any reply to that."""
        self.exchange.tell(protocol.abort_frame(address, protocol.Abort.GENERAL_ERROR))
        self.exchange.discard_input(self.patience)

    def late_sdo_replies(self) -> list[bytes]:
        """Wait for replies to a request that timed out, so that none is taken for the next."""
        frames = self.listen(self.patience)
        self.exchange.discard_input()
        return [frame.data for frame in frames if frame.id == self.exchange.reply_id]

    def send_frame(self, can_id: CanId, data: bytes, note: str, *, remote: bool = False) -> None:
        """Send any frame, with `note` in the trace. The rig is not told what it may change."""
        self.exchange.send(can_id, data, note, remote=remote)

    def gave_size(self, address: Address) -> bool:
        """False if a reply to a read of this entry did not say how many of its bytes count."""
        return address not in self.unsized

    def saves_by_itself(self, address: Address) -> bool:
        """Whether object 1010 says that a write to this entry may be stored with no save."""
        return self.self_saving.covers(address)

    def save(self, group: int = protocol.ALL_GROUPS) -> None:
        self.download(Address(protocol.SAVE.index, group), b"save")
        self.listen(_FLASH_SETTLE)

    def load(self, group: int = protocol.ALL_GROUPS) -> None:
        self.download(Address(protocol.LOAD.index, group), b"load")
        self.listen(_FLASH_SETTLE)

    def _before_download(self, address: Address, data: bytes) -> None:
        self.require(permissions.permission_to_write(address))
        if self.profile.leaves_alone(address):
            raise NotTested(f"needs to write {address}, which is under `leave_alone`")
        if address.index == protocol.SAVE.index and data == b"save":
            self._before_save()
        elif address.index == protocol.LOAD.index and data == b"load":
            self._before_load()
        elif self.self_saving.covers(address):
            self.require(permissions.STORE)
            entry = self.description.entries.get(address)
            if entry is not None and entry.is_writable:
                self.guard.before_flash_write(of_settings=False)
        self.guard.before_change(str(address))

    def _before_save(self) -> None:
        self.guard.before_flash_write()

    def _before_load(self) -> None:
        self.guard.before_change()
        if not self.profile.load_applies_at_once:
            self.guard.before_flash_write()

    # What the node sends by itself

    def listen(self, seconds: float) -> list[Frame]:
        garbled = self.link.garbled_frames
        return self.link.noise.collected(self.exchange.listen(seconds), garbled, "a node's frame")

    def forget(self) -> None:
        """Drop what has been heard so far."""
        self.exchange.listen(0)
        self.exchange.heard.clear()
        self._garbled_before_heard = self.link.garbled_frames

    def heard(self, can_id: int | CanId) -> list[Frame]:
        """The frames with this ID since `forget`. A plain number is a standard ID."""
        wanted = _as_id(can_id)
        what = f"a frame with ID {wanted}"
        return self.link.noise.collected(self._heard(wanted), self._garbled_before_heard, what)

    def _heard(self, can_id: CanId) -> list[Frame]:
        return [frame for frame in self.exchange.heard if frame.id == can_id]

    def wait_for(self, can_id: int | CanId, count: int = 1, seconds: float = 0.0) -> list[Frame]:
        """Like `heard`, but gives `count` frames `seconds` and a reply's time to come."""
        wanted = _as_id(can_id)
        missing = count - len(self._heard(wanted))

        def is_last(frame: Frame) -> bool:
            nonlocal missing
            missing -= frame.id == wanted
            return missing <= 0

        if missing > 0:
            self.exchange.listen(seconds + self.exchange.reply_timeout, until=is_last)
        if missing > 0:
            return self.heard(wanted)
        self.link.noise.note_gap_in_series(self._garbled_before_heard, f"a frame with ID {wanted}")
        return self._heard(wanted)

    def catch_up(self) -> None:
        """Returns when the node has dealt with all that it was sent, and we with its frames."""
        self.upload(protocol.ERROR_REGISTER)

    def settle(self, seconds: float = 0.0) -> None:
        """Like `catch_up`, and long enough for a frame that has not come to count as missing."""
        self.catch_up()
        self.listen(seconds + self.exchange.patience)
        self.catch_up()

    def emergencies(self, can_id: int | None = None) -> list[Emergency]:
        frames = self.heard(protocol.EMCY_BASE + self.node if can_id is None else can_id)
        return [Emergency.decode(frame.data, frame.time) for frame in frames]

    # Network management

    def nmt(self, command: int, node: int | None = None) -> None:
        """To this node, unless another is given. Node 0 is every node."""
        self.require(permissions.NMT)
        target = self.node if node is None else node
        if command in (Nmt.RESET_NODE, Nmt.RESET_COMMUNICATION):
            self.require_restart()
            self.guard.before_restart()
        self.guard.before_change(NMT_STATE)
        note = f"NMT {name_of(Nmt, command)}, node {target}"
        self.exchange.send(CanId(protocol.NMT_ID), bytes([command, target]), note)

    def enter(self, state: State) -> None:
        self.nmt(protocol.COMMAND_FOR[state])
        self.listen(_NMT_SETTLE + self.exchange.round_trip)

    def reset(self, command: Nmt = Nmt.RESET_NODE) -> Frame:
        """Returns the boot-up message, and follows the node if that shows a new node ID."""
        self.forget()
        self.nmt(command)
        boot_up = self.wait_for_boot_up()
        self.find(self.profile.boot_timeout_ms / 1000)
        self.exchange.boot_ups = 0
        return boot_up

    def restart(self) -> None:
        """By NMT. Unlike `reset`, it judges nothing, and finds the node wherever it starts."""
        self.forget()
        self.nmt(Nmt.RESET_NODE)
        noise = self.link.noise
        with noise.housekeeping(self._retrier), contextlib.suppress(NoReply, AmbiguousReply):
            self.wait_for_boot_up()
        try:
            self.find_after_restart()
        except NoReply:
            self.search()

    def wait_for_boot_up(self) -> Frame:
        ids = {CanId(protocol.HEARTBEAT_BASE + node) for node in (self.node, *self.guard.nodes)}
        seconds = self.profile.boot_timeout_ms / 1000

        def is_boot_up(frame: Frame) -> bool:
            return frame.id in ids and not any(frame.data)

        if not any(map(is_boot_up, self.exchange.heard)):
            self.exchange.listen(seconds, until=is_boot_up)
        for frame in filter(is_boot_up, self.exchange.heard):
            self.exchange.node = frame.id.value - protocol.HEARTBEAT_BASE
            return frame
        self.exchange.raise_if_garbled_since(self._garbled_before_heard, "the boot-up message")
        raise NoReply(f"no boot-up message from node {self.node} within {seconds:g} s")

    def heartbeat_time_near(self, ms: int) -> int | None:
        """The nearest period that 1017 takes by the EDS. None if it cannot be given one."""
        entry = self.description.entries.get(protocol.HEARTBEAT_TIME)
        if entry is None or not (entry.type.is_integer and self.profile.is_setting(entry)):
            return None
        low, high = entry.limits
        # A heartbeat is less than half as long as a full frame.
        shortest = max(low or 1, math.ceil(protocol.shortest_period_ms(self.link.bitrate) / 2))
        ends = (high, entry.type.highest, protocol.LONGEST_HEARTBEAT_MS)
        longest = min(end for end in ends if end is not None)
        return int(min(max(ms, shortest), longest)) if shortest <= longest else None

    def set_heartbeat_time(self, ms: int) -> int:
        """Writes the nearest period that the EDS and the bit rate allow, and returns it."""
        if (period := self.heartbeat_time_near(ms)) is None:
            raise NotTested("needs a 1017 that takes a period which the bus can carry")
        self.require_reversible(protocol.HEARTBEAT_TIME)
        self.write(protocol.HEARTBEAT_TIME, period)
        return period

    def state_reader(self) -> Callable[[], State]:
        """A way to see the NMT state: the heartbeat, which is started if need be, or guarding."""
        entries = self.description.entries
        ms = self.read_int(protocol.HEARTBEAT_TIME) if protocol.HEARTBEAT_TIME in entries else 0
        quick = self.heartbeat_time_near(_WATCHING_HEARTBEAT_MS) or 0
        can_set = quick > 0 and permissions.WRITE_COMMUNICATION in self.allowed
        if not (ms or can_set) and protocol.GUARD_TIME in entries:
            # With a life time, a first request would make the node expect more for ever.
            if self.read_int(protocol.GUARD_TIME) and self.read_int(protocol.LIFE_TIME_FACTOR):
                raise NotTested("needs a heartbeat, or node guarding with a life time of 0")
            return self._guarded_state
        if not 0 < ms <= (4 * quick if can_set else _SLOWEST_HEARTBEAT_MS):
            ms = self.set_heartbeat_time(_WATCHING_HEARTBEAT_MS)
        if ms > _SLOWEST_HEARTBEAT_MS:
            raise NotTested(f"needs a heartbeat at least every {_SLOWEST_HEARTBEAT_MS} ms")
        # The first heartbeat may have been made before the latest command.
        return lambda: self._next_state(
            2, 3 * ms / 1000, f"heartbeat, though one is due every {ms} ms"
        )

    def _guarded_state(self) -> State:
        return self._next_state(1, 0.0, "answer to node guarding", is_guarded=True)

    def _next_state(
        self, count: int, seconds: float, what: str, *, is_guarded: bool = False
    ) -> State:
        self.listen(self.exchange.patience)
        can_id, garbled = self.exchange.heartbeat_id, self.link.garbled_frames
        count += len(self._heard(can_id))
        if is_guarded:
            self.exchange.send(can_id, b"\0", "node guarding", remote=True)
        # Any later frame tells the state as well as one that was garbled.
        with self.link.noise.housekeeping(self._retrier):
            self.wait_for(can_id, count, seconds)
        if len(frames := self._heard(can_id)) < count:
            self.exchange.raise_if_garbled_since(garbled, "the node's state")
            raise NoReply(f"no {what}")
        data = frames[-1].data
        # Only an answer to node guarding has a toggle bit.
        if (
            len(data) != 1
            or (code := data[0] & (0x7F if is_guarded else 0xFF)) not in protocol.COMMAND_FOR
        ):
            raise BadReply(f"{hex_bytes(data) or 'an empty frame'} is no NMT state")
        return State(code)

    # Process data

    def sync(self, can_id: int | CanId = protocol.SYNC_ID) -> None:
        """Every node on the bus may act on it, so it takes the consent to NMT."""
        self.require(permissions.NMT)
        self.exchange.send(_unreserved(can_id, "the SYNC"), b"", "SYNC")

    def request_pdo(self, can_id: int | CanId, size: int = 8) -> None:
        pdo_id = _unreserved(can_id, "the PDO")
        self.exchange.send(pdo_id, bytes(size), "request the PDO", remote=True)

    def mapping(self, pdo_index: int) -> list[Mapped]:
        """Of the PDO whose communication object has this index."""
        index = pdo_index + protocol.TO_MAPPING
        subs = range(1, min(self.read_int(Address(index)), 0xFE) + 1)
        values = (int.from_bytes(self.upload(Address(index, sub)), "little") for sub in subs)
        return [*map(Mapped.decode, values)]

    @cached_property
    def lss(self) -> "LssClient":
        from hil.devices.canopen.lss import LssClient

        for permission in sorted(permissions.EVERYTHING):
            self.require(permission)
        return LssClient(self)
