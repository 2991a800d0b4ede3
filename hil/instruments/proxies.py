"""Proxies that hand each call of an instrument to one function, to supervise it or to send it on.

Each capability has one. A new capability needs a proxy here, and a line in `PROXIES`.
"""

from collections.abc import Callable, Sequence
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from hil.instruments import capabilities
from hil.instruments.capabilities import (
    Axis,
    Chamber,
    DigitalInput,
    Emulator,
    Face,
    FaultInjector,
    Instrument,
    Meter,
    MeterUnit,
    Operator,
    Positioner,
    Power,
    Reference,
    Shaker,
    Source,
    Supply,
    TimedMeter,
)

P = ParamSpec("P")
R = TypeVar("R")
Send = Callable[[str, Sequence[object]], object]
"""Calls the named method of the real instrument, and returns its result."""


class InstrumentInfo(NamedTuple):
    """What it takes to make a proxy of an instrument."""

    capabilities: tuple[type[Instrument], ...]
    identity: str


def capabilities_of(backend: type[Instrument]) -> tuple[type[Instrument], ...]:
    """The capability classes that a back end inherits from, most specific first."""
    return tuple(base for base in backend.__mro__ if base.__module__ == capabilities.__name__)


class InstrumentProxy(Instrument):
    """The base of all proxies. `close` does nothing: whoever opened the instrument closes it."""

    def __init__(self, identity: str, send: Send) -> None:
        self._identity = identity
        self._send = send

    def identify(self) -> str:
        return self._identity

    def _call(self, method: Callable[Concatenate[Any, P], R], *args: P.args, **_: P.kwargs) -> R:
        """Call a capability's method on the real instrument. Pass the arguments by position."""
        return cast(R, self._send(method.__name__, args))


class PowerProxy(InstrumentProxy, Power):
    def switch(self, channel: int, powered: bool) -> None:
        self._call(Power.switch, channel, powered)


class SupplyProxy(PowerProxy, Supply):
    def set_volts(self, channel: int, volts: float) -> None:
        self._call(Supply.set_volts, channel, volts)

    def read_milliamps(self, channel: int) -> float:
        return self._call(Supply.read_milliamps, channel)


class EmulatorProxy(PowerProxy, Emulator):
    def url_of(self, link: str) -> str:
        return self._call(Emulator.url_of, link)

    def check(self, channel: int) -> None:
        self._call(Emulator.check, channel)


class MeterProxy(InstrumentProxy, Meter):
    def read(self, channel: int, quantity: MeterUnit) -> float:
        return self._call(Meter.read, channel, quantity)


class TimedMeterProxy(MeterProxy, TimedMeter):
    def start_capture(self, channel: int, quantity: MeterUnit, interval: float, count: int) -> None:
        self._call(TimedMeter.start_capture, channel, quantity, interval, count)

    def fetch_capture(self) -> NDArray[np.float64]:
        return self._call(TimedMeter.fetch_capture)


class DigitalInputProxy(InstrumentProxy, DigitalInput):
    def start_watching(self, channel: int) -> None:
        self._call(DigitalInput.start_watching, channel)

    def stop_watching(self, channel: int) -> list[tuple[float, bool]]:
        return self._call(DigitalInput.stop_watching, channel)

    def longest_gap(self) -> float:
        return self._call(DigitalInput.longest_gap)


class ShakerProxy(InstrumentProxy, Shaker):
    def start_sine(self, axis: Axis, peak_g: float, hertz: float) -> None:
        self._call(Shaker.start_sine, axis, peak_g, hertz)

    def prepare_burst(self, axis: Axis, peak_g: float, hertz: float, cycles: int) -> None:
        self._call(Shaker.prepare_burst, axis, peak_g, hertz, cycles)

    def burst(self, axis: Axis, peak_g: float, hertz: float, cycles: int) -> None:
        self._call(Shaker.burst, axis, peak_g, hertz, cycles)

    def stop(self) -> None:
        self._call(Shaker.stop)


class PositionerProxy(InstrumentProxy, Positioner):
    def turn(self, up: Face) -> None:
        self._call(Positioner.turn, up)


class SourceProxy(InstrumentProxy, Source):
    def apply(self, value: float) -> None:
        self._call(Source.apply, value)

    def release(self) -> None:
        self._call(Source.release)


class ReferenceProxy(InstrumentProxy, Reference):
    def read(self) -> float:
        return self._call(Reference.read)


class ChamberProxy(SourceProxy, Chamber):
    def hold(self, celsius: float) -> None:
        self._call(Chamber.hold, celsius)


class FaultInjectorProxy(InstrumentProxy, FaultInjector):
    def begin(self, fault: str) -> None:
        self._call(FaultInjector.begin, fault)

    def end(self, fault: str) -> None:
        self._call(FaultInjector.end, fault)


class OperatorProxy(PositionerProxy, Operator):
    def start_looking(self, unit: str, signal: str) -> None:
        self._call(Operator.start_looking, unit, signal)

    def saw_change(self, unit: str, signal: str) -> bool:
        return self._call(Operator.saw_change, unit, signal)


PROXIES: dict[type[Instrument], type[InstrumentProxy]] = {
    Instrument: InstrumentProxy,
    Power: PowerProxy,
    Supply: SupplyProxy,
    Emulator: EmulatorProxy,
    Meter: MeterProxy,
    TimedMeter: TimedMeterProxy,
    DigitalInput: DigitalInputProxy,
    Shaker: ShakerProxy,
    Positioner: PositionerProxy,
    Source: SourceProxy,
    Reference: ReferenceProxy,
    Chamber: ChamberProxy,
    FaultInjector: FaultInjectorProxy,
    Operator: OperatorProxy,
}


def proxy_for(info: InstrumentInfo, send: Send) -> InstrumentProxy:
    """Make a proxy that has exactly the capabilities of the real instrument."""
    bases = tuple(PROXIES[capability] for capability in info.capabilities)
    combined: type[InstrumentProxy] = type("CombinedProxy", bases, {})
    return combined(info.identity, send)
