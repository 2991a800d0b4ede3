"""Digital inputs that are Modbus discrete inputs."""

import math
from collections.abc import Mapping, Sequence
from typing import Self

from pydantic import model_validator

from hil.base.clock import Clock
from hil.base.retry import Retrier
from hil.instruments.modbus import connect
from hil.instruments.modbus_specs import ModbusChannelsSpec
from hil.instruments.polling import PolledInputs
from hil.instruments.specs import InputSpec

# A request, its reply and the silence after each.
_POLL_BITS = 220
_TURNAROUND_MS = 3


class ModbusInputs(PolledInputs):
    def __init__(self, spec: "ModbusInputsSpec", clock: Clock, retrier: Retrier) -> None:
        super().__init__(clock, spec.resolution_ms)
        self._spec = spec
        self._module = connect(spec, clock, retrier)

    def identify(self) -> str:
        self.read_levels([1])
        return f"Modbus device {self._spec.device_id} has discrete inputs"

    def read_levels(self, channels: Sequence[int]) -> Mapping[int, bool]:
        first, last = channels[0], channels[-1]
        levels = self._module.read_inputs(self._spec.address_of(first), last - first + 1)
        return dict(enumerate(levels, first))

    def close(self) -> None:
        super().close()
        self._module.close()


class ModbusInputsSpec(ModbusChannelsSpec, InputSpec):
    @model_validator(mode="after")
    def _default_resolution(self) -> Self:
        if "resolution_ms" not in self.model_fields_set:
            poll_ms = _TURNAROUND_MS + (1000 * _POLL_BITS / self.baudrate if self.port else 0)
            # An edge lies anywhere between one request and the reply to the next.
            object.__setattr__(self, "resolution_ms", float(math.ceil(2 * poll_ms)))
        return self

    def open(self, clock: Clock, retrier: Retrier) -> ModbusInputs:
        return ModbusInputs(self, clock, retrier)

    def describe(self) -> str:
        return f"Modbus inputs, device {self.device_id} on {self.endpoint}"
