"""The COB-IDs of the PDOs and of the SYNC (3.3.3, 3.3.10, 3.4)."""

from functools import partial

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import Address, State
from hil.devices.nva import Nva
from hil.kit.protocol import CanId

from ..canopen.steps import start
from . import datasheet as ds
from .pdo_steps import alone, brings, each_pdo, fetch, pdo_id
from .steps import each_address, put_cob_id_to_use, write_all


@pytest.mark.requirement("NVA-pdo-enable")
@alone
@each_pdo
def test_enable_bit(nva: Nva, check: Checks, pdo: int) -> None:
    address, can_id = (ds.PDO_1_ID, ds.PDO_2_ID)[pdo - 1], pdo_id(nva, pdo)

    for bit, count in ((0x8000_0000, 0), (0, 1)):
        nva.enter(State.PRE_OPERATIONAL)
        nva.write(address, bit | can_id - nva.node)
        check.equal(f"{address}", hex(nva.read_int(address)), hex(bit | can_id))
        start(nva)
        check.equal(f"frames of PDO {pdo}", len(fetch(nva, pdo, can_id, is_due=not bit)), count)
        check.equal("frames of the other PDO", len(fetch(nva, 3 - pdo, pdo_id(nva, 3 - pdo))), 1)


@pytest.mark.requirement("NVA-pdo-id", "NVA-cob-id-timing")
@alone
@each_pdo
@pytest.mark.parametrize("base", [0x1FF, 0x480], ids="{:03X}".format)
def test_cob_id_gets_the_node_id_added(
    nva: Nva, bench: Bench, check: Checks, pdo: int, base: int
) -> None:
    address, old_id = (ds.PDO_1_ID, ds.PDO_2_ID)[pdo - 1], pdo_id(nva, pdo)

    nva.write(address, base)

    check.equal(f"{address}", hex(nva.read_int(address)), hex(base + nva.node))
    start(nva)
    put_cob_id_to_use(nva, bench, check, bool(fetch(nva, pdo, base + nva.node)))
    start(nva)
    check.equal("PDOs with the new ID", len(fetch(nva, pdo, base + nva.node)), 1)
    check.no_frames("PDOs with the old ID", fetch(nva, pdo, old_id, is_due=False))


@pytest.mark.requirement("NVA-sync-id", "NVA-cob-id-timing")
@alone
@pytest.mark.parametrize("sync_id", [0x0F0, 0x100, 0x6DF], ids="{:03X}".format)
def test_sync_id(nva: Nva, bench: Bench, check: Checks, sync_id: int) -> None:
    nva.write(ds.SYNC_ID, sync_id)
    start(nva)
    is_in_use = bool(brings(nva, pdo_id(nva, 2), partial(nva.sync, sync_id)))
    put_cob_id_to_use(nva, bench, check, is_in_use)
    start(nva)

    for can_id, count in ((0x80, 0), (sync_id, 1), (sync_id ^ 0x400, 0)):
        frames = brings(nva, pdo_id(nva, 2), partial(nva.sync, can_id), is_due=bool(count))
        check.equal(f"PDOs for a SYNC with ID {can_id:03X}", len(frames), count)


@pytest.mark.requirement("NVA-pdo-253", "NVA-pdo-id")
@alone
def test_request_for_another_id_brings_nothing(nva: Nva, check: Checks) -> None:
    own = pdo_id(nva, 1)
    start(nva)

    def request_others() -> None:
        for other in (own ^ 0x40, own ^ 0x100, own ^ 0x200, own ^ 0x500):
            nva.request_pdo(other)
            nva.catch_up()

    check.no_frames("frames of PDO 1", brings(nva, own, request_others, is_due=False))


@pytest.mark.requirement("NVA-cob-id-unchecked")
@alone
@each_address([ds.PDO_1_ID, ds.PDO_2_ID, ds.EMCY_ID], ds.EMCY_ID)
def test_any_cob_id_is_taken(nva: Nva, check: Checks, address: Address) -> None:
    """CiA 301 reserves these. Nothing is sent with them, since the unit is not started."""
    for can_id in (nva.node, 0x7F, 0x5FF, 0x6FF, 0x7FF):
        write_all(nva, {address: can_id})

        check.equal(f"{address}", hex(nva.read_int(address)), hex(can_id))


@pytest.mark.requirement("NVA-standard-ids")
@alone
def test_extended_frames_are_ignored(nva: Nva, check: Checks) -> None:
    start(nva)

    nva.sync(CanId(0x80, extended=True))
    nva.request_pdo(CanId(pdo_id(nva, 1), extended=True))
    for can_id, data in ((0x600 + nva.node, "40 18 10 01 00 00 00 00"), (0, f"02 {nva.node:02X}")):
        nva.send_frame(CanId(can_id, extended=True), bytes.fromhex(data), "an extended frame")
    frames = nva.listen(0.2 + nva.patience)

    check.equal("IDs of the frames that came", [str(frame.id) for frame in frames], [])
    check.equal("answers after an extended stop", nva.answers(patient=True), True)
