"""A setting acts the same through either write function, and within a block."""

from collections.abc import Iterator

from hil.bench import Bench, Checks
from hil.devicefile.description import SAVE, Alarm
from hil.devicefile.modbus.driver import ModbusDevice
from hil.devicefile.modbus.protocol import Table
from hil.devicefile.modbus.register_map import Block, ModbusFile, blocks_of
from hil.devicefile.modbus.requirements import function_topic, setting_blocks
from hil.devicefile.requirements import is_adjustable
from hil.devicefile.table import illegal_values
from hil.devicefile.values import Value
from hil.generate.address_cases import when_a_new_address_applies
from hil.kit.device import UnitSpec
from hil.kit.protocol import hex_bytes

from .modbus_steps import each_modbus, out_of_range, reply_to
from .rows import Row
from .steps import another_value, is_frugal, model_of
from .timing import SHORT_DELAY, check_in_force, shortest_resolved
from .tripping import ByLimit


def _has_both(unit: UnitSpec) -> bool:
    return len(unit.description.write_functions(Table.holding)) > 1 and not is_frugal(unit)


def _alarms(unit: UnitSpec) -> Iterator[Row]:
    for name, alarm in unit.description.alarms.items() if _has_both(unit) else ():
        for function in (6, 16) if is_adjustable(alarm.limit) else ():
            yield Row(function_topic(function), (function, alarm), f"{function:02}-{name}")


@each_modbus("row", _alarms)
def test_alarm_follows_the_function(
    device: ModbusDevice, bench: Bench, check: Checks, row: tuple[int, Alarm]
) -> None:
    function, subject = row
    alarm = ByLimit(device, bench, check, subject)

    with device.writing_with(function):
        alarm.arm(band_share=0.6, delay=max(SHORT_DELAY, shortest_resolved(alarm)))
        check_in_force(alarm, f"through function {function:02}")


def _addresses(unit: UnitSpec) -> Iterator[Row]:
    for role, value in unit.description.address.items() if _has_both(unit) else ():
        if value.place.count == 1:
            yield Row(function_topic(16), role, role, ["alone"])


@each_modbus("role", _addresses)
def test_address_applies_alike_through_function_16(
    device: ModbusDevice, bench: Bench, check: Checks, role: str
) -> None:
    model = model_of(device, bench, check, [])
    [part] = [each for each in model.table.address if each.kind == role]

    with device.writing_with(16):
        when_a_new_address_applies(model, part)


def _address_blocks(unit: UnitSpec) -> Iterator[Row]:
    """A row for the node and for the rate, if a setting lies next to it."""
    file: ModbusFile = unit.description
    holdings = [each for each in file.written_by(16) if each.place.table is Table.holding]
    for role, address in file.address.items():
        near = [v for v in holdings if abs(v.place.address - address.place.address) <= 2]
        for block in blocks_of(near, file.most_to_write(Table.holding)):
            if address in block.values and block.count > address.place.count:
                yield Row(function_topic(16), (address, block), role, ["alone"])


@each_modbus("row", _address_blocks)
def test_address_is_checked_within_a_block(
    device: ModbusDevice, bench: Bench, check: Checks, row: tuple[Value, Block]
) -> None:
    (address, block), file = row, device.file
    model = model_of(device, bench, check, block.values)
    present = device.read_many(each.name for each in block.values)
    plain = next((each for each in block.values if not each.is_address), None)
    others = present | ({plain.name: another_value(model, plain)} if plain else {})

    for value in illegal_values(address)[:2]:
        device.announce_move(address, value)
        reply = reply_to(device, device.write_request(others | {address.name: value}))

        check.equal(f"reply to {address.name} {value} in a block", reply, out_of_range(device))
        check.equal(f"the block after {address.name} {value}", device.read_many(present), present)

    if address.role == "node" and address.applies == "after_restart" and SAVE in file.actions:
        low, high = address.extremes
        others[address.name] = high if present[address.name] != high else low
        device.announce_move(address, others[address.name])
        reply = reply_to(device, request := device.write_request(others))

        check.equal("reply to a new node in a block", reply, hex_bytes(request[:5]))
        check.equal("the block after a new node", device.read_many(present), others)


def _longest_block(unit: UnitSpec) -> Iterator[Row]:
    """A row for the most neighbouring settings that one write takes, node and rate included."""
    file: ModbusFile = unit.description
    holdings = (v for v in file.written_by(16) if v.place.table is Table.holding and v.has_read)
    blocks = blocks_of(holdings, file.most_to_write(Table.holding))
    longest = max(blocks, key=lambda block: block.count, default=None)
    is_new = longest and all(longest.count > each.count for each in setting_blocks(file))
    if longest and is_new and len(longest.values) > 1 and not file.saves_each_write:
        yield Row(function_topic(16), longest, longest.values[0].name)


@each_modbus("block", _longest_block)
def test_longest_write_of_the_present_values(
    device: ModbusDevice, check: Checks, block: Block
) -> None:
    """It may overrun a buffer. Only a file that states `most_registers` rules out a refusal."""
    present = device.read_many(each.name for each in block.values)

    reply = reply_to(device, request := device.write_request(present))

    if device.file.states_most_registers or not reply.startswith("exception"):
        check.equal(f"reply to a write of {block.count} registers", reply, hex_bytes(request[:5]))
    device.find()
    check.equal("the block afterwards", device.read_many(present), present)
