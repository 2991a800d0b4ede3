"""The NVA65 in engineering units, on top of the CANopen client."""

import os
from importlib.resources import files
from pathlib import Path
from typing import Any, Self

from hil.devices.canopen import protocol as canopen
from hil.devices.canopen.driver import CanopenNode
from hil.devices.canopen.eds import Address, Description, load_eds
from hil.devices.canopen.protocol import Nmt
from hil.devices.nva import protocol
from hil.devices.nva.profile import NvaProfile
from hil.devices.nva.protocol import BITRATES, Flag, MeasuringType, Part, Source, of_filter
from hil.errors import BadReply, NotTested, Refused
from hil.kit.device import BusAddress, CanLink

# No vibration reaches this at any resolution that a case sets beside it.
_UNREACHED_LIMIT = 30_000
_ALARM_LIMITS = protocol.of_each_filter(Part.ALARM_LIMIT)


def read_nva_eds(path: str | os.PathLike[str] | None, node: int | None) -> Description:
    """With no path, the file that comes with sensor-hil."""
    bundled = Path(str(files("hil.devices.nva") / "nva65.eds"))
    return load_eds(bundled if path is None else path, node or protocol.FACTORY_NODE)


def _signed(word: int) -> int:
    return word - 0x1_0000 * (word >= 0x8000)


class Nva(CanopenNode):
    profile: NvaProfile
    may_be_latched = False
    """An alarm may have tripped, which only a power cycle ends."""
    may_have_error = False
    """A fault was caused on purpose."""
    may_have_fixed_emcy_id = False
    """1014 was written, which ends its following of the node ID even if the value is the same."""
    may_move_on_reset = False

    @classmethod
    def open(
        cls,
        interface: str,
        channel: str,
        bitrate: int = 20_000,
        node: int = protocol.FACTORY_NODE,
        eds: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> Self:
        """For use without a rig file. Use the result in a `with` block."""
        description = read_nva_eds(eds, node)
        link = CanLink.open(interface, channel, bitrate, **options)
        return cls(link, node, description, NvaProfile())

    # Readings

    def get_resolution(self) -> int:
        """In digits per g."""
        if not (resolution := self.read_int(protocol.RESOLUTION)):
            raise BadReply("the resolution reads 0 digits per g")
        return resolution

    def set_resolution(self, digits_per_g: int) -> None:
        """The limits are kept in digits, so this changes what they are in g."""
        self.write(protocol.RESOLUTION, digits_per_g)

    def read_digits(self, number: int, part: Part) -> int:
        """A filter's object, as an unsigned word."""
        return self.read_int(of_filter(number, part)) & 0xFFFF

    def is_signed(self, number: int) -> bool:
        """Only the momentary value of one axis is."""
        is_one_axis = self.read_digits(number, Part.SOURCE) != Source.X_AND_Y
        is_momentary = self.read_digits(number, Part.MEASURING_TYPE) == MeasuringType.MOMENTARY
        return is_one_axis and is_momentary

    def read_signed_digits(self, number: int) -> int:
        return _signed(self.read_digits(number, Part.OUT))

    def read_output(self, number: int) -> float:
        """In g, of the filter's measuring type."""
        digits = self.read_digits(number, Part.OUT)
        return (_signed(digits) if self.is_signed(number) else digits) / self.get_resolution()

    def read_peak(self, number: int) -> float:
        """In g."""
        return self.read_digits(number, Part.PEAK) / self.get_resolution()

    def read_rms(self, number: int) -> float:
        """In g."""
        return self.read_digits(number, Part.RMS) / self.get_resolution()

    def clear_peak(self, number: int) -> None:
        self.write(of_filter(number, Part.PEAK), 0)

    def read_faults(self) -> list[str]:
        """Which of `coding`, `eeprom` and `sensor` object 6503 reports."""
        bits = self.read_int(protocol.ALARMS) >> 8
        return [name for name, bit in protocol.SENSOR_FAULTS.items() if bits & bit]

    # Settings

    def configure_filter(
        self,
        number: int,
        *,
        source: Source | None = None,
        measuring_type: MeasuringType | None = None,
        sample_rate_hz: int | None = None,
        peak_seconds: int | None = None,
        rms_seconds: int | None = None,
        warning_g: float | None = None,
        alarm_g: float | None = None,
    ) -> None:
        """Writes what is given. An alarm that trips lasts until power-on."""
        values: dict[Part, int | None] = {
            Part.SOURCE: source,
            Part.MEASURING_TYPE: measuring_type,
            Part.SAMPLE_RATE: sample_rate_hz,
            Part.PEAK_TIME: peak_seconds,
            Part.RMS_TIME: rms_seconds,
        }
        for part, g in ((Part.WARNING_LIMIT, warning_g), (Part.ALARM_LIMIT, alarm_g)):
            if g is not None:
                resolution = self.get_resolution()
                if not 0 <= g * resolution <= protocol.HIGHEST_LIMIT:
                    highest = protocol.HIGHEST_LIMIT / resolution
                    raise ValueError(f"a limit is 0 to {highest:.4g} g at this resolution, not {g}")
                values[part] = round(g * resolution)
        for part, value in values.items():
            if value is not None:
                self.write(of_filter(number, part), int(value))

    def set_gain(self, output: int, gain: float) -> None:
        """At a gain of 1, 4 to 20 mA stand for -1 g to +1 g."""
        self.write(protocol.gain_of(output), round(gain * protocol.UNIT_GAIN))

    def assign_relay(self, relay: int, flags: Flag | int) -> None:
        self.write(protocol.flags_of(relay), int(flags))

    def set_node_id(self, node: int) -> None:
        """It applies after `save` and a power cycle."""
        self.write(protocol.NODE_ID, node)

    def set_bitrate(self, bitrate: int) -> None:
        """It applies after `save` and a power cycle."""
        if bitrate not in BITRATES:
            raise ValueError(f"expected one of {sorted(set(BITRATES))} bit/s, not {bitrate}")
        self.write(protocol.BITRATE_INDEX, BITRATES.index(bitrate))

    # What outlasts a case

    def expect_alarm(self) -> None:
        """Announce that an alarm may trip, so that the unit is restarted after the case."""
        self.may_be_latched = True

    def expect_error(self) -> None:
        """Announce a fault that is caused on purpose. Its EMCY then fails no case."""
        self.may_have_error = True

    def nmt(self, command: int, node: int | None = None) -> None:
        if self.may_move_on_reset and command in (Nmt.RESET_NODE, Nmt.RESET_COMMUNICATION):
            reason = "needs power control, since 2000 or 2001 holds another address"
            raise NotTested(reason, need="power")
        super().nmt(command, node)
        # It brings back the saved limits.
        self.may_be_latched |= command == Nmt.RESET_NODE

    def download(self, address: Address, data: bytes) -> None:
        was_latched = self.may_be_latched
        try:
            super().download(address, data)
        except Refused:
            if address in _ALARM_LIMITS:
                self.may_be_latched = was_latched  # A limit that was refused trips nothing.
            raise

    def _before_download(self, address: Address, data: bytes) -> None:
        super()._before_download(address, data)
        value = int.from_bytes(data, "little")
        if address == protocol.NODE_ID:
            self.expect_move(node=value)
        elif address == protocol.BITRATE_INDEX and value < len(BITRATES):
            self.expect_move(bitrate=BITRATES[value])
        elif address == canopen.EMCY_COB_ID:
            self.may_have_fixed_emcy_id = True
        elif address in _ALARM_LIMITS and value < _UNREACHED_LIMIT:
            self.may_be_latched = True

    def _before_load(self) -> None:
        super()._before_load()
        self.expect_move(node=protocol.FACTORY_NODE, bitrate=BITRATES[-1])
        self.may_be_latched = True

    def _before_save(self) -> None:
        node, index = self.read_int(protocol.NODE_ID), self.read_int(protocol.BITRATE_INDEX)
        if node not in canopen.NODES or index >= len(BITRATES):
            raise BadReply(f"not saved, since 2000 reads {node} and 2001 reads {index}")
        self.link.require_bitrate(BITRATES[index])
        others = self.other_nodes()
        if node in others or (others and BITRATES[index] != self.link.spec.bitrate):
            reason = "needs the link to itself, since the unit would start elsewhere"
            raise NotTested(reason, need="alone")
        super()._before_save()
        self.expect_move(node=node, bitrate=BITRATES[index])
        self.boots_at = BusAddress(node, BITRATES[index])
