"""Modbus modules, on pymodbus's own server. Imported only for a rig that has one."""

from collections.abc import Callable
from typing import Any

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from hil.sim.served.pacer import Pacer
from hil.sim.served.scpi import LOOPBACK

_READ_INPUTS, _READ_REGISTERS, _WRITE_COILS, _WRITE_REGISTERS = 2, 4, (5, 15), 16
_ADDRESSES = 256


class ServedModule:
    """A Modbus TCP server that passes each request to one of the given functions.

    `switch`, `level` and `counts` take a channel, which is the address plus 1. `write_words` takes
    the holding registers that were written, and `read_words` gives the input registers from 0.
    """

    def __init__(
        self,
        pacer: Pacer,
        *,
        switch: Callable[[int, bool], None] = lambda channel, state: None,
        level: Callable[[int], bool] = lambda channel: False,
        counts: Callable[[int], int] = lambda channel: 0,
        write_words: Callable[[list[int]], None] = lambda words: None,
        read_words: Callable[[], list[int]] | None = None,
        channels: int = 1,
    ) -> None:
        self._pacer = pacer
        self._switch, self._level, self._counts = switch, level, counts
        self._write_words, self._read_words = write_words, read_words
        self._channels = channels

    async def start(self) -> int:
        """Start listening, and return the TCP port."""
        bits = [[SimData(0, _ADDRESSES, False, DataType.BITS)] for _ in range(2)]
        words = [[SimData(0, _ADDRESSES, 0, DataType.REGISTERS)] for _ in range(2)]
        device = SimDevice(1, (bits[0], bits[1], words[0], words[1]), action=self._on_request)
        self._server: Any = ModbusTcpServer(device, address=(LOOPBACK, 0))
        await self._server.serve_forever(background=True)
        listener: Any = self._server.transport
        return int(listener.sockets[0].getsockname()[1])

    def close(self) -> None:
        self._server.close()

    async def _on_request(
        self,
        function: int,
        first: int,
        address: int,
        count: int,
        registers: list[int],
        written: list[int] | list[bool] | None,
    ) -> None:
        def act() -> None:
            if function in _WRITE_COILS:
                for channel, state in enumerate(written or (), address + 1):
                    self._switch(channel, bool(state))
            elif function == _WRITE_REGISTERS and written:
                self._write_words([*written])
            elif function == _READ_REGISTERS and self._read_words:
                words = self._read_words()
                registers[: len(words)] = words
            elif function == _READ_REGISTERS:
                for at in range(address, address + count):
                    registers[at] = self._counts(at + 1)
            elif function == _READ_INPUTS:
                levels = sum(self._level(at + 1) << at for at in range(self._channels))
                registers[:] = [levels >> 16 * word & 0xFFFF for word in range(len(registers))]

        self._pacer.act(act)
