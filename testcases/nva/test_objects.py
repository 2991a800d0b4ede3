"""Every object's value, size, access and range (3.1 to 3.11)."""

from collections.abc import Collection
from functools import partial

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import Address
from hil.devices.nva import Nva

from ..canopen.steps import check_one_of, check_refused, refusal
from . import datasheet as ds
from .datasheet import at
from .steps import by_reading, each_address, each_filter


def _read(nva: Nva, check: Checks, address: Address, size: int) -> int:
    data = nva.upload(address)
    check_one_of(
        check, f"size of {address}", len(data), (2, 4) if address == ds.EMCY_INHIBIT else (size,)
    )
    return int.from_bytes(data, "little")


@pytest.mark.requirement("NVA-constants")
@each_address(ds.NUMBERS)
def test_constant(nva: Nva, check: Checks, address: Address) -> None:
    size, values = ds.NUMBERS[address]

    found = _read(nva, check, address, size)

    check_one_of(
        check, str(address), hex(found), [*map(hex, by_reading(nva, values[0], values[-1]))]
    )


@pytest.mark.requirement("NVA-constants")
@pytest.mark.plan("smoke", "eol", "release")
@each_address(ds.TEXTS)
def test_text(nva: Nva, check: Checks, address: Address) -> None:
    texts = ds.TEXTS[address]

    found = nva.upload(address).rstrip(b"\0 ")

    check_one_of(
        check, str(address), repr(found), [*map(repr, by_reading(nva, texts[0], texts[-1]))]
    )


@pytest.mark.requirement("NVA-constants")
def test_device_type(nva: Nva, check: Checks) -> None:
    found = _read(nva, check, Address(0x1000), 4)

    check.one_of(
        "device_type",
        ds.DEVICE_TYPES,
        found,
        lambda value: check.equal("1000", hex(found), hex(int(value))),
    )


@pytest.mark.requirement("NVA-constants")
def test_other_fixed_objects(nva: Nva, check: Checks) -> None:
    check.equal("100E", hex(_read(nva, check, ds.GUARD_ID, 4)), hex(0x700 + nva.node))
    for address in (ds.SAVE, ds.LOAD):
        check.equal(str(address), _read(nva, check, address, 4), 1)
    serial, copy = (_read(nva, check, address, 4) for address in ds.SERIAL_NUMBERS)
    if copy not in (serial, serial ^ 0xFFFF_FFFF):
        check.undecided("650B differs from 1018/04; only the listing in 3.11 has them equal")


@pytest.mark.requirement("NVA-no-error")
@pytest.mark.plan("smoke", "eol", "release")
def test_no_error_is_reported(nva: Nva, check: Checks) -> None:
    check.equal("6503", hex(_read(nva, check, ds.ALARMS, 2)), "0x0")
    register = _read(nva, check, ds.ERROR_REGISTER, 1)

    if register == 0x11:
        check.undecided(
            "needs a bus without errors: 1001 reports a communication error", transient=True
        )
    else:
        check.equal("1001", hex(register), "0x0")


@pytest.mark.requirement("NVA-read-only")
@each_address(ds.READ_ONLY)
def test_read_only(nva: Nva, check: Checks, address: Address) -> None:
    check_refused(check, f"write to {address}", partial(nva.download, address, nva.upload(address)))


@pytest.mark.requirement("NVA-range")
@each_address([ds.NODE, ds.BITRATE])
def test_range(nva: Nva, bench: Bench, check: Checks, address: Address) -> None:
    bench.isolate()

    _check_range(nva, check, address)


@pytest.mark.requirement("NVA-range")
@pytest.mark.needs("power")
def test_range_of_the_alarm_limits(nva: Nva, check: Checks) -> None:
    """A low limit may trip, so they share the restart that ends the alarms."""
    for number in ds.FILTERS:
        _check_range(nva, check, at(number, ds.ALARM))


def _check_range(nva: Nva, check: Checks, address: Address) -> None:
    size, taken, refused = ds.UNSAVED_RANGES[address]
    _read(nva, check, address, size)

    for value in taken:
        nva.write(address, value)
        check.equal(f"{address} after a write of {value}", nva.read_int(address), value)
    # From the middle of the range, so that a value that is cut to a limit shows.
    nva.write(address, kept := taken[len(taken) // 2])
    for value in refused:
        check_refused(check, f"write of {value}", partial(nva.write, address, value))
        check.equal(f"{address} after {value} was refused", nva.read_int(address), kept)


@pytest.mark.requirement("NVA-range")
def test_size_and_open_values(nva: Nva, check: Checks) -> None:
    for address, row in ds.SETTINGS.items():
        _read(nva, check, address, row.size)
        for value in row.open:
            nva.write(address, kept := 0x100 if address == ds.PDO_1_INHIBIT else 2)
            is_taken = refusal(partial(nva.write, address, value)) is None
            found = nva.read_int(address)
            if is_taken:
                check.record(f"{address} after a write of {value}", found)
            else:
                check.equal(f"{address} after {value} was refused", found, kept)


@pytest.mark.requirement("NVA-range")
@pytest.mark.parametrize(
    ("address", "types"),
    [(ds.PDO_1_TYPE, (252, 253, 254)), (ds.PDO_2_TYPE, range(241))],
    ids=["pdo1", "pdo2"],
)
def test_every_transmission_type(
    nva: Nva, check: Checks, address: Address, types: Collection[int]
) -> None:
    taken = {kind for kind in range(256) if refusal(partial(nva.write, address, kind)) is None}

    check.equal("types that are wrongly taken", sorted(taken.difference(types)), [])
    check.equal("types that are wrongly refused", sorted(set(types) - taken), [])


@pytest.mark.requirement("NVA-no-other-objects")
def test_objects_that_it_does_not_have(nva: Nva, check: Checks) -> None:
    for index in ds.MISSING:
        check_refused(check, f"read of {index:04X}", partial(nva.upload, Address(index)))


@pytest.mark.requirement("NVA-range")
@each_filter
def test_peak_value_is_a_writable_word(nva: Nva, check: Checks, number: int) -> None:
    _read(nva, check, at(number, ds.PEAK), 2)

    check.equal("abort code for a write", refusal(partial(nva.write, at(number, ds.PEAK), 0)), None)
