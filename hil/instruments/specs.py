"""An instrument's entry in a rig file: its reach and resolution, and how to open it.

A real back end subclasses the spec of its capability, and so has a simulated twin for free.
"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hil.clock import Clock
from hil.errors import RigError
from hil.instruments.capabilities import AXES, Axis, Instrument, Quantity
from hil.retry import Retrier
from hil.schema import ANY_CASE, Fraction, Integer, Keyword, Positive, Section


class InstrumentSpec(Section):
    type: Keyword

    @property
    def has_hardware(self) -> bool:
        return type(self).open is not InstrumentSpec.open

    def open(self, clock: Clock, retrier: Retrier) -> Instrument:
        raise RigError(f"a {self.type} exists only in simulation")

    def describe(self) -> str:
        return self.type


class ChannelSpec(InstrumentSpec):
    channels: Annotated[Integer, Field(ge=1, le=255)] = 16


class PowerSpec(ChannelSpec):
    pass


class SupplySpec(PowerSpec):
    max_volts: Positive = 32.0
    accuracy_volts: Positive = 0.05
    accuracy_ma: Positive = 1.0


class MeterSpec(ChannelSpec):
    accuracy_volts: Positive = 0.005
    accuracy_ma: Positive = 0.01
    capture_interval_ms: Annotated[float, Field(ge=0.01)] | None = None

    def accuracy(self, quantity: Quantity) -> float:
        return self.accuracy_volts if quantity == "V" else self.accuracy_ma


class InputSpec(ChannelSpec):
    resolution_ms: Positive = 1.0


class ShakerSpec(InstrumentSpec):
    axes: Annotated[tuple[Annotated[Axis, ANY_CASE], ...], Field(min_length=1)] = AXES
    max_g: Positive = 20.0
    min_hz: Positive = 1.0
    max_hz: Positive = 2000.0
    accuracy: Fraction = 0.02

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.min_hz >= self.max_hz:
            raise ValueError("min_hz must be below max_hz")
        return self


class PositionerSpec(InstrumentSpec):
    accuracy_degrees: Annotated[float, Field(ge=0, le=45)] = 0.5


class OperatorSpec(PositionerSpec):
    accuracy_degrees: Annotated[float, Field(ge=0, le=45)] = 3.0


class ChamberSpec(InstrumentSpec):
    min_c: float = -40.0
    max_c: float = 85.0
    accuracy_c: Positive = 1.0

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.min_c >= self.max_c:
            raise ValueError("min_c must be below max_c")
        return self
