"""SDO transfers by the `canopen` package, on the rig's clock, with every reply judged."""

import contextlib
from collections.abc import Iterator

from canopen import ObjectDictionary
from canopen.sdo.base import SdoBase
from canopen.sdo.client import ReadableStream, SdoClient, WritableStream

from hil.devices.canopen.eds import Address
from hil.devices.canopen.exchange import Exchange
from hil.devices.canopen.protocol import Abort, abort_frame
from hil.devices.canopen.transfer import Transfer
from hil.errors import HilError, NoReply
from hil.kit.protocol import hex_bytes

# With the real one, the package would cut a reply down to the size that it expects.
_NO_OBJECTS = ObjectDictionary()


class _Client(SdoClient):
    """Serves one transfer, since a stream that has failed still tries to finish when closed."""

    def __init__(self, exchange: Exchange, transfer: Transfer, timeout: float | None) -> None:
        # Not the client's own, whose queue of replies is slow to make and never used here.
        SdoBase.__init__(self, 0x600 + exchange.node, 0x580 + exchange.node, _NO_OBJECTS)
        self._exchange = exchange
        self._transfer = transfer
        self._timeout = timeout

    def send_request(self, request: bytes) -> None:
        self._exchange.tell(bytes(request))

    def request_response(self, sdo_request: bytes) -> bytes:
        if self._transfer.is_over:
            return bytes(8)
        reply = self._exchange.ask(bytes(sdo_request), self._timeout)
        self._transfer.judge(bytes(sdo_request), reply)
        return reply


@contextlib.contextmanager
def _client(exchange: Exchange, transfer: Transfer, timeout: float | None) -> Iterator[_Client]:
    try:
        yield _Client(exchange, transfer, timeout)
    except HilError as error:
        if not transfer.is_over:
            code = Abort.TIMED_OUT if isinstance(error, NoReply) else Abort.GENERAL_ERROR
            with contextlib.suppress(NoReply):
                exchange.tell(abort_frame(transfer.address, code))
        raise
    finally:
        transfer.is_over = True


def upload(exchange: Exchange, address: Address) -> tuple[bytes, Transfer]:
    transfer = Transfer(address, f"read {address}")
    with _client(exchange, transfer, None) as client:
        stream = ReadableStream(client, *address)
        parts = [stream.read(7)]
        while not transfer.is_over:
            parts.append(stream.read(7))
    return b"".join(parts), transfer


def download(exchange: Exchange, address: Address, data: bytes, timeout: float | None) -> None:
    transfer = Transfer(address, f"write {hex_bytes(data, 8) or 'nothing'} to {address}")
    with _client(exchange, transfer, timeout) as client:
        stream = WritableStream(client, *address, size=len(data))
        for start in range(0, len(data), 7):
            stream.write(data[start : start + 7])
        stream.close()
