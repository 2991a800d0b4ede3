"""Judging offset and sensitivity by gravity: on all six faces, or by how a reading drifts."""

import math
from collections.abc import Iterable

import numpy as np

from hil.bench import Bench, Checks
from hil.devices.vbr import Axis, FullScale, Vbr
from hil.kit.cases import AXES, FACES

from .motion import Rest, at_rest, require_gravity, turner


def check_on_each_face(
    vbr: Vbr, bench: Bench, check: Checks, full_scales: Iterable[FullScale], when: str = ""
) -> None:
    """Turn the sensor to all six faces once, and judge its axes at each of these full scales."""
    rests: dict[FullScale, dict[str, Rest]] = {full_scale: {} for full_scale in full_scales}
    for face, angle in turner(vbr, bench).each_face(FACES):
        tilt = math.radians(angle.uncertainty)
        for full_scale, by_face in rests.items():
            rest = by_face[face] = at_rest(vbr, bench, full_scale, 5)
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
    for full_scale, by_face in rests.items():
        _check_axes(vbr, check, by_face, tilt, f"at ±{full_scale.g} g {when}".strip())


def _check_axes(vbr: Vbr, check: Checks, rests: dict[str, Rest], tilt: float, where: str) -> None:
    profile, spread = vbr.profile, vbr.profile.sensitivity_tolerance
    ups, downs = (
        np.array([rests[sign + name].counts[index] for index, name in enumerate(AXES)])
        for sign in "+-"
    )
    gains, offsets = (ups - downs) / 2, (ups + downs) / 2
    strongest = max(gains.max(), 1)
    noise = max(rest.doubt for rest in rests.values()) / strongest
    # These two hold whatever a count stands for.
    check.measure(
        f"weakest over strongest axis {where}",
        gains.min() / strongest,
        low=(1 - spread) / (1 + spread),
        uncertainty=1 - math.cos(tilt) + 2 * noise,
    )
    per_g, limit = strongest, profile.offset_tolerance_g / (1 - spread)
    if profile.is_pinned("counts_per_g"):
        per_g, limit = rests["+x"].counts_per_g, profile.offset_tolerance_g
    for name, offset in zip(AXES, offsets / per_g, strict=True):
        label = f"offset of {name} {where}"
        check.near(label, offset, "g", expected=0, tolerance=limit, uncertainty=noise)
    with check.assuming("counts_per_g"):
        for name, gain in zip(AXES, gains, strict=True):
            check.near(
                f"sensitivity of {name} {where}",
                vbr.to_g(gain, rests["+x"].full_scale),
                "g/g",
                expected=1,
                tolerance=spread,
                uncertainty=1 - math.cos(tilt) + noise,
            )


def check_no_drift(
    vbr: Vbr, bench: Bench, check: Checks, when: str, before: Rest, after: Rest
) -> None:
    """Judge how a reading at rest has changed, by the tolerances of offset and sensitivity.

    A good unit may drift from one end of a tolerance to the other, and only turning it tells that
    from a fault. So a marked drift has the sensor turned, and without a positioner a drift of
    between one and two tolerances is undecided.
    """
    profile = vbr.profile
    if after.full_scale is before.full_scale:
        per_g = before.counts_per_g
    elif profile.is_pinned("counts_per_g"):
        per_g = after.counts_per_g
    else:
        per_g = max(after.magnitude, 1.0)  # Gravity, however few counts it has at this full scale.
    drifts = after.counts / per_g - before.g
    noise = before.doubt / before.counts_per_g + after.doubt / per_g
    scale_error = 0.0 if profile.is_pinned("counts_per_g") else before.gravity_tolerance
    can_turn = bench.has("orientation") and before.shows_gravity
    is_marked = np.abs(drifts).max() > profile.offset_tolerance_g / 2 + noise

    for name, drift, g in zip(AXES, drifts, before.g, strict=True):
        label = f"change of {name} {when}"
        limit = profile.offset_tolerance_g + profile.sensitivity_tolerance * abs(g)
        surely_wrong = 2 * limit / max(1 - scale_error, 0.1)
        if not limit < abs(drift) - noise <= surely_wrong:
            check.near(label, drift, "g", expected=0, tolerance=limit + noise)
        else:
            check.record(label, drift, "g")
            if not can_turn:
                check.undecided(
                    f"needs `orientation`, and readings with gravity: the {label} is "
                    f"{drift:.2f} g, which may or may not take it out of its tolerance"
                )
    if is_marked and can_turn:
        check_on_each_face(vbr, bench, check, [before.full_scale, after.full_scale], when)
