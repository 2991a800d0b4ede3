"""A program's flash, which the rig holds through power-off."""

from dataclasses import dataclass

import numpy as np

from hil.rig.firmware_twin import FlashOperation
from hil.sim.program.protocol import SECOND

ERASED = b"\xff"


@dataclass(frozen=True)
class _UnderWay:
    operation: FlashOperation
    result: bytes
    start: float


class FlashMemory:
    """Holds the bytes, and leaves an operation torn if it is cut short."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._bytes = bytearray()
        self._under_way: _UnderWay | None = None

    @property
    def image(self) -> bytes:
        """The content, less the last operation until that is stopped."""
        return bytes(self._bytes.rstrip(ERASED))

    @image.setter
    def image(self, image: bytes) -> None:
        self._bytes, self._under_way = bytearray(image), None

    def begin(self, operation: FlashOperation, result: bytes, now: float) -> None:
        """Start an operation that will leave these bytes."""
        self.stop(now)
        self._bytes += ERASED * (operation.offset + operation.size - len(self._bytes))
        self._under_way = _UnderWay(operation, result, now)

    def stop(self, now: float) -> None:
        """Keep as much of the last operation as has been done by now."""
        if (under_way := self._under_way) is None:
            return
        self._under_way, operation, result = None, under_way.operation, under_way.result
        # In whole nanoseconds, so that rounding tears no operation that has just ended.
        elapsed, duration = (
            round(each * SECOND) for each in (now - under_way.start, operation.seconds)
        )
        if elapsed < duration:
            words = -(-operation.size // operation.word_size)
            done, part = divmod(elapsed * words, duration)
            first = done * operation.word_size
            word = result[first : first + operation.word_size]
            result = result[:first] + self._torn(operation.offset + first, word, part / duration)
        self._bytes[operation.offset : operation.offset + len(result)] = result

    def _torn(self, offset: int, word: bytes, share: float) -> bytes:
        """Return a word in which each bit has its new value with this probability."""
        old = np.frombuffer(bytes(self._bytes[offset : offset + len(word)]), np.uint8)
        new = np.frombuffer(word, np.uint8)
        is_done = np.packbits(self._random.random(8 * len(word), np.float32) < share)
        return bytes(old ^ ((old ^ new) & is_done))
