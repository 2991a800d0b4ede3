"""The driver of a Modbus unit, on a serial line or on TCP."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from hil.devicefile.description import Action, listed
from hil.devicefile.driver import Device
from hil.devicefile.modbus import protocol
from hil.devicefile.modbus.map_check import likely_mistake
from hil.devicefile.modbus.protocol import ERROR_BIT, Error, Message, Table
from hil.devicefile.modbus.register_map import Block, ModbusFile, blocks_of
from hil.devicefile.serial_exchange import SerialExchange
from hil.devicefile.values import Code, Value
from hil.errors import BadReply, NoReply, Refused
from hil.kit.device import SerialLink, Values
from hil.kit.protocol import hex_bytes

# Short enough for any unit. One case tries the longest request.
_USUAL_BLOCK = 16
_NOT_READY = (
    Error.ACKNOWLEDGE,
    Error.SERVER_DEVICE_BUSY,
    Error.GATEWAY_PATH_UNAVAILABLE,
    Error.GATEWAY_TARGET_FAILED_TO_RESPOND,
)


class ModbusDevice(Device):
    """An exception reply raises Refused, with its code."""

    file: ModbusFile
    link: SerialLink
    _function: int | None = None
    _transaction = 0

    @cached_property
    def exchange(self) -> SerialExchange:
        return SerialExchange(self.link, self.file.reply_seconds)

    @property
    def reply_delay(self) -> float:
        return self.exchange.waits.latest

    def can_address(self, node: int) -> bool:
        return (not self.file.is_tcp) <= node <= 255

    def check_file_fits(self) -> None:
        self.doubt = likely_mistake(self.file, self.read_words)

    # Any request

    def frame(self, pdu: bytes, node: int | None = None) -> bytes:
        """Return the bytes that carry a function and its data to this unit, or to another node."""
        node = self.node if node is None else node
        if not self.file.is_tcp:
            return protocol.rtu_frame(Message(node, pdu))
        # Both bytes change, so a unit that returns only one of them shows.
        self._transaction = (self._transaction + 0x0103) & 0xFFFF
        return protocol.tcp_frame(Message(node, pdu, self._transaction))

    def ask(self, pdu: bytes, note: str = "") -> bytes:
        """Send any function with its data, and return those of the reply."""
        if pdu[0] not in protocol.TABLE_READ_BY:
            self._before_any_write()
        return self._ask(pdu, note or f"function {protocol.function_name(pdu[0])}")

    def send_raw(self, data: bytes, note: str = "", *, at_least: float = 0.0) -> bytes:
        """Send any bytes, and return all that comes back within the reply time, or `at_least`."""
        self._before_any_write()
        return self.exchange.send_raw(data, note, at_least=at_least)

    def _before_any_write(self) -> None:
        self.require_trust()
        self.guard.before_change()
        self._learn_echo()

    def _learn_echo(self) -> None:
        """A reply to a write may equal its request, so only a read tells an echo from a reply."""
        if self.link.echoes is None:
            self.probe()

    def _ask(
        self, pdu: bytes, note: str, *, is_probe: bool = False, seconds: float | None = None
    ) -> bytes:
        note, is_tcp = f"node {self.node}: {note}", self.file.is_tcp
        parse = protocol.parse_tcp if is_tcp else protocol.parse_rtu_reply
        request = self.frame(pdu)
        reply = self.exchange.ask(request, note, parse, is_probe=is_probe, reply_seconds=seconds)
        if reply.node != self.node:
            raise BadReply(f"{note}: the reply is from node {reply.node}")
        if is_tcp and reply.transaction != self._transaction:
            raise BadReply(f"{note}: the reply is for another transaction")
        if reply.pdu[0] == pdu[0] | ERROR_BIT and len(reply.pdu) == 2:
            self.link.trace.explain(text := f"exception {protocol.error_name(reply.pdu[1])}")
            raise Refused(f"{note}: {text}", code=reply.pdu[1])
        if reply.pdu[0] != pdu[0]:
            raise BadReply(f"{note}: the reply is for another function: {hex_bytes(reply.pdu, 40)}")
        return reply.pdu

    def probe(self) -> None:
        place = self.file.shortest.place
        request = protocol.read_request(place.table, place.address, place.count)
        try:
            self._ask(request, "probe", is_probe=True)
        except Refused as error:
            if error.code in _NOT_READY:
                raise NoReply(str(error)) from None
        self.link.trace.explain("it answers")

    # Reading

    def read_words(self, table: Table, address: int, count: int, note: str = "") -> Sequence[int]:
        """Read registers, or bits as words of 0 and 1."""
        note = note or f"read {count} from {table.name} {address}"
        reply = self._ask(protocol.read_request(table, address, count), note)
        try:
            return protocol.words_in(reply, table, count)
        except BadReply as error:
            raise BadReply(f"{note}: {error}") from None

    def read_block(self, block: Block) -> dict[str, Code]:
        """Read the codes of a block's values with one request."""
        note = f"read {listed([value.name for value in block.values], len(block.values))}"
        codes = block.codes_in(self.read_words(block.table, block.address, block.count, note))
        self.link.trace.explain(self.file.shown(codes))
        return codes

    def fetch(self, values: Sequence[Value]) -> dict[str, Code]:
        codes: dict[str, Code] = {}
        for block in blocks_of(values, min(_USUAL_BLOCK, self.file.most_registers)):
            codes |= self.read_block(block)
        return codes

    # Writing

    @contextlib.contextmanager
    def writing_with(self, function: int) -> Iterator[None]:
        """Use this function for each write in the block that it can do."""
        usual, self._function = self._function, function
        try:
            yield
        finally:
            self._function = usual

    def batches(self, values: Sequence[Value]) -> list[list[Value]]:
        batches = []
        for table, (single, _) in protocol.WRITE_FUNCTIONS.items():
            most = 1 if self._function == single else self.file.most_to_write(table)
            own = (value for value in values if value.place.table is table)
            batches += [block.values for block in blocks_of(own, min(most, _USUAL_BLOCK))]
        return batches

    def write_request(self, values: Values) -> bytes:
        """Return the request that would write these neighbouring settings, without its framing."""
        settings = {self.setting_named(name): value for name, value in values.items()}
        return self._request_for({each: each.encode(value) for each, value in settings.items()})

    def _request_for(self, codes: Mapping[Value, Code]) -> bytes:
        [block] = blocks_of(codes, protocol.MOST_WRITTEN_REGISTERS)
        others: Sequence[int] = [0] * block.count
        if any(value.place.lowest_bit is not None for value in codes):
            others = self.read_words(block.table, block.address, block.count)
        function = self._write_function(block.table, block.count)
        return protocol.write_request(function, block.address, block.words_with(codes, others))

    def _write_function(self, table: Table, count: int) -> int:
        usable = self.file.write_functions(table, count)
        return next((each for each in usable if each == self._function), usable[0])

    def _store(self, codes: Mapping[Value, Code]) -> None:
        shown = self.file.shown({value.name: code for value, code in codes.items()})
        try:
            self._write(self._request_for(codes), f"write {shown}")
        except Refused as error:
            raise Refused(f"{error}{_word_order_hint(codes)}", error.code) from None

    def _perform(self, action: Action) -> None:
        table, address, words = action.place
        request = protocol.write_request(self._write_function(table, len(words)), address, words)
        with contextlib.suppress(*() if action.is_answered else (NoReply,)):
            self._write(request, action.name, action.reply_seconds)

    def _write(self, request: bytes, note: str, seconds: float | None = None) -> None:
        self._learn_echo()
        reply = self._ask(request, note, seconds=seconds)
        if reply != request[:5]:
            expected = hex_bytes(request[:5])
            raise BadReply(f"{note}: expected the reply {expected}, got {hex_bytes(reply, 40)}")
        self.link.trace.explain("accepted")


def _word_order_hint(codes: Mapping[Value, Code]) -> str:
    is_legal = all(value.is_legal(value.decode(code)) for value, code in codes.items())
    is_long = any(value.place.count > 1 and value.is_number for value in codes)
    return "; if its words are swapped, change `word_order`" if is_legal and is_long else ""
