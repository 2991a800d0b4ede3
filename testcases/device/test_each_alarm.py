"""Each alarm's level, hysteresis, delay and output."""

from collections.abc import Iterator
from typing import NamedTuple

import pytest

from hil.bench import Bench, Checks
from hil.devicefile import Device
from hil.devicefile.description import Alarm
from hil.devicefile.requirements import alarm_topic, is_adjustable
from hil.devicefile.values import Value
from hil.errors import NotTested
from hil.kit.device import UnitSpec

from .rows import Row, for_each
from .steps import is_frugal
from .timing import (
    MIDDLE_DELAY,
    SHORT_DELAY,
    Delay,
    check_delay,
    longest_delay_of,
    shortest_resolved,
    trip_and_time,
)
from .tripping import AlarmBench, AtRest, ByLimit, BySource, legal_near, way_to_trip

_LONG_HOLD = 6.0


class Way(NamedTuple):
    alarm: Alarm
    kind: type[AlarmBench]
    band_share: float = 1.0


def _ways(unit: UnitSpec, aspect: str) -> Iterator[Row]:
    for name, alarm in unit.description.alarms.items():
        topic, quantity = alarm_topic(alarm, aspect), alarm.when.quantity
        if is_adjustable(alarm.limit):
            yield Row(topic, Way(alarm, ByLimit), name)
            if aspect == "hysteresis" and is_adjustable(alarm.hysteresis) and not is_frugal(unit):
                yield Row(topic, Way(alarm, ByLimit, 0), f"{name}-narrowest")
        if quantity in unit.entry.all_sources or not is_adjustable(alarm.limit):
            yield Row(topic, Way(alarm, BySource), f"{name}-by-source", [f"source:{quantity}"])


@pytest.mark.plan("smoke")
@for_each("way", lambda unit: _ways(unit, "level"))
def test_alarm_trips_at_its_limit(device: Device, bench: Bench, check: Checks, way: Way) -> None:
    """With a wide hysteresis, which must not move the trip level."""
    alarm = way.kind(device, bench, check, way.alarm)
    alarm.arm(band_share=way.band_share)

    alarm.move(-alarm.margin, -1)
    alarm.send_refused_limit()
    alarm.expect_no_change("just short of its limit", False)
    quiet = _quiet_alarms(alarm)
    alarm.move(alarm.margin, 1)
    alarm.expect_change("just beyond its limit", True)
    alarm.move(max(alarm.reach[1] - 2 * alarm.margin, alarm.margin), 0)
    alarm.expect_no_change("far beyond its limit", True, like=_LONG_HOLD / 2)

    for other in set(quiet) & set(_far_alarms(alarm)):
        check.equal(f"alarm {other.name} comes on too", device.is_set(other.shows.name), False)
    if way.alarm.hysteresis is None:
        alarm.arm()


def _fixed(unit: UnitSpec) -> Iterator[Row]:
    return (
        Row(alarm_topic(each, "rest"), each, each.name) for each in unit.description.alarms.values()
    )


@for_each("subject", _fixed)
def test_alarm_agrees_with_the_reading_at_rest(
    device: Device, bench: Bench, check: Checks, subject: Alarm
) -> None:
    if not AtRest(device, bench, check, subject).check_at_rest("at rest"):
        raise NotTested(f"needs {subject.when.name} further from the alarm's limit")


def _far_alarms(alarm: AlarmBench) -> list[Alarm]:
    """List the other alarms whose own reading is far from tripping them."""
    found = []
    for other in alarm.device.file.alarms.values():
        excess = other.sign * (alarm.device.read(other.when.name) - alarm.figure(other.limit))
        low, high = other.when.extremes
        is_own = other.shows is alarm.alarm.shows or other.limit is alarm.alarm.limit
        if not is_own and excess < -(high - low) / 50:
            found.append(other)
    return found


def _quiet_alarms(alarm: AlarmBench) -> list[Alarm]:
    return [other for other in _far_alarms(alarm) if not alarm.device.is_set(other.shows.name)]


@for_each("way", lambda unit: _ways(unit, "hysteresis"))
def test_alarm_clears_beyond_its_hysteresis(
    device: Device, bench: Bench, check: Checks, way: Way
) -> None:
    alarm = way.kind(device, bench, check, way.alarm)
    alarm.arm(band_share=way.band_share)
    band, margin = alarm.band, alarm.margin
    check.record("hysteresis", band, way.alarm.when.unit)
    alarm.move(margin, 1)
    took = alarm.expect_change("just beyond its limit", True)

    if band >= margin:
        alarm.move(margin - band, 1)
        alarm.expect_no_change("just within its hysteresis", True, like=took)
    elif band and way.band_share == 1:
        check.undecided(f"needs a steadier {way.alarm.when.name}, or a wider hysteresis")
    alarm.move(-band - margin, -1)
    alarm.expect_change("just beyond its hysteresis", False)


def _delays(unit: UnitSpec) -> Iterator[Row]:
    for name, alarm in unit.description.alarms.items():
        wanted = {"shortest": 0.0, "short": SHORT_DELAY, "middle": MIDDLE_DELAY}
        wanted["longest"] = unit.profile.longest_delay_ms / 1000  # type: ignore[attr-defined]
        if is_frugal(unit):
            del wanted["short"], wanted["middle"]  # The cases for a break and a save have these.
        if not (isinstance(alarm.delay, Value) and is_adjustable(alarm.delay)):
            yield Row(alarm_topic(alarm, "delay"), (alarm, SHORT_DELAY), name)
            continue
        unit_seconds = alarm.delay_unit_seconds
        titles = {legal_near(alarm.delay, s / unit_seconds): title for title, s in wanted.items()}
        for title in titles.values():
            yield Row(alarm_topic(alarm, "delay"), (alarm, wanted[title]), f"{name}-{title}")


@for_each("row", _delays)
def test_alarm_comes_after_its_delay(
    device: Device, bench: Bench, check: Checks, row: tuple[Alarm, float]
) -> None:
    """Neither early nor late. A delay that polling cannot resolve gives way to a longer one."""
    alarm, wanted = ByLimit(device, bench, check, row[0]), row[1]
    alarm.arm(delay=max(wanted, shortest_resolved(alarm)) if wanted else 0)

    check_delay(alarm, f"delay of {alarm.delay * 1000:g} ms", by_bounds=not wanted)


def _timed_alarms(unit: UnitSpec) -> Iterator[Row]:
    for name, alarm in unit.description.alarms.items():
        if longest_delay_of(alarm) >= SHORT_DELAY:
            yield Row(alarm_topic(alarm, "delay"), alarm, name)


@for_each("subject", _timed_alarms)
def test_delay_starts_again_after_a_break(
    device: Device, bench: Bench, check: Checks, subject: Alarm
) -> None:
    """The reading goes beyond the limit for half the delay, comes back, and goes beyond again."""
    alarm = ByLimit(device, bench, check, subject)
    alarm.arm(delay=max(MIDDLE_DELAY, shortest_resolved(alarm)))

    def after_a_break(alarm: ByLimit) -> Delay:
        for is_beyond in (True, False):
            alarm.jump(is_beyond=is_beyond)
            bench.wait(alarm.delay / 2 + (0 if is_beyond else 0.6))
        alarm.expect_no_change("after half its delay", False)
        return trip_and_time(alarm)

    check_delay(alarm, "delay after a break", after_a_break)


def _outputs(unit: UnitSpec) -> Iterator[Row]:
    for name, alarm in unit.description.alarms.items():
        yield Row(alarm_topic(alarm, "output"), alarm, name, [f"input:{alarm.output}"])


@for_each("subject", _outputs)
def test_output_follows_the_alarm(
    device: Device, bench: Bench, check: Checks, subject: Alarm
) -> None:
    alarm, output = way_to_trip(subject)(device, bench, check, subject), subject.output
    alarm.arm(delay=MIDDLE_DELAY)
    allowance = max(
        0.1 * alarm.delay, device.file.sample_seconds or device.profile.sample_ms / 1000
    )
    bench.wait(2 * allowance)

    with bench.watch(output) as watch:
        if isinstance(alarm, ByLimit):
            delay = trip_and_time(alarm)
            sent, acknowledged = alarm.written_between
            on_between = Delay(acknowledged + delay.earliest, sent + delay.latest)
        else:
            started = bench.now()
            alarm.move(alarm.reach[1] / 2, 1)
            alarm.expect_change("beyond its limit", True)
            on_between = Delay(started, bench.now())
        bench.wait(2 * allowance + watch.resolution)
        alarm.arm(delay=MIDDLE_DELAY)
        bench.wait(2 * allowance + watch.resolution)

    if watch.edges is None:
        raise NotTested(f"needs a digital input: add `inputs.{output}`", need=f"input:{output}")
    check.equal(f"{output} is active before the alarm", watch.was_active, False)
    check.equal(f"changes of {output}", len(watch.edges), 2)
    nearest = min(max(watch.edges[0], on_between.earliest), on_between.latest)
    check.near(
        f"time from {subject.shows.name} to {output}",
        1000 * (watch.edges[0] - nearest),
        "ms",
        expected=0,
        tolerance=1000 * allowance,
        uncertainty=1000 * watch.resolution,
    )
