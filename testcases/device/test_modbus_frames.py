"""The frames that a Modbus unit on a serial line must not answer.

After the Modbus Organization's "MODBUS over Serial Line" V1.02, sections 2.1, 2.2 and 2.5.1.
"""

from collections.abc import Iterator
from typing import Any

from hil.bench import Bench, Checks
from hil.devicefile.modbus.driver import ModbusDevice
from hil.devicefile.modbus.protocol import TABLE_WRITTEN_BY, has_good_crc, read_request
from hil.devicefile.table import illegal_values
from hil.devicefile.values import Value
from hil.errors import BadReply, NoReply
from hil.kit.device import UnitSpec
from hil.kit.protocol import hex_bytes

from .modbus_steps import each_modbus
from .rows import Row
from .steps import another_value, model_of

_SILENCE = "silence"
# Far more than the 3.5 bytes that end a frame, since an adapter or a host may hold bytes back.
_PAUSE_AFTER_A_CUT = 0.2


class Request:
    """A good request, and the checks that a spoiled copy of it has no effect."""

    def __init__(self, device: ModbusDevice, bench: Bench, check: Checks, function: int) -> None:
        self._device, self._check, file = device, check, device.file
        self.setting = next((v for v in file.written_by(function) if not v.is_address), None)
        self.model = model_of(device, bench, check, [self.setting] if self.setting else [])
        self.value: Any = None
        if self.setting:
            self.value = another_value(self.model, self.setting)
            with device.writing_with(function):
                self.pdu = device.write_request({self.setting.name: self.value})
        else:
            places = (each.place for each in file.readable if each.place.table.value == function)
            place = min(places, key=lambda each: each.count)
            self.pdu = read_request(place.table, place.address, place.count)

    def send(self, frame: bytes, what: str, *, at_least: float = 0.0) -> str:
        return hex_bytes(self._device.send_raw(frame, what, at_least=at_least), 40) or _SILENCE

    def check_ignored(self, frame: bytes, what: str, *, at_least: float = 0.0) -> None:
        self._check.equal(f"reply to {what}", self.send(frame, what, at_least=at_least), _SILENCE)
        self.check_next_works(what)

    def check_next_works(self, what: str) -> None:
        try:
            self._device.read(self._device.file.shortest.name)
        except (NoReply, BadReply) as error:
            self._check.equal(f"reply to the next request after {what}", str(error), "a good one")
        if self.setting:
            self.model.compare(f"after {what}", [self.setting.name])


def _functions(unit: UnitSpec, topic: str, *needs: str) -> Iterator[Row]:
    """A row for each function that reads a value, or that writes a setting."""
    file = unit.description
    functions = {int(value.place.table.value) for value in file.readable}
    functions |= {f for f in TABLE_WRITTEN_BY if not all(v.is_address for v in file.written_by(f))}
    return (Row(topic, each, f"{each:02}", needs) for each in sorted(functions))


@each_modbus("function", lambda unit: _functions(unit, "bad-crc"))
def test_frame_with_a_bad_crc_is_ignored(
    device: ModbusDevice, bench: Bench, check: Checks, function: int
) -> None:
    request = Request(device, bench, check, function)
    good = device.frame(request.pdu)
    body, crc = good[:-2], int.from_bytes(good[-2:])
    frames = {f"bit {bit} of the CRC wrong": crc ^ 1 << bit for bit in (0, 3, 4, 7, 8, 11, 12, 15)}
    frames |= {
        "a CRC of 0000": 0,
        "a CRC of FFFF": 0xFFFF,
        "a swapped CRC": int.from_bytes(good[:-3:-1]),
    }
    spoiled = {what: body + wrong.to_bytes(2) for what, wrong in frames.items()}
    # Only in a read, since a unit that took such a write could change an unlisted register.
    for at in range(0 if request.setting else len(body)):
        spoiled[f"byte {at + 1} wrong"] = good[:at] + bytes([good[at] ^ 0x20]) + good[at + 1 :]

    for what, frame in spoiled.items():
        if frame != good:
            request.check_ignored(frame, what, at_least=_PAUSE_AFTER_A_CUT)


@each_modbus("function", lambda unit: _functions(unit, "other-node"))
def test_frame_for_another_node_is_ignored(
    device: ModbusDevice, bench: Bench, check: Checks, function: int
) -> None:
    """The nodes that differ by one bit or by one, and the factory's."""
    request, own = Request(device, bench, check, function), device.node
    place = device.file.shortest.place
    read = read_request(place.table, place.address, place.count)
    nodes = {*(own ^ 1 << bit for bit in range(8)), own + 1, own - 1, device.file.node, 247}
    nodes = {node for node in nodes if 1 <= node <= 247} - {own} - bench.neighbour_nodes

    for node in sorted(nodes):
        what = f"function {function:02} for node {node}"
        # A read first, so that no write reaches a unit which the rig file does not list.
        reply = request.send(device.frame(read if request.setting else request.pdu, node), what)
        if reply != _SILENCE and _answers_when_off(device, bench, device.frame(read, node)):
            check.record(f"node {node}", "another unit")
            continue
        check.equal(f"reply to a read for node {node}", reply, _SILENCE)
        if request.setting:
            request.check_ignored(device.frame(request.pdu, node), what)
    request.check_next_works("the frames for other nodes")


def _answers_when_off(device: ModbusDevice, bench: Bench, frame: bytes) -> bool:
    if not bench.has("power"):
        return False
    bench.power_off()
    reply = device.send_raw(frame, "the same, with this unit off")
    bench.power_on()
    return bool(reply)


@each_modbus("function", lambda unit: _functions(unit, "cut-frame"))
def test_cut_frame_is_ignored(
    device: ModbusDevice, bench: Bench, check: Checks, function: int
) -> None:
    request = Request(device, bench, check, function)
    good = device.frame(request.pdu)

    # If a CRC ends in 00, the frame less that byte has a good CRC of its own.
    for length in (length for length in range(1, len(good)) if not has_good_crc(good[:length])):
        what = f"the first {length} of {len(good)} bytes"
        request.check_ignored(good[:length], what, at_least=_PAUSE_AFTER_A_CUT)


@each_modbus("function", lambda unit: list(_functions(unit, "cut-frame"))[:1])
def test_unit_works_after_too_long_a_frame(
    device: ModbusDevice, bench: Bench, check: Checks, function: int
) -> None:
    """More than the 256 bytes of the longest frame, which may overrun a buffer."""
    request = Request(device, bench, check, function)
    # Where a unit may cut it, it has no good CRC, and what follows is no request.
    frames = (bytes([device.node, function]).ljust(600, filler) for filler in (b"\xfe", b"\xfd"))
    frame = next(f for f in frames if not any(has_good_crc(f[:n]) for n in (8, 256, 257, 600)))

    for length in (257, 600):
        what = f"a frame of {length} bytes"
        request.check_ignored(frame[:length], what, at_least=_PAUSE_AFTER_A_CUT)


@each_modbus("function", lambda unit: _functions(unit, "broadcast", "alone"))
def test_broadcast_is_obeyed_in_silence(
    device: ModbusDevice, bench: Bench, check: Checks, function: int
) -> None:
    request = Request(device, bench, check, function)
    setting: Value | None = request.setting
    if setting is None:
        request.check_ignored(device.frame(request.pdu, 0), "a broadcast read")
        request.check_ignored(device.frame(request.pdu[:3] + bytes(2), 0), "a bad broadcast read")
        return

    with device.announcing({setting.name: request.value}):
        request.model.ram[setting.name] = request.value
        what = f"a broadcast of {setting.name} {request.value}"
        request.check_ignored(device.frame(request.pdu, 0), what, at_least=_PAUSE_AFTER_A_CUT)
    for value in illegal_values(setting)[:2]:
        with device.writing_with(function):
            frame = device.frame(device.write_request({setting.name: value}), 0)
        request.check_ignored(frame, f"a broadcast of {setting.name} {value}")
