"""Measures an alarm's delay by polling, and judges it."""

import statistics
from collections.abc import Callable
from typing import NamedTuple

from hil.devicefile.description import Alarm
from hil.devicefile.values import Value

from .tripping import ByLimit

# No round number, which a unit that drops a digit or a byte would get right.
SHORT_DELAY, MIDDLE_DELAY = 0.77, 1.93
_MORE_TRIES = (0.013, 0.097, 0.181, 0.331, 0.577)
"""A pause before each, so that they meet the unit's sampling at different phases."""
_LONGEST_SAMPLE = 2.0
_SAMPLES_IN_SCATTER = 3.5
"""Two samples, of which the tries show at least six tenths of one."""


class Delay(NamedTuple):
    """The alarm came on between these times after its limit was passed, in seconds."""

    earliest: float
    latest: float

    @property
    def middle(self) -> float:
        return (self.earliest + self.latest) / 2

    @property
    def uncertainty(self) -> float:
        return (self.latest - self.earliest) / 2


def longest_delay_of(alarm: Alarm) -> float:
    """Return the longest delay that the alarm can have, in seconds."""
    longest = alarm.delay.extremes[1] if isinstance(alarm.delay, Value) else alarm.delay or 0
    return longest * alarm.delay_unit_seconds


def trip_and_time(alarm: ByLimit) -> Delay:
    """Trip an alarm that is off. The limit applies between its request and its reply."""
    bench, shows = alarm.bench, alarm.alarm.shows.name
    alarm.jump(is_beyond=True)
    sent, acknowledged = alarm.written_between
    off_at, deadline, pause = acknowledged, acknowledged + alarm.patience, alarm.delay / 200
    while True:
        asked = bench.now()
        if alarm.device.is_set(shows):
            return Delay(off_at - acknowledged, bench.now() - sent)
        if asked >= deadline:
            alarm.expect_change("after its delay", True, longer=-alarm.patience)
        off_at = asked
        bench.wait(pause)


def clear(alarm: ByLimit) -> None:
    alarm.jump(is_beyond=False)
    alarm.expect_change("far from its limit", False)


def shortest_resolved(alarm: ByLimit) -> float:
    """Return the shortest delay whose tolerance is well above what polling resolves."""
    bench = alarm.bench
    started = bench.now()
    for _ in range(4):
        alarm.device.is_set(alarm.alarm.shows.name)
    # A write and two polls lie between the bounds.
    uncertainty = 1.25 * 1.5 * (bench.now() - started) / 4
    if uncertainty <= _sample_seconds(alarm):
        return 0.0
    return uncertainty / max(alarm.device.profile.time_tolerance, 0.01)


def _sample_seconds(alarm: ByLimit) -> float:
    return alarm.device.file.sample_seconds or alarm.device.profile.sample_ms / 1000


def check_delay(
    alarm: ByLimit,
    name: str,
    measure: Callable[[ByLimit], Delay] = trip_and_time,
    *,
    by_bounds: bool = False,
) -> None:
    """Check the delay to within `time_tolerance` or one sample, whichever is more.

    A first try outside that is followed by five more, whose scatter shows the unit's sampling.
    With `by_bounds`, for a delay that is too short to resolve, the nearer bound is what is judged.
    """
    check, stated, sample = alarm.check, alarm.delay, _sample_seconds(alarm)
    share = stated * alarm.device.profile.time_tolerance

    def figure(each: Delay) -> float:
        return min(max(stated, each.earliest), each.latest) if by_bounds else each.middle

    def judge(title: str, each: Delay, tolerance: float) -> None:
        check.near(
            title,
            1000 * figure(each),
            "ms",
            expected=1000 * stated,
            tolerance=1000 * tolerance,
            uncertainty=0 if by_bounds else 1000 * each.uncertainty,
        )

    tries = [measure(alarm)]
    if abs(figure(tries[0]) - stated) <= max(share, sample):
        judge(name, tries[0], max(share, sample))
        return
    is_far_off = abs(figure(tries[0]) - stated) > share + _LONGEST_SAMPLE + tries[0].uncertainty
    for pause in () if is_far_off else _MORE_TRIES:
        clear(alarm)
        alarm.bench.wait(pause)
        tries.append(measure(alarm))
    check.record(f"{name}, each try in ms", [round(1000 * each.middle) for each in tries])
    worst = max(tries, key=lambda each: abs(figure(each) - stated))
    if alarm.device.file.sample_seconds or alarm.device.profile.is_pinned("sample_ms"):
        # A unit may take one sample to notice, and round its delay up to another.
        judge(f"{name}, at worst", worst, share + 2 * sample)
        return
    # Sampling can make an alarm two samples late, and only one early.
    sampling = _possible_sampling(tries) / (2 if figure(worst) < stated else 1)
    judge(f"{name}, at worst", worst, share + max(sample, sampling))
    with check.assuming("sample_ms"):
        judge(name, sorted(tries, key=figure)[len(tries) // 2], max(share, sample))
        judge(f"{name}, at worst, with the assumed sample", worst, share + sample)


def check_in_force(alarm: ByLimit, when: str) -> None:
    """Check the limit, the delay and the hysteresis that an alarm has now. It must be off."""
    alarm.expect_no_change(f"short of its limit {when}", False)
    if alarm.alarm.delay is None:
        alarm.jump(is_beyond=True)
        alarm.expect_change(f"beyond its limit {when}", True)
    else:
        check_delay(
            alarm,
            f"delay {when}",
            by_bounds=alarm.delay < shortest_resolved(alarm) or not alarm.delay,
        )
    if alarm.alarm.hysteresis is not None:
        if alarm.band >= alarm.margin:
            alarm.move(alarm.margin - alarm.band, 1)
            alarm.expect_no_change(f"just within its hysteresis {when}", True)
        alarm.move(-alarm.band - alarm.margin, -1)
        alarm.expect_change(f"just beyond its hysteresis {when}", False)


def _possible_sampling(tries: list[Delay]) -> float:
    """Return how far a unit's sampling could delay its alarm, given the scatter of these tries."""
    if max(each.earliest for each in tries) <= min(each.latest for each in tries):
        # Polling hides a sample that is shorter than the time between the bounds.
        return 4 * statistics.median(each.uncertainty for each in tries)
    middles = [each.middle for each in tries]
    return min(_SAMPLES_IN_SCATTER * (max(middles) - min(middles)), _LONGEST_SAMPLE)
