"""What an instrument can do. A back end implements one or more of these.

A back end raises RigError when it fails. How well it measures stands in its spec.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Axis = Literal["x", "y", "z"]
Face = Literal["+x", "-x", "+y", "-y", "+z", "-z"]
MeterUnit = Literal["V", "mA"]
AXES: tuple[Axis, ...] = ("x", "y", "z")
FACES: tuple[Face, ...] = ("+x", "-x", "+y", "-y", "+z", "-z")


class Instrument:
    def identify(self) -> str:
        """Return what the instrument says about itself, if anything. Changes nothing."""
        return ""

    def assign_units(self, units: Sequence[str]) -> None:
        """Take the names of the units that it acts on or measures, for use in prompts."""

    def close(self) -> None:
        """Release the connection, if there is one."""


class Power(Instrument, ABC):
    @abstractmethod
    def switch(self, channel: int, powered: bool) -> None: ...


class Supply(Power):
    @abstractmethod
    def set_volts(self, channel: int, volts: float) -> None: ...

    @abstractmethod
    def read_milliamps(self, channel: int) -> float: ...


class Emulator(Power):
    """Power for units that are processes. It also carries their links.

    It has no cable to lose, and calls for different channels may come at the same time.
    """

    @abstractmethod
    def url_of(self, link: str) -> str:
        """Return the socket that leads to a link's processes, whether or not they run."""

    @abstractmethod
    def check(self, channel: int) -> None:
        """If the channel's process has exited by itself, start it again and raise RigError."""


class Meter(Instrument, ABC):
    @abstractmethod
    def read(self, channel: int, quantity: MeterUnit) -> float: ...


class TimedMeter(Meter):
    @abstractmethod
    def start_capture(self, channel: int, quantity: MeterUnit, interval: float, count: int) -> None:
        """Start taking `count` readings, and return at once."""

    @abstractmethod
    def fetch_capture(self) -> NDArray[np.float64]:
        """Wait for the capture to end."""


class DigitalInput(Instrument, ABC):
    @abstractmethod
    def start_watching(self, channel: int) -> None: ...

    @abstractmethod
    def stop_watching(self, channel: int) -> list[tuple[float, bool]]:
        """Return the level at the start and after each change, timed by the rig's clock."""

    def longest_gap(self) -> float:
        """Return the longest time between two polls of the latest watch, in seconds."""
        return 0.0


class Shaker(Instrument, ABC):
    @abstractmethod
    def start_sine(self, axis: Axis, peak_g: float, hertz: float) -> None: ...

    def prepare_burst(self, axis: Axis, peak_g: float, hertz: float, cycles: int) -> None:
        """Set the generator up, so that a `burst` with these values begins at once."""

    @abstractmethod
    def burst(self, axis: Axis, peak_g: float, hertz: float, cycles: int) -> None:
        """Play whole cycles from a zero crossing, and return when they are over."""

    @abstractmethod
    def stop(self) -> None: ...


class Positioner(Instrument, ABC):
    @abstractmethod
    def turn(self, up: Face) -> None:
        """Point that axis of the unit upwards, and return when it is at rest."""


class Source(Instrument, ABC):
    """Applies one quantity to its units, in the unit of measurement of its spec."""

    @abstractmethod
    def apply(self, value: float) -> None:
        """Go to the value, and return when it has settled."""

    @abstractmethod
    def release(self) -> None:
        """Return to a safe state. It is also called after an `apply` that failed."""


class Reference(Instrument, ABC):
    """Measures one quantity at its units, in the unit of measurement of its spec."""

    @abstractmethod
    def read(self) -> float: ...


class Chamber(Source):
    """A source of temperature, in °C."""

    @abstractmethod
    def hold(self, celsius: float) -> None:
        """Return when the unit has reached the temperature."""

    def apply(self, value: float) -> None:
        self.hold(value)


class FaultInjector(Instrument, ABC):
    """Causes what no command can, such as a broken sensor or errors on the bus."""

    @abstractmethod
    def begin(self, fault: str) -> None: ...

    @abstractmethod
    def end(self, fault: str) -> None: ...


class Operator(Positioner):
    @abstractmethod
    def start_looking(self, unit: str, signal: str) -> None:
        """Ask the operator to watch an indicator."""

    @abstractmethod
    def saw_change(self, unit: str, signal: str) -> bool:
        """Ask whether it lit up or went out since then."""
