"""What the table of settings cannot say about save and load (3.3.8, 3.3.9)."""

from functools import partial

import pytest

from hil.bench import Bench, Checks
from hil.devices.nva import Nva

from ..canopen.steps import check_one_of, refusal
from . import datasheet as ds
from .steps import by_reading, check_all, read_all, unusual, write_all

pytestmark = pytest.mark.needs("power", "alone")


@pytest.mark.requirement("NVA-defaults")
def test_load_brings_one_of_two_stated_defaults(nva: Nva, check: Checks) -> None:
    rows = {key: row for key, row in ds.SETTINGS.items() if row.in_tables != row.in_listing}
    before = {address: value for address, value in unusual(nva).items() if address in rows}
    write_all(nva, before)

    nva.load()

    for address, found in read_all(nva, rows).items():
        defaults = by_reading(nva, rows[address].in_tables, rows[address].in_listing)
        if None in defaults:
            # "t.b.d." leaves any default open, but it is hardly what was written.
            check.equal(f"{address} is still {found}, as written", found == before[address], False)
        else:
            check_one_of(check, f"default of {address}", found, defaults)


@pytest.mark.requirement("NVA-defaults", "NVA-pdo-id", "NVA-emcy-id")
def test_load_brings_the_default_cob_ids(nva: Nva, check: Checks) -> None:
    bases = {ds.PDO_1_ID: 0x180, ds.PDO_2_ID: 0x280, ds.EMCY_ID: 0x80}
    write_all(nva, {address: unusual(nva)[address] for address in bases})

    nva.load()

    check_all(nva, check, "after the load", {key: base + nva.node for key, base in bases.items()})


@pytest.mark.requirement("NVA-load-address", "NVA-defaults")
def test_load_and_the_address(nva: Nva, check: Checks) -> None:
    written, place = {ds.NODE: 77, ds.BITRATE: 4}, nva.address
    write_all(nva, written)

    nva.load()

    check.equal(f"answers as {place}", nva.answers(patient=True), True)
    found = read_all(nva, written)
    check_one_of(check, "2000", found[ds.NODE], (1, 77))
    check_one_of(check, "2001", found[ds.BITRATE], (7, 4))
    for address, value in found.items():
        check.assumed("load_resets_address", value != written[address])


@pytest.mark.requirement("NVA-load-unsaved", "NVA-independent")
def test_stored_address_outlasts_other_writes_and_a_load(
    nva: Nva, bench: Bench, check: Checks
) -> None:
    address = read_all(nva, (ds.NODE, ds.BITRATE))
    write_all(nva, unusual(nva))
    check_all(nva, check, "after each other setting was written", address)

    nva.load()
    bench.power_cycle()

    check_all(nva, check, "after a load and a power cycle", address)


@pytest.mark.requirement("NVA-password")
def test_wrong_password_does_nothing(nva: Nva, bench: Bench, check: Checks) -> None:
    """The tables print "Save" and "Load", so those are not tried."""
    bench.power_cycle()
    saved = read_all(nva)
    write_all(nva, working := unusual(nva))

    for address, words in ((ds.SAVE, b"load evas savx xave"), (ds.LOAD, b"save daol loax xoad")):
        for word in (*words.split(), bytes(4)):
            code = refusal(partial(nva.download, address, word))
            check.equal(f"{word!r} to {address} is refused", code is not None, True)
    bench.wait(1.0)

    check_all(nva, check, "after wrong passwords", working)
    bench.power_cycle()
    check_all(nva, check, "after wrong passwords and a power cycle", saved)
