"""Checks each harness with raw bytes."""

import struct

import pytest
import serial
import yaml

from tests.emulators.modbus.protocol import with_crc

from . import BAUD, NODE, SERVERS, device_file

pytestmark = pytest.mark.realtime

EXCHANGES = [
    ("01 0000 0004", "01 01 09"),
    ("02 0000 0003", "02 01 05"),
    ("03 0000 0006", "03 0C 01F4 FFF6 000186A0 3FC00000"),
    ("04 0000 000A", "04 14 1267 FF83 12345678 41AC0000 464F524549474E00"),
    ("05 0001 FF00", "05 0001 FF00"),
    ("0F 0002 0002 01 01", "0F 0002 0002"),
    ("01 0000 0004", "01 01 07"),
    ("06 0000 FFFF", "06 0000 FFFF"),
    ("10 0001 0001 02 8000", "10 0001 0001"),
    ("03 0000 0002", "03 04 FFFF 8000"),
    ("03 0100 0001", "83 02"),
]


def frame(transport, text):
    data = bytes([NODE]) + bytes.fromhex(text)
    return with_crc(data) if transport == "rtu" else struct.pack(">HHH", 9, 0, len(data)) + data


@pytest.mark.parametrize("transport", ["rtu", "tcp"])
@pytest.mark.parametrize("server", SERVERS)
def test_serves_the_map_to_one_host_after_another(server, transport):
    described = yaml.safe_load(device_file(server, transport).read_text())
    assert described["protocol"] == f"modbus-{transport}"
    with SERVERS[server](transport) as port:
        for exchanges in (EXCHANGES[:6], EXCHANGES[6:]):
            with serial.serial_for_url(port, BAUD, timeout=5) as link:
                for request, reply in exchanges:
                    link.write(frame(transport, request))
                    expected = frame(transport, reply)
                    assert link.read(len(expected)) == expected
