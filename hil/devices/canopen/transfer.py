"""The rules of one SDO transfer, which `canopen` does not hold a server to. No I/O."""

from hil.devices.canopen import protocol
from hil.devices.canopen.describe import describe_abort
from hil.devices.canopen.eds import Address
from hil.devices.canopen.protocol import Sdo
from hil.errors import BadReply, NotTested, Refused
from hil.kit.protocol import hex_bytes

MOST_BYTES = 65_536


class Transfer:
    def __init__(self, address: Address, purpose: str) -> None:
        self.address = address
        self.purpose = purpose
        self.is_over = False
        self.is_segmented = False
        self.size: int | None = None
        """What an upload's first reply announced."""
        self._received = 0
        self._segments = 0

    def judge(self, request: bytes, reply: bytes) -> None:
        """Raises Refused for an abort, and BadReply for what CiA 301 does not allow."""
        command = protocol.command_of(request)
        is_first = command in (Sdo.UPLOAD, Sdo.DOWNLOAD)
        if len(reply) != 8:
            raise self._wrong(f"has {len(reply)} bytes, not 8", reply)
        code = protocol.abort_code(reply)
        if code is None and reply[0] & 0xE0 != protocol.REPLY_TO[command]:
            raise self._wrong("has the wrong command specifier", reply)
        if is_first and protocol.address_of(reply) != self.address:
            raise self._wrong(f"is about {protocol.address_of(reply)}", reply)
        if code is not None:
            self.is_over = True
            raise Refused(f"{self.purpose}: aborted with {describe_abort(code)}", code)
        if not is_first and (reply[0] ^ request[0]) & protocol.TOGGLE:
            raise self._wrong("has the wrong toggle bit", reply)
        if command == Sdo.UPLOAD:
            self._begin_upload(reply)
        elif command == Sdo.UPLOAD_SEGMENT:
            self._count_segment(reply)
        else:
            self.is_over = bool(
                request[0] & (protocol.EXPEDITED if is_first else protocol.LAST_SEGMENT)
            )

    def _begin_upload(self, reply: bytes) -> None:
        self.is_over = bool(reply[0] & protocol.EXPEDITED)
        self.is_segmented = not self.is_over
        if reply[0] & protocol.SIZED:
            announced = int.from_bytes(reply[4:], "little")
            self.size = len(protocol.expedited_data(reply)) if self.is_over else announced
        self._refuse_too_much(self.size or 0)

    def _count_segment(self, reply: bytes) -> None:
        self._received += len(protocol.segment_data(reply))
        self._segments += 1
        self.is_over = bool(reply[0] & protocol.LAST_SEGMENT)
        size, received = self.size, self._received
        if size is not None and (received > size or (self.is_over and received < size)):
            raise self._wrong(f"makes {received} bytes of the {size} announced", reply)
        if size is not None and self._segments > size + 1:
            raise self._wrong("is one of many that carry nothing", reply)
        self._refuse_too_much(max(received, self._segments))

    def _refuse_too_much(self, count: int) -> None:
        if count > MOST_BYTES:
            raise NotTested(f"{self.address} holds more than the {MOST_BYTES} bytes that are read")

    def _wrong(self, what: str, reply: bytes) -> BadReply:
        return BadReply(f"{self.purpose}: the reply {hex_bytes(reply) or '(empty)'} {what}")
