"""Warnings, alarms and the relay matrix (1.1, 3.9.2, 3.9.3, 3.9.64). Only a relay shows a flag."""

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import Nmt, State
from hil.devices.nva import Nva
from hil.errors import NotTested

from . import datasheet as ds
from .datasheet import at
from .motion import band_centre, check_steady_part_goes, in_the_pass_band, level_again, shaken
from .steps import each_filter, set_filters

REACTION_SECONDS = 0.3
OUT_OF_REACH = 0xFFFF
WARNINGS = 0x555
LEVEL_G = 0.5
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


def _bit(number: int, kind: int) -> int:
    return 1 << 2 * (number - 1) + kind


def _wired_relay(bench: Bench) -> int:
    relay = next((n for n in ds.RELAYS if bench.has(f"input:relay_{n}")), 1)
    bench.require(f"input:relay_{relay}")
    return relay


def _follows(nva: Nva, bench: Bench, relay: int, flags: int) -> bool:
    """Whether the relay is active when it is assigned these flags."""
    nva.write(ds.relay_flags(relay), flags)
    nva.listen(REACTION_SECONDS)
    return bench.is_active(f"relay_{relay}")


def _start_clear(nva: Nva, bench: Bench, check: Checks, relay: int) -> None:
    check.equal(
        f"relay {relay} is active with no flag assigned", _follows(nva, bench, relay, 0), False
    )
    if _follows(nva, bench, relay, 0xFFF):
        deadline = bench.now() + 1.2 * ds.WARNING_SECONDS
        is_active = _follows(nva, bench, relay, WARNINGS)
        while is_active and bench.now() < deadline:
            nva.listen(REACTION_SECONDS)
            is_active = bench.is_active(f"relay_{relay}")
        check.equal("a warning stays with its limit out of reach", is_active, False)
        if _follows(nva, bench, relay, 0xFFF):
            nva.may_be_latched = True
            raise NotTested("needs saved limits that the unit at rest does not trip when it starts")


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
    _start_clear(nva, bench, check, relay)
    own = _bit(number, kind)
    for other in ds.RELAYS:
        nva.write(ds.relay_flags(other), 0xFFF)

    _exceed(nva, number, kind)

    check.equal("active with no further write", bench.is_active(f"relay_{relay}"), True)
    for flags, expected in ((own, True), (0xFFF ^ own, False), (0xFFF, True), (0, False)):
        check.equal(f"active with flags {flags:#05x}", _follows(nva, bench, relay, flags), expected)


@pytest.mark.requirement("NVA-relay")
@latches
@each_relay
def test_flags_are_joined_by_or(nva: Nva, bench: Bench, check: Checks, relay: int) -> None:
    """With the example of 3.9.64: 18 is the alarm of filter 1 and the warning of filter 3."""
    _start_clear(nva, bench, check, relay)

    _exceed(nva, 3, ds.WARNING)
    check.equal("active with the warning", _follows(nva, bench, relay, 18), True)
    _exceed(nva, 1, ds.ALARM)
    check.equal("active with both", _follows(nva, bench, relay, 18), True)
    nva.write(at(3, ds.WARNING), OUT_OF_REACH)
    nva.listen(1.2 * ds.WARNING_SECONDS)
    check.equal("active with the alarm", _follows(nva, bench, relay, 18), True)


@pytest.mark.requirement("NVA-warning-clears")
@each_filter
def test_warning_clears_10_s_after_the_last_excess(
    nva: Nva, bench: Bench, check: Checks, number: int
) -> None:
    relay, limit = _wired_relay(bench), at(number, ds.WARNING)
    _start_clear(nva, bench, check, relay)
    _exceed(nva, number, ds.WARNING)
    check.equal("warning", _follows(nva, bench, relay, _bit(number, ds.WARNING)), True)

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
    relay, flag = _wired_relay(bench), _bit(number, ds.ALARM)
    _start_clear(nva, bench, check, relay)
    _exceed(nva, number, ds.ALARM)
    check.equal("alarm", _follows(nva, bench, relay, flag), True)

    with bench.watch(f"relay_{relay}") as watch:
        nva.write(at(number, ds.ALARM), OUT_OF_REACH)
        nva.clear_peak(number)
        for command in (Nmt.START, Nmt.STOP, Nmt.ENTER_PRE_OPERATIONAL):
            nva.nmt(command)
            nva.listen(ds.WARNING_SECONDS / 2)

    check.equal("the relay changed", watch.changed, False)
    bench.power_cycle()
    check.equal("alarm after a power cycle", _follows(nva, bench, relay, flag), False)


def _peak_of_the_sine(nva: Nva, check: Checks, number: int) -> int:
    nva.clear_peak(number)
    nva.listen(2.0)
    if (peak := nva.read_int(at(number, ds.PEAK))) < LEVEL_G * ds.DIGITS_PER_G / 4:
        with in_the_pass_band(check):
            check.measure("peak of the sine", peak, "digits", low=LEVEL_G * ds.DIGITS_PER_G / 4)
        check.conclude()
    return peak


@pytest.mark.requirement("NVA-warning", "NVA-alarm")
@pytest.mark.needs("shaker:x")
@each_filter
@each_kind
def test_limit(nva: Nva, bench: Bench, check: Checks, number: int, kind: int) -> None:
    """Against the unit's own peak value, at a resolution other than the basic one."""
    relay, flag = _wired_relay(bench), _bit(number, kind)
    _start_clear(nva, bench, check, relay)
    nva.write(ds.RESOLUTION, 2 * ds.DIGITS_PER_G)

    with shaken(nva, bench, number, "x", LEVEL_G):
        peak = _peak_of_the_sine(nva, check, number)
        for share in (1.05, 0.95):
            nva.write(at(number, kind), limit := round(share * peak))
            if share < 1:
                nva.clear_peak(number)
            nva.listen(2.0)
            before = nva.read_int(at(number, ds.PEAK))
            is_active = _follows(nva, bench, relay, flag)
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
    relay, limit = _wired_relay(bench), round(LEVEL_G * ds.DIGITS_PER_G / 2)
    bench.turn("+z")
    check_steady_part_goes(nva, bench, check)
    _start_clear(nva, bench, check, relay)
    set_filters(nva, ds.PEAK, 0)
    set_filters(nva, kind, limit)
    start = bench.now()

    try:
        bench.turn("-x")
        nva.listen(REACTION_SECONDS)
        over = [n for n in ds.FILTERS if nva.read_int(at(n, ds.PEAK)) > 1.1 * limit]
        missing = [n for n in over if not _follows(nva, bench, relay, _bit(n, kind))]
        seconds = bench.now() - start
        set_filters(nva, kind, OUT_OF_REACH)
    finally:
        level_again(nva, bench)

    may_have_cleared = seconds > ds.WARNING_SECONDS * (1 - nva.profile.time_tolerance)
    if not over or (missing and kind == ds.WARNING and may_have_cleared):
        raise NotTested("needs a turn so quick that the filters show it, and a warning outlasts it")
    check.equal(f"filters with a peak above the limit and no {KINDS[kind]}", missing, [])


@pytest.mark.requirement("NVA-limit-type")
@pytest.mark.needs("shaker:x")
def test_limit_and_the_measuring_type(nva: Nva, bench: Bench, check: Checks) -> None:
    """The limit lies between the sine's RMS value and its peak."""
    relay = _wired_relay(bench)
    _start_clear(nva, bench, check, relay)
    nva.write(at(1, ds.TYPE), ds.RMS_VALUE)

    with shaken(nva, bench, 1, "x", LEVEL_G):
        nva.write(at(1, ds.WARNING), round(0.85 * _peak_of_the_sine(nva, check, 1)))
        nva.listen(2.0)
        has_tripped = _follows(nva, bench, relay, _bit(1, ds.WARNING))

    check.assumed("limits_follow_measuring_type", not has_tripped)


@pytest.mark.requirement("NVA-warning", "NVA-alarm")
@each_kind
def test_value_on_the_limit_does_not_exceed_it(
    nva: Nva, bench: Bench, check: Checks, kind: int
) -> None:
    """With no source, the value is exactly 0."""
    relay = _wired_relay(bench)
    _start_clear(nva, bench, check, relay)
    set_filters(nva, ds.SOURCE, ds.NONE)
    nva.listen(nva.profile.settle_ms / 1000)
    set_filters(nva, ds.PEAK, 0)
    nva.listen(1.5)

    set_filters(nva, kind, 0)
    is_active = _follows(nva, bench, relay, WARNINGS << kind)

    if any(nva.read_int(at(n, part)) for n in ds.FILTERS for part in (ds.PEAK, ds.RMS)):
        raise NotTested("needs filters that come to rest at 0 when they have no source")
    check.equal(f"{KINDS[kind]} with a value and a limit of 0", is_active, False)


@pytest.mark.requirement("NVA-warning", "NVA-source")
@pytest.mark.needs("shaker:x")
def test_limit_ignores_the_other_axis(nva: Nva, bench: Bench, check: Checks) -> None:
    relay = _wired_relay(bench)
    _start_clear(nva, bench, check, relay)
    set_filters(nva, ds.SOURCE, ds.Y)
    check_steady_part_goes(nva, bench, check)
    set_filters(nva, ds.WARNING, round(LEVEL_G * ds.DIGITS_PER_G / 2))

    for hertz in sorted({band_centre(nva, number) for number in ds.FILTERS}):
        with shaken(nva, bench, 1, "x", LEVEL_G, hertz):
            is_active = _follows(nva, bench, relay, WARNINGS)

        check.equal(f"warning for Y, with {hertz:.3g} Hz in X", is_active, False)


@pytest.mark.requirement("NVA-warning", "NVA-relay")
@pytest.mark.needs("shaker:x")
def test_shock_switches_a_relay_with_no_request_on_the_bus(
    nva: Nva, bench: Bench, check: Checks
) -> None:
    relay, hertz = _wired_relay(bench), band_centre(nva, 3)
    _start_clear(nva, bench, check, relay)
    check_steady_part_goes(nva, bench, check)
    nva.write(at(3, ds.WARNING), round(LEVEL_G * ds.DIGITS_PER_G / 2))
    check.equal("warning at rest", _follows(nva, bench, relay, _bit(3, ds.WARNING)), False)
    nva.enter(State.OPERATIONAL)

    bench.shock("x", LEVEL_G, hertz, max(round(hertz), 4))
    nva.listen(REACTION_SECONDS)
    is_active = bench.is_active(f"relay_{relay}")

    with in_the_pass_band(check):
        check.equal("warning after the shock", is_active, True)
