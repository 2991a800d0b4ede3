"""What the Modbus specifications state about a unit with these functions and registers."""

from collections.abc import Iterator

from hil.devicefile.modbus.protocol import (
    TABLE_READ_BY,
    TABLE_WRITTEN_BY,
    Function,
    Table,
    function_name,
)
from hil.devicefile.modbus.register_map import Block, ModbusFile, blocks_of
from hil.devicefile.requirements import Statement

_SECTION = "Modbus"
_COUNTED = (*TABLE_READ_BY, Function.WRITE_COILS, Function.WRITE_REGISTERS)
_SHORT_BLOCK = 6


def function_topic(function: int) -> str:
    return f"function-{function:02}"


def why_untestable(file: ModbusFile, function: int) -> str:
    """Say why no case can use a listed function, or return ""."""
    if function not in list(Function):
        return "the file does not say what its requests hold"
    if function in TABLE_READ_BY:
        has_value = any(value.place.table is TABLE_READ_BY[function] for value in file.readable)
        return "" if has_value else "the file lists no value that it reads"
    if function in TABLE_WRITTEN_BY:
        return "" if file.written_by(function) else "the file lists no setting that it writes"
    if function in (Function.MASK_WRITE_REGISTER, Function.READ_AND_WRITE_REGISTERS):
        return "" if plain_registers(file) else "the file lists no setting of one whole register"
    return ""


def plain_registers(file: ModbusFile) -> list[str]:
    """Name the settings that fill exactly one register."""
    return [
        value.name
        for value in file.settings
        if value.place.table is Table.holding and value.type.bits == 16 * value.place.count == 16
    ]


def counted_functions(file: ModbusFile) -> list[int]:
    """List the functions whose requests have a count, and an address to go with it."""
    return [each for each in file.functions if each in _COUNTED and not why_untestable(file, each)]


def setting_blocks(file: ModbusFile, most: int = _SHORT_BLOCK) -> list[Block]:
    """List the blocks of settings that one request can write."""
    blocks = []
    for table in (Table.holding, Table.coil):
        own = (value for value in file.settings if value.place.table is table)
        blocks += blocks_of(own, min(file.most_to_write(table), most))
    return [each for each in blocks if len({value.place.address for value in each.values}) > 1]


def modbus_statements(file: ModbusFile) -> Iterator[Statement]:
    for function in file.functions:
        text = f"Function {function_name(function)} works as the specification has it."
        yield Statement(function_topic(function), _SECTION, text, why_untestable(file, function))
    texts = {}
    if file.lists_functions:
        texts["unlisted-function"] = "A function that is not listed gets exception 01."
    texts["bad-count"] = "A request with an illegal count gets exception 03, and changes nothing."
    if setting_blocks(file):
        texts["block-write"] = "A write of several settings stores them all, or none of them."
    if not file.is_tcp:
        texts["bad-crc"] = "A frame with a wrong CRC gets no reply, and changes nothing."
        texts["other-node"] = "A frame for another node gets no reply, and changes nothing."
        texts["cut-frame"] = "A cut or overlong frame gets no reply, and the next one works."
    if file.has_broadcast:
        texts["broadcast"] = "A write to node 0 is obeyed, and nothing to node 0 is answered."
    yield from (Statement(topic, _SECTION, text) for topic, text in texts.items())
