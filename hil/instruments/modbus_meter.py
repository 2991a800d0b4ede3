"""Analogue input modules with one Modbus input register for each channel."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hil.base.clock import Clock
from hil.base.retry import Retrier
from hil.config.schema import Integer, Positive
from hil.errors import RigError
from hil.instruments.capabilities import Meter, MeterUnit
from hil.instruments.modbus import connect
from hil.instruments.modbus_specs import ModbusChannelsSpec
from hil.instruments.specs import MeterSpec


class ModbusMeter(Meter):
    def __init__(self, spec: "ModbusMeterSpec", clock: Clock, retrier: Retrier) -> None:
        self._spec = spec
        self._clock = clock
        self._module = connect(spec, clock, retrier)

    def identify(self) -> str:
        self._module.read_registers(self._spec.first_address, 1)
        return f"Modbus device {self._spec.device_id} has input registers"

    def read(self, channel: int, quantity: MeterUnit) -> float:
        spec = self._spec
        # The register holds the latest conversion, which may be older than this call.
        self._clock.sleep(spec.conversion_ms / 1000)
        [counts] = self._module.read_registers(spec.address_of(channel), 1)
        if spec.signed and counts >= 0x8000:
            counts -= 0x10000
        if abs(counts) >= (spec.overload_counts or (0x7FFF if spec.signed else 0xFFFF)):
            raise RigError(f"reading channel {channel}: overload, at {counts} counts")
        return counts * (spec.volts_per_count if quantity == "V" else spec.ma_per_count)

    def close(self) -> None:
        self._module.close()


class ModbusMeterSpec(ModbusChannelsSpec, MeterSpec):
    volts_per_count: Positive = 0.001
    ma_per_count: Positive = 0.001
    signed: bool = False
    overload_counts: Annotated[Integer, Field(ge=1, le=0xFFFF)] | None = None
    conversion_ms: Annotated[float, Field(ge=0, le=10_000)] = 0.0

    @model_validator(mode="after")
    def _check_resolution(self) -> Self:
        if self.capture_interval_ms is not None:
            raise ValueError("a Modbus module has no timed burst; remove `capture_interval_ms`")
        # No module is better than one count.
        object.__setattr__(self, "accuracy_volts", max(self.accuracy_volts, self.volts_per_count))
        object.__setattr__(self, "accuracy_ma", max(self.accuracy_ma, self.ma_per_count))
        return self

    def open(self, clock: Clock, retrier: Retrier) -> ModbusMeter:
        return ModbusMeter(self, clock, retrier)

    def describe(self) -> str:
        return f"Modbus analogue inputs, device {self.device_id} on {self.endpoint}"
