"""Makes a PDO's data known and steady, with no stimulus.

A filter that is off puts out 0. One that puts out its peak holds what noise has left there.
"""

import contextlib
import struct

from hil.devices.nva import Nva
from hil.errors import NotTested, Refused
from hil.kit.protocol import Frame

from . import datasheet as ds
from .datasheet import at
from .steps import set_filters

RAW_X = 4


class Marks:
    """Switches filters 3 to 6 off, and finds each of `numbers` an output above 0 to show."""

    def __init__(
        self, nva: Nva, numbers: tuple[int, ...] = (3,), kind: int = ds.PEAK_VALUE
    ) -> None:
        self._nva, self._numbers = nva, numbers
        set_filters(nva, ds.TYPE, ds.OFF, ds.PDO_FILTERS)
        nva.write(ds.RESOLUTION, ds.FINEST)
        # With no noise, the raw signal still holds the tilt.
        for source, self._kind in ((ds.X_AND_Y, kind), (ds.X_AND_Y, ds.RMS_VALUE), (RAW_X, kind)):
            with contextlib.suppress(Refused):
                if self._are_above_zero(numbers, source):
                    break
        else:
            raise NotTested("needs some vibration or noise, to tell a PDO's data from zeros")
        self.show_all(False)

    def _are_above_zero(self, numbers: tuple[int, ...], source: int) -> bool:
        set_filters(self._nva, ds.SOURCE, source, numbers)
        set_filters(self._nva, ds.TYPE, self._kind, numbers)
        self._nva.listen(1.5 if self._kind == ds.RMS_VALUE else 0)
        return any(self._are(numbers, is_on=True, after=0.3) for _ in range(5))

    def _are(self, numbers: tuple[int, ...], *, is_on: bool, after: float) -> bool:
        self._nva.listen(after)
        return all(bool(self._nva.read_int(at(number, ds.OUT))) == is_on for number in numbers)

    def show(self, is_on: bool, number: int = 3) -> None:
        self._nva.write(at(number, ds.TYPE), self._kind if is_on else ds.OFF)
        # The output may only follow with the filter's next sample.
        if not any(self._are((number,), is_on=is_on, after=0.05) for _ in range(20)):
            raise NotTested(f"needs an output of filter {number} that follows its measuring type")

    def show_all(self, is_on: bool) -> None:
        for number in self._numbers:
            self.show(is_on, number)


def marked_filters(frame: Frame) -> tuple[int, ...]:
    return tuple(n for n, word in zip(ds.PDO_FILTERS, words(frame.data), strict=True) if word)


def words(data: bytes) -> tuple[int, ...]:
    return struct.unpack("<4H", data.ljust(8, b"\0"))


def signed_words(data: bytes) -> tuple[int, ...]:
    return struct.unpack("<4h", data.ljust(8, b"\0"))


def marks_in(frames: list[Frame]) -> list[str]:
    """For each frame: `marked` if it has filter 3's output, and `zeros` if not."""
    return ["marked" if words(frame.data)[0] else "zeros" for frame in frames]
