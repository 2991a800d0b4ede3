"""The transmission types and the inhibit time of the PDOs (3.4)."""

import itertools
import math
from functools import partial

import pytest

from hil.bench import Checks
from hil.devices.canopen import State
from hil.devices.nva import Nva
from hil.errors import NotTested
from hil.kit.protocol import Frame

from ..canopen.pdos import check_every_nth_sync, pdos_for_a_sync, send_syncs, sync_until_a_pdo
from ..canopen.steps import measure_period, start
from . import datasheet as ds
from .pdo_data import Marks, marked_filters, marks_in, words
from .pdo_steps import alone, brings, fetch, pdo_id, require_changing_data, usual_gap
from .periods import check_gap, check_spacing, frame_ms, tolerance_ms
from .steps import set_filters, write_all


def _requested(nva: Nva) -> list[str]:
    return marks_in(fetch(nva, 1, pdo_id(nva, 1)))


@pytest.mark.requirement("NVA-pdo-253")
def test_type_253_answers_each_request_with_the_present_data(nva: Nva, check: Checks) -> None:
    marks = Marks(nva)
    start(nva)

    for is_on, expected in ((False, "zeros"), (True, "marked"), (False, "zeros"), (False, "zeros")):
        changed = brings(nva, pdo_id(nva, 1), partial(marks.show, is_on), is_due=False)
        check.no_frames("PDOs with no request", changed)
        check.equal("PDOs for a request", _requested(nva), [expected])


@pytest.mark.requirement("NVA-pdo-252", "NVA-pdo-253", "NVA-pdo-254")
@alone
@pytest.mark.parametrize("pdo_type", [252, 253, 254])
def test_sync_never_sends_pdo_1(nva: Nva, check: Checks, pdo_type: int) -> None:
    set_filters(nva, ds.TYPE, ds.OFF, ds.PDO_FILTERS)
    nva.write(ds.PDO_1_TYPE, pdo_type)
    start(nva)

    frames = brings(nva, pdo_id(nva, 1), lambda: send_syncs(nva, 5), is_due=False)

    check.no_frames("PDOs for five SYNCs", frames)


@pytest.mark.requirement("NVA-pdo-252", "NVA-pdo-253")
@alone
@pytest.mark.parametrize("pdo_type", [252, 253])
def test_only_type_252_holds_the_data_of_the_sync(nva: Nva, check: Checks, pdo_type: int) -> None:
    marks, can_id = Marks(nva, ds.PDO_FILTERS), pdo_id(nva, 1)
    nva.write(ds.PDO_1_TYPE, pdo_type)
    start(nva)

    for at_the_sync in (True, False, True):
        marks.show_all(at_the_sync)
        nva.sync()
        nva.settle()
        changed = brings(nva, can_id, partial(marks.show_all, not at_the_sync), is_due=False)

        check.no_frames("PDOs with no request", changed)
        expected = ds.PDO_FILTERS if at_the_sync == (pdo_type == 252) else ()
        found = [marked_filters(frame) for frame in fetch(nva, 1, can_id)]
        check.equal("filters above 0 in the PDOs, after a SYNC and a change", found, [expected])


@pytest.mark.requirement("NVA-pdo-254")
def test_type_254_sends_each_change_and_nothing_else(nva: Nva, check: Checks) -> None:
    marks = Marks(nva, ds.PDO_FILTERS)
    nva.write(ds.PDO_1_TYPE, 254)
    start(nva)

    for position, number in enumerate(ds.PDO_FILTERS):
        for is_on in (True, False):
            frames = brings(nva, pdo_id(nva, 1), partial(marks.show, is_on, number))
            sent = [bool(words(frame.data)[position]) for frame in frames[-1:]]
            check.equal(f"filter {number} is above 0 in the last PDO", sent, [is_on])

    check.equal(
        "PDOs in 1 s with no change",
        len(brings(nva, pdo_id(nva, 1), lambda: nva.listen(1), is_due=False)),
        0,
    )


@pytest.mark.requirement("NVA-pdo-inhibit")
@pytest.mark.parametrize("ms", [200, 600])
def test_inhibit_time_spaces_the_changes(nva: Nva, check: Checks, ms: int) -> None:
    require_changing_data(nva)
    write_all(nva, {ds.PDO_1_INHIBIT: ms * 10, ds.PDO_1_TYPE: 254})
    nva.forget()

    nva.enter(State.OPERATIONAL)
    frames = nva.wait_for(pdo_id(nva, 1), 10, 20 * ms / 1000)
    nva.enter(State.PRE_OPERATIONAL)

    check.measure("PDOs", len(frames), low=10)
    gap, uncertainty = usual_gap(nva, frames)
    # A change that is held back may wait for the next sample, or the firmware's next round.
    tolerance = ms * nva.profile.time_tolerance
    check.measure(
        "time between PDOs",
        gap,
        "ms",
        low=ms - tolerance,
        high=ms + tolerance + 50,
        uncertainty=uncertainty,
    )


def _changes(nva: Nva, inhibit_ms: float, count: int) -> list[Frame]:
    write_all(nva, {ds.PDO_1_INHIBIT: round(inhibit_ms * 10), ds.PDO_1_TYPE: 254})
    nva.forget()
    nva.enter(State.OPERATIONAL)
    frames = nva.wait_for(pdo_id(nva, 1), count, count * (inhibit_ms / 1000 + 0.15))
    nva.enter(State.PRE_OPERATIONAL)
    # Frames may still wait for the bus, ahead of any reply.
    nva.listen(0.5)
    return frames


@pytest.mark.requirement("NVA-pdo-inhibit")
@alone
def test_short_inhibit_time(nva: Nva, check: Checks) -> None:
    """A change that was held back may be as late as changes are apart with no inhibit time."""
    ms = 40.1
    require_changing_data(nva)
    unhindered = _changes(nva, 0, 64)
    delay = sum(measure_period(nva, unhindered, ms)) if len(unhindered) >= 16 else math.inf
    if delay > ms:
        raise NotTested(f"needs data that changes more often than every {ms:.0f} ms")

    frames = _changes(nva, ms, 64)

    # The inhibit time may count from the end of the frame.
    high = ms + tolerance_ms(nva, ms) + delay + frame_ms(nva, 8)
    check_spacing(nva, check, "time between PDOs", frames, ms - tolerance_ms(nva, ms), high)


@pytest.mark.requirement("NVA-pdo-inhibit", "NVA-pdo-254")
def test_change_within_the_inhibit_time_is_sent_at_its_end(nva: Nva, check: Checks) -> None:
    marks, can_id, ms = Marks(nva), pdo_id(nva, 1), 0xFFFF / 10
    write_all(nva, {ds.PDO_1_TYPE: 254, ds.PDO_1_INHIBIT: 0xFFFF})
    start(nva)
    nva.link.longest_stall = 0.0

    marks.show(True)
    nva.wait_for(can_id, 1, 1.5 * ms / 1000)
    marks.show(False)
    frames = nva.wait_for(can_id, 2, 1.5 * ms / 1000)

    check.equal("PDOs for two changes", marks_in(frames), ["marked", "zeros"])
    check_gap(nva, check, "time between them", frames, ms)


@pytest.mark.requirement("NVA-pdo-254", "NVA-pdo-enable")
@pytest.mark.parametrize("reason", ["pre-operational", "disabled"])
def test_change_is_not_sent(nva: Nva, check: Checks, reason: str) -> None:
    marks = Marks(nva)
    nva.write(ds.PDO_1_TYPE, 254)
    if reason == "disabled":
        nva.write(ds.PDO_1_ID, 0x8000_0180)
        start(nva)

    frames = brings(nva, pdo_id(nva, 1), partial(marks.show, True), is_due=False)

    check.no_frames("PDOs", frames)


@pytest.mark.requirement("NVA-pdo-nth")
@alone
def test_nth_sync_brings_fresh_data_and_no_timer_adds_to_it(nva: Nva, check: Checks) -> None:
    """Whichever SYNC takes the data over, the second PDO after a change has it."""
    marks, can_id = Marks(nva, ds.PDO_FILTERS), pdo_id(nva, 2)
    write_all(nva, {ds.PDO_2_TYPE: 2, ds.TIMER: 200, ds.PDO_1_INHIBIT: 20_000})
    start(nva)

    for is_on in (True, False):
        marks.show_all(is_on)
        nva.forget()
        for _ in range(4):
            nva.sync()
            nva.settle()

        found = [marked_filters(frame) for frame in nva.wait_for(can_id, 2)]
        check.equal("PDOs for four SYNCs", len(found), 2)
        check.equal("filters above 0 in the second", found[1], ds.PDO_FILTERS * is_on)


@pytest.mark.requirement("NVA-pdo-0")
@alone
def test_type_0_follows_a_sync_only_after_a_change(nva: Nva, check: Checks) -> None:
    marks, can_id = Marks(nva, ds.PDO_FILTERS), pdo_id(nva, 2)
    nva.write(ds.PDO_2_TYPE, 0)
    start(nva)
    pdos_for_a_sync(nva, pdo_id(nva, 2))

    for number, is_on in itertools.product(ds.PDO_FILTERS, (True, False)):
        changed = brings(nva, can_id, partial(marks.show, is_on, number), is_due=False)
        check.no_frames("PDOs for a change with no SYNC", changed)
        found = [marked_filters(frame) for frame in brings(nva, can_id, nva.sync)]
        expected = (number,) if is_on else ()
        check.equal("filters above 0 in the PDOs for the next SYNC", found, [expected])

    frames = brings(nva, pdo_id(nva, 2), lambda: send_syncs(nva, 5), is_due=False)
    check.no_frames("PDOs for five SYNCs with no change", frames)


@pytest.mark.requirement("NVA-pdo-nth")
@alone
@pytest.mark.parametrize("every", [1, pytest.param(2, marks=pytest.mark.plan("smoke")), 3, 10, 240])
def test_every_nth_sync(nva: Nva, check: Checks, every: int) -> None:
    """The data is steady, which must not keep the PDO back."""
    set_filters(nva, ds.TYPE, ds.OFF, ds.PDO_FILTERS)
    nva.write(ds.PDO_2_TYPE, every)
    start(nva)

    check_every_nth_sync(nva, check, pdo_id(nva, 2), every)


@pytest.mark.requirement("NVA-pdo-take-over")
@alone
@pytest.mark.parametrize("every", [2, 3, 240])
def test_data_is_taken_over_at_the_first_sync(nva: Nva, check: Checks, every: int) -> None:
    marks, can_id = Marks(nva, ds.PDO_FILTERS), pdo_id(nva, 2)
    nva.write(ds.PDO_2_TYPE, every)
    start(nva)
    sync_until_a_pdo(nva, check, can_id, every)

    for at_the_first in (True, False):
        marks.show_all(at_the_first)
        check.equal("PDOs for the first SYNC", len(pdos_for_a_sync(nva, can_id)), 0)
        marks.show_all(not at_the_first)
        frames = brings(nva, can_id, partial(send_syncs, nva, every - 1))

        found = [marked_filters(frame) for frame in frames]
        expected = ds.PDO_FILTERS if at_the_first else ()
        check.equal(
            "filters above 0 in the PDO, after a change behind the first SYNC", found, [expected]
        )
