"""Accelerations on each axis and at each full scale."""

from collections.abc import Callable

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import Axis, FullScale, Vbr
from hil.kit.cases import AXES, FACES

from ..marks import each_shaken_axis
from .datasheet import FULL_SCALES_G, UNUSUAL
from .gravity import check_no_drift, check_on_each_face
from .motion import EACH_FULL_SCALE, Floats, at_rest, configure, poll, require_gravity
from .vibration import check_responds, swing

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
    for full_scale in list(FullScale)[1:]:
        # Anew each time, since a marked drift has the sensor turned.
        first, rest = at_rest(vbr, bench, FullScale.G2), at_rest(vbr, bench, full_scale)
        require_gravity(first)
        check_no_drift(vbr, bench, check, f"from ±2 g to ±{full_scale.g} g", first, rest)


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
    rest = at_rest(vbr, bench, FullScale.G2)
    joint, single = [], []
    for turn in range(24):
        # Uneven pauses, so that a hum on the bench cannot keep step with the polls.
        bench.wait(turn * 0.0037 % 0.011)
        joint.append(vbr.read_acceleration())
        single.append([vbr.read_axis(axis) for axis in Axis])

    error = float(np.sqrt((np.var(joint, axis=0) + np.var(single, axis=0)).max() / 24)) + 1
    for name, mean in zip(AXES, np.mean(single, axis=0), strict=True):
        gaps = dict(zip(AXES, mean - np.mean(joint, axis=0), strict=True))
        if abs(gaps[name]) > 7 * error:
            others = [other for other in AXES if abs(gaps[other]) < 4 * error]
            check.equal(f"other axes that GET {name} agrees with", others, [])
        tolerance = 7 * error + 0.01 * rest.counts_per_g
        label = f"mean of GET {name} less that of {name} with all axes"
        check.near(label, gaps[name], "counts", expected=0, tolerance=tolerance, noisy=True)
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
            how = " by itself" if index > 2 else ""
            name = f"{AXES[index % 3]}{how} with output {settings['output']}"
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

    peak = swing(vbr, bench, AXES[axis], 4.0, 7.0).amplitude
    check_responds(check, "peak of 4 g", peak, rest)

    with bench.shake(AXES[axis], 4.0, 7.0):
        for how, read in reads.items():
            shares = [0.0]
            while len(shares) < 80 and min(max(shares), -min(shares)) < 0.5:
                # Uneven pauses, so that the polls cannot keep step with the sine.
                bench.wait(len(shares) * 0.0371 % 0.06)
                shares.append((read() - rest.counts[axis]) / peak)
            name = f"{AXES[axis]} {how}, as a share of the peak"
            check.measure(f"highest {name}", max(shares), low=0.5, high=1.2, noisy=True)
            check.measure(f"lowest {name}", min(shares), low=-1.2, high=-0.5, noisy=True)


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
@pytest.mark.requirement("VBR-sensitivity", "VBR-readings", "VBR-counts-per-g")
@pytest.mark.needs("orientation")
@pytest.mark.turns(*FACES)
def test_each_axis_reads_gravity_up_and_down(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """All full scales in one case, so that the sensor is turned six times and not 24."""
    check_on_each_face(vbr, bench, check, FullScale)
