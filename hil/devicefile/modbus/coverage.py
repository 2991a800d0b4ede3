"""Counts the functions, exceptions, values and actions of a Modbus unit that crossed the wire."""

import struct
from collections.abc import Iterable, Mapping

from hil.devicefile.modbus import protocol
from hil.devicefile.modbus.protocol import Error, Function, Message, error_name, function_name
from hil.devicefile.modbus.register_map import ModbusFile
from hil.devicefile.modbus.requirements import why_untestable
from hil.errors import BadReply
from hil.kit.device import CoveragePoint, ProtocolCoverage, UnitSpec

_SINGLE_WRITES = (Function.WRITE_COIL, Function.WRITE_REGISTER)


class ModbusCoverage(ProtocolCoverage):
    """A request counts once it has had a valid reply."""

    def __init__(self, unit: UnitSpec) -> None:
        super().__init__(unit)
        self._file: ModbusFile = unit.description
        self._has_echo = False
        self._actions = {
            protocol.write_request(function, action.place.address, action.place.words): name
            for name, action in self._file.actions.items()
            for function in self._file.write_functions(action.place.table, len(action.place.words))
        }

    def points(self) -> Iterable[CoveragePoint]:
        file = self._file
        errors = {Error.ILLEGAL_DATA_VALUE, file.out_of_range}
        errors |= {Error.ILLEGAL_FUNCTION} if file.lists_functions else set()
        return [
            *(("function", function_name(function)) for function in file.functions),
            *(("exception", error_name(code)) for code in sorted(errors)),
            *(("value", name) for name in file.values),
            *(("action", name) for name in file.actions),
        ]

    def untestable(self) -> Mapping[CoveragePoint, str]:
        reasons = {each: why_untestable(self._file, each) for each in self._file.functions}
        found = {("function", function_name(each)): why for each, why in reasons.items() if why}
        for name, action in self._file.actions.items():
            if action.is_dangerous:
                found["action", name] = "it is dangerous"
            elif not action.is_answered:
                found["action", name] = "it has no reply"
        return found

    def on_exchange(self, sent: bytes, received: bytes) -> None:
        request = sent[protocol.TCP_HEADER.size :] if self._file.is_tcp else sent[1:-2]
        if len(request) < 1 or (reply := self._reply(request, sent, received)) is None:
            return
        function = request[0]
        if reply.pdu[0] != function:
            self.seen["exception", error_name(reply.pdu[-1])] += 1
            return
        self.seen["function", function_name(function)] += 1
        if action := self._actions.get(request):
            self.seen["action", action] += 1
        table = protocol.TABLE_READ_BY.get(function) or protocol.TABLE_WRITTEN_BY.get(function)
        if table and len(request) >= 5:
            first, count = struct.unpack_from(">HH", request, 1)
            for address in range(first, first + (1 if function in _SINGLE_WRITES else count)):
                for value in self._file.values_at.get((table, address), ()):
                    self.seen["value", value.name] += address == value.place.address

    def _reply(self, request: bytes, sent: bytes, received: bytes) -> Message | None:
        _, echo, after = received.partition(sent)
        if request[0] in protocol.TABLE_READ_BY and received:
            self._has_echo = bool(echo)
        parse = protocol.parse_tcp if self._file.is_tcp else protocol.parse_rtu_reply
        try:
            return parse(after if self._has_echo else received)
        except BadReply:
            return None
