"""The Modbus functions that read."""

import contextlib
from collections.abc import Iterator

from hil.bench import Bench, Checks
from hil.devicefile.modbus.driver import ModbusDevice
from hil.devicefile.modbus.protocol import TABLE_READ_BY, Table, read_request
from hil.devicefile.modbus.register_map import blocks_of
from hil.devicefile.modbus.requirements import (
    function_topic,
)
from hil.devicefile.table import table_of
from hil.errors import Refused
from hil.kit.cases import SettingsModel
from hil.kit.device import UnitSpec

from .modbus_steps import each_modbus
from .rows import Row


def _reads(unit: UnitSpec) -> Iterator[Row]:
    return (Row(function_topic(each), table, f"{each:02}") for each, table in TABLE_READ_BY.items())


@each_modbus("table", _reads)
def test_block_reads_as_its_values_do(
    device: ModbusDevice, bench: Bench, check: Checks, table: Table
) -> None:
    """The longest requests, and short ones from each address, against each value by itself."""
    file = device.file
    values = [value for value in file.readable if value.place.table is table]
    if not file.saves_each_write and any(value in file.settings for value in values):
        # So that like settings differ, and one that is read in another's place shows.
        model = SettingsModel(table_of(file), device, bench, check)
        model.write_all(model.combinations.background())
    alone = {value.name: device.read(value.name) for value in values}
    longest, wrong = blocks_of(values, file.most_to_read(table)), []
    shorter = [
        each
        for block in longest
        for at in range(1, len(block.values) - 1)
        for each in blocks_of(block.values[at : at + 3], file.most_to_read(table))
    ]

    for block in (*longest, *shorter):
        for name, code in device.read_block(block).items():
            value = file.values[name]
            found, is_fixed = value.decode(code), value.is_setting or value.role
            # Another setting may have moved a reading out of its range.
            is_wrong = value.is_as_stated(alone[name]) and not value.is_as_stated(found)
            if is_wrong or (is_fixed and found != alone[name]):
                wrong.append(
                    f"{name} is {value.show(found)} among {block.count} from {block.address}"
                )

    check.equal("wrong values in a block", wrong[:6], [])
    for block in longest if table.has_bits else ():
        for count in range(1, min(block.count, 7) + 1):
            last = device.ask(read_request(table, block.address, count))[-1]
            check.equal(f"unused bits in a reply with {count}", last >> count, 0)


@each_modbus("table", _reads)
def test_longest_read_has_a_legal_count(device: ModbusDevice, check: Checks, table: Table) -> None:
    """It may get exception 02, since its addresses need not exist. It must not get 03."""
    file = device.file
    count = file.most_to_read(table)
    first = min(value.place.address for value in file.readable if value.place.table is table)

    try:
        device.read_words(table, min(first, 0x10000 - count), count)
        is_refused = False
    except Refused as error:
        is_refused = error.code != 2

    is_open = table.has_bits or not file.states_most_registers
    with check.assuming("takes_longest_read", seen=False) if is_open else contextlib.nullcontext():
        is_expected = is_open and not device.profile.takes_longest_read
        check.equal(f"a count of {count} is refused", is_refused, is_refused and is_expected)
