"""When a limit raises a warning or an alarm (1.1, 3.9.2, 3.9.3). Only a relay shows a flag."""

import math
from collections.abc import Mapping, Sequence

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import State
from hil.devices.nva import Nva
from hil.errors import NotTested
from hil.kit.cases import Axis

from . import datasheet as ds
from .bands import Tone
from .datasheet import at
from .motion import (
    by_frequency,
    check_steady_part_goes,
    each_axis,
    level_again,
    require_steady_rms,
    shaken,
    sine_comes_through,
    tune,
    tune_all,
    tune_each,
)
from .relay_steps import (
    KINDS,
    OUT_OF_REACH,
    REACTION_SECONDS,
    WARNINGS,
    Flag,
    flags_of,
    kinds_to_try,
    raised_flags,
    relay_follows,
    start_clear,
    wired_relay,
)
from .steps import read_each, set_filters
from .sweep import LEVEL_G

# By the axis that is shaken, the flags that are tried and the source of their filters.
SOURCES: Mapping[Axis, Mapping[Flag, int]] = {
    "x": dict.fromkeys(flags_of(KINDS), ds.X),
    "y": {
        Flag(2, ds.WARNING): ds.Y,
        Flag(3, ds.ALARM): ds.Y,
        Flag(4, ds.WARNING): ds.X_AND_Y,
        Flag(5, ds.ALARM): ds.X_AND_Y,
    },
}


def _peaks_of_the_sine(
    nva: Nva, check: Checks, numbers: Sequence[int], tone: Tone
) -> dict[int, int]:
    """The peak of each filter that passes the sine, in digits."""
    set_filters(nva, ds.PEAK, 0, numbers)
    nva.listen(_seconds_for_a_peak(tone))
    peaks, per_g = read_each(nva, ds.PEAK, numbers), nva.read_int(ds.RESOLUTION)
    return {n: peak for n, peak in peaks.items() if sine_comes_through(check, n, peak / per_g)}


def _seconds_for_a_peak(tone: Tone) -> float:
    return max(2.0, 1.1 / tone.hertz)


def _check_either_side(
    nva: Nva, bench: Bench, check: Checks, flags: Sequence[Flag], peak: int, tone: Tone
) -> None:
    """Check one filter's flags with their limits above the peak, and then lower those below it."""
    number, high, low = flags[0].number, round(1.05 * peak), round(0.95 * peak)
    unsteady = "needs a sine whose peak stays within 5%, despite the noise"
    raised = raised_flags(nva, bench, flags)
    if nva.read_int(at(number, ds.PEAK)) > high:
        check.undecided(unsteady)
        return
    for flag in flags:
        check.equal(f"{flag} with the limit at 105% of the peak", flag in raised, False)

    for flag in flags:
        nva.write(flag.limit, low)
    nva.clear_peak(number)
    deadline = bench.now() + _seconds_for_a_peak(tone)
    while nva.read_int(at(number, ds.PEAK)) <= low:
        if bench.now() > deadline:
            check.undecided(unsteady)
            return
        nva.listen(0.1)
    for flag in flags:
        is_active = relay_follows(nva, bench, wired_relay(bench), flag.bit)
        check.equal(f"{flag} with the limit at 95% of the peak", is_active, True)


@pytest.mark.requirement("NVA-warning", "NVA-alarm")
@each_axis
def test_limit(nva: Nva, bench: Bench, check: Checks, axis: Axis) -> None:
    """Against the unit's own peak value, at a resolution other than the basic one.

    One filter after the other has its limits lowered, and then gets the still axis. So a flag that
    goes by another filter's limit or signal shows, in one of the two orders.
    """
    wired_relay(bench)
    kinds = kinds_to_try(bench, check)
    flags = [flag for flag in SOURCES[axis] if flag.kind in kinds]
    tones = tune_each(nva, bench, check, dict.fromkeys(flag.number for flag in flags))
    start_clear(nva, bench, check)
    nva.write(ds.RESOLUTION, 2 * ds.DIGITS_PER_G)
    for flag in flags:
        nva.write(at(flag.number, ds.SOURCE), SOURCES[axis][flag])

    for tone, numbers in by_frequency(tones).items():
        with shaken(nva, bench, tone, axis, LEVEL_G):
            peaks = _peaks_of_the_sine(nva, check, numbers, tone)
            tried = [flag for flag in flags if flag.number in peaks]
            for flag in tried:
                nva.write(flag.limit, round(1.05 * peaks[flag.number]))
            nva.listen(_seconds_for_a_peak(tone))
            for number in sorted(peaks, reverse=axis == "y"):
                own = [flag for flag in tried if flag.number == number]
                _check_either_side(nva, bench, check, own, peaks[number], tone)
                nva.write(at(number, ds.SOURCE), ds.Y if axis == "x" else ds.X)
                nva.listen(tone.ring_seconds / 2)
                nva.clear_peak(number)


@pytest.mark.requirement("NVA-warning", "NVA-alarm")
@pytest.mark.needs("orientation")
@pytest.mark.turns("+z", "-x", "+z")
def test_negative_swing_exceeds_a_limit(nva: Nva, bench: Bench, check: Checks) -> None:
    """A sine has both signs, and a tilt only one until it is removed."""
    relay, limit = wired_relay(bench), round(LEVEL_G * ds.DIGITS_PER_G / 2)
    kinds, missing = kinds_to_try(bench, check), {}
    bench.turn("+z")
    check_steady_part_goes(nva, bench, check)
    start_clear(nva, bench, check)
    set_filters(nva, ds.PEAK, 0)
    for kind in kinds:
        set_filters(nva, kind, limit)
    start = bench.now()

    try:
        bench.turn("-x")
        nva.listen(REACTION_SECONDS)
        over = [n for n in ds.FILTERS if nva.read_int(at(n, ds.PEAK)) > 1.1 * limit]
        for kind in kinds:
            flags = flags_of([kind], over)
            numbers = [f.number for f in flags if not relay_follows(nva, bench, relay, f.bit)]
            missing[kind] = numbers, bench.now() - start
        for kind in kinds:
            set_filters(nva, kind, OUT_OF_REACH)
    finally:
        level_again(nva, bench)

    for kind, (numbers, seconds) in missing.items():
        may_have_cleared = seconds > ds.WARNING_SECONDS * (1 - nva.profile.time_tolerance)
        if not over or (numbers and kind == ds.WARNING and may_have_cleared):
            check.undecided(
                "needs a turn so quick that the filters show it, and a warning outlasts it"
            )
        else:
            check.equal(f"filters with a peak above the limit and no {KINDS[kind]}", numbers, [])
    if over and (unmoved := [number for number in ds.FILTERS if number not in over]):
        check.undecided(f"needs a turn so quick that filter {unmoved[0]} shows it too")


def _trips(
    nva: Nva, bench: Bench, check: Checks, kinds: Sequence[int], type_: int, shares: Sequence[float]
) -> dict[tuple[int, float], bool]:
    """By kind and by each falling share of a sine's peak, whether that limit trips in filter 1."""
    relay, tone, found = wired_relay(bench), tune(nva, bench, check, 1), {}
    require_steady_rms(tone)
    start_clear(nva, bench, check)
    nva.write(at(1, ds.TYPE), type_)
    nva.expect_alarm()  # A restart also ends a warning, and is quicker than its 10 s.
    with shaken(nva, bench, tone, "x", LEVEL_G):
        for peak in _peaks_of_the_sine(nva, check, [1], tone).values():
            for share in shares:
                for kind in kinds:
                    nva.write(at(1, kind), round(share * peak))
                nva.clear_peak(1)
                nva.listen(1.0)
                for kind in kinds:
                    found[kind, share] = relay_follows(nva, bench, relay, Flag(1, kind).bit)
    return found


@pytest.mark.requirement("NVA-warning", "NVA-alarm")
@pytest.mark.needs("shaker:x")
@pytest.mark.parametrize(
    ("type_", "under"), [(ds.PEAK_VALUE, 0.82), (ds.RMS_VALUE, 0.4)], ids=["peak", "rms"]
)
def test_limit_works_with_each_measuring_type(
    nva: Nva, bench: Bench, check: Checks, type_: int, under: float
) -> None:
    """These limits give the same result, whether or not a limit follows the type."""
    found = _trips(nva, bench, check, kinds_to_try(bench, check), type_, (1.3, under))

    for (kind, share), has_tripped in found.items():
        name = f"{KINDS[kind]} with the limit at {share:.0%} of the peak"
        check.equal(name, has_tripped, share < 1)


@pytest.mark.requirement("NVA-limit-type")
@pytest.mark.needs("shaker:x")
def test_limit_and_the_measuring_type(nva: Nva, bench: Bench, check: Checks) -> None:
    """The limit lies between the sine's RMS value and its peak."""
    for has_tripped in _trips(nva, bench, check, [ds.WARNING], ds.RMS_VALUE, [0.82]).values():
        check.assumed("limits_follow_measuring_type", not has_tripped)


@pytest.mark.requirement("NVA-warning", "NVA-alarm")
def test_value_on_the_limit_does_not_exceed_it(nva: Nva, bench: Bench, check: Checks) -> None:
    """With no source, the value is exactly 0."""
    relay, found = wired_relay(bench), {}
    start_clear(nva, bench, check)
    set_filters(nva, ds.SOURCE, ds.NONE)
    nva.listen(nva.profile.settle_ms / 1000)
    set_filters(nva, ds.PEAK, 0)
    nva.listen(1.5)

    for kind in kinds_to_try(bench, check):
        set_filters(nva, kind, 0)
        found[kind] = relay_follows(nva, bench, relay, WARNINGS << kind)

    if any(nva.read_int(at(n, part)) for n in ds.FILTERS for part in (ds.PEAK, ds.RMS)):
        raise NotTested("needs filters that come to rest at 0 when they have no source")
    for kind, is_active in found.items():
        check.equal(f"{KINDS[kind]} with a value and a limit of 0", is_active, False)


@pytest.mark.requirement("NVA-warning", "NVA-alarm")
@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(ds.WARNING, id="warning"),
        pytest.param(ds.ALARM, marks=pytest.mark.needs("power"), id="alarm"),
    ],
)
def test_noise_exceeds_no_high_limit(nva: Nva, bench: Bench, check: Checks, kind: int) -> None:
    """A firmware that loses a high bit takes one of these for 0, which noise exceeds."""
    relay = wired_relay(bench)
    start_clear(nva, bench, check)
    check_steady_part_goes(nva, bench, check)
    set_filters(nva, ds.PEAK, 0)

    for limit in (0x8000, 0x4000):
        set_filters(nva, kind, limit)
        is_active = relay_follows(nva, bench, relay, WARNINGS << kind)
        check.equal(f"{KINDS[kind]} at rest with limits of {limit:#x}", is_active, False)

    if min(read_each(nva, ds.PEAK).values()) < 1:
        raise NotTested("needs some vibration or noise, to exceed a limit of 0")


@pytest.mark.requirement("NVA-warning", "NVA-source")
@pytest.mark.needs("shaker:x")
def test_limit_ignores_the_other_axis(nva: Nva, bench: Bench, check: Checks) -> None:
    relay, tones = wired_relay(bench), tune_all(nva, bench, check)
    start_clear(nva, bench, check)
    set_filters(nva, ds.SOURCE, ds.Y)
    check_steady_part_goes(nva, bench, check)
    set_filters(nva, ds.WARNING, round(LEVEL_G * ds.DIGITS_PER_G / 2))

    for tone in by_frequency(tones):
        with shaken(nva, bench, tone, "x", LEVEL_G):
            is_active = relay_follows(nva, bench, relay, WARNINGS)

        check.equal(f"warning for Y, with {tone.hertz:.3g} Hz in X", is_active, False)


@pytest.mark.requirement("NVA-warning", "NVA-relay")
@pytest.mark.needs("shaker:x")
def test_shock_switches_a_relay_with_no_request_on_the_bus(
    nva: Nva, bench: Bench, check: Checks
) -> None:
    relay, tone = wired_relay(bench), tune(nva, bench, check, 3)
    start_clear(nva, bench, check)
    check_steady_part_goes(nva, bench, check)
    nva.write(at(3, ds.WARNING), round(LEVEL_G * (tone.band.gain or 1) * ds.DIGITS_PER_G / 2))
    is_active = relay_follows(nva, bench, relay, Flag(3, ds.WARNING).bit)
    check.equal("warning at rest", is_active, False)
    nva.enter(State.OPERATIONAL)

    bench.shock("x", LEVEL_G, tone.hertz, math.ceil(tone.ring_seconds * tone.hertz) + 1)
    nva.listen(REACTION_SECONDS)

    check.equal("warning after the shock", bench.is_active(f"relay_{relay}"), True)
