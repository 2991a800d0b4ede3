"""The other Modbus functions, and the exception for a bad function or count."""

import struct
from collections.abc import Iterator

from hil.bench import Bench, Checks
from hil.devicefile.modbus.driver import ModbusDevice
from hil.devicefile.modbus.protocol import TABLE_READ_BY, TABLE_WRITTEN_BY, Table
from hil.devicefile.modbus.register_map import Block
from hil.devicefile.modbus.requirements import (
    counted_functions,
    function_topic,
    plain_registers,
    setting_blocks,
)
from hil.devicefile.values import Value
from hil.errors import NoReply
from hil.kit.device import UnitSpec
from hil.kit.protocol import hex_bytes

from .modbus_steps import ILLEGAL_FUNCTION, ILLEGAL_VALUE, each_modbus, reply_to
from .rows import Row, verifies
from .steps import model_of

# Requests that change nothing. 48 is assigned to no function, and is none of the vendors' own.
_HARMLESS = {7: "", 8: "0000 A537", 11: "", 12: "", 17: "", 43: "0E 01 00", 48: "0000 0001"}


def _enquiries(unit: UnitSpec) -> Iterator[Row]:
    return (Row(function_topic(each), each, f"{each:02}") for each in _HARMLESS)


@each_modbus("function", _enquiries)
def test_enquiry_is_answered(device: ModbusDevice, check: Checks, function: int) -> None:
    request = bytes([function]) + bytes.fromhex(_HARMLESS[function])

    reply = reply_to(device, request)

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

    wrong = []
    for function in (unlisted := sorted(requests.keys() - {*file.functions})):
        try:
            reply = reply_to(device, requests[function])
        except NoReply:
            reply = "silence"
            device.find()
        if reply != ILLEGAL_FUNCTION:
            wrong.append(f"function {function:02} gets {reply}")

    check.record("functions tried", unlisted)
    check.equal(f"replies other than {ILLEGAL_FUNCTION}", wrong, [])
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
        check.equal(f"reply to {what}", reply_to(device, request), ILLEGAL_VALUE)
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
        reply = reply_to(device, struct.pack(">BHH", 5, coil.place.address, word))

        check.equal(f"reply to {word:04X}", reply, ILLEGAL_VALUE)
        model.compare(f"after {word:04X}")
