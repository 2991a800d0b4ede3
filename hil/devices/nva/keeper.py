"""What an NVA65 needs beyond any CANopen node, to be put back as it was found."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from hil.devices.canopen import protocol as canopen
from hil.devices.canopen.eds import Address, Entry
from hil.devices.canopen.keeper import CanopenKeeper
from hil.devices.nva import protocol
from hil.devices.nva.driver import Nva
from hil.devices.nva.protocol import BITRATE_INDEX, BITRATES, LIMITS, NODE_ID, Part
from hil.errors import BadReply, Refused
from hil.kit.device import BusAddress, Changes, Setting, Values
from hil.kit.protocol import hex_bytes

_AUTOMATIC = ""
"""Stands for a 1014 that the user has not written, and that so follows the node ID."""
_EMCY_COB_ID = str(canopen.EMCY_COB_ID)
_USUAL_EMCY_INHIBIT = 1000
_LIMITS = frozenset(map(str, LIMITS))

# With the unit's own address, this is where every case starts. No limit can be reached.
_START = {
    canopen.SYNC_COB_ID: 0x80,
    canopen.HEARTBEAT_TIME: 0,
    Address(0x1800, 1): 0x180,
    Address(0x1800, 2): 253,
    Address(0x1800, 3): 0,
    Address(0x1801, 1): 0x280,
    Address(0x1801, 2): 1,
    protocol.CYCLIC_TIMER: 0,
    protocol.RESOLUTION: 4096,
    **dict.fromkeys(LIMITS, protocol.HIGHEST_LIMIT),
    **dict.fromkeys(protocol.of_each_filter(Part.SAMPLE_RATE), 240),
    **dict.fromkeys(protocol.of_each_filter(Part.PEAK_TIME), 0),
    **dict.fromkeys(protocol.of_each_filter(Part.SOURCE, Part.MEASURING_TYPE, Part.RMS_TIME), 1),
}


def as_values(numbers: dict[Address, int], found: Values) -> Values:
    """Return the numbers as settings, each in the size that the unit has given it."""
    sizes = {address: len(found.get(str(address), "")) // 2 for address in numbers}
    return {str(a): numbers[a].to_bytes(size, "little").hex() for a, size in sizes.items() if size}


def _number(value: str) -> int:
    return int.from_bytes(bytes.fromhex(value), "little")


def _read_emcy_id(nva: Nva) -> str:
    value = nva.upload(canopen.EMCY_COB_ID).hex()
    return _AUTOMATIC if _number(value) == canopen.EMCY_BASE + nva.node else value


def _read_pdo_id(address: Address, nva: Nva) -> str:
    """Read a COB-ID as it is written: without the node ID, which a read adds."""
    return ((_number(nva.upload(address).hex()) - nva.node) % 2**32).to_bytes(4, "little").hex()


def _write_pdo_id(address: Address, nva: Nva, value: str) -> None:
    nva.download(address, bytes.fromhex(value))
    if (found := _read_pdo_id(address, nva)) != value:
        # A unit that does not add the node ID fails its case, and is still put back.
        nva.download(address, ((2 * _number(value) - _number(found)) % 2**32).to_bytes(4, "little"))


class NvaKeeper(CanopenKeeper):
    """Its address is in two objects, and a tripped alarm lasts until power-off."""

    driver: Nva
    driver_type = Nva
    factory_bitrate = BITRATES[-1]

    def _setting_of(self, entry: Entry) -> Setting[Any, str]:
        address = entry.address
        setting = replace(
            super()._setting_of(entry),
            is_address=address in (NODE_ID, BITRATE_INDEX),
            is_process_data=False,
            may_drift=False,
            default=None,
        )
        if address in protocol.PDO_COB_IDS:
            read, write = partial(_read_pdo_id, address), partial(_write_pdo_id, address)
            return replace(setting, read=read, write=write)
        return replace(setting, read=_read_emcy_id) if address == canopen.EMCY_COB_ID else setting

    # Reaching it

    def wait_for_boot(self) -> None:
        super().wait_for_boot()
        self.driver.may_be_latched = self.driver.may_have_fixed_emcy_id = False

    def check_quiet(self) -> None:
        super().check_quiet()
        nva = self.driver
        for frame in () if nva.may_have_error else nva.heard(canopen.EMCY_BASE + nva.node):
            if frame.data.startswith(b"\xff\xff"):
                raise BadReply(
                    f"the unit reported an error of its own: EMCY {hex_bytes(frame.data)}"
                )

    def _must_leave_its_state(self) -> bool:
        is_first = not self._state_may_differ
        return is_first or self.guard.anything_changed or super()._must_leave_its_state()

    @property
    def can_reload(self) -> bool:
        return self.connection.power is not None

    def resume(self) -> None:
        super().resume()
        self.driver.may_be_latched = True

    def quiesce(self, *, suspect: bool) -> None:
        super().quiesce(suspect=suspect)
        nva = self.driver
        # A rewrite of flash ends in a restart too.
        if self.can_reload and not self.guard.flash_written:
            is_marked = nva.may_be_latched or nva.may_have_fixed_emcy_id
            if is_marked or (nva.may_have_error and (suspect or self._has_error_left())):
                self.reload()
        nva.may_have_error = False

    def _has_error_left(self) -> bool:
        """Whether it still reports an error, or a long inhibit time may hold an EMCY back."""
        nva = self.driver
        with contextlib.suppress(BadReply, Refused):
            is_clear = not any(map(nva.read_int, (canopen.ERROR_REGISTER, protocol.ALARMS)))
            return not is_clear or nva.read_int(canopen.EMCY_INHIBIT_TIME) > _USUAL_EMCY_INHIBIT
        return True

    # Settings

    def note_found(self, working: Values) -> None:
        super().note_found(working)
        if self._at_home(working) != working:
            # That address may be saved, and wait for the next power-on.
            node, index = (_number(working.get(str(a), "")) for a in (NODE_ID, BITRATE_INDEX))
            self.driver.expect_move(node=node, bitrate=BITRATES[index % len(BITRATES)])
            self.driver.may_move_on_reset = self.connection.power is None

    def start_settings(self, working: Values) -> Values:
        return self._at_home(working) | as_values(_START, working)

    def _at_home(self, values: Values) -> Values:
        home, index = self.connection.home, _number(values.get(str(BITRATE_INDEX), ""))
        if home.bitrate in BITRATES and not _stands_for(index, home.bitrate):
            index = BITRATES.index(home.bitrate)
        return values | as_values({NODE_ID: home.node, BITRATE_INDEX: index}, values)

    def order_writes(self, changes: Changes) -> Iterator[tuple[str, Any]]:
        """Keep each limit as high as can be while the rest changes, so that no alarm latches."""
        wanted, found, names = changes.wanted, changes.found, changes.names
        if _EMCY_COB_ID in names and wanted[_EMCY_COB_ID] == _AUTOMATIC:
            with self.despite_faults():
                self.driver.load()  # Nothing else makes 1014 follow the node ID again.
            found = self.read_settings(wanted)
            names = [name for name in wanted if wanted[name] not in (found.get(name), _AUTOMATIC)]
        limits = [name for name in names if name in _LIMITS]
        raised = {n: wanted[n] for n in limits if _number(wanted[n]) > _number(found.get(n, ""))}
        if changes.is_final:
            raised = as_values(dict.fromkeys(LIMITS, protocol.HIGHEST_LIMIT), wanted)
        yield from ((name, value) for name, value in raised.items() if found.get(name) != value)
        yield from ((name, wanted[name]) for name in names if name not in _LIMITS)
        if changes.is_final:
            # What the cases left in the filters must not trip the user's limits.
            self.driver.listen(self.driver.profile.settle_ms / 1000)
        if changes.is_final or str(protocol.RESOLUTION) in names:
            for address in protocol.of_each_filter(Part.PEAK):
                with self.despite_faults():
                    self.driver.download(address, bytes(2))
        for name in dict.fromkeys([*limits, *raised]):
            if raised.get(name) != wanted[name]:
                yield name, wanted[name]

    def before_case(self) -> None:
        super().before_case()
        self.driver.may_have_fixed_emcy_id = False

    # Address

    def assign(self, address: BusAddress) -> None:
        nva = self.driver
        if nva.read_int(NODE_ID) != address.node:
            nva.set_node_id(address.node)
        if address.bitrate in BITRATES and not self._has_index_of(address.bitrate):
            nva.set_bitrate(address.bitrate)

    def _has_index_of(self, bitrate: int) -> bool:
        return _stands_for(self.driver.read_int(BITRATE_INDEX), bitrate)

    def address_fault(self) -> str:
        """Look at its objects, which may be saved already and wait for the next power-on."""
        home = self.connection.home
        number, index = map(self.driver.read_int, (NODE_ID, BITRATE_INDEX))
        if number != home.node:
            return f"object 2000 held node {number} for the next power-on"
        if home.bitrate in BITRATES and not _stands_for(index, home.bitrate):
            return f"object 2001 held bit rate {index} for the next power-on"
        return ""

    def store_home(self) -> Iterator[str]:
        """Save the address in objects 2000 and 2001, or else store it by LSS."""
        home, has_relay = self.connection.home, self.connection.power is not None
        if home.bitrate in BITRATES:
            was_at_home = self.address == home
            self.assign(home)
            self.save()
            if not was_at_home:
                self._reset_if_unswitched()
            more = "" if has_relay else ", and with them its working settings"
            yield f"saved {home} in objects 2000 and 2001{more}"
        if has_relay or home.bitrate not in BITRATES:
            yield from super().store_home()

    @property
    def _has_lss(self) -> bool:
        return self.driver.profile.has_lss

    @property
    def _lss_bitrates(self) -> Sequence[int]:
        is_own = self.driver.profile.lss_bit_table == "object_2001"
        return BITRATES if is_own else canopen.CIA_BITRATES


def _stands_for(index: int, bitrate: int) -> bool:
    return BITRATES[index : index + 1] == (bitrate,)
