"""What an NVA65 needs beyond any CANopen node, to be put back as it was found."""

from collections.abc import Sequence

from hil.devices.canopen import protocol as canopen
from hil.devices.canopen.eds import Address
from hil.devices.canopen.keeper import CanopenKeeper
from hil.devices.canopen.settings import Settings, Values
from hil.devices.nva import protocol
from hil.devices.nva.driver import Nva
from hil.devices.nva.protocol import BITRATES, LIMITS, Part
from hil.devices.nva.search import NvaFinder
from hil.dut.finder import Address as BusAddress
from hil.errors import BadReply
from hil.kit.protocol import hex_bytes

_AUTOMATIC = b""
"""Stands for a 1014 that the user has not written, and that so follows the node ID."""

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


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _replaced(values: Values, numbers: dict[Address, int]) -> Values:
    return {
        address: numbers[address].to_bytes(len(data), "little")
        if address in numbers and data
        else data
        for address, data in values.items()
    }


class NvaSettings(Settings):
    """COB-IDs are held as they are written, without the node ID that a read adds."""

    def __init__(self, node: Nva) -> None:
        super().__init__(node)
        self.process_data = set()

    def _read_one(self, address: Address) -> bytes:
        data, node = super()._read_one(address), self._node.node
        if address in protocol.PDO_COB_IDS:
            return ((_number(data) - node) % 2**32).to_bytes(4, "little")
        is_automatic = address == canopen.EMCY_COB_ID and _number(data) == canopen.EMCY_BASE + node
        return _AUTOMATIC if is_automatic else data

    def _write_one(self, address: Address, data: bytes) -> None:
        super()._write_one(address, data)
        if address in protocol.PDO_COB_IDS and (found := self._read_one(address)) != data:
            # A unit that does not add the node ID fails its case, and is still put back.
            fitted = (2 * _number(data) - _number(found)) % 2**32
            super()._write_one(address, fitted.to_bytes(4, "little"))

    def _write_all(self, wanted: Values, found: Values, differing: list[Address]) -> None:
        if canopen.EMCY_COB_ID in differing and wanted[canopen.EMCY_COB_ID] == _AUTOMATIC:
            with self.despite_faults():
                self._node.load()
            found = self.read(wanted)
            differing = [a for a in wanted if wanted[a] not in (found.get(a), _AUTOMATIC)]

        def order(address: Address) -> int:
            """No limit is ever lower than it has to be, so that no alarm latches on the way."""
            if address not in LIMITS:
                return 1
            return 0 if _number(wanted[address]) > _number(found.get(address, b"")) else 2

        for address in sorted(differing, key=order):
            self._try(address, wanted[address])
        if protocol.RESOLUTION in differing:
            self.clear_peaks()

    def clear_peaks(self) -> None:
        """A peak that a case has left could trip a lower limit."""
        for address in protocol.of_each_filter(Part.PEAK):
            self._try(address, bytes(2))


class NvaKeeper(CanopenKeeper):
    driver: Nva
    _settings: NvaSettings
    driver_type = Nva
    settings_type = NvaSettings
    finder_type = NvaFinder

    def wait_for_boot(self) -> None:
        super().wait_for_boot()
        self.driver.may_be_latched = False

    def read_working_settings(self) -> None:
        super().read_working_settings()
        if self._at_home(self._working) != self._working:
            # That address may be saved, and wait for the next power-on.
            index = _number(self._working.get(protocol.BITRATE_INDEX, b""))
            node = _number(self._working.get(protocol.NODE_ID, b""))
            self.driver.history.expect(node=node, bitrate=BITRATES[index % len(BITRATES)])
            self.driver.may_move_on_reset = self._power_cycle is None

    def resume(self, addresses: Sequence[BusAddress]) -> None:
        super().resume(addresses)
        self.driver.may_be_latched = True

    def check_quiet(self) -> None:
        super().check_quiet()
        nva = self.driver
        for frame in () if nva.may_have_error else nva.heard(canopen.EMCY_BASE + nva.node):
            if frame.data.startswith(b"\xff\xff"):
                raise BadReply(
                    f"the unit reported an error of its own: EMCY {hex_bytes(frame.data)}"
                )

    def _at_home(self, values: Values) -> Values:
        node, bitrate = self._home
        index = _number(values.get(protocol.BITRATE_INDEX, b""))
        if bitrate in BITRATES and BITRATES[index : index + 1] != (bitrate,):
            index = BITRATES.index(bitrate)
        return _replaced(values, {protocol.NODE_ID: node, protocol.BITRATE_INDEX: index})

    def _start(self) -> Values:
        return _replaced(self._at_home(self._working), _START)

    def _can_restart(self) -> bool:
        return self._power_cycle is not None

    def _is_disturbed(self) -> bool:
        return self._state_was_changed or super()._is_disturbed()

    def _must_leave_its_state(self) -> bool:
        is_first = not self._state_was_changed
        return is_first or self.driver.history.reloaded or super()._must_leave_its_state()

    def _undo_what_lasts(self) -> None:
        super()._undo_what_lasts()
        # A write ends 1014's following of the node ID, even if it leaves the value as it was.
        has_fixed_emcy_id = canopen.EMCY_COB_ID in self.driver.history.touched
        is_marked = self.driver.may_be_latched or self.driver.may_have_error or has_fixed_emcy_id
        if is_marked and self._can_restart():
            self._restart()
        self.driver.may_have_error = False

    def _restore_ram(self) -> None:
        # What the cases left in the filters must not trip the user's limits.
        unreached = _replaced(self._working, dict.fromkeys(LIMITS, protocol.HIGHEST_LIMIT))
        self._write_ram(unreached, is_whole=True)
        self.driver.listen(self.driver.profile.settle_ms / 1000)
        self._settings.clear_peaks()
        super()._restore_ram()

    def _vouches_for(self, address: Address) -> bool:
        return True
