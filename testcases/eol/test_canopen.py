"""Any CANopen device at the end of the line. These steps only read."""

import pytest

from hil.bench import Checks
from hil.devices.canopen import CanopenNode
from hil.devices.canopen.eds import text_of
from hil.devices.canopen.limits import IDENTITY_OBJECTS, as_hex
from hil.devices.canopen.protocol import DEVICE_TYPE, IDENTITY
from hil.errors import NotTested
from hil.kit.protocol import printable

from .steps import check_replies

LONGEST_TEXT = 80

pytestmark = [pytest.mark.plan("eol"), pytest.mark.ignores_motion]


@pytest.mark.requirement("CANOPEN-identity")
def test_identity(canopen: CanopenNode, check: Checks) -> None:
    """Read the identity"""
    for limit in check.limits.values():
        if (address := IDENTITY_OBJECTS.get(limit.name)) is None:
            continue
        entry = canopen.entry(address)
        if not (entry.is_readable and canopen.profile.may_read(entry)):
            if limit.expected is None:
                continue
            raise NotTested(f"needs to read {address}, which the EDS or `leave_alone` rules out")
        data = canopen.upload(address)
        if address in IDENTITY:
            check.within(limit.name, as_hex(int.from_bytes(data, "little")))
        else:
            longest = max(LONGEST_TEXT, len(limit.expected or "") + 1)
            check.within(limit.name, printable(text_of(data.rstrip(b"\0 ")))[:longest])
    if all(each.result == "recorded" for each in check.measurements):
        # No file states an identity, so only its form can be judged.
        check.equal("bytes of the vendor ID", len(canopen.upload(IDENTITY[0])), 4)


@pytest.mark.requirement("CANOPEN-sdo-reply")
def test_communication(canopen: CanopenNode, check: Checks) -> None:
    """Check the bus"""
    addresses, first = (DEVICE_TYPE, IDENTITY[0]), dict[int, bytes]()

    def is_right(number: int) -> bool:
        data = canopen.upload(addresses[number % 2])
        return first.setdefault(number % 2, data) == data

    check_replies(check, is_right)
