"""Released cases for one filter, flag, relay or output, which now share a case with the others.

Each row's words are in the name of every check that took that case's place.
"""

import itertools
from collections.abc import Iterator

from hil.kit.device import FormerId

from . import datasheet as ds

_KINDS = ("warning", "alarm")


def _row(old: str, new: str, words: str) -> FormerId:
    """Each id is `file::function[parameters]`, without `test_` and `.py`."""
    old, new = (f"nva/test_{each.replace('::', '.py::test_')}" for each in (old, new))
    return FormerId(old, new, words)


def _of_filter(number: int) -> Iterator[FormerId]:
    words = f"filter {number}"
    for old_file, new_file, function in (
        ("motion", "motion", "measuring_type"),
        ("motion", "times", "new_peak_starts_the_peak_time_afresh"),
        ("motion", "pass_bands", "pass_band_is_flat_to_its_ends"),
        ("motion", "pass_bands", "pass_band_moves_with_the_sampling_frequency"),
        ("relays", "relays", "alarm_holds_until_power_on"),
        ("relays", "relays", "warning_clears_10_s_after_the_last_excess"),
    ):
        yield _row(f"{old_file}::{function}[filter{number}]", f"{new_file}::{function}", words)
    for function, axis in itertools.product(("source", "resolution"), "xy"):
        old, new = f"motion::{function}[{axis}-filter{number}]", f"motion::{function}[{axis}]"
        yield _row(old, new, words)
    for seconds in (4, 20) if number == 1 else (4,):
        yield _row(f"motion::rms_time[{number}-{seconds}]", "times::rms_time", words)
    for kind in _KINDS:
        old = f"relays::limit[{kind}-filter{number}]"
        for failure in (f"{kind} of {words}", f"output of {words}", f"sine that {words}"):
            yield _row(old, "limits::limit[x]", failure)


def _of_relay(relay: int) -> Iterator[FormerId]:
    function = "relays::flags_are_joined_by_or"
    yield _row(f"{function}[relay{relay}]", function, f"relay {relay}")
    for kind, number in itertools.product(_KINDS, ds.FILTERS):
        old = f"relays::matrix[{kind}{number}-relay{relay}]"
        yield _row(old, "relays::matrix", f"relay {relay} for the {kind} of filter {number}")
        # Each case began with these checks.
        at_rest = f"relay {relay} is active with no flag"
        yield _row(old, "relays::matrix", at_rest)
        yield _row(old, f"relays::relay_rests[relay{relay}]", at_rest)


def _of_kind(kind: str) -> Iterator[FormerId]:
    for function in ("negative_swing_exceeds_a_limit", "value_on_the_limit_does_not_exceed_it"):
        yield _row(f"relays::{function}[{kind}]", f"limits::{function}", kind)


def _of_output(output: int) -> Iterator[FormerId]:
    for gain in ("0.5", "2.25"):
        old, new = f"outputs::gain[{gain}-output{output}]", f"outputs::gain[output{output}]"
        for failure in (f"gain of {gain}", "gain_follows_formula", f"filter {output}"):
            yield _row(old, new, failure)
    for kind, source in itertools.product(("off", "momentary", "peak", "rms"), ds.SOURCES):
        is_signed = kind == "momentary" and source in ("x", "y")
        new = f"signed_zero_point[output{output}]" if is_signed else "other_zero_points"
        words = f"output {output} with source {source} and type {kind}"
        yield _row(f"outputs::zero_point[{kind}-{source}-output{output}]", f"outputs::{new}", words)


def _parts_of_the_longest_periods() -> Iterator[FormerId]:
    """Rows from the case to itself, so that a waiver of one requirement covers only its part."""
    case = "nva/test_periods.py::test_longest_periods"
    for words in ("heartbeat", "heartbeats"):
        yield FormerId(case, case, words, requirements=("NVA-heartbeat", "CANOPEN-heartbeat"))
    yield FormerId(case, case, "PDO 1", requirements=("NVA-timer",))
    yield FormerId(case, case, "fall", requirements=("NVA-peak-decay",))


MERGED_IDS = [
    *_parts_of_the_longest_periods(),
    *(row for number in ds.FILTERS for row in _of_filter(number)),
    *(row for relay in ds.RELAYS for row in _of_relay(relay)),
    *(row for kind in _KINDS for row in _of_kind(kind)),
    *(row for output in (1, 2) for row in _of_output(output)),
]
