"""Steps on the bus that many of the NVA65's cases share."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import Address, State
from hil.devices.nva import Nva
from hil.kit.device import Span

from ..canopen.steps import check_if_assumed
from . import datasheet as ds
from .datasheet import at

T = TypeVar("T")
Values = Mapping[Address, int]

COB_IDS = (ds.PDO_1_ID, ds.PDO_2_ID, ds.EMCY_ID)
EVERY_SETTING = (*ds.SETTINGS, ds.NODE, ds.BITRATE, *COB_IDS)

ROUNDS = 4

each_filter = pytest.mark.parametrize("number", ds.FILTERS, ids="filter{}".format)
# Any two filters are on different sides of one of these.
each_half = pytest.mark.parametrize(
    "filters", [(1, 3, 5), (2, 3, 6), (4, 5, 6)], ids=["135", "236", "456"]
)


def filters_in_round(turn: int) -> tuple[int, ...]:
    """The filters that are set one way in each of four rounds, while the rest are set another.

    Each filter is in two rounds, and each other filter is missing from at least one of those.
    """
    rounds = itertools.combinations(range(ROUNDS), 2)
    return tuple(n for n, own in zip(ds.FILTERS, rounds, strict=True) if turn in own)


def each_address(addresses: Iterable[Address], *needs_power: Address) -> pytest.MarkDecorator:
    return pytest.mark.parametrize(
        "address",
        [
            pytest.param(
                address,
                id=f"{address.index:04X}-{address.sub:02X}",
                marks=[pytest.mark.needs("power")] if address in needs_power else [],
            )
            for address in addresses
        ],
    )


def by_reading(nva: Nva, in_tables: T, in_listing: T) -> list[T]:
    """Where the datasheet has two values: both, unless the profile pins one."""
    if not nva.profile.is_pinned("defaults"):
        return [in_listing, in_tables]
    return [in_listing if nva.profile.defaults == "listing" else in_tables]


def write_all(nva: Nva, values: Values) -> None:
    """A PDO's COB-ID is given as it reads."""
    for address, value in values.items():
        nva.write(address, value - nva.node * (address in (ds.PDO_1_ID, ds.PDO_2_ID)))


def read_all(nva: Nva, addresses: Iterable[Address] = EVERY_SETTING) -> dict[Address, int]:
    return {address: nva.read_int(address) for address in addresses}


def check_all(nva: Nva, check: Checks, when: str, expected: Values) -> None:
    found = read_all(nva, expected)
    wrong = [address for address in expected if found[address] != expected[address]]
    for address in wrong:
        check.equal(f"{address} {when}", found[address], expected[address])
    # Not after a waived setting, where this would be a second failure for the same fault.
    if not wrong:
        check.equal(f"settings of {len(expected)} that are wrong {when}", len(wrong), 0)


def set_filters(nva: Nva, part: int, value: int, numbers: Iterable[int] = ds.FILTERS) -> None:
    for number in numbers:
        nva.write(at(number, part), value)


def read_each(nva: Nva, part: int, numbers: Iterable[int] = ds.FILTERS) -> dict[int, int]:
    """That object of each filter, by the filter's number."""
    return {number: nva.read_int(at(number, part)) for number in numbers}


def sample_outputs(
    nva: Nva, numbers: Iterable[int] = ds.FILTERS, count: int = 10
) -> dict[int, list[int]]:
    samples: dict[int, list[int]] = {number: [] for number in numbers}
    for _ in range(count):
        for number, values in samples.items():
            values.append(nva.read_signed_digits(number))
        nva.listen(0.03)
    return samples


def spreads_at_rest(nva: Nva, bench: Bench) -> dict[int, int]:
    """The spread of each output, once what the filters held has died away or had the time to."""
    deadline = bench.now() + nva.profile.settle_ms / 1000
    while True:
        is_last_look = bench.now() > deadline
        spreads = {n: max(values) - min(values) for n, values in sample_outputs(nva).items()}
        if is_last_look or max(spreads.values()) <= 1:
            return spreads


def is_noise(values: Sequence[int]) -> bool:
    """Unlike a tilt that is still being removed, it goes up and down, and will not end."""
    rises = [after > before for before, after in itertools.pairwise(values) if after != before]
    return len(set(values)) >= 4 and sum(a != b for a, b in itertools.pairwise(rises)) >= 2


def put_cob_id_to_use(nva: Nva, bench: Bench, check: Checks, is_in_use: bool) -> None:
    """No text says when a new COB-ID applies. It must at the latest after a save and power-on."""
    check_if_assumed(nva, check, "cob_ids_apply_at_once", "new COB-ID in use", is_in_use, True)
    if not is_in_use:
        if not bench.has("power"):
            check.conclude()
        bench.require("power")
        nva.enter(State.PRE_OPERATIONAL)
        nva.save()
        bench.power_cycle()


def unusual(nva: Nva) -> dict[Address, int]:
    """A value for every stored object but the address, which is none of its defaults."""
    values = {ds.PDO_1_ID: 0x310 + nva.node, ds.PDO_2_ID: 0x8000_0330 + nva.node, ds.EMCY_ID: 0x105}
    for address, row in ds.SETTINGS.items():
        takes = row.takes
        choices = [int(takes.highest) - 1] if isinstance(takes, Span) else takes
        values[address] = max(set(choices) - {row.in_tables, row.in_listing})
    return values
