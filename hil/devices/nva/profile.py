"""What the NVA65's datasheet leaves open, with the reading assumed until a rig pins one."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from hil.devices.canopen import protocol as canopen
from hil.devices.canopen.eds import Address, Entry
from hil.devices.canopen.profile import CanopenProfile, Leeway
from hil.devices.nva import protocol
from hil.devices.nva.protocol import Part
from hil.kit.accelerometer import AccelerometerProfile
from hil.kit.config import ANY_CASE, Integer, Milliseconds, Range

_POWER = ("power",)
# The overview misprints 2121 as 2021.
_FACTORY_OBJECTS = (*protocol.FACTORY_OBJECTS, 0x2021)
_PEAKS = protocol.of_each_filter(Part.PEAK)
_SPECIAL = {
    *_PEAKS,
    *protocol.PDO_COB_IDS,
    canopen.EMCY_COB_ID,
    protocol.NODE_ID,
    protocol.BITRATE_INDEX,
}
_OPEN_VALUES = {
    **dict.fromkeys(protocol.of_each_filter(Part.SOURCE), (4, 5)),
    **{protocol.flags_of(relay): (4096,) for relay in protocol.RELAYS},
}
# Only a power cycle shows what is in flash, and only one ends an alarm.
_NEED_POWER = {canopen.SAVE, canopen.LOAD, *protocol.of_each_filter(Part.ALARM_LIMIT)}


def _one_for_each_filter(bands: object) -> object:
    is_one_band = isinstance(bands, list | tuple) and not any(
        isinstance(b, list | tuple) for b in bands
    )
    return [bands] * len(protocol.FILTERS) if is_one_band else bands


def _has_hertz(bands: tuple[Range, ...]) -> tuple[Range, ...]:
    if not all(0 < low < high <= 120 for low, high in bands):
        raise ValueError("a pass band lies above 0 Hz, and at most at 120 Hz")
    return bands


class NvaProfile(CanopenProfile, AccelerometerProfile):
    stated: ClassVar[frozenset[str]] = frozenset()

    defaults: Annotated[Literal["listing", "object_tables"], ANY_CASE] = "listing"
    device_type: Annotated[Integer, Field(ge=0, le=0xFFFF_FFFF)] = protocol.DEVICE_TYPES[0]
    load_applies_at_once: bool = True
    load_resets_address: bool = True
    reset_applies_address: bool = False
    has_lss: bool = True
    lss_bit_table: Annotated[Literal["object_2001", "cia"], ANY_CASE] = "object_2001"

    cob_ids_apply_at_once: bool = True
    timer_works_with_every_type: bool = True
    inhibit_time_limits_timer: bool = True
    takes_over_at_first_sync: bool = True
    """Has no effect, since 3.4.1 states it. It is accepted for the rig files that give it."""

    pass_bands_hz: Annotated[
        tuple[Range, ...],
        Field(min_length=6, max_length=6),
        BeforeValidator(_one_for_each_filter),
        AfterValidator(_has_hertz),
    ] = ((1.0, 15.0),) * 6
    """Of each filter, at a sampling frequency of 240 Hz."""
    settle_ms: Milliseconds = 5000
    noise_is_vibration: bool = True
    peak_step: Annotated[Literal["one_digit", "other"], ANY_CASE] = "one_digit"
    limits_follow_measuring_type: bool = False
    gain_follows_formula: bool = True
    outputs_stay_in_span: bool = True
    unsigned_ma_per_g: Annotated[Integer, Field(gt=0)] = 16
    highest_supply_ma: Annotated[float, Field(gt=0)] | None = None

    def value_for(self, key: str, seen: Sequence[Any]) -> object:
        return max(seen) if key == "settle_ms" else super().value_for(key, seen)

    def leeway(self, address: Address) -> Leeway:
        return Leeway(
            sizes=(2, 4) if address == canopen.EMCY_INHIBIT_TIME else (),
            defaults=self._other_defaults(address),
            open_values=_OPEN_VALUES.get(address, ()),
            is_special=address in _SPECIAL,
            needs=_POWER if address in _NEED_POWER else (),
            is_longest_timed=address == canopen.HEARTBEAT_TIME,
        )

    def _other_defaults(self, address: Address) -> tuple[int | bytes, ...] | None:
        """The NVA65's own cases hold it to a reading that is pinned."""
        if address == canopen.DEVICE_TYPE:
            return (self.device_type, *protocol.DEVICE_TYPES)
        if address in protocol.LIMITS:
            return None
        other = protocol.OBJECT_TABLE_VALUES.get(address)
        return () if other is None else (other,)

    def is_setting(self, entry: Entry) -> bool:
        return super().is_setting(entry) and entry.address not in _PEAKS

    def leaves_alone(self, address: Address) -> bool:
        return super().leaves_alone(address) or address.index in _FACTORY_OBJECTS
