"""The heartbeat and the cyclic timer at short, odd and long periods (3.3.12, 3.8.1)."""

import math

import pytest

from hil.bench import Checks
from hil.devices.canopen import Address, State
from hil.devices.nva import Nva

from ..canopen.steps import start
from . import datasheet as ds
from .pdo_steps import alone, pdo_id, start_timer
from .periods import check_gap, check_spacing, frame_ms, tolerance_ms

# The share of the bus that the fastest period may take, and what a serial adapter keeps up with.
MOST_BUS_LOAD, SHORTEST_MS = 0.6, 3
NAMES = {ds.HEARTBEAT: "the heartbeat", ds.TIMER: "PDO 1"}

each_timer = pytest.mark.parametrize(
    "timer",
    [
        pytest.param(ds.HEARTBEAT, marks=pytest.mark.requirement("NVA-heartbeat"), id="heartbeat"),
        pytest.param(ds.TIMER, marks=pytest.mark.requirement("NVA-timer"), id="timer"),
    ],
)


def _start(nva: Nva, check: Checks, periods: dict[Address, int]) -> None:
    if ds.TIMER in periods:
        # Leaves a transmission type with which the timer works.
        start_timer(nva, check, 100, 1)
        nva.enter(State.PRE_OPERATIONAL)
    for timer, ms in periods.items():
        nva.write(timer, ms)
    start(nva)
    nva.link.longest_stall = 0.0


def _can_id(nva: Nva, timer: Address) -> int:
    return pdo_id(nva, 1) if timer == ds.TIMER else 0x700 + nva.node


def _check_short_period(nva: Nva, check: Checks, timer: Address, ms: int) -> None:
    """Over two seconds, even an adapter that delivers in batches resolves a fraction of a ms."""
    count, tolerance = math.ceil(2000 / ms), tolerance_ms(nva, ms)
    _start(nva, check, {timer: ms})

    frames = nva.wait_for(_can_id(nva, timer), count, 3.0)
    nva.enter(State.PRE_OPERATIONAL)
    nva.write(timer, 0)

    name = f"period of {NAMES[timer]} at {ms} ms"
    check_spacing(nva, check, name, frames, max(ms - tolerance, 0), ms + tolerance)


@alone
@each_timer
def test_shortest_period_that_the_bus_carries(nva: Nva, check: Checks, timer: Address) -> None:
    on_the_bus = frame_ms(nva, 8 if timer == ds.TIMER else 1)

    _check_short_period(nva, check, timer, max(math.ceil(on_the_bus / MOST_BUS_LOAD), SHORTEST_MS))


@each_timer
@pytest.mark.parametrize("ms", [21, 39, 45])
def test_odd_period(nva: Nva, check: Checks, timer: Address, ms: int) -> None:
    """A firmware that counts in ticks of 10 ms or more misses one of these, however it rounds."""
    _check_short_period(nva, check, timer, ms)


def _check_long_periods(nva: Nva, check: Checks, periods: dict[Address, int]) -> None:
    """The first frame may come at any time within a period, so it takes a second one."""
    _start(nva, check, periods)

    for timer, ms in periods.items():
        longest = (ms + tolerance_ms(nva, ms)) / 1000
        for count in (1, 2):
            frames = nva.wait_for(_can_id(nva, timer), count, 1.05 * longest)
            check.measure(f"frames of {NAMES[timer]} at {ms} ms", len(frames), low=count)
        check_gap(nva, check, f"period of {NAMES[timer]}", frames, ms)


@each_timer
def test_period_of_seconds(nva: Nva, check: Checks, timer: Address) -> None:
    _check_long_periods(nva, check, {timer: 4567})


@pytest.mark.requirement("NVA-heartbeat", "NVA-timer")
def test_longest_periods(nva: Nva, check: Checks) -> None:
    """Both run together, since each takes two minutes."""
    _check_long_periods(nva, check, {ds.HEARTBEAT: 0xFFFF, ds.TIMER: 0xFFFF})
