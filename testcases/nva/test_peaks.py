"""How a peak value holds and falls (3.9.7, 3.9.9). test_periods.py has a peak time of 67 s."""

import itertools

import pytest

from hil.bench import Bench, Checks
from hil.devices.nva import Nva

from . import datasheet as ds
from .datasheet import at
from .peaks import check_peaks_fall, leave_a_peak, watch_falls
from .steps import each_half, read_each


@pytest.mark.requirement("NVA-peak", "NVA-peak-decay", "NVA-peak-clears")
def test_peak_holds_until_it_is_written(nva: Nva, bench: Bench, check: Checks) -> None:
    *_, held = leave_a_peak(nva, bench, check, {})

    nva.listen(nva.profile.settle_ms / 1000)

    for number in ds.FILTERS:
        # Any value clears it. Each filter's peak is read after those before it were written.
        check.measure(
            f"peak of filter {number}",
            nva.read_int(at(number, ds.PEAK)),
            "digits",
            low=held[number],
        )
        nva.write(at(number, ds.PEAK), 0 if number % 2 else 0x7000)
        nva.listen(0.1)
        cleared = nva.read_int(at(number, ds.PEAK))
        check.measure("after a write", cleared, "digits", high=0.75 * held[number])


@pytest.mark.requirement("NVA-peak-decay")
@pytest.mark.parametrize("seconds", [3, 7])
def test_peak_falls_after_the_peak_time(
    nva: Nva, bench: Bench, check: Checks, seconds: int
) -> None:
    steps = check_peaks_fall(nva, bench, check, seconds, count=2)

    check.assumed("peak_step", "one_digit" if steps == {1} else "other")


@pytest.mark.requirement("NVA-peak-decay")
def test_peak_holds_through_a_long_peak_time(nva: Nva, bench: Bench, check: Checks) -> None:
    """A firmware that loses a high bit, or takes it for a sign, lets the peak fall at once."""
    peak_times = dict(zip(ds.FILTERS, (0x101, 0x8001, 0xFFFF) * 2, strict=True))
    *_, left = leave_a_peak(nva, bench, check, peak_times)

    falls = watch_falls(nva, bench, left, 1, bench.now() + 3, 0.5)

    check.equal("filters whose peak fell within 3 s", [n for n in ds.FILTERS if falls[n]], [])


@pytest.mark.requirement("NVA-filters-apart", "NVA-peak-decay")
@each_half
def test_peak_goes_on_falling_only_with_its_own_peak_time(
    nva: Nva, bench: Bench, check: Checks, filters: tuple[int, ...]
) -> None:
    *_, left = leave_a_peak(nva, bench, check, dict.fromkeys(filters, 1))
    looks, start = [left], bench.now()

    for turn in range(1, 26):
        nva.listen(max(start + 0.2 * turn - bench.now(), 0))
        looks.append(read_each(nva, ds.PEAK))

    for number in ds.FILTERS:
        peaks = [look[number] for look in looks]
        falls = sum(after < before for before, after in itertools.pairwise(peaks))
        if number not in filters:
            check.equal(f"falls of filter {number}'s peak, with a peak time of 0", falls, 0)
        # One that has come down to the noise has nowhere left to fall.
        elif min(peaks) > 0.6 * left[number]:
            check.measure(f"falls of filter {number}'s peak, with one of 1 s", falls, low=2)
