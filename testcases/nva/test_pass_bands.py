"""The filters' pass bands, and how they move with the sampling frequency (3.9.4)."""

import math

import pytest

from hil.bench import Bench, Checks
from hil.devices.nva import Nva
from hil.errors import NotTested

from . import datasheet as ds
from .bands import Tone, can_shake, rate_that_moves, within_reach
from .datasheet import at
from .motion import check_level, check_sine_comes_through, tune
from .steps import each_filter
from .sweep import LEVEL_G, peaks_g, shares_passed, sweep_level_g

pytestmark = [pytest.mark.requirement("NVA-pass-band"), pytest.mark.needs("shaker:x")]

# Nearer to half the sampling frequency, a sine that is a tenth faster would fold back.
HIGHEST_SHARE_OF_THE_RATE = 0.44
# On a filter's skirt, as shares of what it passes in its band.
SKIRT = (0.2, 0.75)


def _passed(nva: Nva, bench: Bench, number: int, tone: Tone, rate: int, hertz: float) -> float:
    nva.write(at(number, ds.RATE), rate)
    ring = tone.ring_seconds * min(tone.rate / rate, tone.hertz / hertz)
    return shares_passed(nva, bench, [number], "x", hertz, ring)[number]


def _find_skirt(
    nva: Nva, bench: Bench, number: int, tone: Tone, full: float, *, is_upper: bool
) -> tuple[float, float] | None:
    """Step away from the band until the filter passes part of the sine: that Hz, and that share."""
    end = (tone.band.high if is_upper else tone.band.low) * tone.rate / ds.USUAL_RATE
    # Not a whole half octave, so that no step is a simple fraction of the sampling frequency.
    inside, outside, step = within_reach(bench, end), None, 1.43 if is_upper else 1 / 1.43
    for _ in range(10):
        hertz = inside * step if outside is None else math.sqrt(inside * outside)
        hertz = within_reach(bench, min(hertz, HIGHEST_SHARE_OF_THE_RATE * tone.rate))
        if hertz == inside:
            break
        share = _passed(nva, bench, number, tone, tone.rate, hertz)
        if share > SKIRT[1] * full:
            inside = hertz
        elif share < SKIRT[0] * full:
            outside = hertz
        else:
            return hertz, share
    return None


@each_filter
def test_pass_band_moves_with_the_sampling_frequency(
    nva: Nva, bench: Bench, check: Checks, number: int
) -> None:
    """A point on the filter's skirt must lie at the same fraction of each sampling frequency."""
    tone, tolerance = tune(nva, bench, check, number), nva.profile.time_tolerance
    full, level = _passed(nva, bench, number, tone, tone.rate, tone.hertz), sweep_level_g(bench)
    check_sine_comes_through(check, full * level, level)
    skirt, inwards = _find_skirt(nva, bench, number, tone, full, is_upper=True), -tolerance
    # A slow lower skirt may be that of the steady part's removal, which need not move.
    if skirt is None and tone.band.low >= 2:
        skirt, inwards = _find_skirt(nva, bench, number, tone, full, is_upper=False), tolerance
    if skirt is None:
        raise NotTested("needs a shaker that reaches beyond the filter's band")
    corner, share = skirt
    check.record(
        f"frequency at which it passes {share:.2f}, sampled at {tone.rate} Hz", corner, "Hz"
    )
    uncertainty = 2 * bench.shaker_accuracy * share + tone.noise_g / level / 2

    for rate in sorted({ds.LOWEST_RATE, ds.USUAL_RATE, 457, ds.HIGHEST_RATE} - {tone.rate}):
        moved = corner * rate / tone.rate
        inner, outer = moved * (1 + inwards), moved * (1 - inwards)
        if not (can_shake(bench, inner) and can_shake(bench, outer)):
            check.undecided(f"needs a shaker that makes {moved:.3g} Hz, for {rate} Hz sampling")
            continue
        for hertz, low, high in ((inner, share, None), (outer, None, share)):
            check.measure(
                f"share of {hertz:.3g} Hz, sampled at {rate} Hz",
                _passed(nva, bench, number, tone, rate, hertz),
                low=low,
                high=high,
                uncertainty=uncertainty,
            )


@each_filter
def test_pass_band_is_flat_to_its_ends(nva: Nva, bench: Bench, check: Checks, number: int) -> None:
    """Near 480 Hz, so that each end must have moved to twice its frequency."""
    tone = tune(nva, bench, check, number)
    ends = {tone.band.low, tone.band.high}
    if not nva.profile.is_pinned("pass_bands_hz") and tone.band.gain is None:
        # The ends that a sweep finds lie where the filter has begun to fall.
        ends = {tone.band.low * 1.3, tone.band.high / 1.3}

    for end in sorted(ends):
        # A prime, so that no round frequency is sampled at only a few phases.
        rate = rate_that_moves(end, within_reach(bench, end * 479 / ds.USUAL_RATE))
        hertz = end * rate / ds.USUAL_RATE
        if not math.isclose(hertz, within_reach(bench, hertz), rel_tol=0.005):
            check.undecided(f"needs a shaker that makes {hertz:.3g} Hz")
            continue
        hertz = within_reach(bench, hertz)
        nva.write(at(number, ds.RATE), rate)
        with bench.shake("x", LEVEL_G, hertz) as level:
            # A filter rings longest near its corners.
            nva.listen(2 * tone._replace(hertz=hertz, rate=rate).ring_seconds)
            peak = peaks_g(nva, [number], max(1.1 / hertz, 0.3))[number]

        check_level(nva, check, f"peak of {hertz:.3g} Hz", peak, level, tone)
