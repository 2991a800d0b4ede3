"""Accelerations on each axis and at each full scale."""

import math
from collections.abc import Callable

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import Axis, FullScale, Vbr
from hil.instruments.capabilities import AXES, FACES

from ..marks import each_shaken_axis
from .datasheet import FULL_SCALES_G
from .motion import (
    Floats,
    Rest,
    at_rest,
    configure,
    poll,
    require_gravity,
    scale_assumption,
    settle,
    turner,
)
from .steps import UNUSUAL

EACH_FULL_SCALE = pytest.mark.parametrize("full_scale", FullScale, ids=lambda scale: f"{scale.g}g")

# What a number would mean if the sensor had one of these faults.
MISREADINGS: dict[str, Callable[[Floats], Floats]] = {
    "low byte first": lambda counts: counts.astype(np.int16).byteswap().astype(np.float64),
    "offset binary": lambda counts: counts % 65536 - 32768,
    "sign and magnitude": lambda counts: np.where(counts < 0, -32768 - counts, counts),
}
# Milli-g, and the "Resolution" row taken literally: that looks like the default, byte-swapped.
LIKELY_SCALES = ((1000,) * 4, (64, 32, 16, 8))


def _is_steady(readings: Floats) -> bool:
    """At rest, readings stay close together, and a sensor of at least ±2 g is not at its end."""
    return bool(np.ptp(readings, axis=0).max() < 4096 and np.abs(readings).max() < 24576)


def _shows_one_g(readings: Floats, counts_per_g: float) -> bool:
    return bool(np.abs(np.linalg.norm(readings, axis=1) / counts_per_g - 1).max() < 0.3)


@pytest.mark.requirement("VBR-encoding")
def test_readings_are_twos_complement_with_the_high_byte_first(
    vbr: Vbr, bench: Bench, check: Checks
) -> None:
    rests = [at_rest(vbr, bench, full_scale, 12) for full_scale in FullScale]

    def fits(decode: Callable[[Floats], Floats]) -> bool:
        return any(
            all(_shows_one_g(decode(r.readings), scales[r.full_scale]) for r in rests)
            for scales in (vbr.profile.counts_per_g, *LIKELY_SCALES)
        )

    encodings = {"two's complement": lambda counts: counts} | MISREADINGS
    fitting = [name for name, decode in encodings.items() if fits(decode)]
    # With an unknown scale, a wrong encoding still shows as jumps across the whole range.
    fitting += [
        name
        for name, decode in encodings.items()
        if all(_is_steady(decode(rest.readings)) for rest in rests)
    ]
    if fitting:
        check.equal("encoding that makes sense of the readings", fitting[0], "two's complement")
    else:
        check.undecided("needs the sensor at rest: its readings are not steady in any encoding")


@pytest.mark.plan("smoke", "eol")
@pytest.mark.requirement("VBR-counts-per-g")
def test_gravity_reads_as_one_g(vbr: Vbr, bench: Bench, check: Checks) -> None:
    rests = [at_rest(vbr, bench, full_scale) for full_scale in FullScale]

    lengths = [rest.magnitude / vbr.profile.counts_per_g[rest.full_scale] for rest in rests]
    if vbr.profile.is_pinned("counts_per_g"):
        has_gravity = max(lengths) > 0.5
    else:
        has_gravity = any(rest.stands_out_of_noise for rest in rests)
    check.assumed("readings_include_gravity", has_gravity)
    if has_gravity:
        with check.assuming("counts_per_g", seen=[round(rest.magnitude) for rest in rests]):
            for rest, length in zip(rests, lengths, strict=True):
                name = f"gravity at ±{rest.full_scale.g} g"
                check.near(name, length, "g", expected=1, tolerance=rest.gravity_tolerance)


@pytest.mark.requirement("VBR-sensitivity")
def test_gravity_points_the_same_way_at_each_full_scale(
    vbr: Vbr, bench: Bench, check: Checks
) -> None:
    first, *others = (at_rest(vbr, bench, full_scale) for full_scale in FullScale)
    require_gravity(first)

    profile = vbr.profile
    for rest in others:
        shift = rest.counts / max(rest.magnitude, 1) - first.counts / max(first.magnitude, 1)
        check.measure(
            f"change in the direction of gravity from ±2 g to ±{rest.full_scale.g} g",
            float(np.abs(shift).max()),
            "g",
            high=2 * (profile.offset_tolerance_g + profile.sensitivity_tolerance),
            uncertainty=rest.noise / max(rest.magnitude, 1) / 2,
        )


@pytest.mark.requirement("VBR-sensitivity")
@EACH_FULL_SCALE
def test_full_scale_fits_in_16_bits(
    vbr: Vbr, bench: Bench, check: Checks, full_scale: FullScale
) -> None:
    """Whatever a count stands for, too many to a g would leave the top of the scale unreadable."""
    rest = at_rest(vbr, bench, full_scale)
    require_gravity(rest)

    check.measure(
        f"counts that {full_scale.g} g would take, going by gravity",
        rest.magnitude * FULL_SCALES_G[full_scale],
        high=32768 * (1 + rest.gravity_tolerance),
        uncertainty=rest.noise * FULL_SCALES_G[full_scale],
    )


@pytest.mark.requirement("VBR-readings")
def test_single_axes_are_not_mixed_up(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """On a level sensor only small offsets tell X from Y, so this takes the mean of many polls."""
    at_rest(vbr, bench, FullScale.G2, 1)
    joint, single = [], []
    for turn in range(24):
        # Uneven pauses, so that a hum on the bench cannot keep step with the polls.
        bench.wait(turn * 0.0037 % 0.011)
        joint.append(vbr.read_acceleration())
        single.append([vbr.read_axis(axis) for axis in Axis])

    error = float(np.sqrt((np.var(joint, axis=0) + np.var(single, axis=0)).max() / 24)) + 1
    for name, mean in zip(AXES, np.mean(single, axis=0), strict=True):
        distances = dict(zip(AXES, np.abs(np.mean(joint, axis=0) - mean) / error, strict=True))
        nearest = min(AXES, key=distances.__getitem__)
        is_mixed_up = distances[name] > 7 and distances[nearest] < 4
        check.equal(f"axis that GET {name} agrees with", nearest if is_mixed_up else name, name)
    for name, *columns in zip(AXES, np.transpose(joint), np.transpose(single), strict=True):
        fewest, most = sorted(len(set(column)) for column in columns)
        check.equal(
            f"{name} is live in one GET and frozen in the other", fewest == 1 and most >= 6, False
        )


@pytest.mark.requirement("VBR-readings")
def test_readings_do_not_depend_on_other_settings(vbr: Vbr, bench: Bench, check: Checks) -> None:
    rest, celsius = at_rest(vbr, bench, FullScale.G8), vbr.read_temperature()

    for settings in (UNUSUAL, {"axis": 1, "output": 0, "behaviour": 1, "interrupt": 1}):
        configure(vbr, bench, **settings)
        polled = poll(bench, lambda: [*vbr.read_acceleration(), *map(vbr.read_axis, Axis)], 5)
        for index, found in enumerate(np.median(polled, axis=0)):
            name = f"{AXES[index % 3]}{' by itself' * (index > 2)} with output {settings['output']}"
            expected, tolerance = rest.counts[index % 3], rest.agreement(0.05)
            check.near(name, found, "counts", expected=expected, tolerance=tolerance)
        check.near("temperature", vbr.read_temperature(), "°C", expected=celsius, tolerance=5)


@pytest.mark.requirement("VBR-readings")
@each_shaken_axis(Axis)
def test_readings_follow_a_vibration(vbr: Vbr, bench: Bench, check: Checks, axis: Axis) -> None:
    """Neither an average nor a peak goes to both sides of the reading at rest."""
    rest = at_rest(vbr, bench, FullScale.G8)
    reads: dict[str, Callable[[], int]] = {
        "with all axes": lambda: vbr.read_acceleration()[axis],
        "by itself": lambda: vbr.read_axis(axis),
    }

    with bench.shake(AXES[axis], 4.0, 7.0), scale_assumption(check, rest):
        for how, read in reads.items():
            swings = [0.0]
            while len(swings) < 60 and min(max(swings), -min(swings)) < 2:
                # Uneven pauses, so that the polls cannot keep step with the sine.
                bench.wait(len(swings) * 0.0371 % 0.06)
                swings.append((read() - rest.counts[axis]) / rest.counts_per_g)
            check.measure(f"highest {AXES[axis]} {how} under 4 g", max(swings), "g", low=2)
            check.measure(f"lowest {AXES[axis]} {how} under 4 g", min(swings), "g", high=-2)


@pytest.mark.requirement("VBR-readings")
@EACH_FULL_SCALE
def test_single_axes_agree_with_all_three(
    vbr: Vbr, bench: Bench, check: Checks, full_scale: FullScale
) -> None:
    rest = at_rest(vbr, bench, full_scale)

    singles = poll(bench, lambda: [vbr.read_axis(axis) for axis in Axis], 5)

    for name, single, joint in zip(AXES, np.median(singles, axis=0), rest.counts, strict=True):
        tolerance = rest.agreement(0.02)
        check.near(
            f"{name} by itself", single, "counts", expected=joint, tolerance=tolerance, noisy=True
        )


@pytest.mark.plan("smoke", "eol")
@pytest.mark.requirement("VBR-sensitivity", "VBR-readings")
@pytest.mark.needs("orientation")
@pytest.mark.turns(*FACES)
def test_each_axis_reads_gravity_up_and_down(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """All full scales in one case, so that the sensor is turned six times and not 24."""
    rests: dict[tuple[str, FullScale], Rest] = {}
    for face, angle in turner(vbr, bench).each_face(FACES):
        tilt = math.radians(angle.uncertainty)
        for full_scale in FullScale:
            rest = rests[face, full_scale] = at_rest(vbr, bench, full_scale, 5)
        require_gravity(rest)
        pulled = int(np.argmax(np.abs(rest.counts)))
        check.equal(f"face with {face} up", "+-"[int(rest.counts[pulled] < 0)] + AXES[pulled], face)
        for axis in Axis:
            check.near(
                f"{AXES[axis]} by itself with {face} up",
                vbr.read_axis(axis),
                "counts",
                expected=rest.counts[axis],
                tolerance=rest.agreement(0.1),
            )

    profile = vbr.profile
    for full_scale in FullScale:
        ups, downs = (
            np.array([rests[sign + name, full_scale].counts[i] for i, name in enumerate(AXES)])
            for sign in "+-"
        )
        gains, offsets = (ups - downs) / 2, (ups + downs) / 2
        where, spread = f"at ±{full_scale.g} g", profile.sensitivity_tolerance
        noise = max(rests[face, full_scale].doubt for face in FACES) / max(gains.max(), 1)
        # These two hold whatever a count stands for.
        check.measure(
            f"weakest over strongest axis {where}",
            gains.min() / max(gains.max(), 1),
            low=(1 - spread) / (1 + spread),
            uncertainty=1 - math.cos(tilt) + 2 * noise,
        )
        for name, offset in zip(AXES, offsets / max(gains.max(), 1), strict=True):
            limit = profile.offset_tolerance_g / (1 - spread)
            label = f"offset of {name} {where}"
            check.near(label, offset, "g", expected=0, tolerance=limit, uncertainty=noise)
        with check.assuming("counts_per_g"):
            for name, gain in zip(AXES, gains, strict=True):
                check.near(
                    f"sensitivity of {name} {where}",
                    vbr.to_g(gain, full_scale),
                    "g/g",
                    expected=1,
                    tolerance=spread,
                    uncertainty=1 - math.cos(tilt) + noise,
                )


@pytest.mark.requirement("VBR-sensitivity", "VBR-peaks")
@EACH_FULL_SCALE
@each_shaken_axis(Axis)
def test_vibration_is_measured_over_the_full_scale(
    vbr: Vbr, bench: Bench, check: Checks, axis: Axis, full_scale: FullScale
) -> None:
    rest = at_rest(vbr, bench, full_scale)
    # Leaves room for gravity, offset and a sensitivity at its limit.
    room = 0.85 * FULL_SCALES_G[full_scale] - abs(rest.g[axis]) - 0.1
    for peak_g in (room / 2, room):
        with bench.shake(AXES[axis], peak_g, 7.0) as level:
            settle(vbr, bench)
            vbr.read_positive_peaks()
            vbr.read_negative_peaks()
            bench.wait(0.5)
            high, low = vbr.read_positive_peaks(), vbr.read_negative_peaks()
        swings = np.subtract(high, low) - np.abs(rest.counts) * (np.arange(3) != axis)
        check.equal("axis that moves most", AXES[int(np.argmax(swings))], AXES[axis])

        # A peak that never crosses zero may read as zero, so only the far side is sure.
        sides = {
            "positive": vbr.to_g(high[axis] - rest.counts[axis], full_scale),
            "negative": vbr.to_g(rest.counts[axis] - low[axis], full_scale),
        }
        if abs(rest.g[axis]) > 0.7 * peak_g:
            del sides["negative" if rest.g[axis] > 0 else "positive"]
        with check.assuming("counts_per_g"):
            for side, value in sides.items():
                check.near(
                    f"{side} peak of {peak_g:.2f} g",
                    value,
                    "g",
                    expected=peak_g,
                    tolerance=peak_g * vbr.profile.sensitivity_tolerance
                    + vbr.to_g(2 * rest.noise, full_scale),
                    uncertainty=level.uncertainty,
                )
