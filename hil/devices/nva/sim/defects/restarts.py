"""Saved settings that read back after a restart, and do not act until they are written again."""

from collections.abc import Collection
from typing import ClassVar

from hil.devices.canopen import protocol as canopen
from hil.devices.canopen.eds import Address, Value
from hil.devices.nva import protocol
from hil.devices.nva.protocol import Part, of_filter
from hil.devices.nva.sim.firmware import NvaFirmware
from hil.kit.simulator import defect


class _ActsByItsDefault(NvaFirmware):
    address: ClassVar[Address]
    after: ClassVar[Collection[str]] = ("power-on",)
    """Which of `power-on`, `node` and `communication` bring the fault about."""
    default: int | None = None

    def _restarted(self, kind: str) -> None:
        self.default = int(self.defaults()[self.address]) if kind in self.after else None

    def power_on(self) -> None:
        self._restarted("power-on")
        super().power_on()

    def reset(self, *, is_whole: bool) -> None:
        super().reset(is_whole=is_whole)
        self._restarted("node" if is_whole else "communication")

    def put(self, address: Address, value: Value) -> None:
        if address == self.address:
            self.default = None
        super().put(address, value)

    def number(self, address: Address, absent: int = 0) -> int:
        if address == self.address and self.default is not None:
            return self.default
        return super().number(address, absent)


@defect(breaks="NVA-save")
class SavedResolutionDoesNotAct(_ActsByItsDefault):
    address = protocol.RESOLUTION


@defect(breaks="NVA-save")
class SavedRateOfFilter4DoesNotAct(_ActsByItsDefault):
    address = of_filter(4, Part.SAMPLE_RATE)


@defect(breaks="NVA-save")
class SavedSourceOfFilter2DoesNotActAfterAReset(_ActsByItsDefault):
    address, after = of_filter(2, Part.SOURCE), ("node",)


@defect(breaks="NVA-save")
class SavedTypeOfFilter1DoesNotAct(_ActsByItsDefault):
    address = of_filter(1, Part.MEASURING_TYPE)


@defect(breaks="NVA-save")
class SavedPeakTimeOfFilter5DoesNotAct(_ActsByItsDefault):
    address = of_filter(5, Part.PEAK_TIME)


@defect(breaks="NVA-save")
class SavedRmsTimeOfFilter6DoesNotAct(_ActsByItsDefault):
    address = of_filter(6, Part.RMS_TIME)


@defect(breaks="NVA-save")
class SavedAlarmLimitOfFilter3DoesNotAct(_ActsByItsDefault):
    address = of_filter(3, Part.ALARM_LIMIT)


@defect(breaks="NVA-save")
class SavedFlagsOfRelay2DoNotActAfterAReset(_ActsByItsDefault):
    address, after = protocol.flags_of(2), ("node",)


@defect(breaks="NVA-save")
class SavedGain2DoesNotAct(_ActsByItsDefault):
    address = protocol.gain_of(2)


@defect(breaks="NVA-save")
class SavedInhibitTimeDoesNotAct(_ActsByItsDefault):
    address = Address(0x1800, 3)


@defect(breaks="NVA-save")
class SavedEmcyInhibitTimeDoesNotAct(_ActsByItsDefault):
    address = canopen.EMCY_INHIBIT_TIME


@defect(breaks="NVA-save")
class ResetOfCommunicationStopsTheSavedTimer(_ActsByItsDefault):
    address, after = protocol.CYCLIC_TIMER, ("communication",)


@defect(breaks="NVA-save")
class SavedSyncIdDoesNotActAfterAReset(_ActsByItsDefault):
    address, after = canopen.SYNC_COB_ID, ("node", "communication")
