"""A VBR1 or VBR2 at the end of the line."""

import contextlib
import statistics

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import Axis, Behaviour, FullScale, Interrupt, Output, Vbr
from hil.devices.vbr.profile import VbrProfile
from hil.errors import NotTested
from hil.kit.cases import AXES
from hil.kit.protocol import hex_bytes

from ..orientation import NotTurned, is_gravity
from ..vbr.motion import COMMON_SCALES, Rest, at_rest, configure, turner
from ..vbr.vibration import swing
from .axes import UPS, Axes, Floats, by_gravity, check_axes
from .steps import check_replies, check_supply_current, comes_true, switching

pytestmark = pytest.mark.plan("eol")

_PLAIN_SCALE = 0.03
_SHAKERS = [f"shaker:{name}" for name in AXES]
_THRESHOLD_G, _SHAKE_G, _SHAKE_HZ = 1.5, 3.0, 12.0


@pytest.mark.ignores_motion
def test_identity(vbr: Vbr, check: Checks) -> None:
    """Read the identity"""
    check.within("model_code", hex_bytes(vbr.get_model(), 16) or "empty")
    check.within("hardware_revision", hex_bytes(vbr.get_hardware_revision(), 16) or "empty")


@pytest.mark.requirement("VBR-consumption")
@pytest.mark.needs("supply")
@pytest.mark.ignores_motion
def test_supply_current(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """Measure the supply current"""
    vbr.echo()

    check_supply_current(bench, check)


@pytest.mark.requirement("VBR-ack", "VBR-set-value")
@pytest.mark.ignores_motion
def test_communication(vbr: Vbr, check: Checks) -> None:
    """Check the bus"""

    def is_right(number: int) -> bool:
        level = (0x55, 0x2A, 0x7F, 0x40)[number % 4]
        vbr.set_duration(level)
        return vbr.get_duration() == level

    check_replies(check, is_right)


def _check_output(
    vbr: Vbr, bench: Bench, check: Checks, signal: str, output: Output, span: float
) -> None:
    """At ±16 g and on the axis nearest to level, the mounting and the offset hardly count."""
    rest = at_rest(vbr, bench, FullScale.G16, 5)
    axis, per_g = Axis(int(np.argmin(np.abs(rest.counts)))), span / (2 * FullScale.G16.g)
    configure(vbr, bench, axis=axis, output=output)
    readings = [bench.read(signal) for _ in range(3)]
    middle = statistics.median(reading.value for reading in readings)
    middle -= per_g * rest.g[axis] * rest.shows_gravity
    # It is unknown whether the output has gravity in it, if the readings have not.
    doubt_g = rest.doubt / rest.counts_per_g if rest.shows_gravity else 0.2
    check.within(f"{signal}_mid", middle, uncertainty=readings[0].uncertainty + per_g * doubt_g)

    configure(vbr, bench, behaviour=Behaviour.IMPULSE)

    lowest = bench.read(signal)
    check.within(f"{signal}_low", lowest.value, uncertainty=lowest.uncertainty)


@pytest.mark.requirement("VBR-output-range", "VBR-output-follows")
@pytest.mark.needs("meter:voltage_output")
def test_voltage_output(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """Measure the voltage output"""
    _check_output(vbr, bench, check, "voltage_output", Output.VOLTS_0_10, 10)


@pytest.mark.requirement("VBR-output-range", "VBR-output-follows")
@pytest.mark.needs("meter:current_output")
def test_current_output(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """Measure the current output"""
    _check_output(vbr, bench, check, "current_output", Output.MA_4_20, 16)


@pytest.mark.requirement("VBR-threshold", "VBR-toggling")
@pytest.mark.needs("meter:voltage_output")
def test_alarm(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """Raise an alarm"""
    # On the output, since alarm packets could fill the bus. No gravity reaches this threshold.
    level = round(_THRESHOLD_G / FullScale.G4.threshold_step_g)
    configure(vbr, bench, threshold=level, duration=0, behaviour=Behaviour.TOGGLING)
    configure(vbr, bench, interrupt=Interrupt.ANALOGUE)

    def toggles(seconds: float) -> bool:
        return comes_true(
            bench, lambda: abs(bench.read("voltage_output").value - rest) > 1, seconds
        )

    rest = bench.read("voltage_output").value
    # A meter averages an output that toggles quickly to a steady level between the ends.
    is_quiet = not (1 < rest < 9 or toggles(0.2))
    shaker = bench.shaker_reach if bench.has("shaker") else None
    can_shake = shaker is not None and shaker.max_g >= _SHAKE_G
    with contextlib.ExitStack() as stimulus:
        if shaker is not None and can_shake:
            hertz = min(max(_SHAKE_HZ, shaker.min_hz), shaker.max_hz)
            stimulus.enter_context(bench.shake(shaker.axes[0], _SHAKE_G, hertz))
        else:
            vbr.configure(full_scale=FullScale.G2, threshold=0)  # Its own noise is the shock.
        has_alarmed = toggles(1.5)

    noise_alarms = vbr.profile.is_pinned("alarms_at_rest") and vbr.profile.alarms_at_rest
    if is_quiet and not (has_alarmed or can_shake or noise_alarms):
        raise NotTested(
            f"needs a `shaker` that makes {_SHAKE_G:g} g: this unit raises no alarm at rest. "
            "To fail such a unit, pin `alarms_at_rest: true` in its profile",
            # Without a pin, the silence may be a dead alarm, which `out_of_scope` must not hide.
            need="shaker" if vbr.profile.is_pinned("alarms_at_rest") else "",
        )
    check.within("alarm", switching(goes_on=has_alarmed, goes_off=is_quiet))


def _counts_per_g(profile: VbrProfile, sensitivities: Floats) -> tuple[float, bool]:
    """At ±2 g, and whether that is known. The datasheet gives none, so it may not be pinned."""
    if profile.is_pinned("counts_per_g"):
        return profile.counts_per_g[FullScale.G2], True
    sizes, tolerance = np.maximum(np.abs(sensitivities), 1), profile.sensitivity_tolerance
    worst = {scale: float(np.abs(sizes / scale - 1).max()) for scale in COMMON_SCALES}
    if fits := [scale for scale in COMMON_SCALES if worst[scale] <= tolerance]:
        return fits[0], True
    usual, middle = float(np.median(sizes)), float(sizes.max() + sizes.min()) / 2
    could_be_good = sizes.max() <= middle * (1 + tolerance)
    # Axes that some other scale would suit are blamed only if the common one is plain to see.
    reach = min(_PLAIN_SCALE, tolerance) if could_be_good else tolerance
    if near := [scale for scale in COMMON_SCALES if abs(usual / scale - 1) <= reach]:
        return min(near, key=worst.__getitem__), True
    return middle if could_be_good else usual, False


def _by_shaker(vbr: Vbr, bench: Bench, rest: Rest) -> Axes:
    """For a sensor that takes gravity out of its readings."""
    bench.require(*_SHAKERS)
    swings = []
    for name in AXES:
        found = swing(vbr, bench, name, 1.5, max(_SHAKE_HZ, bench.shaker_reach.min_hz))
        swings.append(found.amplitude / found.level.value)
    # Noise adds to both peaks.
    doubt = max(swings) * bench.shaker_accuracy + (rest.noise + rest.doubt) / found.level.value
    return Axes(rest.counts, np.array(swings), rest.doubt, doubt)


@pytest.mark.requirement("VBR-sensitivity")
@pytest.mark.needs("orientation")
@pytest.mark.turns(*UPS)
def test_axes(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """Measure each axis"""
    profile, scale, is_known = vbr.profile, 1.0, False

    def read() -> tuple[Floats, float]:
        rest = at_rest(vbr, bench, FullScale.G2)
        return rest.counts, rest.doubt - rest.noise / 4

    def to_g(axes: Axes) -> Axes:
        nonlocal scale, is_known
        scale, is_known = _counts_per_g(profile, axes.sensitivities)
        return axes.scaled(scale)

    axes, not_turned = None, None
    is_pinned = profile.is_pinned("readings_include_gravity")
    if profile.readings_include_gravity:
        try:
            axes = by_gravity(check, read, to_g, turner(vbr, bench))
        except NotTurned as error:
            # With no scale to go by, it may be the offset of a sensor that removes gravity.
            if is_pinned or profile.is_pinned("counts_per_g") or not all(map(bench.has, _SHAKERS)):
                raise
            not_turned = error
    rest = at_rest(vbr, bench, FullScale.G2)
    if axes is None or not _feels_turning(profile, axes, scale, rest):
        axes = to_g(_by_shaker(vbr, bench, rest))
        is_live = axes.sensitivities.min() > 0.5
        if not_turned and is_live and is_gravity(axes.offsets, profile):
            raise not_turned

    check.within("counts_per_g", scale)
    check_axes(check, axes)
    if not is_known:
        check.undecided(
            f"{scale:.0f} counts per g at ±2 g is no common scale, and the datasheet gives "
            "none: pin `counts_per_g` in the unit's profile"
        )


def _feels_turning(profile: VbrProfile, axes: Axes, scale: float, rest: Rest) -> bool:
    counts = scale * float(np.abs(axes.sensitivities).max())
    is_clear = counts > rest.least_gravity
    return is_clear or profile.is_pinned("readings_include_gravity")
