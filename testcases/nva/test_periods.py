"""The heartbeat and the cyclic timer at short, odd and long periods (3.3.12, 3.8.1)."""

import math

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import Address, State
from hil.devices.nva import Nva

from ..canopen.steps import start
from ..canopen.timers import check_heartbeats_are_states
from . import datasheet as ds
from .pdo_steps import alone, pdo_id, start_timer, timed_pdos
from .peaks import NoPeak, check_peaks_fall
from .periods import check_gap, check_spacing, frame_ms, tolerance_ms
from .steps import write_all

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


def _check_long_period(
    nva: Nva, bench: Bench, check: Checks, timer: Address, ms: int, started: float
) -> None:
    """The first frame may come at any time within a period, so it takes a second one."""
    longest, since = 1.05 * (ms + tolerance_ms(nva, ms)) / 1000, started
    for count in (1, 2):
        frames = nva.wait_for(_can_id(nva, timer), count, max(since + longest - bench.now(), 0))
        frames = [frame for frame in frames if frame.time <= since + longest + nva.reply_timeout]
        check.measure(f"frames of {NAMES[timer]} at {ms} ms", len(frames), low=count)
        if len(frames) < count:
            return  # The failure is waived.
        since = frames[0].time
    check_gap(nva, check, f"period of {NAMES[timer]}", frames, ms)
    if timer == ds.HEARTBEAT:
        check_heartbeats_are_states(check, frames)


@each_timer
def test_period_of_seconds(nva: Nva, bench: Bench, check: Checks, timer: Address) -> None:
    _start(nva, check, {timer: 4567})

    _check_long_period(nva, bench, check, timer, 4567, bench.now())


@pytest.mark.requirement("NVA-heartbeat", "CANOPEN-heartbeat", "NVA-timer", "NVA-peak-decay")
def test_longest_periods(nva: Nva, bench: Bench, check: Checks) -> None:
    """Each takes two minutes, so they run together, and with a peak time of 67 s.

    That does not fit 16 bits of milliseconds. Filters that run would add PDOs of type 254, so the
    peak time comes first if the timer only works with that type.
    """
    periods = {ds.HEARTBEAT: 0xFFFF, ds.TIMER: 0xFFFF}
    if is_shared := bool(timed_pdos(nva, 253, 100, 1)):
        nva.enter(State.PRE_OPERATIONAL)
        write_all(nva, periods)
        start(nva)
        nva.link.longest_stall = 0.0
    started = bench.now()

    try:
        check_peaks_fall(nva, bench, check, 67, count=1)
    except NoPeak as error:
        check.record("a peak time of 67 s is not tried, since it", error)

    if not is_shared:
        _start(nva, check, periods)
        started = bench.now()
    for timer, ms in periods.items():
        _check_long_period(nva, bench, check, timer, ms, started)
