"""The SDO server of CiA 301: expedited and segmented transfers, but no blocks."""

import math
import struct
from dataclasses import dataclass

from .objects import Refusal, number, require

PROTOCOL_CODES = {"toggle": 0x05030000, "timeout": 0x05040000, "command": 0x05040001}
EXACT_CODES = {
    "unsupported": 0x06010000,
    "locked": 0x06010001,
    "read-only": 0x06010002,
    "no object": 0x06020000,
    "length": 0x06070010,
    "too long": 0x06070012,
    "too short": 0x06070013,
    "no sub-index": 0x06090011,
    "too high": 0x06090031,
    "too low": 0x06090032,
    "password": 0x08000020,
}
COARSE_CODES = (
    EXACT_CODES
    | dict.fromkeys(("locked", "read-only"), 0x06010000)
    | dict.fromkeys(("too long", "too short"), 0x06070010)
    | dict.fromkeys(("too high", "too low", "password"), 0x06090030)
)
CODES = {
    "exact": PROTOCOL_CODES | EXACT_CODES,
    "coarse": PROTOCOL_CODES | COARSE_CODES,
    "general": PROTOCOL_CODES | dict.fromkeys(EXACT_CODES, 0x08000000),
}


@dataclass
class Transfer:
    key: tuple
    upload: bool
    data: bytes = b""
    size: int | None = None
    toggle: int = 0


def head(command, key):
    return struct.pack("<BHB", command, *key)


class SdoServer:
    """The part of a sensor that answers on 0x600 + node."""

    def end_transfer(self):
        self.transfer, self.due["sdo_timed_out"] = None, math.inf

    def sdo_timed_out(self):
        self.send(0x580 + self.node, self.abort(self.transfer.key, "timeout"))

    def abort(self, key, reason):
        self.end_transfer()
        return head(0x80, key) + number(CODES[self.reading.aborts][reason], 4)

    def on_sdo(self, data):
        if len(data) < (4 if self.reading.short_requests else 8):
            return
        node, reply = self.node, self.sdo_reply(data.ljust(8, b"\0"))
        if self.transfer and self.reading.sdo_timeout:
            self.due["sdo_timed_out"] = self.now + self.reading.sdo_timeout
        if reply:
            self.reply(0x580 + node, reply)

    def sdo_reply(self, data):
        specifier, key = data[0] >> 5, struct.unpack_from("<HB", data, 1)
        try:
            if specifier in (0, 3):
                key = self.transfer.key if self.transfer else (0, 0)
                require(self.transfer and self.transfer.upload == (specifier == 3), "command")
                toggle = self.take_toggle(data[0] & 0x10)
                if specifier == 3:
                    return self.upload_segment(toggle)
                return self.download_segment(toggle, data)
            self.end_transfer()
            if specifier == 4:
                return None
            require(specifier in (1, 2), "command")
            return self.start_download(key, data) if specifier == 1 else self.start_upload(key)
        except Refusal as refusal:
            return self.abort(key, *refusal.args)

    def take_toggle(self, toggle):
        require(toggle == self.transfer.toggle, "toggle")
        self.transfer.toggle ^= 0x10
        return toggle

    def filled(self, data, size):
        spare = size - len(data)
        return data + (self.rng.randbytes(spare) if self.reading.garbage else bytes(spare))

    def start_upload(self, key):
        data = self.read(key)
        if len(data) <= 4:
            command = 0x43 | (4 - len(data)) << 2 if self.reading.sized_expedited else 0x42
            return head(command, key) + self.filled(data, 4)
        self.transfer = Transfer(key, upload=True, data=data)
        if self.reading.sized_segmented:
            return head(0x41, key) + number(len(data), 4)
        return head(0x40, key) + bytes(4)

    def upload_segment(self, toggle):
        transfer = self.transfer
        part, transfer.data = transfer.data[:7], transfer.data[7:]
        if not transfer.data:
            self.end_transfer()
        return bytes([toggle | (7 - len(part)) << 1 | (not transfer.data)]) + self.filled(part, 7)

    def start_download(self, key, data):
        size, expedited, sized = self.write_size(key), data[0] & 2, data[0] & 1
        if expedited:
            require(sized or self.reading.unsized_writes, "length")
            self.write(key, data[4:][: 4 - (data[0] >> 2 & 3) if sized else size])
        else:
            require(self.reading.segmented_writes, "unsupported")
            announced = int.from_bytes(data[4:], "little") if sized else None
            require((announced or 0) <= 4, "too long")
            self.transfer = Transfer(key, upload=False, size=announced)
        return head(0x60, key) + bytes(4)

    def download_segment(self, toggle, data):
        transfer = self.transfer
        transfer.data += data[1 : 8 - (data[0] >> 1 & 7)]
        require(len(transfer.data) <= 4, "too long")
        if data[0] & 1:
            self.end_transfer()
            require(transfer.size in (None, len(transfer.data)), "length")
            self.write(transfer.key, transfer.data)
        return bytes([0x20 | toggle]) + bytes(7)
