"""Firmwares that each break one rule of framing, addressing, a function or a time limit."""

from .fault_registry import fault
from .products import DP12, FM900, OX3
from .protocol import BAD_ADDRESS, BAD_FUNCTION, BAD_VALUE, Refusal, request_length, with_crc
from .sensor import Sensor


@fault(DP12)
class LastCrcByteUnchecked(Sensor):
    """Only the first byte of the CRC is compared."""

    def crc_is_good(self, frame):
        return with_crc(frame[:-2])[:-1] == frame[:-1]


@fault(FM900)
class CrcUncheckedInFunction16(Sensor):
    """A request to write several registers is obeyed whatever its CRC."""

    def crc_is_good(self, frame):
        is_whole_write = frame[1] == 16 and len(frame) == request_length(frame)
        return is_whole_write or super().crc_is_good(frame)


@fault(DP12)
class WritesBeforeCheckingCrc(Sensor):
    """Function 06 with a bad CRC gets silence, but the value is taken."""

    def drop(self, frame):
        if len(frame) == 8 and frame[1] == 6:
            self.handle(frame[0], frame[1:-2])
            self.outbox.clear()


@fault(OX3)
class CutFrameSpoilsTheNext(Sensor):
    """The start of a request is kept through any silence, so the next request is lost."""

    def drop(self, frame):
        if len(frame) < 8:
            self.inbox = frame


@fault(FM900)
class ForeignFrameSpoilsTheNext(Sensor):
    """The first request after one for another node is lost."""

    skips = False

    def is_addressed(self, node):
        is_mine, skips = super().is_addressed(node), self.skips
        self.skips = not is_mine
        return is_mine and not skips


@fault(DP12)
class TopBitOfNodeIgnored(Sensor):
    """It also answers the node that is 128 away from its own."""

    def is_addressed(self, node):
        return super().is_addressed(node) or node == self.node ^ 0x80


@fault(OX3)
class StillAnswersFactoryNode(Sensor):
    """It answers its default node as well as the one that it was given."""

    def is_addressed(self, node):
        return super().is_addressed(node) or node == self.product.defaults["address"]


@fault(DP12)
class AnswersRefusedBroadcast(Sensor):
    """A broadcast that is refused gets its exception reply."""

    def answers(self, reply):
        return super().answers(reply) or reply[0] > 0x80


@fault(OX3)
class AnswersBroadcastRead(Sensor):
    """A read sent to node 0 is answered."""

    def answers(self, reply):
        return super().answers(reply) or reply[0] == 3


@fault(FM900)
class IgnoresBroadcastOfCoils(Sensor):
    """Function 15 does nothing when it is broadcast."""

    def write(self, table, address, cells):
        if not (self.is_broadcast and self.function == 15):
            super().write(table, address, cells)


@fault(OX3)
class UnlistedFunction4Works(Sensor):
    """Function 04 reads the holding registers, where it should get exception 01."""

    def implements(self, function):
        return function == 4 or super().implements(function)

    def read(self, table, address, count):
        return super().read("holding", address, count)


@fault(FM900)
class SilentForHighFunctions(Sensor):
    """A function above 16 gets silence in place of exception 01."""

    def refuse(self, code):
        return None if code == BAD_FUNCTION and self.function > 16 else super().refuse(code)


@fault(DP12)
class ExceptionNamesFunction6(Sensor):
    """A refusal of function 16 comes back as one of function 06."""

    def refuse(self, code):
        reply = super().refuse(code)
        return b"\x86" + reply[1:] if self.function == 16 else reply


@fault(DP12)
class ReadsNoInputs(Sensor):
    """Function 04 with a count of 0 gets an empty reply in place of exception 03."""

    def check_count(self, count):
        if count or self.function != 4:
            super().check_count(count)


@fault(OX3)
class CountOf126Passes(Sensor):
    """The limit of a read is one too high, so 126 registers get exception 02 in place of 03."""

    def check_count(self, count):
        if (self.function, count) != (3, 126):
            super().check_count(count)


@fault(FM900)
class BitCountLimitedTo125(Sensor):
    """A legal count of bits above 125 gets exception 03, which is the limit for registers."""

    def check_count(self, count):
        if count > 125:
            raise Refusal(BAD_VALUE)
        super().check_count(count)


@fault(DP12)
class ByteCountUnchecked(Sensor):
    """Function 16 is obeyed when it carries more bytes than its count of registers needs."""

    def check_byte_count(self, count, data):
        super().check_byte_count(count, data[: 2 * count])


@fault(FM900)
class AnyValueSetsCoil(Sensor):
    """Function 05 takes any value other than 0 as on, in place of exception 03."""

    def coil_state(self, number):
        return int(number != 0)


@fault(FM900)
class BitPaddingNotZero(Sensor):
    """The unused bits of a reply to function 02 are ones."""

    def pack_bits(self, bits):
        padding = [1] * (-len(bits) % 8) if self.function == 2 else []
        return super().pack_bits(bits + padding)


@fault(FM900)
class NinthCoilFromFirstByte(Sensor):
    """Function 15 takes every coil from the first data byte."""

    def unpack_bits(self, data, count):
        return super().unpack_bits(data[:1] * len(data), count)


@fault(DP12)
class WriteReplyCountsBytes(Sensor):
    """The reply to function 16 gives bytes in place of registers, for more than one register."""

    def execute(self, request):
        reply = super().execute(request)
        return reply[:4] + request[5:6] if self.function == 16 and reply[4] > 1 else reply


@fault(DP12)
class LongReadEndsInZero(Sensor):
    """The fifth and later registers of one read are 0."""

    def read(self, table, address, count):
        cells = super().read(table, address, count)
        return cells[:4] + [0] * len(cells[4:])


@fault(FM900)
class RangeErrorIsException2ByFunction6(Sensor):
    """A value out of range gets exception 02 by function 06."""

    def refuse(self, code):
        return super().refuse(BAD_ADDRESS if (self.function, code) == (6, BAD_VALUE) else code)


@fault(DP12)
class BadCrcNowAndThen(Sensor):
    """One reply in 150 has a wrong CRC."""

    replies = 0

    def frame(self, node, reply):
        self.replies += 1
        frame = super().frame(node, reply)
        return frame if self.replies % 150 else frame[:-1] + bytes([frame[-1] ^ 0x10])


@fault(OX3)
class MissesARequestNowAndThen(Sensor):
    """One read in 90 gets no reply."""

    reads = 0

    def read(self, table, address, count):
        self.reads += 1
        if self.reads % 90 == 0:
            raise Refusal(None)
        return super().read(table, address, count)


@fault(FM900)
class SurplusByteAfterException(Sensor):
    """An exception reply is followed by one more byte."""

    def frame(self, node, reply):
        return super().frame(node, reply) + (b"\x55" if reply[0] > 0x80 else b"")


@fault(FM900)
class SaveAnswersLate(Sensor):
    """The reply to a save takes 1.6 times `reply_ms`."""

    saved_at = None

    def save(self):
        self.saved_at = self.now
        super().save()

    def reply_delay(self):
        is_save = self.saved_at == self.now
        return 1.6 * self.product.reply_limit if is_save else super().reply_delay()


@fault(OX3)
class BootsLate(Sensor):
    """It first answers at 1.5 times `boot_ms`."""

    def boot_time(self):
        return 1.5 * self.product.boot_limit
