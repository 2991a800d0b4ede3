"""What the PDOs carry: the outputs of filters 3 to 6, with their signs (3.2, 3.5)."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import State
from hil.devices.nva import Nva
from hil.errors import NoReply

from ..canopen.steps import start
from . import datasheet as ds
from .datasheet import at
from .motion import (
    by_frequency,
    check_level,
    check_sign,
    over_a_sine,
    shaken,
    sine_comes_through,
    slowed,
    tune_each,
)
from .pdo_data import Marks, signed_words, words
from .pdo_steps import alone, each_pdo, fetch, pdo_id, require_changing_data, start_timer
from .steps import read_each, set_filters, write_all
from .sweep import LEVEL_G

pytestmark = pytest.mark.requirement("NVA-pdo-data")

LEAST_ROUNDS, MOST_ROUNDS = 40, 120
# With this many among the reads, PDOs with no negative value are a one-in-a-million chance.
ENOUGH_NEGATIVE_READS = 20


@pytest.mark.plan("smoke")
@each_pdo
@pytest.mark.parametrize("kind", [ds.PEAK_VALUE, ds.RMS_VALUE], ids=["peak", "rms"])
def test_data(nva: Nva, check: Checks, pdo: int, kind: int) -> None:
    marks = Marks(nva, ds.PDO_FILTERS, kind)
    start(nva)

    for position, number in enumerate(ds.PDO_FILTERS):
        marks.show(True, number)
        before = nva.read_int(at(number, ds.OUT))
        frames = fetch(nva, pdo, pdo_id(nva, pdo))
        after = nva.read_int(at(number, ds.OUT))
        marks.show(False, number)

        check.equal("lengths of the PDOs", [len(frame.data) for frame in frames], [8])
        sent = list(words(frames[0].data))
        # The value may move between the PDO and each read.
        slack = 2 + max(before, after) // 3
        low, high = max(min(before, after) - slack, 1), max(before, after) + slack
        check.measure(
            f"filter {number} in word {position + 1}",
            sent.pop(position),
            "digits",
            low=low,
            high=high,
        )
        check.equal("the words of the filters that are off", sent, [0, 0, 0])


@contextlib.contextmanager
def _sending(nva: Nva, check: Checks, pdo_type: str) -> Iterator[Callable[[], tuple[int, ...]]]:
    """Start a PDO with a transmission type, or the timer. Yields a step to get its next words."""
    can_id = pdo_id(nva, 2 if pdo_type in ("0", "1") else 1)
    if pdo_type == "timer":
        start_timer(nva, check, 47, 1)
        nva.enter(State.PRE_OPERATIONAL)
        nva.write(ds.PDO_1_INHIBIT, 400)
        set_filters(nva, ds.TYPE, ds.MOMENTARY, ds.PDO_FILTERS)
    elif pdo_type in ("0", "1"):
        nva.write(ds.PDO_2_TYPE, int(pdo_type))
    else:
        write_all(
            nva, {ds.PDO_1_TYPE: int(pdo_type), ds.PDO_1_INHIBIT: 470 if pdo_type == "254" else 0}
        )

    def next_words() -> tuple[int, ...]:
        # Type 0 sends nothing for a SYNC that finds the same data, and a quiet unit's may stay
        # the same for several in a row.
        for _ in range(25 if pdo_type == "0" else 1):
            nva.forget()
            if pdo_type in ("0", "1", "252"):
                nva.sync()
            if pdo_type == "252":
                nva.settle()
            if pdo_type in ("252", "253"):
                nva.request_pdo(can_id)
            if frames := nva.wait_for(can_id, 1, 0.1):
                return signed_words(frames[-1].data)
        raise NoReply(f"no PDO with ID {can_id:03X}")

    start(nva)
    yield next_words
    nva.enter(State.PRE_OPERATIONAL)


@pytest.mark.parametrize(
    "pdo_type",
    [
        "253",
        "254",
        "timer",
        *(pytest.param(pdo_type, marks=alone) for pdo_type in ("252", "0", "1")),
    ],
)
def test_noise_keeps_its_sign(nva: Nva, check: Checks, pdo_type: str) -> None:
    """PDOs and reads take turns, so they see the same noise."""
    require_changing_data(nva)
    sent: dict[int, list[int]] = {number: [] for number in ds.PDO_FILTERS}
    negative_reads = dict.fromkeys(ds.PDO_FILTERS, 0)

    with _sending(nva, check, pdo_type) as next_words:
        for turn in range(1, MOST_ROUNDS + 1):
            for number, word in zip(ds.PDO_FILTERS, next_words(), strict=True):
                sent[number].append(word)
            # Reads only show that a negative value was due, so they end when one has come.
            for number in (unseen := [n for n, values in sent.items() if min(values) >= 0]):
                negative_reads[number] += nva.read_signed_digits(number) < 0
            is_due = all(negative_reads[number] >= ENOUGH_NEGATIVE_READS for number in unseen)
            if turn >= LEAST_ROUNDS and is_due:
                break

    for number, values in sent.items():
        name = f"filter {number}'s value in the PDOs"
        # A negative value in another coding reads as more than 1 g.
        largest = max(map(abs, values))
        check.measure(f"largest amount of {name}", largest, "digits", high=ds.FINEST, noisy=True)
        if min(values) < 0 or negative_reads[number] >= ENOUGH_NEGATIVE_READS:
            check.measure(f"lowest of {name}", min(values), "digits", high=-1, noisy=True)
        else:
            check.undecided(f"needs noise that often takes filter {number} below 0")


@pytest.mark.needs("shaker:x")
@each_pdo
def test_sine_keeps_its_level_and_its_sign(nva: Nva, bench: Bench, check: Checks, pdo: int) -> None:
    """At the finest resolution, so that the value fills the high byte too."""
    tones = tune_each(nva, bench, check, ds.PDO_FILTERS)
    tones = {number: slowed(nva, bench, number, tone) for number, tone in tones.items()}
    nva.write(ds.RESOLUTION, ds.FINEST)

    with _sending(nva, check, "253" if pdo == 1 else "1") as next_words:

        def next_word(number: int) -> int:
            return next_words()[ds.PDO_FILTERS.index(number)]

        for slowest, numbers in by_frequency(tones).items():
            with shaken(nva, bench, slowest, "x", LEVEL_G) as level:
                peaks = read_each(nva, ds.PEAK, numbers)
                pdos = over_a_sine(nva, bench, slowest.hertz, next_words)
                for number, peak in peaks.items():
                    sine_comes_through(check, number, peak / ds.FINEST)
                    sent = [each[ds.PDO_FILTERS.index(number)] for each in pdos]
                    name = f"swing of filter {number} in the PDOs"
                    swing = (max(sent) - min(sent)) / 2 / ds.FINEST
                    check_level(nva, check, name, swing, level, tones[number])
                    name, read = (
                        f"PDOs with the sign of filter {number}",
                        partial(next_word, number),
                    )
                    check_sign(nva, bench, check, name, number, tones[number], peak / 2, read)
