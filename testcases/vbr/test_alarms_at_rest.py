"""Alarms with no shaker: at a low threshold, noise or gravity is the shock.

That can fill the bus, so these cases need the link to themselves and a way to cut the power.
"""

import contextlib
from collections.abc import Callable

import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import Alarm, FullScale, Interrupt, Vbr
from hil.errors import AmbiguousReply, NotTested, UnitError

from .datasheet import FULL_SCALES_G, RATES_HZ
from .motion import at_rest, settle
from .shocks import count_alarms
from .steps import free_node, move

MAY_FILL_THE_BUS = pytest.mark.needs("power", "alone")
# A comparator that filters gravity out may take a change of full scale for a shock.
FILTER_SECONDS = 3.0


def _provoke(
    vbr: Vbr,
    bench: Bench,
    interrupt: Interrupt = Interrupt.BUS,
    *,
    duration: int,
    threshold: int = 0,
    full_scale: FullScale = FullScale.G2,
    pause: float = 0.0,
) -> list[Alarm]:
    # By way of BOTH, so that a state which fails to switch the packets off shows.
    vbr.configure(full_scale=full_scale, threshold=127, duration=duration, interrupt=Interrupt.BOTH)
    vbr.set_interrupt(interrupt)
    settle(vbr, bench)
    vbr.collect_alarms(pause)
    return _drop_threshold(vbr, bench, threshold, duration)


def _drop_threshold(vbr: Vbr, bench: Bench, threshold: int, duration: int) -> list[Alarm]:
    """For a moment. The alarms' times count from that command."""
    started = bench.now()
    vbr.set_threshold(threshold)
    alarms: list[Alarm] = []
    while not alarms and bench.now() < started + 0.4 + 3 * duration * 0.0025:
        alarms = vbr.collect_alarms(0.1)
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
    return NotTested("needs a shaker: this unit raises no alarm at rest", need="shaker")


@pytest.mark.plan("smoke")
@pytest.mark.requirement("VBR-threshold")
@pytest.mark.parametrize(
    ("scale", "level"),
    # 1.875 g at each full scale, and then each high bit of the threshold by itself.
    [(0, 120), (1, 60), (2, 30), (3, 15), (3, 16), (3, 32), (3, 64)],
)
def test_no_alarm_at_rest_under_a_high_threshold(
    vbr: Vbr, bench: Bench, check: Checks, scale: int, level: int
) -> None:
    vbr.configure(full_scale=scale, threshold=level, duration=4)
    settle(vbr, bench)

    vbr.set_interrupt(Interrupt.BOTH)

    if count_alarms(vbr, 0.4):
        count_alarms(vbr, FILTER_SECONDS)
    threshold_g = level * FULL_SCALES_G[scale] / 128
    check.equal(f"alarms at rest with a threshold of {threshold_g:g} g", count_alarms(vbr, 0.2), 0)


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


@pytest.mark.requirement("VBR-power-on", "VBR-recall")
@MAY_FILL_THE_BUS
@pytest.mark.parametrize("saved", [Interrupt.BUS, Interrupt.OFF], ids=lambda state: state.name)
def test_saved_interrupt_state_takes_effect_at_rest(
    vbr: Vbr, bench: Bench, check: Checks, saved: Interrupt
) -> None:
    """Reading back right is not enough: the packets must follow it too."""
    if (duration := _duration_that_alarms(vbr, bench)) is None:
        raise _no_alarms()
    vbr.configure(full_scale=FullScale.G2, threshold=127, duration=duration, interrupt=saved)
    vbr.save()

    def alarms_after(reload: Callable[[], None]) -> bool:
        vbr.set_interrupt(Interrupt.OFF if saved.on_bus else Interrupt.BUS)
        reload()
        settle(vbr, bench)
        vbr.collect_alarms()
        return bool(_drop_threshold(vbr, bench, 0, duration))

    for way, reload in (("recall", vbr.recall), ("power cycle", bench.power_cycle)):
        seen = any(alarms_after(reload) for _ in range(4 if saved.on_bus else 1))
        # Silence counts only against a sensor whose noise never fails to raise an alarm.
        is_missing = saved.on_bus and not seen
        if is_missing and not all(_provoke(vbr, bench, duration=duration) for _ in range(12)):
            raise _no_alarms()
        check.equal(f"alarm packets after a {way} to {saved.name}", seen, saved.on_bus)


@pytest.mark.requirement("VBR-alarm-packet")
@MAY_FILL_THE_BUS
def test_packet_at_rest_names_the_node(vbr: Vbr, bench: Bench, check: Checks) -> None:
    if (duration := _duration_that_alarms(vbr, bench)) is None:
        raise _no_alarms()
    node = free_node(vbr, bench, 125)
    move(vbr, bench, check, node)

    alarms = _provoke(vbr, bench, duration=duration)

    if not alarms:
        raise _no_alarms()
    check.equal("nodes in the alarm packets", sorted({alarm.node for alarm in alarms}), [node])


def _short_wait_was_held_up(vbr: Vbr, waits: dict[int, list[float]], jitter: float) -> bool:
    """A pause after the command, or its slow reply, delays the first alarm of a short duration.

    Then the long wait by itself still fits a step that the sensor may have.
    """
    profile, short, long = vbr.profile, min(waits[20]), min(waits[120])
    is_pinned = profile.is_pinned("duration_step_ms")
    steps = [profile.duration_step_ms] if is_pinned else [1000 / rate for rate in RATES_HZ]
    delay = max(profile.settle_ms, vbr.reply_seconds * 1000)
    least, most = 120 * (1 - profile.time_tolerance), 120 * (1 + profile.time_tolerance)
    fits = any(least * step <= long <= most * step + delay for step in steps)
    return fits and short - long * 20 / 120 > jitter + vbr.link.latency * 1000


@pytest.mark.requirement("VBR-duration", "VBR-alarms-at-rest")
@MAY_FILL_THE_BUS
def test_first_alarm_at_rest_waits_for_the_duration(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """The difference between two durations is free of the delays in adapter and firmware."""
    waits: dict[int, list[float]] = {20: [], 120: []}
    for _ in range(3):
        for duration, times in waits.items():
            if not (alarms := _provoke(vbr, bench, duration=duration)):
                reason = "needs a shaker: this unit's noise does not last for a duration"
                raise NotTested(reason, need="shaker")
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
    jitter = max(max(times) - min(times) for times in waits.values())
    uncertainty = (jitter + vbr.link.latency * 1000 + vbr.profile.duration_step_ms) / 100

    def compare(expected: float) -> None:
        tolerance = expected * vbr.profile.time_tolerance
        name = "one step of duration"
        check.near(
            name, step, "ms", expected=expected, tolerance=tolerance, uncertainty=uncertainty
        )

    # If the wait does not grow with the duration at all, noise is not a shock to this sensor.
    is_timed = step > 2 * uncertainty and not _short_wait_was_held_up(vbr, waits, jitter)
    with contextlib.nullcontext() if is_timed else check.assuming("alarms_at_rest"):
        check.one_of("duration_step_ms", [1000 / rate for rate in RATES_HZ], step, compare)


@pytest.mark.requirement("VBR-comparator-gravity", "VBR-threshold")
@MAY_FILL_THE_BUS
def test_whether_gravity_counts_towards_the_threshold(
    vbr: Vbr, bench: Bench, check: Checks
) -> None:
    """However the sensor lies, gravity puts more than 0.375 g on one of its axes."""

    def alarms_at(full_scale: FullScale, g: float, pause: float = 0.0) -> bool:
        level = round(g * 128 / FULL_SCALES_G[full_scale])
        found = _provoke(
            vbr, bench, duration=20, threshold=level, full_scale=full_scale, pause=pause
        )
        return bool(found)

    answers = [
        alarms_at(full_scale, 0.375) and alarms_at(full_scale, 0.375, FILTER_SECONDS)
        for full_scale in FullScale
    ]

    check.equal("full scales agree on an alarm at 0.375 g", len(set(answers)) == 1, True)
    if answers[0]:
        # Then gravity is a known level. Whether a negative one counts is not stated.
        rest = at_rest(vbr, bench, FullScale.G2)
        if rest.shows_gravity and (level := 0.75 * float(rest.g.max()) - 0.05) > 0.4:
            check.equal(
                f"alarm at a threshold of {level:.2f} g", alarms_at(FullScale.G2, level), True
            )
        check.equal("alarm at a threshold of 1.4 g", alarms_at(FullScale.G2, 1.4), False)
    check.assumed("comparator_ignores_gravity", not answers[0])
