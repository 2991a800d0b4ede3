"""Steps for the cases that move the NVA65, or need it still."""

import contextlib
import itertools
import math
import random
import statistics
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping

import pytest

from hil.bench import Bench, Checks, Reading
from hil.devices.nva import Nva
from hil.errors import NotTested
from hil.kit.cases import Axis

from . import datasheet as ds
from .bands import STEP_HZ, Band, Tone, rate_that_moves, tone_in, within_reach
from .datasheet import at
from .steps import T
from .sweep import LEAST_RESPONSE, LEVEL_G, noise_g, responses

RMS_FILL_SECONDS = 1.5
RMS_SHARE = 1 / math.sqrt(2)
UNKNOWN_BANDS = "the filters differ by version: pin `pass_bands_hz` in the unit's profile"
# A filter's ripple may lift its best frequency by up to 2 dB.
_MOST_RIPPLE = 1.26
_ENOUGH_LOOKS, _MOST_LOOKS = 12, 120

each_axis = pytest.mark.parametrize(
    "axis", [pytest.param(axis, marks=pytest.mark.needs(f"shaker:{axis}")) for axis in "xy"]
)


def band_of(nva: Nva, bench: Bench, check: Checks, number: int) -> Band | None:
    """The pinned band of a filter, or else the one that a sweep finds."""
    if nva.profile.is_pinned("pass_bands_hz"):
        return Band(*nva.profile.pass_bands_hz[number - 1])
    return responses(nva, bench, check)[number].band


def tune_each(
    nva: Nva, bench: Bench, check: Checks, numbers: Iterable[int] = ds.FILTERS
) -> dict[int, Tone]:
    """Find each filter a sine that it passes, and set its sampling frequency for that.

    Call it before setting a limit or the resolution, since it may sweep the unit. A filter that
    passes nothing fails the case. One that the rig has no sine for is undecided and left out.
    """
    tones = {n: tone for n in numbers if (tone := _tone_for(nva, bench, check, n))}
    if not tones:
        check.conclude()
        raise NotTested("needs a filter that passes a sine")
    for number, tone in tones.items():
        nva.write(at(number, ds.RATE), tone.rate)
    noise = noise_g(nva, bench, tones)
    return {number: tone._replace(noise_g=noise[number]) for number, tone in tones.items()}


def tune_all(
    nva: Nva, bench: Bench, check: Checks, numbers: Collection[int] = ds.FILTERS
) -> dict[int, Tone]:
    """`tune_each`, for a case that cannot go on without one of them."""
    tones = tune_each(nva, bench, check, numbers)
    if len(tones) < len(numbers):
        check.conclude()
        raise NotTested("needs a sine that each filter passes")
    return tones


def tune(nva: Nva, bench: Bench, check: Checks, number: int) -> Tone:
    """`tune_all` for one filter."""
    return tune_all(nva, bench, check, [number])[number]


def _tone_for(nva: Nva, bench: Bench, check: Checks, number: int) -> Tone | None:
    if (band := band_of(nva, bench, check, number)) is None:
        response = responses(nva, bench, check)[number]
        name = f"highest share of a swept sine that filter {number} passes"
        if response.is_dead:
            check.measure(name, response.highest, low=LEAST_RESPONSE)
        else:
            check.undecided(f"the {name} is {response.highest:.2f}, and {UNKNOWN_BANDS}")
        return None
    if (tone := tone_in(bench, band)) is None:
        check.undecided(
            f"needs a shaker that reaches the band of filter {number}, "
            f"{band.low:.3g} to {band.high:.3g} Hz"
        )
    return tone


def by_frequency(tones: Mapping[int, Tone]) -> dict[Tone, list[int]]:
    """Group the filters that one sine serves, each group under its slowest filter's tone."""
    groups: dict[float, list[int]] = {}
    for number, tone in tones.items():
        groups.setdefault(tone.hertz, []).append(number)
    return {
        max((tones[number] for number in numbers), key=lambda tone: tone.ring_seconds): numbers
        for numbers in groups.values()
    }


def require_steady_rms(tone: Tone) -> None:
    if not tone.has_steady_rms:
        raise NotTested(_too_slow_for_rms(tone))


def has_steady_rms(check: Checks, tone: Tone) -> bool:
    """`require_steady_rms`, for a case that goes on with the other filters."""
    if not tone.has_steady_rms:
        check.undecided(_too_slow_for_rms(tone))
    return tone.has_steady_rms


def _too_slow_for_rms(tone: Tone) -> str:
    return f"needs a filter that passes more than {tone.hertz:.3g} Hz, for an RMS value"


@contextlib.contextmanager
def shaken(
    nva: Nva, bench: Bench, tone: Tone, axis: Axis, peak_g: float, *, for_rms: bool = True
) -> Iterator[Reading]:
    """Shake the unit, and wait until the filter has followed, and with `for_rms` its RMS value.

    That wait also lets the filter's overshoot die away, so a level needs it too.
    """
    with bench.shake(axis, peak_g, tone.hertz) as level:
        nva.listen(tone.ring_seconds + (RMS_FILL_SECONDS if for_rms else 0))
        yield level


def possible_shares(nva: Nva, band: Band) -> tuple[float, float]:
    """The lowest and the highest share of a sine that a good unit reads in this band.

    Where a sweep found no flat band, the filter's own gain cannot be told from the sensitivity.
    Both axes still go through the same filter, and each is within the tolerance.
    """
    low, high = 1 - nva.profile.sensitivity_tolerance, 1 + nva.profile.sensitivity_tolerance
    if band.gain is None:
        return low, high
    highest = min(band.gain * high / low, _MOST_RIPPLE * high)
    return min(band.gain, highest) * low / high, highest


def check_level(
    nva: Nva, check: Checks, name: str, g: float, level: Reading, tone: Tone, share: float = 1.0
) -> None:
    """Judge what a filter reads of a sine: its amplitude, or with `RMS_SHARE` its RMS value."""
    expected = level.value * share
    # Noise adds to a peak as it is, and to an RMS value by its square.
    noise = tone.noise_g if share == 1 else math.hypot(expected, tone.noise_g) - expected
    low, high = (expected * each for each in possible_shares(nva, tone.band))
    check.measure(name, g, "g", low=low, high=high, uncertainty=level.uncertainty * share + noise)
    if tone.band.gain is not None:
        check.undecided(f"a sweep found no flat band to judge a level in, and {UNKNOWN_BANDS}")


def sine_comes_through(
    check: Checks, number: int, amplitude_g: float, level_g: float = LEVEL_G
) -> bool:
    """Check a filter's own reading of the sine, for a case that goes by it.

    It returns False only after a waived failure.
    """
    check.measure(f"amplitude at the output of filter {number}", amplitude_g, "g", low=level_g / 4)
    return amplitude_g >= level_g / 4


def _pauses(nva: Nva, hertz: float) -> Iterator[float]:
    """Uneven times to wait between reads, so that no reply time keeps them in step with a sine."""
    chance = random.Random(0)
    while True:
        yield chance.uniform(0, min(max(0.1 / hertz, nva.round_trip), 1 / hertz))


def over_a_sine(nva: Nva, bench: Bench, hertz: float, read: Callable[[], T]) -> list[T]:
    """Enough reads to catch both crests of a sine."""
    values: list[T] = []
    end, pauses = bench.now() + 3 / hertz, _pauses(nva, hertz)
    while len(values) < 80 or bench.now() < end:
        values.append(read())
        nva.listen(next(pauses))
    return values


def momentary_range(nva: Nva, bench: Bench, number: int, hertz: float) -> tuple[int, int]:
    """The lowest and the highest output of a filter."""
    values = over_a_sine(nva, bench, hertz, lambda: nva.read_signed_digits(number))
    return min(values), max(values)


def check_sign(
    nva: Nva,
    bench: Bench,
    check: Checks,
    name: str,
    number: int,
    tone: Tone,
    least: float,
    read: Callable[[], float],
    needs: str = "replies",
) -> None:
    """Check that `read` mostly has the sign of the filter's momentary value, under a sine.

    A look counts if the filter is beyond `least` digits, on one side, just before and after it.
    `needs` names what must be quick for that.
    """
    agreements: list[bool] = []
    for pause in itertools.islice(_pauses(nva, tone.hertz), _MOST_LOOKS):
        start = bench.now()
        before, value, after = (
            nva.read_signed_digits(number),
            read(),
            nva.read_signed_digits(number),
        )
        is_in_one_half_cycle = bench.now() - start < 0.5 / tone.hertz and before * after > 0
        if is_in_one_half_cycle and min(abs(before), abs(after)) > least:
            agreements.append(value * before > 0)
        if len(agreements) == _ENOUGH_LOOKS:
            check.measure(f"share of the {name}", statistics.fmean(agreements), low=0.5)
            return
        nva.listen(pause)
    check.undecided(f"needs {needs} that are quick enough to follow {tone.hertz:.3g} Hz")


def slowed(nva: Nva, bench: Bench, number: int, tone: Tone) -> Tone:
    """Lower a filter's sampling frequency and its sine together, so that reads can follow it."""
    usual_hertz = tone.hertz * ds.USUAL_RATE / tone.rate
    wanted = max(usual_hertz * ds.LOWEST_RATE / ds.USUAL_RATE, min(tone.hertz, STEP_HZ))
    hertz = within_reach(bench, wanted)
    nva.write(at(number, ds.RATE), rate := rate_that_moves(usual_hertz, hertz))
    return tone._replace(hertz=hertz, rate=rate)


def level_again(nva: Nva, bench: Bench) -> None:
    """The other cases, and the user's limits, need it level and settled."""
    bench.turn("+z")
    nva.listen(2 * nva.profile.settle_ms / 1000)


def check_steady_part_goes(
    nva: Nva, bench: Bench, check: Checks, *, is_signed: bool = True
) -> None:
    """From now on, in every filter's momentary value."""
    profile, start = nva.profile, bench.now()
    still = profile.offset_tolerance_g * ds.DIGITS_PER_G

    def offsets() -> dict[int, float]:
        read = nva.read_signed_digits if is_signed else lambda n: nva.read_int(at(n, ds.OUT))
        return {n: statistics.median(read(n) for _ in range(3)) for n in ds.FILTERS}

    last_moving, waited = 0.0, 0.0
    nva.listen(0.5)
    while max(map(abs, (found := offsets()).values())) > still and waited < ds.LONGEST_SETTLING:
        last_moving, waited = waited, bench.now() - start
        nva.listen(0.5)
    for number, digits in found.items():
        check.near(f"output of filter {number}", digits, "digits", expected=0, tolerance=still)
    with check.assuming("settle_ms", seen=math.ceil(waited + 1) * 1000):
        check.measure("time to settle", last_moving, "s", high=profile.settle_ms / 1000)
