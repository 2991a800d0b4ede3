"""Save, load and power-off (3.3.8, 3.3.9)."""

from functools import partial

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import Address
from hil.devices.nva import Nva

from ..canopen.steps import check_one_of, refusal
from . import datasheet as ds
from .datasheet import at
from .steps import by_reading, check_all, read_all, unusual, write_all

pytestmark = pytest.mark.needs("power", "alone")

GROUPS = {
    "communication": [address for address in ds.SETTINGS if address.index < 0x2000],
    **{f"filter{n}": [a for a in ds.SETTINGS if a.index >> 4 == 0x610 + n] for n in ds.FILTERS},
    "outputs": [ds.RESOLUTION, ds.TIMER, ds.gain(1), ds.gain(2), *map(ds.relay_flags, ds.RELAYS)],
}
each_variant = pytest.mark.parametrize("variant", [0, 1], ids=["a", "b"])


def _saved(nva: Nva, bench: Bench) -> dict[Address, int]:
    bench.power_cycle()
    return read_all(nva)


def _check_defaults(
    nva: Nva, check: Checks, addresses: list[Address], before: dict[Address, int]
) -> None:
    for address, found in read_all(nva, addresses).items():
        check.record_defaults({address: found})
        setting = ds.SETTINGS[address]
        defaults = by_reading(nva, setting.in_tables, setting.in_listing)
        if None in defaults:
            # "t.b.d." leaves any default open, but it is hardly what was written.
            check.equal(f"{address} is still {found}, as written", found == before[address], False)
        else:
            check_one_of(check, f"default of {address}", found, defaults)


@pytest.mark.requirement("NVA-defaults")
@pytest.mark.parametrize("group", GROUPS)
def test_load_brings_the_defaults_at_once(nva: Nva, check: Checks, group: str) -> None:
    values = {
        address: value for address, value in unusual(nva, 0).items() if address in GROUPS[group]
    }
    write_all(nva, values)

    nva.load()

    _check_defaults(nva, check, GROUPS[group], values)


@pytest.mark.requirement("NVA-defaults", "NVA-pdo-id", "NVA-emcy-id")
def test_load_brings_the_default_cob_ids(nva: Nva, check: Checks) -> None:
    bases = {ds.PDO_1_ID: 0x180, ds.PDO_2_ID: 0x280, ds.EMCY_ID: 0x80}
    write_all(nva, {address: unusual(nva, 0)[address] for address in bases})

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


@pytest.mark.requirement("NVA-save")
@each_variant
def test_unsaved_settings_are_lost(nva: Nva, bench: Bench, check: Checks, variant: int) -> None:
    saved = _saved(nva, bench)
    write_all(nva, unusual(nva, variant))
    bench.wait(1.0)

    bench.power_cycle()

    check_all(nva, check, "after a power cycle with no save", saved)


@pytest.mark.requirement("NVA-save")
@pytest.mark.parametrize(
    "variant", [pytest.param(0, marks=pytest.mark.plan("smoke")), 1], ids=["a", "b"]
)
def test_saved_settings_last(nva: Nva, bench: Bench, check: Checks, variant: int) -> None:
    expected = read_all(nva) | unusual(nva, variant)
    write_all(nva, unusual(nva, variant))

    nva.save()

    check_all(nva, check, "after the save", expected)
    check.equal("1010/01 after the save", nva.read_int(ds.SAVE), 1)
    write_all(nva, unusual(nva, 1 - variant))
    for which in ("a", "a second"):
        bench.power_cycle()
        check_all(nva, check, f"after {which} power cycle", expected)


@pytest.mark.requirement("NVA-save")
def test_second_save_replaces_the_first(nva: Nva, bench: Bench, check: Checks) -> None:
    write_all(nva, unusual(nva, 0))
    nva.save()
    # Zeros, which a firmware may mistake for an empty memory.
    zeros = (ds.EMCY_INHIBIT, ds.PDO_2_TYPE, at(1, ds.TYPE), at(6, ds.WARNING), ds.relay_flags(1))
    write_all(nva, second := unusual(nva, 1) | dict.fromkeys(zeros, 0))

    nva.save()
    bench.power_cycle()

    check_all(nva, check, "after two saves and a power cycle", second)


@pytest.mark.requirement("NVA-load-unsaved", "NVA-defaults")
def test_load_is_stored_only_by_a_save(nva: Nva, bench: Bench, check: Checks) -> None:
    address = read_all(nva, (ds.NODE, ds.BITRATE))
    write_all(nva, saved := unusual(nva, 1))
    nva.save()

    nva.load()
    _check_defaults(nva, check, [key for key in saved if key in ds.SETTINGS], saved)
    check.equal("1011/01 after the load", nva.read_int(ds.LOAD), 1)
    bench.power_cycle()

    check_all(nva, check, "after a load and a power cycle", saved | address)

    nva.load()
    write_all(nva, address)
    defaults = read_all(nva)
    nva.save()
    bench.power_cycle()

    check_all(nva, check, "after a load, a save and a power cycle", defaults)


@pytest.mark.requirement("NVA-password")
def test_wrong_password_does_nothing(nva: Nva, bench: Bench, check: Checks) -> None:
    """The tables print "Save" and "Load", so those are not tried."""
    saved = _saved(nva, bench)
    write_all(nva, working := unusual(nva, 0))

    for address, words in ((ds.SAVE, b"load evas savx xave"), (ds.LOAD, b"save daol loax xoad")):
        for word in (*words.split(), bytes(4)):
            code = refusal(partial(nva.download, address, word))
            check.equal(f"{word!r} to {address} is refused", code is not None, True)
    bench.wait(1.0)

    check_all(nva, check, "after wrong passwords", working)
    bench.power_cycle()
    check_all(nva, check, "after wrong passwords and a power cycle", saved)
