"""Steps for the cases that move the NVA65, or need it still."""

import contextlib
import math
import statistics
from collections.abc import Iterator

import pytest

from hil.bench import Bench, Checks, Reading
from hil.devices.nva import Nva
from hil.instruments.capabilities import Axis

from . import datasheet as ds
from .datasheet import at

# "Within a matter of seconds" is not more than this.
LONGEST_SETTLING = 60.0
RMS_FILL_SECONDS = 1.5

each_axis = pytest.mark.parametrize(
    "axis", [pytest.param(axis, marks=pytest.mark.needs(f"shaker:{axis}")) for axis in "xy"]
)


def band_centre(nva: Nva, number: int) -> float:
    """At a sampling frequency of 240 Hz."""
    low, high = nva.profile.pass_bands_hz[number - 1]
    return math.sqrt(low * high)


def ring_seconds(hertz: float) -> float:
    """How long a filter takes to follow a sine."""
    return max(3 / hertz, 0.5)


@contextlib.contextmanager
def shaken(
    nva: Nva, bench: Bench, number: int, axis: Axis, peak_g: float, hertz: float = 0.0
) -> Iterator[Reading]:
    """In the middle of the filter's pass band, unless told, and with its RMS value settled."""
    hertz = hertz or band_centre(nva, number)
    with bench.shake(axis, peak_g, hertz) as level:
        nva.listen(ring_seconds(hertz) + RMS_FILL_SECONDS)
        yield level


def in_the_pass_band(check: Checks) -> contextlib.AbstractContextManager[None]:
    """The filters differ by version, so a level only counts once the rig file gives their bands."""
    return check.assuming("pass_bands_hz")


def check_level(
    nva: Nva, check: Checks, name: str, g: float, level: Reading, share: float = 1.0
) -> None:
    expected = level.value * share
    tolerance = abs(expected) * nva.profile.sensitivity_tolerance
    check.near(
        name,
        g,
        "g",
        expected=expected,
        tolerance=tolerance,
        uncertainty=level.uncertainty * abs(share),
    )


def momentary_range(nva: Nva, bench: Bench, number: int, hertz: float) -> tuple[int, int]:
    """The lowest and the highest output. Uneven pauses keep the reads out of step with the sine."""
    values: list[int] = []
    end = bench.now() + 3 / hertz
    while len(values) < 80 or bench.now() < end:
        values.append(nva.read_signed_digits(number))
        nva.listen(len(values) * 0.618 % 1 / hertz / 10)
    return min(values), max(values)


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
    while max(map(abs, (found := offsets()).values())) > still and waited < LONGEST_SETTLING:
        last_moving, waited = waited, bench.now() - start
        nva.listen(0.5)
    for number, digits in found.items():
        check.near(f"output of filter {number}", digits, "digits", expected=0, tolerance=still)
    with check.assuming("settle_ms", seen=math.ceil(waited + 1) * 1000):
        check.measure("time to settle", last_moving, "s", high=profile.settle_ms / 1000)
