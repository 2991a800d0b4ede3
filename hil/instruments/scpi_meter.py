"""Multimeters that speak SCPI, with or without a scanner and a sample timer."""

import math
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from hil.base.clock import Clock
from hil.base.retry import Retrier
from hil.config.schema import Integer, Positive, Text
from hil.errors import RigError
from hil.instruments.capabilities import MeterUnit, TimedMeter
from hil.instruments.scpi import Scpi, ScpiSpec
from hil.instruments.specs import MeterSpec

_FUNCTIONS = {"V": "VOLT:DC", "mA": "CURR:DC"}
_SCALES = {"V": 1.0, "mA": 1000.0}
_TRANSFER_SECONDS_EACH = 0.0002


class ScpiMeter(TimedMeter):
    def __init__(self, spec: "ScpiMeterSpec", clock: Clock) -> None:
        self._spec = spec
        self._clock = clock
        self._scpi = Scpi(spec, clock)
        self._capture: tuple[MeterUnit, int, float] | None = None
        """The quantity, count and end of a burst that may still be running."""

    def identify(self) -> str:
        return self._scpi.identity

    def read(self, channel: int, quantity: MeterUnit) -> float:
        self._configure(channel, quantity, f"CONF:{_FUNCTIONS[quantity]}")
        return self._scpi.number("READ?") * _SCALES[quantity]

    def start_capture(self, channel: int, quantity: MeterUnit, interval: float, count: int) -> None:
        spec, function = self._spec, _FUNCTIONS[quantity]
        # Autoranging and autozero would each take time between two readings.
        fixed_range = spec.range_volts if quantity == "V" else spec.range_ma / 1000
        self._configure(channel, quantity, f"CONF:{function} {fixed_range:g}")
        self._scpi.set(
            f"{function}:NPLC {spec.capture_nplc:g}",
            f"{function}:ZERO:AUTO OFF",
            "TRIG:SOUR BUS",
            "TRIG:DEL 0",
            "SAMP:SOUR TIM",
            f"SAMP:TIM {interval:g}",
            f"SAMP:COUN {count}",
        )
        if not math.isclose(found := self._scpi.number("SAMP:TIM?"), interval, rel_tol=0.001):
            raise RigError(
                f"asked for a reading every {interval * 1000:g} ms, and the meter takes "
                f"{found * 1000:g} ms; raise `capture_interval_ms` or lower `capture_nplc`"
            )
        self._capture = quantity, count, self._clock.now() + interval * count
        # The error query confirms the trigger. *OPC? would wait for the last reading.
        self._scpi.set("INIT", "*TRG")

    def fetch_capture(self) -> NDArray[np.float64]:
        if self._capture is None:
            raise RigError("asked for a burst's readings, and none was started")
        quantity, count, end = self._capture
        wait = max(end - self._clock.now(), 0.0) + count * _TRANSFER_SECONDS_EACH
        values = self._scpi.numbers("FETC?", count, wait)
        self._capture = None
        return np.array(values, dtype=np.float64) * _SCALES[quantity]

    def close(self) -> None:
        self._scpi.close()

    def _configure(self, channel: int, quantity: MeterUnit, function: str) -> None:
        abort, self._capture = ["ABOR"] if self._capture else [], None
        command = self._spec.channel_command
        route = [command.format(channel=channel)] if command else []
        # In this order the current shunt is never across a voltage output.
        self._scpi.set(*abort, *([function, *route] if quantity == "V" else [*route, function]))


class ScpiMeterSpec(ScpiSpec, MeterSpec):
    channels: Annotated[Integer, Field(ge=1, le=255)] = 1
    channel_command: Text | None = None
    range_volts: Positive = 10.0
    range_ma: Positive = 100.0
    capture_nplc: Positive = 0.02

    @model_validator(mode="after")
    def _check_channel_command(self) -> Self:
        try:
            first, second = ((self.channel_command or "").format(channel=n) for n in (1, 2))
        except (AttributeError, LookupError, TypeError, ValueError):
            raise ValueError("`channel_command` takes only {channel} or {channel:02d}") from None
        if "?" in first:
            raise ValueError("`channel_command` must not be a query")
        if self.channels > 1 and first == second:
            raise ValueError("several channels need a `channel_command` with {channel} in it")
        return self

    def open(self, clock: Clock, retrier: Retrier) -> ScpiMeter:
        return ScpiMeter(self, clock)

    def describe(self) -> str:
        return f"SCPI meter at {self.resource}"
