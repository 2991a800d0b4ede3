"""The heartbeat, at times that keep to the EDS's limits on 1017."""

from functools import partial

import pytest

from hil.bench import Checks
from hil.devices.canopen import Abort, CanopenNode
from hil.devices.canopen.eds import Entry
from hil.devices.canopen.protocol import HEARTBEAT_TIME
from hil.errors import NotTested, Refused

from .entries import each_entry, if_it_has, is_plain_setting, sets_heartbeat
from .steps import refusal
from .timers import check_heartbeat, check_heartbeat_is_as_1017_says

# 5, 25 and 107 show a timer that counts in coarse steps.
PERIODS_MS = (5, 25, 40, 107, 300, 1100)
# Many stacks have a shortest or a longest time, and few of their files say so.
USUAL_MS = range(20, 30_000)
OUT_OF_RANGE = (Abort.INVALID_VALUE, Abort.TOO_LOW, Abort.TOO_HIGH)


def _set(node: CanopenNode, entry: Entry, ms: int) -> int:
    try:
        return node.set_heartbeat_time(ms)
    except Refused as error:
        limit = entry.limits[ms > USUAL_MS.start]
        if ms not in USUAL_MS and limit is None and error.code in OUT_OF_RANGE:
            raise NotTested(f"needs an EDS that gives the limits of 1017; {error}") from None
        raise


@pytest.mark.requirement("CANOPEN-heartbeat")
@if_it_has(HEARTBEAT_TIME)
def test_heartbeat_is_as_1017_says(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    """With the value that it has, so this case only reads."""
    check_heartbeat_is_as_1017_says(canopen, check)


@pytest.mark.requirement("CANOPEN-heartbeat")
@sets_heartbeat
@pytest.mark.parametrize("ms", [pytest.param(100, marks=pytest.mark.plan("smoke")), *PERIODS_MS])
def test_heartbeat_period(canopen: CanopenNode, check: Checks, entry: Entry, ms: int) -> None:
    check_heartbeat(canopen, check, _set(canopen, entry, ms))


@pytest.mark.requirement("CANOPEN-heartbeat")
@sets_heartbeat
def test_long_heartbeat_time_is_not_cut(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    """A timer may lose a high bit, take it for a sign, or overflow and never fire."""
    times = (4321,) if canopen.profile.leeway(HEARTBEAT_TIME).is_longest_timed else (4321, 0xFFFF)
    periods = {canopen.heartbeat_time_near(ms): ms for ms in times}

    for ms in periods.values():
        period = _set(canopen, entry, ms)
        # Timing a very long one from the write saves waiting for it twice.
        check_heartbeat(canopen, check, period, is_new=period >= USUAL_MS.stop)


@pytest.mark.requirement("CANOPEN-heartbeat")
@each_entry(
    lambda entry, profile: (
        entry.address == HEARTBEAT_TIME
        and is_plain_setting(entry, profile)
        and (entry.allows(0) or entry.default == 0)
    ),
    writes=True,
)
def test_zero_ends_the_heartbeat(canopen: CanopenNode, check: Checks, entry: Entry) -> None:
    ms, can_id = canopen.set_heartbeat_time(100), 0x700 + canopen.node
    canopen.forget()
    check.equal(f"it beats at {ms} ms", bool(canopen.wait_for(can_id, 1, 2 * ms / 1000)), True)

    if entry.allows(0):
        canopen.write(HEARTBEAT_TIME, 0)
    elif refusal(partial(canopen.write, HEARTBEAT_TIME, 0)) is not None:
        raise NotTested("needs a 1017 that takes 0, which is its default but outside its limits")
    # The period before may still run out.
    canopen.settle(1.1 * ms / 1000)
    canopen.forget()
    seconds = max(1.0, 2.5 * ms / 1000)
    canopen.listen(seconds)

    check.no_frames(f"heartbeats in {seconds:g} s", canopen.heard(can_id))
