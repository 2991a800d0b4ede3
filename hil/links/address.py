"""Where a unit answers on its link."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BusAddress:
    """A node and a bit rate, on a serial or a CAN link."""

    node: int
    bitrate: int
    extended: bool = False
    """The node is a 29-bit CAN identifier."""

    def __str__(self) -> str:
        return f"node {self.node} at {self.bitrate} bit/s"
