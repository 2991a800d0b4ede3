"""The cyclic timer of PDO 1 (3.8.1)."""

from functools import partial

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import State
from hil.devices.nva import Nva
from hil.links.frame import Frame

from ..canopen.pdos import check_every_nth_sync
from ..canopen.steps import (
    check_if_assumed,
    check_long_period,
    check_period,
    frames_for_a_period,
    start,
)
from . import datasheet as ds
from .pdo_data import Marks, marked_filters
from .pdo_steps import pdo_id, usual_gap
from .steps import set_filters, write_all


def _timed(nva: Nva, kind: int, ms: int, count: int) -> list[Frame]:
    nva.enter(State.PRE_OPERATIONAL)
    write_all(nva, {ds.PDO_1_TYPE: kind, ds.TIMER: ms})
    start(nva)
    if len(nva.wait_for(pdo_id(nva, 1), 1, 2 * ms / 1000)) < 1:
        return []
    return nva.wait_for(pdo_id(nva, 1), count, 1.5 * count * ms / 1000)


def _start_timer(nva: Nva, check: Checks, ms: int, count: int) -> list[Frame]:
    """With whichever type it works. The data is steady, so no change adds a PDO."""
    set_filters(nva, ds.TYPE, ds.OFF, ds.PDO_FILTERS)
    frames = _timed(nva, 254, ms, count) or _timed(nva, 253, ms, count)
    check.equal("the timer sends PDO 1 with type 254 or 253", bool(frames), True)
    return frames


@pytest.mark.requirement("NVA-timer")
@pytest.mark.parametrize("ms", [40, pytest.param(100, marks=pytest.mark.plan("smoke")), 300, 1100])
def test_timer_period(nva: Nva, check: Checks, ms: int) -> None:
    frames = _start_timer(nva, check, ms, frames_for_a_period(ms))

    check_period(nva, check, "period of PDO 1", frames, ms)
    check.equal("its data", {frame.data for frame in frames}, {bytes(8)})
    check.equal("frames of PDO 2", len(nva.heard(pdo_id(nva, 2))), 0)


@pytest.mark.requirement("NVA-timer", "NVA-pdo-enable")
@pytest.mark.parametrize("end", ["zero", "pre-operational", "stopped", "disabled"])
def test_timer_ends(nva: Nva, check: Checks, end: str) -> None:
    nva.write(ds.PDO_1_INHIBIT, 500)
    _start_timer(nva, check, 100, 2)

    if end == "zero":
        nva.write(ds.TIMER, 0)
    elif end == "disabled":
        nva.enter(State.PRE_OPERATIONAL)
        nva.write(ds.PDO_1_ID, 0x8000_0180)
        nva.enter(State.OPERATIONAL)
    else:
        nva.enter(State.STOPPED if end == "stopped" else State.PRE_OPERATIONAL)
    if end == "stopped":
        nva.listen(nva.exchange.reply_timeout)
    else:
        nva.settle(0.1)
    nva.forget()
    nva.listen(0.8)

    check.equal("PDOs in 0.8 s", len(nva.heard(pdo_id(nva, 1))), 0)


@pytest.mark.requirement("NVA-timer-types")
def test_timer_with_each_type(nva: Nva, check: Checks) -> None:
    set_filters(nva, ds.TYPE, ds.OFF, ds.PDO_FILTERS)

    works = [len(_timed(nva, kind, 100, 3)) >= 3 for kind in (252, 253, 254)]

    check.assumed("timer_works_with_every_type", all(works))


@pytest.mark.requirement("NVA-timer-types")
def test_timer_and_the_inhibit_time(nva: Nva, check: Checks) -> None:
    nva.write(ds.PDO_1_INHIBIT, 2000)
    _start_timer(nva, check, 100, 1)

    frames = nva.wait_for(pdo_id(nva, 1), 8, 4)

    check.measure("PDOs", len(frames), low=8)
    check.assumed("inhibit_time_limits_timer", usual_gap(nva, frames)[0] > 150)


@pytest.mark.requirement("NVA-timer")
def test_new_period_applies_while_it_runs(nva: Nva, check: Checks) -> None:
    can_id = pdo_id(nva, 1)
    _start_timer(nva, check, 200, 1)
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
    _start_timer(nva, check, 100, 1)

    for is_on in (True, False):
        marks.show_all(is_on)
        nva.settle(0.1)
        nva.forget()

        found = [marked_filters(frame) for frame in nva.wait_for(can_id, 2, 0.3)[-1:]]
        check.equal("filters above 0 in the PDO", found, [ds.PDO_FILTERS * is_on])


@pytest.mark.requirement("NVA-timer", "NVA-save", "NVA-load-acts")
@pytest.mark.needs("power", "alone")
def test_saved_timers_run_until_the_defaults_are_loaded(
    nva: Nva, bench: Bench, check: Checks
) -> None:
    can_id = pdo_id(nva, 1)
    _start_timer(nva, check, 150, 1)
    nva.enter(State.PRE_OPERATIONAL)
    write_all(nva, {ds.HEARTBEAT: 200, ds.PDO_2_TYPE: 3})
    nva.save()

    bench.power_cycle()
    start(nva)

    frames = nva.wait_for(can_id, frames_for_a_period(150), 4)
    check_period(nva, check, "period of PDO 1 after power-on", frames, 150)
    check_every_nth_sync(nva, check, pdo_id(nva, 2), 3)

    nva.enter(State.PRE_OPERATIONAL)
    nva.load()
    start(nva)
    ids = sorted({str(frame.id) for frame in nva.listen(0.7)})
    check_if_assumed(nva, check, "load_applies_at_once", "IDs of frames after a load", ids, [])
