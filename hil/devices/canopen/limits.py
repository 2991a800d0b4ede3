"""The built-in end-of-line limits of any CANopen device."""

from hil.devices.canopen.eds import Address, Description
from hil.devices.canopen.protocol import IDENTITY
from hil.devices.limits import BAD_REPLIES, text
from hil.results.record import Limit
from hil.rig.spec import UnitSpec

IDENTITY_OBJECTS = {
    **dict(zip(("vendor_id", "product_code", "revision", "serial_number"), IDENTITY, strict=True)),
    "firmware": Address(0x100A),
}


def built_in(unit: UnitSpec) -> list[Limit]:
    eds = unit.description
    assert isinstance(eds, Description)
    expected = {
        "vendor_id": _stated(eds, IDENTITY[0], eds.vendor_number),
        "product_code": _stated(eds, IDENTITY[1], eds.product_number),
        "firmware": unit.entry.firmware,
    }
    identity = [
        text(name, f"Object {address}", expected.get(name))
        for name, address in IDENTITY_OBJECTS.items()
        if address in eds.entries or expected.get(name)
    ]
    return [*identity, BAD_REPLIES]


def as_hex(number: int) -> str:
    return f"0x{number:08X}"


def _stated(eds: Description, address: Address, in_header: int | None) -> str | None:
    """Nothing, if the file contradicts itself. Tools write 0 where nothing was entered."""
    entry = eds.entries.get(address)
    values = (in_header, entry.configured, entry.default) if entry else ()
    stated = {value for value in values if value and isinstance(value, int)}
    return as_hex(stated.pop()) if len(stated) == 1 else None
