"""Serves the map with pymodbus: `pymodbus_main.py rtu PATH` or `pymodbus_main.py tcp`."""

import asyncio
import logging
import sys

from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

COILS = [True, False, False, True]
DISCRETES = [True, False, True]
HOLDINGS = [500, 0xFFF6, 0x0001, 0x86A0, 0x3FC0, 0x0000]
INPUTS = [4711, 0xFF83, 0x1234, 0x5678, 0x41AC, 0x0000, 0x464F, 0x5245, 0x4947, 0x4E00]


async def serve(transport, path=None):
    bits = [[SimData(0, values=each, datatype=DataType.BITS)] for each in (COILS, DISCRETES)]
    words = [[SimData(0, values=each, datatype=DataType.REGISTERS)] for each in (HOLDINGS, INPUTS)]
    device = SimDevice(7, simdata=(*bits, *words))
    if transport == "rtu":
        server = ModbusSerialServer(
            device, port=path, baudrate=19200, broadcast_enable=True, ignore_missing_devices=True
        )
    else:
        server = ModbusTcpServer(device, address=("127.0.0.1", 0))
    await server.serve_forever(background=True)
    print(0 if transport == "rtu" else server.transport.sockets[0].getsockname()[1], flush=True)
    await server.serving


if __name__ == "__main__":
    logging.disable(logging.ERROR)  # It logs each bad request, and tests send them on purpose.
    asyncio.run(serve(*sys.argv[1:]))
