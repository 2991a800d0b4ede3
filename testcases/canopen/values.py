"""Compares an entry's value as the bytes on the bus, and shows it as its type."""

import contextlib
from collections.abc import Iterable, Iterator

from hil.bench import Checks
from hil.devices.canopen import Abort, CanopenNode
from hil.devices.canopen.eds import Entry, Value, text_of
from hil.devices.canopen.protocol import IDENTITY, SYNC_COB_ID, SYNC_ID
from hil.devices.canopen.standard import has_reserved_id
from hil.errors import NotTested, Refused
from hil.kit.protocol import hex_bytes

NOT_NOW = (Abort.NO_RESOURCE, Abort.NO_DATA, Abort.UNDER_LOCAL_CONTROL, Abort.NOT_IN_THIS_STATE)
"""The entry is there, and the device's state keeps it out of reach."""
PADDING = b"\0 "


def shown(entry: Entry, data: bytes) -> str:
    """Different bytes never look the same."""
    kind = entry.type
    if kind.kind == "text":
        text = repr(text_of(data))
        return text if data.isascii() else f"{text} ({hex_bytes(data)})"
    if kind.kind == "bytes":
        return hex_bytes(data) or "nothing"
    value = kind.decode(data) if len(data) == kind.size else int.from_bytes(data, "little")
    if isinstance(value, float):
        return f"{value:.7g} (0x{data[::-1].hex().upper()})"
    return f"{value} (0x{value:X})" if isinstance(value, int) and value > 9 else str(value)


def read_now(node: CanopenNode, entry: Entry) -> bytes:
    """The entry's bytes. The case is not tested if the unit's state keeps them out of reach."""
    try:
        return node.read_bytes(entry.address)
    except Refused as error:
        if error.code in NOT_NOW:
            raise NotTested(f"needs the unit in a state that gives a value; {error}") from None
        raise


def check_bytes(check: Checks, name: str, entry: Entry, data: bytes, expected: bytes) -> None:
    check.equal(f"{entry.address} {name}", shown(entry, data), shown(entry, expected))


def check_value(
    node: CanopenNode, check: Checks, name: str, entry: Entry, data: bytes, allowed: Iterable[Value]
) -> None:
    """Check that `data` holds one of these values. Only a string may be padded."""
    forms = [form for value in allowed for form in _forms(node, entry, value, data)]
    found, name = shown(entry, data), f"{entry.address} {name}"
    expected = " or ".join(dict.fromkeys(shown(entry, form) for form in forms))
    if any(_is_same(node, entry, data, form) for form in forms):
        check.equal(name, found, found)
    elif entry.type.name == "OCTET_STRING" and data in [f.ljust(len(data), b"\0") for f in forms]:
        check.assumed("pads_octet_strings", True)
    else:
        check.equal(name, found, expected)


def _forms(node: CanopenNode, entry: Entry, value: Value, data: bytes) -> Iterator[bytes]:
    """The bytes that may stand for a value."""
    if isinstance(value, int) and len(data) in node.profile.leeway(entry.address).sizes:
        yield value.to_bytes(len(data), "little")
        return
    yield entry.type.encode(value)
    if isinstance(value, bytes) and entry.type.kind == "text":
        # An editor may have saved the file in another encoding than the device's.
        for encoding in ("utf-8", "cp1252"):
            with contextlib.suppress(UnicodeEncodeError):
                yield text_of(value).encode(encoding)


def _is_same(node: CanopenNode, entry: Entry, data: bytes, expected: bytes) -> bool:
    if entry.type.size is None and not node.gave_size(entry.address) and len(data) == 4:
        return data.startswith(expected.rstrip(PADDING))  # Nothing says which bytes are spare.
    if entry.type.kind == "text":
        return data.rstrip(PADDING) == expected.rstrip(PADDING)
    return data == expected


def defaults(entry: Entry) -> list[Value]:
    """The values that the EDS's default allows, or none if it says nothing.

    A COB-ID on a reserved identifier, such as 0, is what a tool wrote where nothing was entered.
    """
    # The identity has its own case, which also knows what [DeviceInfo] says.
    if entry.default is None or entry.address in IDENTITY:
        return []
    if not has_reserved_id(entry.address, entry.default):
        return [entry.default]
    is_sync = entry.address == SYNC_COB_ID and entry.type.holds(SYNC_ID)
    return [entry.default, SYNC_ID] if is_sync else []
