"""Each Modbus function, and the exception for a bad function, count or value.

The requests are those of the Modbus Organization's "MODBUS Application Protocol Specification"
V1.1b3, section 6.
"""

import struct
from collections.abc import Iterator
from functools import partial
from typing import Any

from hil.bench import Bench, Checks
from hil.devicefile.description import SAVE
from hil.devicefile.modbus.driver import ModbusDevice
from hil.devicefile.modbus.protocol import TABLE_READ_BY, TABLE_WRITTEN_BY, Table
from hil.devicefile.modbus.register_map import Block, ModbusFile, blocks_of
from hil.devicefile.modbus.requirements import (
    counted_functions,
    function_topic,
    plain_registers,
    setting_blocks,
)
from hil.devicefile.table import illegal_values, table_of
from hil.devicefile.values import Value
from hil.errors import Refused
from hil.kit.cases import SettingsModel
from hil.kit.device import UnitSpec
from hil.kit.protocol import hex_bytes

from .rows import Row, for_each, verifies
from .steps import another_value, model_of

each_modbus = partial(for_each, protocol="modbus")

_ILLEGAL_FUNCTION, _ILLEGAL_VALUE = "exception 01", "exception 03"
# Requests that change nothing. 48 is assigned to no function, and is none of the vendors' own.
_HARMLESS = {7: "", 8: "0000 A537", 11: "", 12: "", 17: "", 43: "0E 01 00", 48: "0000 0001"}


def _reply_to(device: ModbusDevice, request: bytes) -> str:
    try:
        return hex_bytes(device.ask(request), 40)
    except Refused as error:
        return f"exception {error.code:02}"


def _bounds(model: SettingsModel, setting: Value) -> list[Any]:
    takes: Any = model.table.writable[setting.name].takes
    return [takes[-1], takes[0]] if isinstance(takes, list) else [takes.highest, takes.lowest]


# Reading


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
            if not value.is_as_stated(found) or (is_fixed and found != alone[name]):
                wrong.append(
                    f"{name} is {value.show(found)} among {block.count} from {block.address}"
                )

    check.equal("wrong values in a block", "; ".join(wrong[:6]) or "none", "none")


# Writing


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
    table, is_frugal = model.table, device.file.saves_each_write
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
        is_in_block = any(setting in block.values for block in setting_blocks(device.file))
        is_covered = is_in_block or function == device.file.write_functions(setting.place.table)[0]
        if not is_frugal:
            for value in (*_bounds(model, setting), model.combinations.background()[name]):
                model.write(name, value)
        elif not is_covered:
            for value in _bounds(model, setting):
                model.write(name, value)
        elif setting is device.file.written_by(function)[0]:
            model.write(name, another_value(model, setting))
        for value in illegal_values(setting):
            model.write_refused(name, value)
        model.compare("at the end")


def _saved_writes(unit: UnitSpec) -> Iterator[Row]:
    file: ModbusFile = unit.description
    needs = ["power", *(file.actions[SAVE].needs if SAVE in file.actions else ())]
    for function, table in TABLE_WRITTEN_BY.items():
        has_plain = any(not value.is_address for value in file.written_by(function))
        if has_plain and len(file.write_functions(table)) > 1:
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


def _blocks(unit: UnitSpec) -> Iterator[Row]:
    return (
        Row("block-write", each, each.values[0].name) for each in setting_blocks(unit.description)
    )


@each_modbus("block", _blocks)
def test_block_is_written_whole_or_not_at_all(
    device: ModbusDevice, bench: Bench, check: Checks, block: Block
) -> None:
    """One request with all highest values, one with all lowest, and one with each value bad."""
    model = model_of(device, bench, check, block.values)

    def legal(values: dict[str, Any]) -> dict[str, Any]:
        """Settings that a rule names keep their values."""
        is_legal = all(rule(model.ram | values) for rule in model.table.rules)
        return values if is_legal else {name: model.ram[name] for name in values}

    for side, title in enumerate(("highest", "lowest")):
        values = legal({each.name: _bounds(model, each)[side] for each in block.values})
        device.write_many(values)
        model.ram |= values
        model.compare(f"after one write of the {title} values")
    unlike = model.combinations.unlike(model.ram)
    others = legal({each.name: unlike[each.name] for each in block.values})
    for setting in block.values:
        for value in illegal_values(setting)[:2]:
            what = f"{setting.name} {value} in a block"
            try:
                device.write_unchecked(others | {setting.name: value})
                reply = "accepted"
            except Refused as error:
                reply = f"exception {error.code:02}"
            check.equal(f"reply to {what}", reply, _ILLEGAL_VALUE)
            model.compare(f"after {what}")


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
        check.equal(f"reply to {name} {value}", _reply_to(device, sent), hex_bytes(expected))
    device.find()
    model.ram[name] = value
    model.compare(f"after {name} {value}")
    for value in illegal_values(setting):
        check.equal(
            f"reply to {name} {value}", _reply_to(device, request(value)[0]), _ILLEGAL_VALUE
        )
        model.compare(f"after {name} {value}")


# The other functions, and bad requests


def _enquiries(unit: UnitSpec) -> Iterator[Row]:
    return (Row(function_topic(each), each, f"{each:02}") for each in _HARMLESS)


@each_modbus("function", _enquiries)
def test_enquiry_is_answered(device: ModbusDevice, check: Checks, function: int) -> None:
    request = bytes([function]) + bytes.fromhex(_HARMLESS[function])

    reply = _reply_to(device, request)

    check.record("reply", reply, noisy=True)
    expected = hex_bytes(request) if function == 8 else f"{function:02X}"
    check.equal(
        "start of the reply", reply if "exception" in reply else reply[: len(expected)], expected
    )


@verifies("unlisted-function", protocol="modbus")
def test_unlisted_function_gets_exception_01(
    device: ModbusDevice, bench: Bench, check: Checks
) -> None:
    """No request here would write anything on a unit that has its function after all."""
    file = device.file
    model = model_of(device, bench, check, file.settings[:1])
    address = (file.settings or file.readable)[0].place.address
    requests = {each: bytes([each]) + bytes.fromhex(data) for each, data in _HARMLESS.items()}
    requests |= {each: struct.pack(">BHH", each, address, 1) for each in TABLE_READ_BY}
    requests |= {each: struct.pack(">BHHB", each, address, 0, 0) for each in (15, 16)}
    requests[5] = struct.pack(">BHH", 5, address, 0x1234)
    for name in plain_registers(file)[:1]:
        address = file.values[name].place.address
        [word] = device.read_words(Table.holding, address, 1)
        requests[6] = struct.pack(">BHH", 6, address, word)
        requests[22] = struct.pack(">BHHH", 22, address, 0xFFFF, 0)
        requests[23] = struct.pack(">BHHHHBH", 23, address, 1, address, 1, 2, word)
    # A listed function with a higher bit, for a unit that looks at too few.
    listed = file.readable[0].place
    requests[0x30 | listed.table.value] = struct.pack(
        ">BHH", 0x30 | listed.table.value, listed.address, 1
    )

    for function in sorted(requests.keys() - {*file.functions}):
        reply = _reply_to(device, requests[function])
        check.equal(f"reply to function {function:02}", reply, _ILLEGAL_FUNCTION)
    model.compare("after the unlisted functions")


def _counted(unit: UnitSpec) -> Iterator[Row]:
    return (Row("bad-count", each, f"{each:02}") for each in counted_functions(unit.description))


@each_modbus("function", _counted)
def test_bad_count_gets_exception_03(
    device: ModbusDevice, bench: Bench, check: Checks, function: int
) -> None:
    file = device.file
    if table := TABLE_READ_BY.get(function):
        value = next(each for each in file.readable if each.place.table is table)
        counts = (0, 2001, 0x8001) if table.has_bits else (0, 126, 0x101, 0x8001)
        address = value.place.address
        requests = {f"a count of {n}": struct.pack(">BHH", function, address, n) for n in counts}
        model = model_of(device, bench, check, [])
    else:
        blocks = [b for b in setting_blocks(file) if b.table is TABLE_WRITTEN_BY[function]]
        value = blocks[0].values[0] if blocks else file.written_by(function)[0]
        model = model_of(device, bench, check, [value])
        requests = _miscounted_writes(device, function, value, blocks[0] if blocks else None)

    for what, request in requests.items():
        check.equal(f"reply to {what}", _reply_to(device, request), _ILLEGAL_VALUE)
    model.compare("after the bad counts")


def _miscounted_writes(
    device: ModbusDevice, function: int, value: Value, block: Block | None
) -> dict[str, bytes]:
    """Whichever count a faulty unit believes, it finds listed settings and their own values."""
    address, table = value.place.address, value.place.table

    def request(count: int, data: bytes) -> bytes:
        return struct.pack(">BHHB", function, address, count, len(data)) + data

    requests = {"a count of 0": request(0, b"")}
    words = device.read_words(table, address, block.count if block else value.place.count)
    if table.has_bits:
        requests["a byte too many"] = request(1, bytes([words[0], 0]))
    elif block:
        data, first = struct.pack(f">{len(words)}H", *words), value.place.count
        requests["more bytes than registers"] = request(first, data)
        requests["more registers than bytes"] = request(len(words), data[: 2 * first])
    return requests


def _coil_writes(unit: UnitSpec) -> Iterator[Row]:
    return (Row(function_topic(5), each) for each in unit.description.written_by(5)[:1])


@each_modbus("coil", _coil_writes)
def test_coil_takes_only_on_and_off(
    device: ModbusDevice, bench: Bench, check: Checks, coil: Value
) -> None:
    model = model_of(device, bench, check, [coil])

    for word in (0x0001, 0x00FF, 0xFF01, 0xFFFF):
        reply = _reply_to(device, struct.pack(">BHH", 5, coil.place.address, word))

        check.equal(f"reply to {word:04X}", reply, _ILLEGAL_VALUE)
        model.compare(f"after {word:04X}")
