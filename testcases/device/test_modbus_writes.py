"""The Modbus functions that write."""

import struct
from collections.abc import Iterator
from typing import Any

from hil.bench import Bench, Checks
from hil.devicefile.description import SAVE
from hil.devicefile.modbus.driver import ModbusDevice
from hil.devicefile.modbus.protocol import TABLE_WRITTEN_BY, Table
from hil.devicefile.modbus.register_map import Block, ModbusFile
from hil.devicefile.modbus.requirements import (
    function_topic,
    plain_registers,
    setting_blocks,
)
from hil.devicefile.table import illegal_values, table_of
from hil.devicefile.values import Value
from hil.errors import Refused
from hil.kit.cases import SettingsModel
from hil.kit.device import UnitSpec, Values
from hil.kit.protocol import hex_bytes

from .modbus_steps import each_modbus, out_of_range, reply_to
from .rows import Row
from .steps import another_value, bounds_of, is_frugal, model_of


def _writes(unit: UnitSpec) -> Iterator[Row]:
    file: ModbusFile = unit.description
    for function in (each for each in TABLE_WRITTEN_BY if each in file.functions):
        for at, setting in enumerate(file.written_by(function)):
            # The generated cases have tried each setting through its simplest function.
            if (
                not at
                or function != file.write_functions(setting.place.table, setting.place.count)[0]
            ):
                needs = ["alone"] if setting.is_address else []
                row_id = f"{function:02}-{setting.name}"
                yield Row(function_topic(function), (function, setting), row_id, needs)


@each_modbus("row", _writes)
def test_limits_hold_through_the_function(
    device: ModbusDevice, bench: Bench, check: Checks, row: tuple[int, Value]
) -> None:
    function, setting = row
    model, name = model_of(device, bench, check, [setting]), setting.name
    table, frugal = model.table, is_frugal(bench.unit)
    with device.writing_with(function):
        if setting.is_address:
            before = device.read(name)
            for value in illegal_values(setting):
                model.check_refusal(
                    next(p.setting for p in table.address if p.kind == setting.role), value
                )
                check.equal(f"{name} after {value}", device.read(name), before)
            device.write(name, before)
            check.equal(f"{name} after writing it", device.read(name), before)
            return
        if frugal:
            # The refusals first, since they cost no flash.
            for value in illegal_values(setting):
                model.write_refused(name, value)
        for value in _values_to_write(device, model, function, setting, frugal=frugal):
            model.write(name, value)
        for value in () if frugal else illegal_values(setting):
            model.write_refused(name, value)
        model.compare("at the end")


def _values_to_write(
    device: ModbusDevice, model: SettingsModel, function: int, setting: Value, *, frugal: bool
) -> list[Any]:
    file = device.file
    if not frugal:
        return [*bounds_of(model, setting), model.combinations.background()[setting.name]]
    is_in_block = any(setting in block.values for block in setting_blocks(file))
    if not is_in_block and function != file.write_functions(setting.place.table)[0]:
        return bounds_of(model, setting)
    return [another_value(model, setting)] if setting is file.written_by(function)[0] else []


def _saved_writes(unit: UnitSpec) -> Iterator[Row]:
    file: ModbusFile = unit.description
    needs = ["power", *(file.actions[SAVE].needs if SAVE in file.actions else ())]
    for function, table in TABLE_WRITTEN_BY.items():
        usable = file.write_functions(table)
        if len(usable) < 2 or all(value.is_address for value in file.written_by(function)):
            continue
        # The generated cases save what the simplest function wrote, unless they write blocks.
        if function != usable[0] or table_of(file).write_many:
            yield Row(function_topic(function), function, f"{function:02}", needs)


@each_modbus("function", _saved_writes)
def test_function_leaves_saving_as_it_is(
    device: ModbusDevice, bench: Bench, check: Checks, function: int
) -> None:
    """What either write function writes is lost without a save, and lasts with one."""
    file = device.file
    settings = [each for each in file.written_by(function) if not each.is_address]
    settings = settings[: 1 if file.saves_each_write else 12]
    model = model_of(device, bench, check, settings)
    with device.writing_with(function):
        for is_saved in (True,) if file.saves_each_write else (False, True):
            if not is_saved:
                model.restart("power-cycle")
            wanted = model.combinations.unlike(model.ram)
            model.write_all({each.name: wanted[each.name] for each in settings}, one_by_one=True)
            if is_saved:
                model.save()
            model.restart(
                "power-cycle", f"after {'a' if is_saved else 'no'} save and a power cycle"
            )


def _keeping_rules(model: SettingsModel, values: Values) -> Values:
    """Return the values, or the present ones if they would break a rule."""
    is_legal = all(rule(model.ram | values) for rule in model.table.rules)
    return values if is_legal else {name: model.ram[name] for name in values}


def _blocks(unit: UnitSpec) -> Iterator[Row]:
    for block in setting_blocks(unit.description):
        yield Row("block-write", block, block.values[0].name)


@each_modbus("block", _blocks)
def test_block_is_written_whole_or_not_at_all(
    device: ModbusDevice, bench: Bench, check: Checks, block: Block
) -> None:
    """A request with each value bad, one with all highest values, and one with all lowest."""
    model = model_of(device, bench, check, block.values)
    unlike = model.combinations.unlike(model.ram)
    others = _keeping_rules(model, {each.name: unlike[each.name] for each in block.values})
    for setting in block.values:
        for value in illegal_values(setting)[:2]:
            what = f"{setting.name} {value} in a block"
            try:
                device.write_unchecked(others | {setting.name: value})
                reply = "accepted"
            except Refused as error:
                reply = f"exception {error.code:02}"
            check.equal(f"reply to {what}", reply, out_of_range(device))
            model.compare(f"after {what}")
    for side, title in enumerate(("highest", "lowest")):
        values = _keeping_rules(model, {v.name: bounds_of(model, v)[side] for v in block.values})
        device.write_many(values)
        model.ram |= values
        model.compare(f"after one write of the {title} values")


def _long_blocks(unit: UnitSpec) -> Iterator[Row]:
    file: ModbusFile = unit.description
    short = {tuple(block.values) for block in setting_blocks(file)}
    for block in setting_blocks(file, most=file.most_registers):
        if tuple(block.values) not in short:
            yield Row("block-write", block, block.values[0].name)


@each_modbus("block", _long_blocks)
def test_long_block_is_written_in_one_request(
    device: ModbusDevice, bench: Bench, check: Checks, block: Block
) -> None:
    """Every third setting is at its other bound, so that no two bytes of coils are alike."""
    model = model_of(device, bench, check, block.values)
    for turn in (0, 1):
        bounds = {
            each.name: bounds_of(model, each)[(at % 3 == 0) ^ turn]
            for at, each in enumerate(block.values)
        }
        values = _keeping_rules(model, bounds)
        request = device.write_request(values)

        with device.announcing(values):
            reply = reply_to(device, request)

        check.equal(f"reply to a write of {block.count}", reply, hex_bytes(request[:5]))
        device.find()
        model.ram |= values
        model.compare(f"after a write of {block.count}")


def _register_writes(unit: UnitSpec) -> Iterator[Row]:
    return (Row(function_topic(each), each, f"{each:02}") for each in (22, 23))


@each_modbus("function", _register_writes)
def test_masked_or_combined_write(
    device: ModbusDevice, bench: Bench, check: Checks, function: int
) -> None:
    setting = device.file.values[plain_registers(device.file)[0]]
    model, name, address = (
        model_of(device, bench, check, [setting]),
        setting.name,
        setting.place.address,
    )

    def request(value: Any) -> tuple[bytes, bytes]:
        word = setting.type.pack(setting.encode(value))
        if function == 23:
            return struct.pack(">BHHHHB", 23, address, 1, address, 1, 2) + word, b"\x17\x02" + word
        # Only the bits that differ, so that a unit which ignores the first mask shows.
        changed = int.from_bytes(word) ^ device.read_words(Table.holding, address, 1)[0]
        masks = struct.pack(">BHHH", 22, address, changed ^ 0xFFFF, int.from_bytes(word) & changed)
        return masks, masks

    sent, expected = request(value := another_value(model, setting))
    with device.announcing({name: value}):
        check.equal(f"reply to {name} {value}", reply_to(device, sent), hex_bytes(expected))
    device.find()
    model.ram[name] = value
    model.compare(f"after {name} {value}")
    for value in illegal_values(setting):
        reply = reply_to(device, request(value)[0])
        check.equal(f"reply to {name} {value}", reply, out_of_range(device))
        model.compare(f"after {name} {value}")
