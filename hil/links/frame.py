"""CAN frames, as plain values."""

from typing import NamedTuple

HIGHEST_STANDARD_ID = 0x7FF
HIGHEST_EXTENDED_ID = 0x1FFF_FFFF


class GarbledFrame(Exception):
    """The adapter delivered something that is no frame. A real one may have been lost with it."""


class CanId(NamedTuple):
    """A standard or an extended CAN identifier."""

    value: int
    extended: bool = False

    def __str__(self) -> str:
        return f"{self.value:08X}" if self.extended else f"{self.value:03X}"

    @property
    def is_legal(self) -> bool:
        return 0 <= self.value <= (HIGHEST_EXTENDED_ID if self.extended else HIGHEST_STANDARD_ID)


class Frame(NamedTuple):
    """One CAN frame."""

    id: CanId
    data: bytes
    """A remote frame has no data. It holds as many zeros as it asks for."""
    time: float = 0.0
    """When it arrived, on the rig's clock."""
    remote: bool = False
    error: bool = False


def error_frame(time: float) -> Frame:
    return Frame(CanId(0), b"", time, error=True)
