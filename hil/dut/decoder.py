"""What a family gives so that its traffic can be read by a listener that sends nothing."""

from enum import Enum, auto
from typing import Any, NamedTuple

from hil.links.frame import Frame


class Meaning(NamedTuple):
    """What one message says."""

    text: str
    is_request: bool = False
    size: int = 0
    """Its length in bytes, on a serial link."""
    is_own: bool = True
    """False for a message of the same protocol that is for another node, or for all."""
    goes_on: bool = False
    """The request before it is still being answered, as by a stream."""


class Incomplete(Enum):
    """The bytes so far may be the start of a message."""

    MORE = auto()


MORE = Incomplete.MORE


class Decoder:
    """Says what the messages of one unit mean. It does no I/O, and any bytes may reach it."""

    def __init__(self, unit: Any) -> None:
        self.unit = unit
        """Its `UnitSpec`."""

    def read_frame(self, frame: Frame) -> Meaning | None:
        """Return the meaning of a CAN frame, or None if it is not of this protocol."""
        return None

    def read_bytes(self, data: bytes, request: bytes, is_all: bool) -> Meaning | Incomplete | None:
        """Return the meaning of the message that `data` starts with, `MORE`, or None.

        `request` is the latest one on the link, if this decoder has read it and no reply since.
        `is_all` says that the link has gone quiet after `data`.
        """
        return None
