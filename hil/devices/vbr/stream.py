"""Decodes the samples of a burst or of continuous mode, whose layout the datasheet omits."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hil.devices.vbr.protocol import ACK
from hil.kit.protocol import steady_period

Layout = Literal["header_per_sample", "single_header"]
_HEADER_SHARE = 0.9


def encode_samples(samples: NDArray[np.int64], layout: Layout, *, first: bool) -> bytes:
    words = samples.astype(">i2", order="C").view(np.uint8).reshape(-1, 6)
    if layout == "single_header":
        return bytes([ACK] * first) + words.tobytes()
    return np.hstack([np.full((len(words), 1), ACK, np.uint8), words]).tobytes()


def detect_layout(data: bytes) -> Layout:
    """Looks only at the start, so that bytes lost later show as a fault of the stream."""
    headers = data[:140:7]
    is_framed = len(headers) > 1 and headers.count(ACK) >= _HEADER_SHARE * len(headers)
    return "header_per_sample" if is_framed else "single_header"


def split_ack(data: bytes, command: int) -> tuple[bool, bytes]:
    """Whether 40 and the command come before the samples, and the stream as it is without that.

    A first sample can start with the same two bytes. Read from the wrong byte, samples are rough.
    """
    if data[:2] != bytes([ACK, command]) or detect_layout(data) == "header_per_sample":
        return False, data
    if detect_layout(data[2:]) == "header_per_sample":
        return True, data[2:]
    if _roughness(data[1:]) < _roughness(data[2:]):
        return False, data
    return True, data[:1] + data[2:]


def _roughness(body: bytes) -> int:
    """The largest step, not the sum: read a byte off, 8-bit samples jump only at the start."""
    rows = np.frombuffer(body, ">i2", min(len(body) // 6, 50) * 3).astype(int).reshape(-1, 3)
    return int(np.abs(np.diff(rows, axis=0)).max(initial=0))


@dataclass(frozen=True)
class Stream:
    data: bytes
    """From the first sample's ACK byte on."""
    layout: Layout
    arrivals: list[tuple[float, int]]
    """The time of each delivery, and the count of bytes so far."""
    host_stall: float
    starts_with_ack: bool = False
    """Whether 40 and the command came first."""

    @property
    def sample_size(self) -> int:
        return 7 if self.layout == "header_per_sample" else 6

    @property
    def _body(self) -> bytes:
        return self.data if self.layout == "header_per_sample" else self.data[1:]

    def _rows(self) -> NDArray[np.uint8]:
        count = len(self._body) // self.sample_size
        flat = np.frombuffer(self._body, np.uint8, count * self.sample_size)
        return flat.reshape(count, self.sample_size)

    @property
    def samples(self) -> NDArray[np.int64]:
        """A row of X, Y and Z counts for each whole sample."""
        return np.ascontiguousarray(self._rows()[:, -6:]).view(">i2").astype(np.int64)

    @property
    def leftover_bytes(self) -> int:
        return len(self._body) % self.sample_size

    @property
    def missing_headers(self) -> int:
        if self.layout == "single_header":
            return int(self.data[:1] != bytes([ACK]))
        return int(np.count_nonzero(self._rows()[:, 0] != ACK))

    def progress(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The time of each delivery, and the count of samples so far."""
        times, sizes = np.array(self.arrivals, dtype=float).reshape(-1, 2).T
        return times, sizes / self.sample_size

    def rate(self) -> tuple[float, float]:
        """Samples per second, and its uncertainty."""
        period, uncertainty = steady_period(*self.progress())
        return (1 / period, uncertainty / period**2) if period else (0.0, uncertainty)
