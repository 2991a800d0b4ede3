"""Warnings, alarms and the relay matrix (1.1, 3.9.2, 3.9.3, 3.9.64). Only a relay shows a flag."""

import math
from collections.abc import Sequence

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import Nmt, State
from hil.devices.nva import Nva
from hil.errors import NotTested
from hil.kit.cases import Axis

from . import datasheet as ds
from .bands import Tone
from .datasheet import at
from .motion import (
    by_frequency,
    check_sine_comes_through,
    check_steady_part_goes,
    level_again,
    require_steady_rms,
    shaken,
    tune,
    tune_all,
)
from .relay_steps import (
    OUT_OF_REACH,
    REACTION_SECONDS,
    WARNINGS,
    flag_bit,
    relay_follows,
    start_clear,
    wired_relay,
)
from .steps import each_filter, read_each, set_filters
from .sweep import LEVEL_G

FLAGS = [(number, kind) for number in ds.FILTERS for kind in (ds.WARNING, ds.ALARM)]
KINDS = {ds.WARNING: "warning", ds.ALARM: "alarm"}

latches = pytest.mark.needs("power")
each_relay = pytest.mark.parametrize(
    "relay",
    [
        pytest.param(n, marks=pytest.mark.needs(f"input:relay_{n}"), id=f"relay{n}")
        for n in ds.RELAYS
    ],
)
each_kind = pytest.mark.parametrize(
    "kind",
    [pytest.param(ds.WARNING, id="warning"), pytest.param(ds.ALARM, marks=latches, id="alarm")],
)


def _exceed(nva: Nva, number: int, kind: int) -> None:
    """Noise exceeds a limit of 0."""
    nva.write(ds.RESOLUTION, ds.FINEST)
    nva.clear_peak(number)
    nva.write(at(number, kind), 0)
    nva.listen(REACTION_SECONDS)
    if nva.read_int(at(number, ds.PEAK)) < 2:
        raise NotTested("needs some vibration or noise, to exceed a limit of 0")


@pytest.mark.requirement("NVA-relay")
@each_relay
@pytest.mark.parametrize(
    ("number", "kind"),
    [pytest.param(n, kind, marks=[latches] * kind, id=f"{KINDS[kind]}{n}") for n, kind in FLAGS],
)
def test_matrix(nva: Nva, bench: Bench, check: Checks, relay: int, number: int, kind: int) -> None:
    start_clear(nva, bench, check, relay)
    own = flag_bit(number, kind)
    for other in ds.RELAYS:
        nva.write(ds.relay_flags(other), 0xFFF)

    _exceed(nva, number, kind)

    check.equal("active with no further write", bench.is_active(f"relay_{relay}"), True)
    for flags, expected in ((own, True), (0xFFF ^ own, False), (0xFFF, True), (0, False)):
        check.equal(
            f"active with flags {flags:#05x}", relay_follows(nva, bench, relay, flags), expected
        )


@pytest.mark.requirement("NVA-relay")
@latches
@each_relay
def test_flags_are_joined_by_or(nva: Nva, bench: Bench, check: Checks, relay: int) -> None:
    """With the example of 3.9.64: 18 is the alarm of filter 1 and the warning of filter 3."""
    start_clear(nva, bench, check, relay)

    _exceed(nva, 3, ds.WARNING)
    check.equal("active with the warning", relay_follows(nva, bench, relay, 18), True)
    _exceed(nva, 1, ds.ALARM)
    check.equal("active with both", relay_follows(nva, bench, relay, 18), True)
    nva.write(at(3, ds.WARNING), OUT_OF_REACH)
    nva.listen(1.2 * ds.WARNING_SECONDS)
    check.equal("active with the alarm", relay_follows(nva, bench, relay, 18), True)


@pytest.mark.requirement("NVA-warning-clears")
@each_filter
def test_warning_clears_10_s_after_the_last_excess(
    nva: Nva, bench: Bench, check: Checks, number: int
) -> None:
    relay, limit = wired_relay(bench), at(number, ds.WARNING)
    start_clear(nva, bench, check, relay)
    _exceed(nva, number, ds.WARNING)
    check.equal("warning", relay_follows(nva, bench, relay, flag_bit(number, ds.WARNING)), True)

    with bench.watch(f"relay_{relay}") as watch:
        # A second excess, halfway through, must start the time afresh.
        nva.write(limit, OUT_OF_REACH)
        nva.listen(ds.WARNING_SECONDS / 2)
        _exceed(nva, number, ds.WARNING)
        before = bench.now()
        nva.write(limit, OUT_OF_REACH)
        after = bench.now()
        nva.listen(1.5 * ds.WARNING_SECONDS)

    edges = watch.edges or []
    check.equal("changes of the relay", len(edges), 1)
    check.near(
        "time until the warning cleared",
        edges[0] - (before + after) / 2,
        "s",
        expected=ds.WARNING_SECONDS,
        tolerance=ds.WARNING_SECONDS * nva.profile.time_tolerance,
        uncertainty=watch.resolution + (after - before) / 2,
    )


@pytest.mark.requirement("NVA-alarm-latches")
@latches
@each_filter
def test_alarm_holds_until_power_on(nva: Nva, bench: Bench, check: Checks, number: int) -> None:
    relay, flag = wired_relay(bench), flag_bit(number, ds.ALARM)
    start_clear(nva, bench, check, relay)
    _exceed(nva, number, ds.ALARM)
    check.equal("alarm", relay_follows(nva, bench, relay, flag), True)

    with bench.watch(f"relay_{relay}") as watch:
        nva.write(at(number, ds.ALARM), OUT_OF_REACH)
        nva.clear_peak(number)
        for command in (Nmt.START, Nmt.STOP, Nmt.ENTER_PRE_OPERATIONAL):
            nva.nmt(command)
            nva.listen(ds.WARNING_SECONDS / 2)

    check.equal("the relay changed", watch.changed, False)
    bench.power_cycle()
    check.equal("alarm after a power cycle", relay_follows(nva, bench, relay, flag), False)


def _peak_of_the_sine(nva: Nva, check: Checks, number: int, tone: Tone) -> int:
    nva.clear_peak(number)
    nva.listen(_seconds_for_a_peak(tone))
    peak = nva.read_int(at(number, ds.PEAK))
    check_sine_comes_through(check, peak / nva.read_int(ds.RESOLUTION), LEVEL_G)
    return peak


def _seconds_for_a_peak(tone: Tone) -> float:
    return max(2.0, 1.1 / tone.hertz)


def _limit_case(number: int, kind: int, source: str, axis: Axis) -> object:
    marks = [pytest.mark.needs(f"shaker:{axis}")]
    if kind == ds.ALARM:
        marks.append(latches)
    name = f"{KINDS[kind]}-filter{number}" + ("" if source == "x" else f"-{source}")
    return pytest.param(number, kind, ds.SOURCES[source], axis, marks=marks, id=name)


@pytest.mark.requirement("NVA-warning", "NVA-alarm")
@pytest.mark.parametrize(
    ("number", "kind", "source", "axis"),
    [
        *(_limit_case(number, kind, "x", "x") for number, kind in FLAGS),
        *(_limit_case(2 + kind, kind, "y", "y") for kind in KINDS),
        *(_limit_case(4 + kind, kind, "x+y", "y") for kind in KINDS),
    ],
)
def test_limit(
    nva: Nva, bench: Bench, check: Checks, number: int, kind: int, source: int, axis: Axis
) -> None:
    """Against the unit's own peak value, at a resolution other than the basic one."""
    relay, flag, tone = wired_relay(bench), flag_bit(number, kind), tune(nva, bench, check, number)
    start_clear(nva, bench, check, relay)
    nva.write(ds.RESOLUTION, 2 * ds.DIGITS_PER_G)
    nva.write(at(number, ds.SOURCE), source)

    with shaken(nva, bench, tone, axis, LEVEL_G):
        peak = _peak_of_the_sine(nva, check, number, tone)
        for share in (1.05, 0.95):
            nva.write(at(number, kind), limit := round(share * peak))
            if share < 1:
                nva.clear_peak(number)
            nva.listen(_seconds_for_a_peak(tone))
            before = nva.read_int(at(number, ds.PEAK))
            is_active = relay_follows(nva, bench, relay, flag)
            after = nva.read_int(at(number, ds.PEAK))
            if {before > limit, after > limit} != {share < 1}:
                raise NotTested("needs a sine whose peak stays within 5%, despite the noise")
            name = f"{KINDS[kind]} with the limit at {share:.0%} of the peak"
            check.equal(name, is_active, share < 1)


@pytest.mark.requirement("NVA-warning", "NVA-alarm")
@pytest.mark.needs("orientation")
@pytest.mark.turns("+z", "-x", "+z")
@each_kind
def test_negative_swing_exceeds_a_limit(nva: Nva, bench: Bench, check: Checks, kind: int) -> None:
    """A sine has both signs, and a tilt only one until it is removed."""
    relay, limit = wired_relay(bench), round(LEVEL_G * ds.DIGITS_PER_G / 2)
    bench.turn("+z")
    check_steady_part_goes(nva, bench, check)
    start_clear(nva, bench, check, relay)
    set_filters(nva, ds.PEAK, 0)
    set_filters(nva, kind, limit)
    start = bench.now()

    try:
        bench.turn("-x")
        nva.listen(REACTION_SECONDS)
        over = [n for n in ds.FILTERS if nva.read_int(at(n, ds.PEAK)) > 1.1 * limit]
        missing = [n for n in over if not relay_follows(nva, bench, relay, flag_bit(n, kind))]
        seconds = bench.now() - start
        set_filters(nva, kind, OUT_OF_REACH)
    finally:
        level_again(nva, bench)

    may_have_cleared = seconds > ds.WARNING_SECONDS * (1 - nva.profile.time_tolerance)
    if not over or (missing and kind == ds.WARNING and may_have_cleared):
        raise NotTested("needs a turn so quick that the filters show it, and a warning outlasts it")
    check.equal(f"filters with a peak above the limit and no {KINDS[kind]}", missing, [])
    if unmoved := [number for number in ds.FILTERS if number not in over]:
        check.undecided(f"needs a turn so quick that filter {unmoved[0]} shows it too")


def _trips(
    nva: Nva, bench: Bench, check: Checks, kind: int, type_: int, shares: Sequence[float]
) -> list[bool]:
    """Whether filter 1 raises its flag, with its limit at each falling share of a sine's peak."""
    relay, tone, found = wired_relay(bench), tune(nva, bench, check, 1), []
    require_steady_rms(tone)
    start_clear(nva, bench, check, relay)
    nva.write(at(1, ds.TYPE), type_)
    with shaken(nva, bench, tone, "x", LEVEL_G):
        peak = _peak_of_the_sine(nva, check, 1, tone)
        for share in shares:
            nva.write(at(1, kind), round(share * peak))
            nva.clear_peak(1)
            nva.listen(1.0)
            found.append(relay_follows(nva, bench, relay, flag_bit(1, kind)))
    return found


@pytest.mark.requirement("NVA-warning", "NVA-alarm")
@pytest.mark.needs("shaker:x")
@each_kind
@pytest.mark.parametrize(
    ("type_", "under"), [(ds.PEAK_VALUE, 0.82), (ds.RMS_VALUE, 0.4)], ids=["peak", "rms"]
)
def test_limit_works_with_each_measuring_type(
    nva: Nva, bench: Bench, check: Checks, kind: int, type_: int, under: float
) -> None:
    """These limits give the same result, whether or not a limit follows the type."""
    found = _trips(nva, bench, check, kind, type_, (1.3, under))

    check.equal(f"{KINDS[kind]} with the limit above the peak", found[0], False)
    check.equal(f"{KINDS[kind]} with the limit at {under:.0%} of the peak", found[1], True)


@pytest.mark.requirement("NVA-limit-type")
@pytest.mark.needs("shaker:x")
def test_limit_and_the_measuring_type(nva: Nva, bench: Bench, check: Checks) -> None:
    """The limit lies between the sine's RMS value and its peak."""
    [has_tripped] = _trips(nva, bench, check, ds.WARNING, ds.RMS_VALUE, [0.82])

    check.assumed("limits_follow_measuring_type", not has_tripped)


@pytest.mark.requirement("NVA-warning", "NVA-alarm")
@each_kind
def test_value_on_the_limit_does_not_exceed_it(
    nva: Nva, bench: Bench, check: Checks, kind: int
) -> None:
    """With no source, the value is exactly 0."""
    relay = wired_relay(bench)
    start_clear(nva, bench, check, relay)
    set_filters(nva, ds.SOURCE, ds.NONE)
    nva.listen(nva.profile.settle_ms / 1000)
    set_filters(nva, ds.PEAK, 0)
    nva.listen(1.5)

    set_filters(nva, kind, 0)
    is_active = relay_follows(nva, bench, relay, WARNINGS << kind)

    if any(nva.read_int(at(n, part)) for n in ds.FILTERS for part in (ds.PEAK, ds.RMS)):
        raise NotTested("needs filters that come to rest at 0 when they have no source")
    check.equal(f"{KINDS[kind]} with a value and a limit of 0", is_active, False)


@pytest.mark.requirement("NVA-warning", "NVA-alarm")
@each_kind
def test_noise_exceeds_no_high_limit(nva: Nva, bench: Bench, check: Checks, kind: int) -> None:
    """A firmware that loses a high bit takes one of these for 0, which noise exceeds."""
    relay = wired_relay(bench)
    start_clear(nva, bench, check, relay)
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
    start_clear(nva, bench, check, relay)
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
    start_clear(nva, bench, check, relay)
    check_steady_part_goes(nva, bench, check)
    nva.write(at(3, ds.WARNING), round(LEVEL_G * (tone.band.gain or 1) * ds.DIGITS_PER_G / 2))
    check.equal("warning at rest", relay_follows(nva, bench, relay, flag_bit(3, ds.WARNING)), False)
    nva.enter(State.OPERATIONAL)

    bench.shock("x", LEVEL_G, tone.hertz, math.ceil(tone.ring_seconds * tone.hertz) + 1)
    nva.listen(REACTION_SECONDS)

    check.equal("warning after the shock", bench.is_active(f"relay_{relay}"), True)
