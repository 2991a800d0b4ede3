"""What a run can do with a simulated unit whose twin is its own firmware."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

from hil.record.record import TwinRecord


@dataclass(frozen=True)
class FlashOperation:
    """One erase, or one write of consecutive words."""

    kind: Literal["erase", "program"]
    offset: int
    size: int
    word_size: int
    """A write does one word after another. An erase is one word of its whole size."""
    seconds: float


@dataclass(frozen=True)
class Incident:
    """Why a unit's program had to be restarted."""

    unit: str
    text: str
    is_units_fault: bool
    """A crash or an endless loop. Otherwise the program is missing, or broke the protocol."""


class FirmwareTwin(Protocol):
    """A unit that a program stands for. The rig holds its flash."""

    on_flash_operation: list[Callable[[FlashOperation], None]]
    """Each is called at the moment at which an operation begins."""
    on_event: Callable[[str], object]
    """Takes each line for the trace."""
    on_incident: Callable[[Incident], object]
    error: str
    """What kept the program from running, through no fault of the unit, until it next sends."""

    @property
    def flash(self) -> bytes:
        """Up to its last written byte. It lacks an operation under way. Set it while it is off."""

    @flash.setter
    def flash(self, image: bytes) -> None: ...

    @property
    def record(self) -> TwinRecord:
        """The program that runs now."""

    @property
    def link_state(self) -> str:
        """How the firmware has set up its UART or its CAN controller, for a message."""

    def check(self) -> None:
        """Raise RigError if the program does not start, or does not speak the protocol."""

    def close(self) -> None:
        """End the program, as a power-off does."""

    def install(self, binary: Path) -> None:
        """Replace the program, keep the flash, and reset the unit. Raises RigError."""

    def debug(self, report: Callable[[str], object] | None) -> None:
        """Wait for a debugger now and at each later start, until this is called with None."""
