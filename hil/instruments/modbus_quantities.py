"""A source and a reference for any quantity, with Modbus registers from the rig file."""

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from hil.base.clock import Clock
from hil.base.retry import Retrier
from hil.errors import RigError
from hil.instruments.capabilities import Reference
from hil.instruments.modbus import connect
from hil.instruments.modbus_registers import Action, Register
from hil.instruments.modbus_specs import ModbusSpec
from hil.instruments.settling import SettlingSource
from hil.instruments.specs import ReferenceSpec, SourceSpec

if TYPE_CHECKING:
    from hil.instruments.modbus_client import Module


def _words(module: "Module", register: Register) -> list[int]:
    is_holding = register.holding is not None
    return module.read_registers(register.address, register.count, holding=is_holding)


def _read(module: "Module", register: Register) -> float:
    return _decode(register, _words(module, register))


def _decode(register: Register, words: list[int]) -> float:
    try:
        return register.decode(words)
    except ValueError as error:
        raise RigError(f"register {register.address}: {error}") from error


class ModbusSource(SettlingSource):
    def __init__(self, spec: "ModbusSourceSpec", clock: Clock, retrier: Retrier) -> None:
        super().__init__(spec, clock)
        self._spec = spec
        self._module = connect(spec, clock, retrier)

    def identify(self) -> str:
        _words(self._module, self._spec.apply)
        return f"Modbus device {self._spec.device_id} has the setpoint register"

    def write_setpoint(self, value: float) -> None:
        spec, register = self._spec, self._spec.apply
        self._module.write_registers(register.address, words := register.encode(value))
        # Some controllers clip a setpoint to their own limits, and report no error.
        if (held := _words(self._module, register)) != words:
            found, text = _decode(register, held), spec.span.text
            if abs(found - value) > spec.accuracy / 2:
                raise RigError(f"it was set to {text(value)} and reads back {text(found)}")
        self._perform(spec.start)

    def read_back(self) -> float:
        assert self._spec.read is not None
        return _read(self._module, self._spec.read)

    def switch_off(self) -> None:
        self._perform(self._spec.release)

    def close(self) -> None:
        self._module.close()

    def _perform(self, action: Action | None) -> None:
        if action and action.coil is not None:
            self._module.write_coil(action.coil, bool(action.write))
        elif action and action.holding is not None:
            self._module.write_registers(action.holding, [action.write])


class ModbusSourceSpec(ModbusSpec, SourceSpec):
    apply: Register
    read: Register | None = None
    start: Action | None = None
    release: Action | None = None

    @model_validator(mode="after")
    def _check_registers(self) -> Self:
        if self.apply.holding is None:
            raise ValueError("`apply` must be a `holding` register, since it is written")
        for end in self.range:
            self.apply.encode(end)
        self.check_control(has_read=bool(self.read), has_release=bool(self.release))
        step = max(self.apply.step, self.read.step if self.read else 0.0)
        if self.read and self.settle_tolerance < step:
            raise ValueError(f"`settle_tolerance` must be at least one count, which is {step:g}")
        # No controller is better than one count.
        object.__setattr__(self, "accuracy", max(self.accuracy, self.apply.step))
        return self

    def open(self, clock: Clock, retrier: Retrier) -> ModbusSource:
        return ModbusSource(self, clock, retrier)

    def describe(self) -> str:
        return f"Modbus {self.quantity} source, device {self.device_id} on {self.endpoint}"


class ModbusReference(Reference):
    def __init__(self, spec: "ModbusReferenceSpec", clock: Clock, retrier: Retrier) -> None:
        self._spec = spec
        self._clock = clock
        self._module = connect(spec, clock, retrier)

    def identify(self) -> str:
        _words(self._module, self._spec.read)
        return f"Modbus device {self._spec.device_id} has the register"

    def read(self) -> float:
        # The register holds the latest conversion, which may be older than this call.
        self._clock.sleep(self._spec.conversion_ms / 1000)
        return _read(self._module, self._spec.read)

    def close(self) -> None:
        self._module.close()


class ModbusReferenceSpec(ModbusSpec, ReferenceSpec):
    read: Register
    conversion_ms: Annotated[float, Field(ge=0, le=60_000)] = 0.0

    @model_validator(mode="after")
    def _limit_accuracy(self) -> Self:
        # No instrument is better than one count.
        object.__setattr__(self, "accuracy", max(self.accuracy, self.read.step))
        return self

    def open(self, clock: Clock, retrier: Retrier) -> ModbusReference:
        return ModbusReference(self, clock, retrier)

    def describe(self) -> str:
        return f"Modbus {self.quantity} reference, device {self.device_id} on {self.endpoint}"
