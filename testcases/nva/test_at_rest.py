"""What the filters show with no stimulus but their own noise (1.1, 3.9)."""

import contextlib
import statistics
from collections.abc import Callable, Iterator

import pytest

from hil.bench import Bench, Checks
from hil.devices.nva import Nva
from hil.errors import NotTested

from . import datasheet as ds
from .datasheet import at
from .motion import RMS_FILL_SECONDS, check_steady_part_goes
from .steps import each_half, is_noise, read_each, sample_outputs, set_filters, spreads_at_rest


def _each(read: Callable[[int], int]) -> dict[int, int]:
    return {number: read(number) for number in ds.FILTERS}


@pytest.mark.requirement("NVA-steady-part", "NVA-source")
@pytest.mark.plan("smoke", "eol", "release")
@pytest.mark.parametrize("source", [ds.X, ds.Y, ds.X_AND_Y], ids=["x", "y", "x+y"])
def test_unit_at_rest_reads_zero(nva: Nva, bench: Bench, check: Checks, source: int) -> None:
    set_filters(nva, ds.SOURCE, source)

    check_steady_part_goes(nva, bench, check, is_signed=source != ds.X_AND_Y)


@pytest.mark.requirement("NVA-source")
def test_vector_sum_is_never_negative(nva: Nva, check: Checks) -> None:
    set_filters(nva, ds.SOURCE, ds.X_AND_Y)
    nva.write(ds.RESOLUTION, ds.FINEST)
    nva.listen(RMS_FILL_SECONDS)

    rounds = [_each(nva.read_signed_digits) for _ in range(10)]

    for number in ds.FILTERS:
        check.measure(
            f"lowest output of filter {number}",
            min(r[number] for r in rounds),
            "digits",
            low=0,
            noisy=True,
        )


@pytest.mark.requirement("NVA-source")
def test_no_source_leaves_nothing_to_measure(nva: Nva, bench: Bench, check: Checks) -> None:
    nva.write(ds.RESOLUTION, ds.FINEST)

    set_filters(nva, ds.SOURCE, ds.NONE)

    for number, spread in spreads_at_rest(nva, bench).items():
        check.measure(f"spread of filter {number}", spread, "digits", high=1)


@pytest.mark.requirement("NVA-measuring-type")
def test_output_that_is_off_is_zero(nva: Nva, check: Checks) -> None:
    nva.write(ds.RESOLUTION, ds.FINEST)
    set_filters(nva, ds.TYPE, ds.PEAK_VALUE)
    nva.listen(0.3)

    set_filters(nva, ds.TYPE, ds.OFF)
    nva.settle()

    rounds = [read_each(nva, ds.OUT) for _ in range(5)]
    for number in ds.FILTERS:
        check.equal(f"outputs of filter {number}", {each[number] for each in rounds}, {0})


@pytest.mark.requirement("NVA-measuring-type")
@pytest.mark.parametrize(
    ("kind", "part"), [(ds.PEAK_VALUE, ds.PEAK), (ds.RMS_VALUE, ds.RMS)], ids=["peak", "rms"]
)
def test_output_is_the_chosen_value(nva: Nva, check: Checks, kind: int, part: int) -> None:
    nva.write(ds.RESOLUTION, ds.FINEST)
    set_filters(nva, ds.TYPE, kind)
    nva.listen(RMS_FILL_SECONDS)

    for number in ds.FILTERS:
        misses, levels = [], []
        for _ in range(5):
            before, output, after = (nva.read_int(at(number, p)) for p in (part, ds.OUT, part))
            misses.append(max(min(before, after) - output, output - max(before, after), 0))
            levels.append(before)
        name = f"distance of filter {number}'s output from {at(number, part)}"
        check.measure(name, statistics.median(misses), "digits", high=2 + max(levels) / 5)


@pytest.mark.requirement("NVA-peak", "NVA-rms")
def test_peak_and_rms_value_are_small_amounts(nva: Nva, bench: Bench, check: Checks) -> None:
    check_steady_part_goes(nva, bench, check)
    for number in ds.FILTERS:
        nva.clear_peak(number)
    nva.listen(RMS_FILL_SECONDS + 0.5)

    rms, peaks = read_each(nva, ds.RMS), read_each(nva, ds.PEAK)

    still = nva.profile.offset_tolerance_g * ds.DIGITS_PER_G
    for number in ds.FILTERS:
        check.measure(f"RMS value of filter {number}", rms[number], "digits", high=still)
        check.measure("its peak", peaks[number], "digits", high=5 * still)
    with _noise_as_a_signal(nva, check):
        for number in ds.FILTERS:
            low, high = peaks[number] // 20, 1.25 * peaks[number] + 2
            check.measure(
                f"RMS value of filter {number}, by its peak",
                rms[number],
                "digits",
                low=low,
                high=high,
            )


@contextlib.contextmanager
def _noise_as_a_signal(nva: Nva, check: Checks) -> Iterator[None]:
    """The datasheet does not say where noise comes in, nor that it centres on zero."""
    if not nva.profile.noise_is_vibration:
        raise NotTested("needs noise that behaves as a vibration: `noise_is_vibration` is false")
    with check.assuming("noise_is_vibration"):
        yield


@pytest.mark.requirement("NVA-resolution")
def test_noise_follows_the_resolution(nva: Nva, check: Checks) -> None:
    set_filters(nva, ds.SOURCE, ds.X_AND_Y)
    found = {}

    for resolution in (4, ds.DIGITS_PER_G, ds.FINEST):
        nva.write(ds.RESOLUTION, resolution)
        nva.listen(nva.profile.settle_ms / 1000 + RMS_FILL_SECONDS)
        found[resolution] = read_each(nva, ds.RMS)

    # If one filter's noise follows the resolution, it is a signal, and each filter's must.
    if any(found[4][n] <= 1 and found[ds.FINEST][n] >= 10 for n in ds.FILTERS):
        for number, digits in found[4].items():
            check.measure(
                f"RMS value of filter {number} at 4 digits per g", digits, "digits", high=2
            )
    with _noise_as_a_signal(nva, check):
        for number, basic in found[ds.DIGITS_PER_G].items():
            check.measure(
                f"RMS value of filter {number} at 4 digits per g",
                found[4][number],
                "digits",
                high=1,
            )
            low, high = 2.5 * (basic - 1), 10 * (basic + 1)
            check.measure(
                "at 20480 digits per g", found[ds.FINEST][number], "digits", low=low, high=high
            )


@pytest.mark.requirement("NVA-measuring-type")
def test_momentary_value_has_both_signs(nva: Nva, check: Checks) -> None:
    nva.write(ds.RESOLUTION, ds.FINEST)

    samples = sample_outputs(nva)
    if not all(min(values) < 0 < max(values) for values in samples.values()):
        # A tilt may still be in it.
        nva.listen(nva.profile.settle_ms / 1000)
        samples = sample_outputs(nva, count=45)

    with _noise_as_a_signal(nva, check):
        for number, values in samples.items():
            check.measure(
                f"lowest output of filter {number}", min(values), "digits", high=-1, noisy=True
            )
            check.measure("its highest", max(values), "digits", low=1, noisy=True)


@pytest.mark.requirement("NVA-peak-clears")
def test_any_value_clears_each_peak_and_it_grows_again(
    nva: Nva, bench: Bench, check: Checks
) -> None:
    nva.write(ds.RESOLUTION, ds.FINEST)
    nva.listen(RMS_FILL_SECONDS)

    set_filters(nva, ds.PEAK, 0xF000)
    nva.listen(RMS_FILL_SECONDS)

    rms, peaks = read_each(nva, ds.RMS), read_each(nva, ds.PEAK)
    for number in ds.FILTERS:
        check.measure(f"peak of filter {number}", peaks[number], "digits", high=0xE000)
    with _noise_as_a_signal(nva, check):
        for number in ds.FILTERS:
            check.measure(
                f"peak of filter {number}", peaks[number], "digits", low=0.8 * rms[number] - 2
            )


@pytest.mark.requirement("NVA-filters-apart", "NVA-source", "NVA-measuring-type")
@each_half
@pytest.mark.parametrize("part", [ds.SOURCE, ds.TYPE], ids=["source", "type"])
def test_switching_filters_off_leaves_the_others_running(
    nva: Nva, check: Checks, filters: tuple[int, ...], part: int
) -> None:
    nva.write(ds.RESOLUTION, ds.FINEST)
    nva.listen(0.3)
    noisy = [number for number, values in sample_outputs(nva).items() if is_noise(values)]
    if not noisy:
        raise NotTested("needs some vibration or noise, to tell a filter that runs")

    set_filters(nva, part, 0, filters)
    nva.listen(0.3)

    running = [number for number, values in sample_outputs(nva).items() if len(set(values)) > 1]
    stopped = [number for number in noisy if number not in {*filters, *running}]
    if stopped:
        # Faint noise in a slow filter can leave its last digit alone for a while.
        longer = sample_outputs(nva, stopped, count=200)
        stopped = [number for number in stopped if len(set(longer[number])) == 1]
    check.equal("filters that stopped unasked", stopped, [])
    if part == ds.TYPE:
        check.equal("filters that are off and run", [n for n in filters if n in running], [])


@pytest.mark.requirement("NVA-filters-apart", "NVA-rms-time")
def test_rms_value_of_the_noise_lasts_for_the_rms_time(nva: Nva, check: Checks) -> None:
    """A coarse resolution ends the noise. A unit may also start its RMS values afresh then."""
    left: dict[tuple[int, int], float] = {}
    for turn in range(2):
        times = {number: (1, 6)[(number + turn) % 2] for number in ds.FILTERS}
        nva.write(ds.RESOLUTION, ds.FINEST)
        for number, seconds in times.items():
            nva.write(at(number, ds.RMS_TIME), seconds)
        nva.listen(7)
        full = read_each(nva, ds.RMS)
        if min(full.values()) < 10:
            raise NotTested("needs some vibration or noise, to give an RMS value")
        nva.write(ds.RESOLUTION, 4)
        nva.listen(2)
        for number, digits in read_each(nva, ds.RMS).items():
            left[number, times[number]] = digits / full[number]

    # If one filter shows its RMS time in this way, each must.
    shows_it = any(left[n, 1] < 0.1 and left[n, 6] > 0.4 for n in ds.FILTERS)
    with contextlib.nullcontext() if shows_it else _noise_as_a_signal(nva, check):
        for number in ds.FILTERS:
            check.measure(f"share left in filter {number}, over 6 s", left[number, 6], low=0.2)
    with _noise_as_a_signal(nva, check):
        for number in ds.FILTERS:
            check.measure(f"share left in filter {number}, over 1 s", left[number, 1], high=0.1)


@pytest.mark.requirement("NVA-rms-possible")
@pytest.mark.needs("power")
def test_rms_value_is_possible_soon_after_power_on(nva: Nva, bench: Bench, check: Checks) -> None:
    """The steady part may still be in it, and that is at most gravity on each axis."""
    bench.power_off()
    nva.forget()
    bench.power_on(wait=False)
    nva.wait_for_boot_up()
    nva.listen(ds.RMS_START_SECONDS)

    rounds = [read_each(nva, ds.RMS) for _ in range(10)]

    bench.power_on()
    resolution = nva.read_int(ds.RESOLUTION)
    for number in ds.FILTERS:
        highest = max(each[number] for each in rounds)
        # A raw source is not scaled.
        g = highest / max(resolution, ds.DIGITS_PER_G)
        check.measure(f"highest RMS value of filter {number}", g, "g", high=2, noisy=True)
