"""The cyclic timer of PDO 1 (3.8.1)."""

from functools import partial

import pytest

from hil.bench import Checks
from hil.devices.canopen import State
from hil.devices.nva import Nva

from ..canopen.steps import (
    check_if_assumed,
    check_long_period,
    check_period,
    frames_for_a_period,
    start,
)
from . import datasheet as ds
from .pdo_data import Marks, marked_filters
from .pdo_steps import pdo_id, start_timer, timed_pdos, usual_gap
from .periods import check_spacing
from .steps import set_filters


@pytest.mark.requirement("NVA-timer")
@pytest.mark.parametrize("ms", [40, pytest.param(100, marks=pytest.mark.plan("smoke")), 300, 1100])
def test_timer_period(nva: Nva, check: Checks, ms: int) -> None:
    frames = start_timer(nva, check, ms, frames_for_a_period(ms))

    check_period(nva, check, "period of PDO 1", frames, ms)
    check.equal("its data", {frame.data for frame in frames}, {bytes(8)})
    check.no_frames("frames of PDO 2", nva.heard(pdo_id(nva, 2)))


@pytest.mark.requirement("NVA-timer", "NVA-pdo-enable")
@pytest.mark.parametrize("end", ["zero", "pre-operational", "stopped", "disabled"])
def test_timer_ends(nva: Nva, check: Checks, end: str) -> None:
    nva.write(ds.PDO_1_INHIBIT, 500)
    start_timer(nva, check, 100, 2)

    if end == "zero":
        nva.write(ds.TIMER, 0)
    elif end == "disabled":
        nva.enter(State.PRE_OPERATIONAL)
        nva.write(ds.PDO_1_ID, 0x8000_0180)
        nva.enter(State.OPERATIONAL)
    else:
        nva.enter(State.STOPPED if end == "stopped" else State.PRE_OPERATIONAL)
    if end == "stopped":
        nva.listen(nva.reply_timeout)
    else:
        nva.settle(0.1)
    nva.forget()
    nva.listen(0.8)

    check.no_frames("PDOs in 0.8 s", nva.heard(pdo_id(nva, 1)))


@pytest.mark.requirement("NVA-timer-types")
def test_timer_with_each_type(nva: Nva, check: Checks) -> None:
    set_filters(nva, ds.TYPE, ds.OFF, ds.PDO_FILTERS)

    works = [len(timed_pdos(nva, kind, 100, 3)) >= 3 for kind in (252, 253, 254)]

    check.assumed("timer_works_with_every_type", all(works))


@pytest.mark.requirement("NVA-timer-types")
def test_timer_and_the_inhibit_time(nva: Nva, check: Checks) -> None:
    """A PDO that is held back comes at the inhibit time's end, or with the timer's next round."""
    nva.write(ds.PDO_1_INHIBIT, 2700)
    start_timer(nva, check, 100, 1)

    frames = nva.wait_for(pdo_id(nva, 1), 8, 4)

    check.measure("PDOs", len(frames), low=8)
    is_limited, tolerance = usual_gap(nva, frames)[0] > 185, nva.profile.time_tolerance
    shortest, longest = (270, 300) if is_limited else (100, 100)
    low, high = shortest * (1 - tolerance), longest * (1 + tolerance)
    check_spacing(nva, check, "time between PDOs", frames, low, high)
    check.assumed("inhibit_time_limits_timer", is_limited)


@pytest.mark.requirement("NVA-timer")
def test_new_period_applies_while_it_runs(nva: Nva, check: Checks) -> None:
    can_id = pdo_id(nva, 1)
    start_timer(nva, check, 200, 1)
    nva.write(ds.TIMER, 0)

    nva.write(ds.TIMER, 60)
    nva.settle(0.3)
    nva.forget()

    check_period(
        nva, check, "period of PDO 1", nva.wait_for(can_id, frames_for_a_period(60), 2), 60
    )
    check_long_period(nva, check, can_id, partial(nva.write, ds.TIMER))


@pytest.mark.requirement("NVA-timer", "NVA-pdo-data")
def test_timer_sends_the_present_data(nva: Nva, check: Checks) -> None:
    marks, can_id = Marks(nva, ds.PDO_FILTERS), pdo_id(nva, 1)
    start_timer(nva, check, 100, 1)

    for is_on in (True, False):
        marks.show_all(is_on)
        nva.settle(0.1)
        nva.forget()

        found = [marked_filters(frame) for frame in nva.wait_for(can_id, 2, 0.3)[-1:]]
        check.equal("filters above 0 in the PDO", found, [ds.PDO_FILTERS * is_on])


@pytest.mark.requirement("NVA-load-acts")
@pytest.mark.needs("power", "alone")
def test_load_stops_the_timers(nva: Nva, check: Checks) -> None:
    start_timer(nva, check, 150, 1)
    nva.enter(State.PRE_OPERATIONAL)
    nva.write(ds.HEARTBEAT, 200)

    nva.load()

    start(nva)
    ids = sorted({str(frame.id) for frame in nva.listen(0.7)})
    check_if_assumed(nva, check, "load_applies_at_once", "IDs of frames after a load", ids, [])
