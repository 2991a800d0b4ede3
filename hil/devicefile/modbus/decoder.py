"""Finds Modbus RTU requests and replies in a byte stream, and names the file's values in them.

A frame is found by its length and its CRC. The pauses between frames do not survive a USB adapter.
"""

import struct
from collections.abc import Sequence

from hil.devicefile.modbus import protocol
from hil.devicefile.modbus.protocol import ERROR_BIT, Function, Table
from hil.devicefile.modbus.register_map import Block, Command, ModbusFile
from hil.kit.protocol import MORE, Decoder, Incomplete, Meaning

_SHORTEST_FRAME, _LONGEST_FRAME = 4, 256
_SINGLE_WRITES = (Function.WRITE_COIL, Function.WRITE_REGISTER)


class ModbusDecoder(Decoder):
    """Another node's frames get addresses and raw words in place of names and units."""

    @property
    def _file(self) -> ModbusFile:
        file: ModbusFile = self.unit.description
        return file

    def read_bytes(self, data: bytes, request: bytes, is_all: bool) -> Meaning | Incomplete | None:
        if len(data) < _SHORTEST_FRAME:
            return MORE
        is_answer = request[:2] == bytes([data[0], data[1] & ~ERROR_BIT])
        sizes = [(True, protocol.rtu_request_size(data)), (False, protocol.rtu_reply_size(data))]
        if data[0] == protocol.BROADCAST:
            del sizes[1]
        elif is_answer:
            sizes.reverse()  # The reply to a single write equals its request.
        if not any(size for _, size in sizes) and data[0] in self.unit.nodes:
            sizes = [(not is_answer, protocol.size_by_crc(data[:_LONGEST_FRAME]) or _LONGEST_FRAME)]
        for is_request, size in sizes:
            if size and size <= len(data) and protocol.has_good_crc(data[:size]):
                node, pdu = data[0], data[1 : size - 2]
                is_own = node in self.unit.nodes
                if is_request:
                    whom = f"node {node}" if node != protocol.BROADCAST else "all nodes"
                    text = f"{whom}: {self._describe_request(pdu, is_own)}"
                else:
                    text = self._describe_reply(pdu, request[1:-2] if is_answer else b"", is_own)
                return Meaning(text, is_request, size, is_own)
        may_come = (size for _, size in sizes if size and len(data) < size <= _LONGEST_FRAME)
        return MORE if any(may_come) else None

    def _describe_request(self, pdu: bytes, is_own: bool) -> str:
        function = pdu[0]
        if table := protocol.TABLE_READ_BY.get(function):
            address, count = struct.unpack_from(">HH", pdu, 1)
            names = [value.name for value in self._block(table, address, count, is_own).values]
            what = ", ".join(names) or f"{count} from {table.name} {address}"
            return f"read {what}"
        if table := protocol.TABLE_WRITTEN_BY.get(function):
            address, number = struct.unpack_from(">HH", pdu, 1)
            if function in _SINGLE_WRITES:
                words: Sequence[int] = [int(bool(number)) if table.has_bits else number]
            elif len(pdu) == 6 + protocol.byte_count(table, number):
                words = protocol.unpack_words(table, pdu[6:], number)
            else:
                return f"write {number} to {table.name} {address}, with a wrong byte count"
            for action in self._file.actions.values() if is_own else ():
                if action.place == Command(table, address, tuple(words)):
                    return action.name
            return f"write {self._shown(table, address, words, is_own)}"
        return f"function {protocol.function_name(function)}"

    def _describe_reply(self, pdu: bytes, asked: bytes, is_own: bool) -> str:
        function = pdu[0]
        if function & ERROR_BIT:
            return f"exception {protocol.error_name(pdu[-1])}"
        if function in protocol.TABLE_WRITTEN_BY and pdu == asked[:5]:
            return "accepted"
        if asked and (table := protocol.TABLE_READ_BY.get(function)):
            address, count = struct.unpack_from(">HH", asked, 1)
            if len(pdu) == 2 + protocol.byte_count(table, count):
                words = protocol.unpack_words(table, pdu[2:], count)
                return self._shown(table, address, words, is_own)
        return f"reply to function {protocol.function_name(function)}"

    def _block(self, table: Table, address: int, count: int, is_own: bool) -> Block:
        """Return the file's values that lie wholly within these addresses."""
        end = address + count
        values = [
            value
            for value in (self._file.values.values() if is_own else ())
            if value.place.table is table
            and address <= value.place.address < value.place.end <= end
        ]
        return Block(table, address, count, sorted(values, key=lambda each: each.place.address))

    def _shown(self, table: Table, address: int, words: Sequence[int], is_own: bool) -> str:
        codes = self._block(table, address, len(words), is_own).codes_in(words)
        raw = f"{table.name} {address} = {', '.join(map(str, words))}"
        return self._file.shown(codes, len(codes)) or raw
