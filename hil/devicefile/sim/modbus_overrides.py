"""The seeded defects and the conforming variants that are Modbus's own."""

from collections.abc import Iterator, Sequence

from hil.devicefile.modbus import protocol
from hil.devicefile.modbus.protocol import Error, Message, Table
from hil.devicefile.modbus.register_map import ModbusFile
from hil.devicefile.modbus.requirements import function_topic, modbus_statements, setting_blocks
from hil.devicefile.sim.modbus import Illegal, ModbusTwin
from hil.devicefile.sim.seeds import Seed
from hil.devicefile.table import illegal_values


def defects(file: ModbusFile) -> Iterator[Seed]:
    topics = {each.topic for each in modbus_statements(file) if not each.untestable}
    seeds = [
        *(Seed(FunctionFails, function_topic(each), f"{each:02}") for each in file.functions),
        Seed(UnlistedFunctionGetsException02, "unlisted-function"),
        Seed(BadCountGetsException02, "bad-count"),
        Seed(WritesOnlyTheFirstOfABlock, "block-write"),
        Seed(ChecksHalfTheCrc, "bad-crc"),
        Seed(IgnoresABitOfTheNode, "other-node"),
        Seed(KeepsACutFrame, "cut-frame"),
        Seed(AnswersABroadcast, "broadcast"),
    ]
    registers = [each.place.table for each in file.readable if not each.place.table.has_bits]
    if file.states_most_registers and registers:
        seeds.append(Seed(RefusesItsLongestRead, function_topic(registers[0].value)))
    if file.settings:
        seeds.append(Seed(IgnoresABroadcast, "broadcast"))
    if any(illegal_values(block.values[-1]) for block in setting_blocks(file)):
        seeds.append(Seed(StoresABlockUpToABadValue, "block-write"))
    return (seed for seed in seeds if seed.topic in topics)


def variants(file: ModbusFile) -> Iterator[Seed]:
    yield Seed(HasUnlistedAddresses, "unlisted addresses")
    if not file.is_tcp:
        yield Seed(MakesNoiseAtPowerOn, "power-on")
        yield Seed(SendsAStrayZero, "stray zero")


class FunctionFails(ModbusTwin):
    subject: str

    def execute(self, function: int, data: bytes) -> bytes:
        if function == int(self.subject):
            raise Illegal(Error.SERVER_DEVICE_FAILURE)
        return super().execute(function, data)


class UnlistedFunctionGetsException02(ModbusTwin):
    def execute(self, function: int, data: bytes) -> bytes:
        if function not in self.file.functions:
            raise Illegal(Error.ILLEGAL_DATA_ADDRESS)
        return super().execute(function, data)


class BadCountGetsException02(ModbusTwin):
    def check_count(self, is_legal: bool) -> None:
        if not is_legal:
            raise Illegal(Error.ILLEGAL_DATA_ADDRESS)


class RefusesItsLongestRead(ModbusTwin):
    def read_words(self, table: Table, address: int, count: int) -> Sequence[int]:
        self.check_count(table.has_bits or count < self.file.most_registers)
        return super().read_words(table, address, count)


class WritesOnlyTheFirstOfABlock(ModbusTwin):
    def write_words(self, table: Table, address: int, words: Sequence[int]) -> None:
        values = self.file.values_at.get((table, address))
        super().write_words(table, address, words[: values[0].place.count if values else None])


class StoresABlockUpToABadValue(ModbusTwin):
    def write_words(self, table: Table, address: int, words: Sequence[int]) -> None:
        while words:
            values = self.file.values_at.get((table, address))
            count = values[0].place.count if values else len(words)
            super().write_words(table, address, words[:count])
            address, words = address + count, words[count:]


class ChecksHalfTheCrc(ModbusTwin):
    def parse(self, frame: bytes) -> Message | None:
        is_whole = len(frame) >= 8 and frame[-2] == protocol.crc(frame[:-2])[0]
        return Message(frame[0], frame[1:-2]) if is_whole else super().parse(frame)


class IgnoresABitOfTheNode(ModbusTwin):
    def is_for_it(self, node: int) -> bool:
        return super().is_for_it(node) or node == self.node ^ 0x08


class KeepsACutFrame(ModbusTwin):
    rest = b""

    def parse(self, frame: bytes) -> Message | None:
        frame, self.rest = self.rest + frame, b""
        if (message := super().parse(frame)) is None and len(frame) < 4:
            self.rest = frame
        return message


class AnswersABroadcast(ModbusTwin):
    def replies_to(self, message: Message) -> bool:
        return True


class IgnoresABroadcast(ModbusTwin):
    def is_for_it(self, node: int) -> bool:
        return node == self.node


class HasUnlistedAddresses(ModbusTwin):
    def unlisted(self) -> tuple[()]:
        return ()


class MakesNoiseAtPowerOn(ModbusTwin):
    def start(self) -> None:
        super().start()
        self.transmit(b"\xff\x00\xfe")


class SendsAStrayZero(ModbusTwin):
    def transmit(self, data: bytes) -> None:
        super().transmit(b"\0" + data)
