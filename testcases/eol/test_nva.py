"""An NVA65 at the end of the line, after the steps of any CANopen device."""

import statistics

import pytest

from hil.bench import Bench, Checks
from hil.devices.nva import Flag, Nva, Source
from hil.devices.nva.protocol import OUTPUTS, RELAYS, Part, of_filter
from hil.errors import NotTested
from hil.kit.cases import Axis

from ..nva.datasheet import DIGITS_PER_G
from ..nva.motion import UNKNOWN_BANDS, possible_shares
from ..nva.sweep import FLATNESS
from . import shaking
from .shaking import SOURCES, Tuning, at_rest, let_the_tilt_go
from .steps import check_supply_current, comes_true, switching

pytestmark = pytest.mark.plan("eol")

_MA_PER_G = 8
# Above this scatter, an output is read more often.
_QUIET_MA = 0.015
_FOLLOW_SECONDS = 0.3
_WARNING_SECONDS = 10


@pytest.mark.requirement("NVA-no-error")
@pytest.mark.ignores_motion
def test_self_test(nva: Nva, check: Checks) -> None:
    """Read the self-test"""
    check.within("self_test", ", ".join(nva.read_faults()) or "no fault")


@pytest.mark.needs("supply")
@pytest.mark.ignores_motion
def test_supply_current(nva: Nva, bench: Bench, check: Checks) -> None:
    """Measure the supply current"""
    nva.catch_up()

    check_supply_current(bench, check)


@pytest.mark.requirement("NVA-steady-part")
def test_offsets(nva: Nva, bench: Bench, check: Checks) -> None:
    """Measure each axis at rest"""
    let_the_tilt_go(nva, bench)

    for number, axis in enumerate(SOURCES, start=1):
        g, doubt = at_rest(nva, number)
        check.within(f"offset_{axis}", g, uncertainty=doubt)


@pytest.mark.requirement("NVA-output-zero")
@pytest.mark.needs(*(f"meter:output_{number}" for number in OUTPUTS))
def test_outputs(nva: Nva, bench: Bench, check: Checks) -> None:
    """Measure the current outputs"""
    let_the_tilt_go(nva, bench)
    # One is on while the other is off, so that crossed outputs show.
    for live, idle in ((1, 2), (2, 1)):
        nva.set_gain(live, 1)
        nva.configure_filter(live, source=Source.X)
        nva.configure_filter(idle, source=Source.NONE)
        nva.listen(_FOLLOW_SECONDS)

        off = bench.read(f"output_{idle}")
        currents = [bench.read(f"output_{live}").value for _ in range(3)]
        g, doubt = at_rest(nva, live, 3)
        # Three looks at a noisy unit give neither its level nor how unsure that is.
        if _scatter_ma(currents, doubt) > _QUIET_MA:
            currents += [bench.read(f"output_{live}").value for _ in range(24)]
            g, doubt = at_rest(nva, live, len(currents))

        check.within(f"output_{idle}_off", off.value, uncertainty=off.uncertainty)
        # The output also shows what the filter reports.
        middle = statistics.median(currents) - _MA_PER_G * g
        noise = _scatter_ma(currents, doubt) / (len(currents) / 3) ** 0.5
        check.within(f"output_{live}_mid", middle, uncertainty=off.uncertainty + noise)


def _scatter_ma(currents: list[float], doubt_g: float) -> float:
    """The scatter of an output's readings or of its filter's, whichever is larger."""
    return max((max(currents) - min(currents)) / 4, _MA_PER_G * doubt_g)


def _guess_a_band(nva: Nva, bench: Bench, axis: Axis) -> tuple[Tuning, float] | None:
    """A sine that two filters pass alike and in full, so on the flat top of their bands."""
    # A shaker that drives too hard would make a filter that passes less look flat.
    least = (1 - nva.profile.sensitivity_tolerance) * (1 + bench.shaker_accuracy)
    for tuning in shaking.guesses(nva, bench):
        highest, second, *_ = shaking.gains(nva, bench, tuning, axis)
        if highest >= least and second > (1 - FLATNESS) * highest:
            return tuning, highest
    return None


@pytest.mark.requirement("NVA-response", "NVA-source", "NVA-rms")
@pytest.mark.needs("shaker")
def test_sensitivity(nva: Nva, bench: Bench, check: Checks) -> None:
    """Shake each axis"""
    if not (axes := [axis for axis in SOURCES if bench.has(f"shaker:{axis}")]):
        bench.require("shaker:x", "shaker:y")
    let_the_tilt_go(nva, bench)
    gains: dict[Axis, float] = {}

    if guess := _guess_a_band(nva, bench, axes[0]):
        tuning, gains[axes[0]] = guess
    else:
        tuning = shaking.in_a_band(nva, bench, check)
    for axis in (axis for axis in axes if axis not in gains):
        gains[axis] = shaking.gains(nva, bench, tuning, axis)[0]

    for axis, gain in gains.items():
        if _may_be_the_filters_doing(nva, tuning, gain, max(gains.values())):
            check.undecided(f"{gain:.2f} of the level in {axis} came through, and {UNKNOWN_BANDS}")
        else:
            check.within(f"sensitivity_{axis}", gain, uncertainty=bench.shaker_accuracy)
    bench.require("shaker:x", "shaker:y")


def _may_be_the_filters_doing(nva: Nva, tuning: Tuning, gain: float, best: float) -> bool:
    """Whether a filter with no flat band could explain a gain that is out of tolerance."""
    if tuning.tone is None or tuning.tone.band.gain is None:
        return False
    low, high = possible_shares(nva, tuning.tone.band._replace(gain=best))
    return low <= gain <= high and abs(gain - 1) > nva.profile.sensitivity_tolerance


def _active_relays(nva: Nva, bench: Bench, assigned: dict[int, int]) -> set[int]:
    for relay in RELAYS:
        nva.assign_relay(relay, assigned.get(relay, 0))
    nva.listen(_FOLLOW_SECONDS)
    return {relay for relay in RELAYS if bench.is_active(f"relay_{relay}")}


def _exceed(nva: Nva, bench: Bench, tuning: Tuning, limit: int) -> bool:
    """Whether the sine took a filter over its limit. The warning then lasts for 10 s."""
    shaking.tune(nva, tuning, "x")
    for number in tuning.rates:
        nva.clear_peak(number)

    def has_passed() -> bool:
        return any(nva.read_digits(number, Part.PEAK) > 1.2 * limit for number in tuning.rates)

    with bench.shake("x", shaking.level_g(bench), tuning.hertz):
        return comes_true(bench, has_passed, tuning.ring_seconds)


@pytest.mark.requirement("NVA-warning", "NVA-relay")
@pytest.mark.needs("shaker:x", *(f"input:relay_{number}" for number in RELAYS))
def test_relays(nva: Nva, bench: Bench, check: Checks) -> None:
    """Raise a warning, and switch each relay"""
    # A warning and no alarm, which only a power cycle would end.
    let_the_tilt_go(nva, bench)
    is_pinned = nva.profile.is_pinned("pass_bands_hz")
    tunings = (
        [shaking.in_a_band(nva, bench, check)] if is_pinned else [*shaking.guesses(nva, bench)]
    )
    limit = round(shaking.level_g(bench) / 3 * DIGITS_PER_G)
    flags: int = sum(Flag[f"WARNING_{number}"].value for number in tunings[0].rates)
    for number in tunings[0].rates:
        nva.write(of_filter(number, Part.WARNING_LIMIT), limit)
    on_all = dict.fromkeys(RELAYS, flags)
    stuck = _active_relays(nva, bench, {})
    # A warning from before may still last.
    is_quiet = comes_true(
        bench, lambda: _active_relays(nva, bench, on_all) <= stuck, 1.2 * _WARNING_SECONDS
    )

    if not any(_exceed(nva, bench, tuning, limit) for tuning in tunings):
        # The sweep may raise a warning by itself, which is as good.
        tuning = shaking.in_a_band(nva, bench, check)
        if not _exceed(nva, bench, tuning, limit) and tuning.tone and tuning.tone.band.gain:
            raise NotTested(f"the shaker took no filter over its warning limit; {UNKNOWN_BANDS}")

    # Any two relays are on different sides of one of these, and each is seen on and off.
    groups = ({1, 2}, {1, 3}, {3, 4}, {2, 4})
    seen = [_active_relays(nva, bench, dict.fromkeys(group, flags)) for group in groups]
    has_warned = any(active - stuck for active in seen)
    check.within("alarm", switching(goes_on=has_warned, goes_off=is_quiet))
    for relay in RELAYS if has_warned else ():
        states = [(relay in group, relay in on) for group, on in zip(groups, seen, strict=True)]
        goes_on = all(is_on for is_due, is_on in states if is_due)
        goes_off = relay not in stuck and not any(is_on for is_due, is_on in states if not is_due)
        check.within(f"relay_{relay}", switching(goes_on=goes_on, goes_off=goes_off))
