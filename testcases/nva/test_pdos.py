"""Both PDOs: their data and their transmission types (3.2, 3.4)."""

import itertools
from functools import partial

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import State
from hil.devices.nva import Nva
from hil.errors import NotTested

from ..canopen.pdos import check_every_nth_sync, pdos_for_a_sync, send_syncs
from ..canopen.steps import start
from . import datasheet as ds
from .datasheet import at
from .pdo_data import Marks, marked_filters, marks_in, words
from .pdo_steps import alone, brings, each_pdo, fetch, pdo_id, usual_gap
from .steps import is_noise, sample_outputs, set_filters, write_all


def _requested(nva: Nva) -> list[str]:
    return marks_in(fetch(nva, 1, pdo_id(nva, 1)))


@pytest.mark.requirement("NVA-pdo-data")
@pytest.mark.plan("smoke")
@each_pdo
@pytest.mark.parametrize("kind", [ds.PEAK_VALUE, ds.RMS_VALUE], ids=["peak", "rms"])
def test_data(nva: Nva, check: Checks, pdo: int, kind: int) -> None:
    marks = Marks(nva, ds.PDO_FILTERS, kind)
    start(nva)

    for position, number in enumerate(ds.PDO_FILTERS):
        marks.show(True, number)
        before = nva.read_int(at(number, ds.OUT))
        frames = fetch(nva, pdo, pdo_id(nva, pdo))
        after = nva.read_int(at(number, ds.OUT))
        marks.show(False, number)

        check.equal("lengths of the PDOs", [len(frame.data) for frame in frames], [8])
        sent = list(words(frames[0].data))
        # The value may move between the PDO and each read.
        slack = 2 + max(before, after) // 3
        low, high = max(min(before, after) - slack, 1), max(before, after) + slack
        check.measure(
            f"filter {number} in word {position + 1}",
            sent.pop(position),
            "digits",
            low=low,
            high=high,
        )
        check.equal("the words of the filters that are off", sent, [0, 0, 0])


@pytest.mark.requirement("NVA-pdo-253")
def test_type_253_answers_each_request_with_the_present_data(nva: Nva, check: Checks) -> None:
    marks = Marks(nva)
    start(nva)

    for is_on, expected in ((False, "zeros"), (True, "marked"), (False, "zeros"), (False, "zeros")):
        changed = brings(nva, pdo_id(nva, 1), partial(marks.show, is_on), is_due=False)
        check.equal("PDOs with no request", len(changed), 0)
        check.equal("PDOs for a request", _requested(nva), [expected])


@pytest.mark.requirement("NVA-pdo-252", "NVA-pdo-253", "NVA-pdo-254")
@alone
@pytest.mark.parametrize("kind", [252, 253, 254])
def test_sync_never_sends_pdo_1(nva: Nva, check: Checks, kind: int) -> None:
    set_filters(nva, ds.TYPE, ds.OFF, ds.PDO_FILTERS)
    nva.write(ds.PDO_1_TYPE, kind)
    start(nva)

    frames = brings(nva, pdo_id(nva, 1), lambda: send_syncs(nva, 5), is_due=False)

    check.equal("PDOs for five SYNCs", len(frames), 0)


@pytest.mark.requirement("NVA-pdo-252", "NVA-pdo-253")
@alone
@pytest.mark.parametrize("kind", [252, 253])
def test_only_type_252_holds_the_data_of_the_sync(nva: Nva, check: Checks, kind: int) -> None:
    marks, can_id = Marks(nva, ds.PDO_FILTERS), pdo_id(nva, 1)
    nva.write(ds.PDO_1_TYPE, kind)
    start(nva)

    for at_the_sync in (True, False, True):
        marks.show_all(at_the_sync)
        nva.sync()
        nva.settle()
        changed = brings(nva, can_id, partial(marks.show_all, not at_the_sync), is_due=False)

        check.equal("PDOs with no request", len(changed), 0)
        expected = ds.PDO_FILTERS if at_the_sync == (kind == 252) else ()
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


@pytest.mark.requirement("NVA-pdo-254", "NVA-save")
@pytest.mark.needs("power", "alone")
def test_saved_type_254_sends_the_first_change_after_power_on(
    nva: Nva, bench: Bench, check: Checks
) -> None:
    set_filters(nva, ds.TYPE, ds.OFF, ds.PDO_FILTERS)
    nva.write(ds.PDO_1_TYPE, 254)
    nva.save()
    bench.power_cycle()
    marks = Marks(nva)
    start(nva)

    frames = brings(nva, pdo_id(nva, 1), partial(marks.show, True))

    check.equal("the last PDO", marks_in(frames[-1:]), ["marked"])


@pytest.mark.requirement("NVA-pdo-inhibit")
@pytest.mark.parametrize("ms", [200, 600])
def test_inhibit_time_spaces_the_changes(nva: Nva, check: Checks, ms: int) -> None:
    set_filters(nva, ds.SOURCE, ds.X, (3, 5))
    set_filters(nva, ds.SOURCE, ds.Y, (4, 6))
    write_all(nva, {ds.RESOLUTION: ds.FINEST, ds.PDO_1_INHIBIT: ms * 10, ds.PDO_1_TYPE: 254})
    nva.listen(0.3)
    samples = sample_outputs(nva, ds.PDO_FILTERS).values()
    if len(set(zip(*samples, strict=True))) < 9 or not any(map(is_noise, samples)):
        raise NotTested("needs some vibration or noise, so that the data keeps changing")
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


@pytest.mark.requirement("NVA-pdo-inhibit", "NVA-pdo-254")
def test_change_within_the_inhibit_time_is_sent_at_its_end(nva: Nva, check: Checks) -> None:
    marks, can_id, ms = Marks(nva), pdo_id(nva, 1), 3500
    write_all(nva, {ds.PDO_1_TYPE: 254, ds.PDO_1_INHIBIT: ms * 10})
    start(nva)
    nva.link.longest_stall = 0.0

    marks.show(True)
    nva.wait_for(can_id, 1, 1.5 * ms / 1000)
    marks.show(False)
    frames = nva.wait_for(can_id, 2, 1.5 * ms / 1000)

    check.equal("PDOs for two changes", marks_in(frames), ["marked", "zeros"])
    check.near(
        "time between them",
        (frames[1].time - frames[0].time) * 1000,
        "ms",
        expected=ms,
        tolerance=ms * nva.profile.time_tolerance,
        uncertainty=max(nva.link.spec.time_resolution, nva.link.longest_stall) * 1000,
    )


@pytest.mark.requirement("NVA-pdo-254", "NVA-pdo-enable")
@pytest.mark.parametrize("reason", ["pre-operational", "disabled"])
def test_change_is_not_sent(nva: Nva, check: Checks, reason: str) -> None:
    marks = Marks(nva)
    nva.write(ds.PDO_1_TYPE, 254)
    if reason == "disabled":
        nva.write(ds.PDO_1_ID, 0x8000_0180)
        start(nva)

    frames = brings(nva, pdo_id(nva, 1), partial(marks.show, True), is_due=False)

    check.equal("PDOs", len(frames), 0)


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
        check.equal("PDOs for a change with no SYNC", len(changed), 0)
        found = [marked_filters(frame) for frame in brings(nva, can_id, nva.sync)]
        check.equal("filters above 0 in the PDOs for the next SYNC", found, [(number,) * is_on])

    frames = brings(nva, pdo_id(nva, 2), lambda: send_syncs(nva, 5), is_due=False)
    check.equal("PDOs for five SYNCs with no change", len(frames), 0)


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
def test_data_is_taken_over_at_the_first_sync(nva: Nva, check: Checks) -> None:
    marks = Marks(nva)
    nva.write(ds.PDO_2_TYPE, 3)
    start(nva)
    check_every_nth_sync(nva, check, pdo_id(nva, 2), 3)
    marks.show(True)
    pdos_for_a_sync(nva, pdo_id(nva, 2))
    marks.show(False)

    frames = brings(nva, pdo_id(nva, 2), lambda: send_syncs(nva, 2))

    check.assumed("takes_over_at_first_sync", marks_in(frames) == ["marked"])
