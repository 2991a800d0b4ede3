"""Alarms with no shaker: at a low threshold, noise or gravity is the shock.

That can fill the bus, so these cases need the link to themselves and a way to cut the power.
"""

import statistics

import pytest

from hil.bench.bench import Bench
from hil.bench.checks import Checks
from hil.devices.vbr.driver import Vbr
from hil.devices.vbr.exchange import Alarm
from hil.devices.vbr.protocol import FullScale, Interrupt
from hil.errors import AmbiguousReply, NotTested, UnitError

from .datasheet import FULL_SCALES_G
from .motion import settle
from .shocks import count_alarms
from .steps import free_node, move

MAY_FILL_THE_BUS = pytest.mark.needs("power", "alone")
LISTEN_SECONDS = 0.5


def _provoke(
    vbr: Vbr,
    bench: Bench,
    interrupt: Interrupt = Interrupt.BUS,
    *,
    duration: int,
    threshold: int = 0,
    full_scale: FullScale = FullScale.G2,
) -> list[Alarm]:
    """Drop the threshold for a moment. The alarms' times count from that command."""
    # By way of BOTH, so that a state which fails to switch the packets off shows.
    vbr.configure(full_scale=full_scale, threshold=127, duration=duration, interrupt=Interrupt.BOTH)
    vbr.set_interrupt(interrupt)
    settle(vbr, bench)
    vbr.collect_alarms()
    started = bench.now()
    vbr.set_threshold(threshold)
    alarms = vbr.collect_alarms(LISTEN_SECONDS)
    try:
        vbr.set_threshold(127)
        vbr.collect_alarms(0.05)
        is_calm = not vbr.collect_alarms(0.1)
    except (UnitError, AmbiguousReply):
        is_calm = False  # The command ran into a packet, as it may on a half-duplex bus.
    if not is_calm:
        bench.power_cycle()
    return [Alarm(alarm.node, alarm.time - started) for alarm in alarms]


def _duration_that_alarms(vbr: Vbr, bench: Bench) -> int | None:
    """A long one if possible, since it leaves room on the bus."""
    for duration in (20, 0):
        for interrupt in (Interrupt.BUS, Interrupt.BOTH):
            if _provoke(vbr, bench, interrupt, duration=duration):
                return duration
    return None


def _no_alarms() -> NotTested:
    return NotTested("needs a shaker: this unit raises no alarm at rest")


@pytest.mark.plan("smoke")
@pytest.mark.requirement("VBR-threshold")
@pytest.mark.parametrize("full_scale", FullScale, ids=lambda scale: f"{scale.g}g")
def test_no_alarm_at_rest_under_a_high_threshold(
    vbr: Vbr, bench: Bench, check: Checks, full_scale: FullScale
) -> None:
    vbr.configure(full_scale=full_scale, threshold=240 // FULL_SCALES_G[full_scale], duration=4)
    settle(vbr, bench)

    vbr.set_interrupt(Interrupt.BOTH)

    check.equal("alarms at rest with a threshold of 1.875 g", count_alarms(vbr, 0.4), 0)


@pytest.mark.requirement("VBR-alarms-at-rest")
@MAY_FILL_THE_BUS
def test_whether_threshold_0_alarms_at_rest(vbr: Vbr, bench: Bench, check: Checks) -> None:
    check.assumed("alarms_at_rest", _duration_that_alarms(vbr, bench) is not None)


@pytest.mark.requirement("VBR-alarm-modes")
@MAY_FILL_THE_BUS
def test_packets_at_rest_follow_the_interrupt_state(vbr: Vbr, bench: Bench, check: Checks) -> None:
    found = _duration_that_alarms(vbr, bench)

    for state in (Interrupt.OFF, Interrupt.ANALOGUE):
        alarms = _provoke(vbr, bench, state, duration=found or 0)
        check.equal(f"alarm packets in {state.name}", len(alarms), 0)
    if found is None:
        raise _no_alarms()
    # Noise may raise an alarm only now and then, so one silent trial proves nothing.
    trials: dict[Interrupt, list[bool]] = {Interrupt.BUS: [], Interrupt.BOTH: []}
    while len(trials[Interrupt.BUS]) < 6 and not all(map(any, trials.values())):
        for state, results in trials.items():
            results.append(bool(_provoke(vbr, bench, state, duration=found)))
    if not all(map(any, trials.values())) and not any(map(all, trials.values())):
        raise _no_alarms()
    for state, results in trials.items():
        check.equal(f"alarm packets in {state.name}", any(results), True)


@pytest.mark.requirement("VBR-alarm-packet")
@MAY_FILL_THE_BUS
def test_packet_at_rest_names_the_node(vbr: Vbr, bench: Bench, check: Checks) -> None:
    if (duration := _duration_that_alarms(vbr, bench)) is None:
        raise _no_alarms()
    node = free_node(vbr, bench)
    move(vbr, bench, check, node)

    alarms = _provoke(vbr, bench, duration=duration)

    if not alarms:
        raise _no_alarms()
    check.equal("nodes in the alarm packets", sorted({alarm.node for alarm in alarms}), [node])


@pytest.mark.requirement("VBR-duration", "VBR-alarms-at-rest")
@MAY_FILL_THE_BUS
def test_first_alarm_at_rest_waits_for_the_duration(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """The difference between two durations is free of the delays in adapter and firmware."""
    waits: dict[int, list[float]] = {20: [], 120: []}
    for _ in range(3):
        for duration, times in waits.items():
            if not (alarms := _provoke(vbr, bench, duration=duration)):
                raise NotTested("needs a shaker: this unit's noise does not last for a duration")
            times.append(alarms[0].time * 1000)

    check.plot(
        "Time to the first alarm",
        [duration for duration, times in waits.items() for _ in times],
        {"first alarm": [time for times in waits.values() for time in times]},
        x_label="duration setting",
        y_label="ms",
        style="points",
    )
    step = (min(waits[120]) - min(waits[20])) / 100
    jitter = max(statistics.median(times) - min(times) for times in waits.values())
    expected = vbr.profile.duration_step_ms
    # What a change of threshold does to the timer is not stated, so this rests on both keys.
    with check.assuming("alarms_at_rest"), check.assuming("duration_step_ms"):
        check.near(
            "one step of duration",
            step,
            "ms",
            expected=expected,
            tolerance=expected * vbr.profile.time_tolerance,
            uncertainty=(jitter + vbr.link.latency * 1000 + expected) / 100,
        )


@pytest.mark.requirement("VBR-comparator-gravity", "VBR-threshold")
@MAY_FILL_THE_BUS
def test_whether_gravity_counts_towards_the_threshold(
    vbr: Vbr, bench: Bench, check: Checks
) -> None:
    """However the sensor lies, gravity puts more than 0.375 g on one of its axes."""

    def alarms_at(full_scale: FullScale) -> bool:
        level = 48 // FULL_SCALES_G[full_scale]
        return bool(_provoke(vbr, bench, duration=20, threshold=level, full_scale=full_scale))

    counts = [alarms_at(full_scale) for full_scale in FullScale]

    check.equal("full scales agree on an alarm at 0.375 g", len(set(counts)) == 1, True)
    check.assumed("comparator_ignores_gravity", not counts[0])
