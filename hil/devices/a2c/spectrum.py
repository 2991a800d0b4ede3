"""The FFT's 171 frames, and their CRC, whose kind the datasheet omits."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from crccheck.crc import ALLCRCCLASSES

from hil.devices.a2c.protocol import FFT_FRAMES, Command
from hil.errors import BadReply
from hil.kit.protocol import hex_bytes

DEFAULT_CRC = "crc-16/ccitt-false"
_BINS = 512


@cache
def crc_kinds() -> dict[str, Any]:
    """The catalogue's 16-bit CRCs, under each of their names."""
    kinds = [kind for kind in ALLCRCCLASSES if kind.width() == 16]
    return {name.lower(): kind for kind in kinds for name in kind._names}


def compute_crc(kind: str, data: bytes) -> int:
    return int(crc_kinds()[kind].calc(data))


def encode_spectrum(bins: bytes, crc: int) -> list[bytes]:
    body = bins + crc.to_bytes(2)
    return [bytes([Command.FFT, n]) + body[6 * n : 6 * n + 6] for n in range(FFT_FRAMES)]


@dataclass(frozen=True)
class Spectrum:
    bins: tuple[int, ...]
    crc: int
    times: tuple[float, ...] = ()
    """When each frame arrived."""

    @classmethod
    def decode(cls, frames: Sequence[bytes], times: Sequence[float] = ()) -> "Spectrum":
        for number, data in enumerate(frames[:FFT_FRAMES]):
            if data[:2] != bytes([Command.FFT, number]) or len(data) != 8:
                raise BadReply(f"expected FFT frame {number} with 8 bytes, got {hex_bytes(data)}")
        if len(frames) != FFT_FRAMES:
            raise BadReply(f"the FFT has {len(frames)} frames, expected {FFT_FRAMES}")
        *bins, crc = struct.unpack(f">{_BINS + 1}H", b"".join(data[2:] for data in frames))
        return cls(tuple(bins), crc, tuple(times))

    def has_crc(self, kind: str) -> bool:
        return compute_crc(kind, struct.pack(f">{_BINS}H", *self.bins)) == self.crc

    def fitting_crcs(self) -> list[str]:
        """One name for each kind that fits."""
        names = {kind: name for name, kind in reversed(crc_kinds().items())}
        return [name for name in names.values() if self.has_crc(name)]
