"""Gives settings other values, to see what a save, a load or a restart makes of them."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from hil.bench import Bench, Checks
from hil.devices.canopen import Address, CanopenNode
from hil.devices.canopen.eds import Entry
from hil.devices.canopen.permissions import STORE, is_program_download, permission_to_write
from hil.devices.canopen.protocol import (
    COMMUNICATION,
    EMCY_INHIBIT_TIME,
    HEARTBEAT_TIME,
    OBEYS_COMMAND,
    TRANSMIT_PDOS,
)
from hil.devices.canopen.standard import is_storage_command
from hil.errors import NotTested

from .entries import is_bounded_number, parameters
from .steps import refusal
from .values import PADDING, check_bytes

Values = dict[Entry, bytes]
APPLICATION = range(0x2000, 0x1_0000)
# Short enough to measure quickly. Two of them may be the present value and the default.
HEARTBEAT_TIMES = (130, 170, 210)
# They hold no configuration: the error history, save and load, the shell and the first SDO channel.
PASSING = (0x1003, 0x1010, 0x1011, *range(0x1021, 0x1027), 0x1200)


class Changes(NamedTuple):
    old: Values
    new: Values


def is_safe_to_change(entry: Entry) -> bool:
    """Another value in most communication entries could take the node off the network."""
    address = entry.address
    is_inhibit_time = address.index in TRANSMIT_PDOS and address.sub == 3
    is_time = is_inhibit_time or address in (EMCY_INHIBIT_TIME, HEARTBEAT_TIME)
    return is_time or address.index not in COMMUNICATION


def other_values(node: CanopenNode, entry: Entry, data: bytes) -> list[bytes]:
    """Values near the present one, which the EDS allows. Its default comes last."""
    kind = entry.type
    if kind.kind == "text":
        # Of its present length, since an EDS does not say how long it may be.
        text = data.rstrip(PADDING) or b" "
        return [bytes(ord("a") + (byte + place) % 26 for place, byte in enumerate(text))]
    if kind.name == "OCTET_STRING" and data:
        return [bytes([data[0] ^ 1]) + data[1:]]
    if kind.size != len(data) or isinstance(value := kind.decode(data), bytes):
        return []
    numbers = sorted(_numbers_near(node, entry, value), key=lambda each: each == entry.default)
    encoded = (kind.encode(each) for each in numbers if entry.allows(each))
    return [each for each in dict.fromkeys(encoded) if each != data]


def _numbers_near(node: CanopenNode, entry: Entry, value: float) -> Iterator[float]:
    if entry.address == HEARTBEAT_TIME:
        for ms in filter(None, map(node.heartbeat_time_near, HEARTBEAT_TIMES)):
            yield from (ms, node.heartbeat_time_near(ms + 1) or ms)
        if value > 1:
            yield value - 1
        return
    if not value:
        yield 100  # It may be a time, and the shortest would fill the bus.
    if entry.type.kind == "real":
        yield from (value * 0.875, value + 1, value - 1)
    else:
        yield from (value - 1, value + 1, value // 2, value + 100)
    yield from (limit for limit in entry.limits if limit is not None)


def change_settings(
    node: CanopenNode, bench: Bench, *, only: range = range(0x1_0000), self_saving: bool = False
) -> Changes:
    """Give another value to each setting that takes one, of the objects in `only`.

    Those that the node may save by itself are left out, unless `self_saving` asks for them.
    """
    old = {}
    for entry in _changeable(node, bench, self_saving):
        if entry.address.index in only and refusal(partial(node.upload, entry.address)) is None:
            old[entry] = node.read_bytes(entry.address)
    written = [entry for entry, data in old.items() if _change(node, entry, data)]
    # Read last, since one setting may move another.
    new = {entry: node.read_bytes(entry.address) for entry in written}
    changed = [entry for entry in new if new[entry] != old[entry]]
    return Changes({e: old[e] for e in changed}, {e: new[e] for e in changed})


def _changeable(node: CanopenNode, bench: Bench, self_saving: bool) -> list[Entry]:
    profile = node.profile
    entries = [
        entry
        for entry in filter(is_safe_to_change, parameters(node.description, profile))
        if permission_to_write(entry.address) in node.allowed
        and profile.is_stored(entry.address)
        and not profile.leeway(entry.address).needs
    ]
    # A device with cases of its own tries every setting there, with values that it knows are safe.
    if bench.unit.family.base is not None:
        entries = one_of_each_area(entries)
    by_command = [entry for entry in entries if not node.saves_by_itself(entry.address)]
    if not self_saving or STORE not in node.allowed:
        return by_command
    # Each of these costs flash writes.
    return by_command + one_of_each_area([entry for entry in entries if entry not in by_command])


def one_of_each_area(entries: list[Entry]) -> list[Entry]:
    """The heartbeat time, and the application's first number with limits."""
    heartbeat = [entry for entry in entries if entry.address == HEARTBEAT_TIME]
    return heartbeat + [*filter(is_bounded_number, entries)][:1]


def _change(node: CanopenNode, entry: Entry, data: bytes) -> bool:
    try:
        node.require_reversible(entry.address)
    except NotTested:
        return False
    for other in other_values(node, entry, data):
        is_taken = refusal(partial(node.download, entry.address, other)) is None
        if is_taken and node.read_bytes(entry.address) != data:
            return True
    return False


def is_surely_a_setting(entry: Entry) -> bool:
    """A writable entry without limits may be a counter or a switch instead."""
    return entry.address == HEARTBEAT_TIME or is_bounded_number(entry)


def check_settings(
    node: CanopenNode, check: Checks, when: str, expected: Values, *, were_saved: bool = False
) -> None:
    """Check each setting's bytes. For one that storage may not govern, that is an assumption.

    An EDS does not say which settings a save takes. It must take one of each area at least.
    """
    sure = one_of_each_area([*expected]) if were_saved else [*filter(is_surely_a_setting, expected)]
    doubtful: list[Address] = []
    for entry, wanted in expected.items():
        data = node.read_bytes(entry.address)
        if data == wanted or entry in sure:
            check_bytes(check, when, entry, data, wanted)
        else:
            doubtful.append(entry.address)
    if doubtful:
        names = [*map(str, doubtful)]
        with check.assuming("not_stored", seen=[*node.profile.not_stored, *names]):
            check.equal(f"settings that are wrong {when}", ", ".join(names), "none")


def require_changes(values: Values) -> None:
    if not values:
        raise NotTested("needs a setting that takes another value, and is not saved by itself")


def require_storage_command(node: CanopenNode, address: Address) -> None:
    entry = node.entry(address)
    if not (entry.is_writable and is_storage_command(entry)):
        raise NotTested(f"needs an EDS in which {address} takes a signature")
    if not node.read_int(address) & OBEYS_COMMAND:
        raise NotTested(f"needs a unit that obeys {address}, and it reads that it does not")


def require_that_a_load_can_be_undone(node: CanopenNode) -> None:
    profile = node.profile
    for entry in node.description.entries.values():
        is_lost = entry.is_readable and entry.is_writable and not profile.is_setting(entry)
        is_passing = entry.address.index in PASSING or is_program_download(entry)
        is_stored = profile.is_stored(entry.address) and not is_passing
        if is_lost and is_stored and not profile.leeway(entry.address).is_special:
            raise NotTested(
                f"a load may wipe {entry.address}, which could not be put back; "
                "if it holds nothing that is stored, list it under `not_stored`"
            )
