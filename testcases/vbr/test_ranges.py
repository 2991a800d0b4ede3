"""Vibration over the measuring range and the frequency range, up to their ends."""

import contextlib
import math
from functools import cache

import numpy as np
import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import Axis, FullScale, Output, Vbr
from hil.kit.cases import AXES

from ..marks import each_shaken_axis
from .datasheet import FREQUENCY_RANGES_HZ, FULL_SCALES_G, RATES_HZ
from .motion import EACH_FULL_SCALE, at_rest, level_axis, settle
from .outputs import any_range
from .sampling import streamed_rate
from .vibration import check_amplitude, check_ratio, check_responds, swing

THREE_DB = math.sqrt(0.5)
REFERENCE_HZ, PEAK_G = 11.0, 4.0
# The highest of each lies just under half of that sampling rate, also with a clock 10% slow.
SWEEPS_HZ = {400: (47.0, 97.0, 173.0), 1250: (293.0, 541.0)}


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
        found = swing(vbr, bench, AXES[axis], peak_g, 7.0)
        swings = found.highs - found.lows - np.abs(rest.counts) * (np.arange(3) != axis)
        check.equal("axis that moves most", AXES[int(np.argmax(swings))], AXES[axis])

        # A peak that never crosses zero may read as zero, so only the far side is sure.
        sides = {
            "positive": found.highs[axis] - rest.counts[axis],
            "negative": rest.counts[axis] - found.lows[axis],
        }
        if abs(rest.g[axis]) > 0.7 * peak_g:
            del sides["negative" if rest.g[axis] > 0 else "positive"]
        for side, counts in sides.items():
            check_amplitude(check, f"{side} peak of {peak_g:.2f} g", counts, rest, found.level)


@pytest.mark.requirement("VBR-operative-range")
@EACH_FULL_SCALE
@each_shaken_axis(Axis)
def test_axis_reaches_both_ends_of_the_full_scale(
    vbr: Vbr, bench: Bench, check: Checks, axis: Axis, full_scale: FullScale
) -> None:
    """A sensor may clip at a reading or at a true acceleration. Either must be the full scale."""
    profile, top_g = vbr.profile, FULL_SCALES_G[full_scale]
    spread, accuracy = profile.sensitivity_tolerance, bench.shaker_accuracy
    rest = at_rest(vbr, bench, full_scale)
    gravity = min(abs(rest.g[axis]) + 0.1, 1.0) if rest.shows_gravity else 1.0

    @cache
    def felt_per_g() -> tuple[float, float]:
        """Measure the counts for 1 g of a sine within the range, and their relative error."""
        probe = swing(vbr, bench, AXES[axis], max(0.8 * top_g - gravity, 0.7), 7.0)
        # On the side that gravity pulls to, since the other peak may stop at zero.
        peaks = probe.highs if rest.counts[axis] >= 0 else probe.lows
        response = abs(peaks[axis] - rest.counts[axis])
        check_responds(check, f"peak of {probe.level.value:.2f} g", response, rest)
        return response / probe.level.value, accuracy + (rest.noise + rest.doubt) / response

    def check_felt(name: str, counts: float, least: float) -> None:
        per_g, error = felt_per_g()
        check.measure(name, counts / per_g, "g", low=least, uncertainty=abs(counts / per_g) * error)

    beyond_g = (top_g + profile.offset_tolerance_g + gravity) / max(1 - spread - accuracy, 0.1)
    found = swing(vbr, bench, AXES[axis], beyond_g, 7.0)

    # The last step of a reading may be missing: 127 of 128 with eight bits.
    least_g = top_g * 127 / 128 - profile.offset_tolerance_g
    scale = profile.counts_per_g[full_scale]
    for side, counts in (("positive", found.highs[axis]), ("negative", -found.lows[axis])):
        name = f"{side} end of ±{top_g} g"
        if not profile.is_pinned("counts_per_g"):
            check_felt(f"{name} at any scale", counts, least_g / (1 + spread))
        with check.assuming("counts_per_g"):
            if counts / scale >= least_g:
                check.measure(name, counts / scale, "g", low=least_g)
            else:
                check_felt(name, counts, least_g)


class _Response:
    """One axis's response to a sine, as a share of that to a slow one."""

    def __init__(self, vbr: Vbr, bench: Bench, check: Checks, axis: Axis) -> None:
        self._vbr, self._bench, self._check, self._axis = vbr, bench, check, AXES[axis]
        self._rest = at_rest(vbr, bench, FullScale.G8)
        self._reference = self._amplitude(REFERENCE_HZ)
        check_responds(check, f"peak at {REFERENCE_HZ:g} Hz", self._reference, self._rest)

    def at(self, hertz: float) -> float:
        """Samples that keep step with a sine miss its crests, so a weak one is tried lower too."""
        share = self._amplitude(hertz) / self._reference
        if share < 0.9:
            share = max(share, self._amplitude(0.98 * hertz) / self._reference)
        return share

    def judge(self, hertz: float, share: float) -> None:
        name = f"response of {self._axis} at {hertz:g} Hz over that at {REFERENCE_HZ:g} Hz"
        noise = 2 * self._rest.doubt / self._reference
        check_ratio(
            self._bench, self._check, name, share, low=THREE_DB, high=1 / THREE_DB, noise=noise
        )

    def _amplitude(self, hertz: float) -> float:
        return swing(self._vbr, self._bench, self._axis, PEAK_G, hertz).amplitude


@pytest.mark.requirement("VBR-frequency-range")
@each_shaken_axis(Axis)
def test_vibration_is_measured_up_to_half_the_frequency_range(
    vbr: Vbr, bench: Bench, check: Checks, axis: Axis
) -> None:
    """This much holds whether the range is a bandwidth or a sampling rate."""
    response = _Response(vbr, bench, check, axis)
    for hertz in SWEEPS_HZ[min(RATES_HZ)]:
        response.judge(hertz, response.at(hertz))

    is_pinned = vbr.profile.is_pinned("sample_rate_hz")
    if vbr.profile.sample_rate_hz < max(RATES_HZ):
        return
    shares = {hertz: response.at(hertz) for hertz in SWEEPS_HZ[max(RATES_HZ)]}
    # A VBR2 may sample at 400 Hz, unless its stream shows that it does not.
    may_be_slow = not is_pinned and min(shares.values()) < THREE_DB
    if may_be_slow and (streamed := streamed_rate(vbr, bench)):
        may_be_slow = streamed.value - streamed.uncertainty < 2 * min(RATES_HZ)
    slow = check.assuming("sample_rate_hz", seen=min(RATES_HZ))
    with slow if may_be_slow else contextlib.nullcontext():
        for hertz, share in shares.items():
            response.judge(hertz, share)


@pytest.mark.requirement("VBR-bandwidth")
@each_shaken_axis(Axis)
def test_whether_the_frequency_range_is_a_bandwidth(
    vbr: Vbr, bench: Bench, check: Checks, axis: Axis
) -> None:
    """The sine stays 2% short of the end, where samples at that rate would all be alike."""
    top_hz = FREQUENCY_RANGES_HZ[bench.unit.entry.model]
    response = _Response(vbr, bench, check, axis)

    if vbr.profile.range_is_bandwidth:
        with check.assuming("range_is_bandwidth", seen=False):
            for hertz in (round(0.71 * top_hz), round(0.98 * top_hz)):
                response.judge(hertz, response.at(hertz))
    else:
        check.record(f"response near {top_hz} Hz", response.at(0.98 * top_hz))


@pytest.mark.requirement("VBR-frequency-range", "VBR-output-follows")
@pytest.mark.needs("shaker")
def test_fast_vibration_reaches_the_output(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """No bandwidth is given for the output, so this asks for a quarter of the lowest range."""
    output, axis = any_range(bench, "capture"), level_axis(bench, at_rest(vbr, bench, FullScale.G8))
    vbr.configure(output=Output(output.code), axis=Axis(AXES.index(axis)))

    sizes = []
    for hertz in (REFERENCE_HZ, 97.0):
        with bench.shake(axis, PEAK_G, hertz):
            settle(vbr, bench)
            with bench.capture(output.signal, 3 / REFERENCE_HZ) as capture:
                pass
        sizes.append(float(capture.values.std()))

    if capture.interval > 0.003:
        check.undecided("needs a meter that captures at least once in 3 ms")
        return
    check.measure(f"RMS of the output at {REFERENCE_HZ:g} Hz", sizes[0], low=output.span / 20)
    name = f"output at 97 Hz over that at {REFERENCE_HZ:g} Hz"
    noise = capture.uncertainty / sizes[0]
    check_ratio(bench, check, name, sizes[1] / sizes[0], low=0.5, noise=noise)
