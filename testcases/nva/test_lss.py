"""The layer setting services (3.3.13, 3.6.2).

The datasheet lists none. So a service that is missing is an open point, and a wrong answer a fault.
"""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import Address
from hil.devices.canopen.protocol import Lss
from hil.devices.nva import Nva
from hil.errors import NoReply, NotTested, Refused
from hil.kit.device import BusAddress

from ..canopen.steps import check_if_assumed, refusal
from . import datasheet as ds

pytestmark = pytest.mark.needs("alone")

INQUIRIES = (0x5A, 0x5B, 0x5C, 0x5D)
PARTS = ("vendor ID", "product code", "revision", "serial number")


@contextlib.contextmanager
def _if_it_has_the_service(nva: Nva) -> Iterator[None]:
    try:
        yield
    except (NoReply, Refused) as error:
        if nva.profile.is_pinned("has_lss") and nva.profile.has_lss:
            raise
        raise NotTested(
            f"{error}. The datasheet lists no LSS services: "
            "pin `has_lss: true` in the unit's profile to fail it"
        ) from None


def _identity(nva: Nva) -> list[int]:
    return [nva.read_int(Address(0x1018, sub)) for sub in (1, 2, 3, 4)]


def _is_configuring(nva: Nva) -> bool:
    try:
        nva.lss.inquire(Lss.INQUIRE_NODE)
    except NoReply:
        return False
    return True


@pytest.mark.requirement("NVA-lss-inquiry")
@pytest.mark.parametrize("command", [*INQUIRIES, 0x5E], ids="{:02X}".format)
def test_inquiry(nva: Nva, check: Checks, command: int) -> None:
    expected = [*_identity(nva), nva.node][command - 0x5A]
    nva.lss.switch_all(configuring=True)

    with _if_it_has_the_service(nva):
        found = nva.lss.inquire(Lss(command))

    check.equal([*PARTS, "node ID"][command - 0x5A], hex(found), hex(expected))


@pytest.mark.requirement("NVA-lss-inquiry")
def test_it_is_silent_in_the_waiting_state(nva: Nva, check: Checks) -> None:
    check.equal("answers an inquiry at first", _is_configuring(nva), False)
    nva.lss.switch_all(configuring=True)
    with _if_it_has_the_service(nva):
        nva.lss.inquire(Lss.INQUIRE_NODE)

    nva.lss.switch_all(configuring=False)

    check.equal("answers an inquiry afterwards", _is_configuring(nva), False)


@pytest.mark.requirement("NVA-lss-selection")
def test_selection(nva: Nva, check: Checks) -> None:
    identity = _identity(nva)

    for position, name in enumerate(PARTS):
        for bit in (0, 31):
            wrong = [part ^ (index == position) << bit for index, part in enumerate(identity)]
            check.equal(
                f"selected with bit {bit} of the {name} wrong", nva.lss.select(wrong), False
            )
    with _if_it_has_the_service(nva):
        if not nva.lss.select(identity):
            raise NoReply("LSS selection by its own identity: no reply")
        check.equal("node ID that it then tells", nva.lss.inquire(Lss.INQUIRE_NODE), nva.node)


def _store_and_restart(nva: Nva, bench: Bench, expected: BusAddress) -> None:
    with _if_it_has_the_service(nva):
        nva.lss.store()
    nva.listen(0.5)
    nva.expect_boot_at(expected)
    bench.power_cycle()


@pytest.mark.requirement("NVA-lss-node")
@pytest.mark.needs("power")
def test_node_id(nva: Nva, bench: Bench, check: Checks) -> None:
    new = BusAddress(57 if nva.node != 57 else 58, nva.link.bitrate)
    nva.lss.switch_all(configuring=True)
    with _if_it_has_the_service(nva):
        nva.lss.set_node(new.node)
        check.equal(
            "node ID 128 is refused", refusal(lambda: nva.lss.set_node(128)) is not None, True
        )

    _store_and_restart(nva, bench, new)

    check.equal("where it answers after power-on", str(nva.address), str(new))


@pytest.mark.requirement("NVA-lss-bitrate")
@pytest.mark.needs("power")
def test_bitrate(nva: Nva, bench: Bench, check: Checks) -> None:
    """With an index that means the same in CiA's table and in that of 2001."""
    index = 4 if nva.link.bitrate == 250_000 else 3
    new = BusAddress(nva.node, ds.KBITS[index] * 1000)
    nva.lss.switch_all(configuring=True)
    with _if_it_has_the_service(nva):
        nva.lss.set_bit_timing(index, [new.bitrate])

    _store_and_restart(nva, bench, new)

    check.equal("where it answers after power-on", str(nva.address), str(new))


@pytest.mark.requirement("NVA-lss-bitrate")
@pytest.mark.needs("power", "bitrate:100000", "bitrate:125000")
def test_bit_table(nva: Nva, bench: Bench, check: Checks) -> None:
    """Index 5 is 125 kbit/s in 2001's table. In CiA's it was 100 kbit/s, and is now reserved."""
    nva.lss.switch_all(configuring=True)
    try:
        nva.lss.set_bit_timing(5, [100_000, 125_000])
    except Refused:
        check.assumed("lss_bit_table", "cia")
        return
    except NoReply:
        with _if_it_has_the_service(nva):
            raise

    _store_and_restart(nva, bench, BusAddress(nva.node, 125_000))

    check.equal("it is at 100 or 125 kbit/s", nva.link.bitrate in (100_000, 125_000), True)
    check.assumed("lss_bit_table", "cia" if nva.link.bitrate == 100_000 else "object_2001")


def _outcome(step: Callable[[], object]) -> str:
    try:
        return "taken" if refusal(step) is None else "refused"
    except NoReply:
        return "no reply"


@pytest.mark.requirement("NVA-lss-node", "NVA-lss-bitrate")
@pytest.mark.needs("power")
def test_ends_of_the_ranges_and_nothing_stored(nva: Nva, bench: Bench, check: Checks) -> None:
    """CiA 305 reserves node ID 0 and index 10. The datasheet does not name them."""
    home, lss = nva.address, nva.lss
    check.equal("node ID in the waiting state", _outcome(partial(lss.set_node, 57)), "no reply")
    lss.switch_all(configuring=True)
    with _if_it_has_the_service(nva):
        lss.set_node(nva.node)
        lss.set_bit_timing(3, [250_000])

    steps = {
        "node ID 0": (partial(lss.set_node, 0), "refused"),
        "node ID 1": (partial(lss.set_node, 1), "taken"),
        "node ID 127": (partial(lss.set_node, 127), "taken"),
        "index 10": (partial(lss.set_bit_timing, 10, []), "refused"),
        "index 7": (partial(lss.set_bit_timing, 7, []), "taken"),
        "index 0": (partial(lss.set_bit_timing, 0, []), "taken"),
        "index 3": (partial(lss.set_bit_timing, 3, []), "taken"),
    }
    for name, (step, expected) in steps.items():
        check_if_assumed(nva, check, "has_lss", name, _outcome(step), expected)
    bench.power_cycle()

    check_if_assumed(nva, check, "has_lss", "where it answers", str(nva.address), str(home))
    check.equal("answers an inquiry after power-on", _is_configuring(nva), False)


@pytest.mark.requirement("NVA-lss-selection")
def test_part_of_the_identity_selects_nothing(nva: Nva, check: Checks) -> None:
    identity = _identity(nva)

    for parts in ((3,), (0, 3), (0, 1, 3), (1, 2, 3), (0, 1, 2)):
        # A wrong vendor ID ends what the round before has begun.
        nva.lss.send_selection(0, identity[0] ^ 1)
        for part in parts:
            nva.lss.send_selection(part, identity[part])

        nva.settle()
        is_selected = bool(nva.heard(0x7E4))
        names = ", ".join(PARTS[part] for part in parts)
        check_if_assumed(nva, check, "has_lss", f"selected by {names}", is_selected, False)
