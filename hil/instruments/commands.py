"""Any equipment that a program can drive."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hil.base.clock import Clock
from hil.base.retry import Retrier
from hil.config.schema import Text
from hil.instruments import specs
from hil.instruments.capabilities import Chamber, Face, FaultInjector, Positioner, Power
from hil.instruments.process import run

Command = Annotated[tuple[Text, ...], Field(min_length=1)]


def _mentions(placeholder: str, *commands: Command) -> bool:
    return all(any(placeholder in argument for argument in command) for command in commands)


class CommandPower(Power):
    def __init__(self, spec: "CommandPowerSpec") -> None:
        self._spec = spec

    def switch(self, channel: int, powered: bool) -> None:
        command = self._spec.power_on if powered else self._spec.power_off
        run(command, self._spec.timeout_ms, channel=str(channel))


class CommandPowerSpec(specs.PowerSpec):
    power_on: Command
    power_off: Command
    timeout_ms: specs.Milliseconds = 10_000

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        if not _mentions("{channel}", self.power_on, self.power_off):
            if "channels" in self.model_fields_set and self.channels > 1:
                raise ValueError("several channels need {channel} in `power_on` and `power_off`")
            object.__setattr__(self, "channels", 1)
        return self

    def open(self, clock: Clock, retrier: Retrier) -> CommandPower:
        return CommandPower(self)

    def describe(self) -> str:
        return f"power switched by {self.power_on[0]}"


class CommandPositioner(Positioner):
    def __init__(self, spec: "CommandPositionerSpec") -> None:
        self._spec = spec

    def turn(self, up: Face) -> None:
        run(self._spec.turn, self._spec.timeout_ms, face=up)


class CommandPositionerSpec(specs.PositionerSpec):
    turn: Command
    timeout_ms: specs.Milliseconds = 60_000

    @model_validator(mode="after")
    def _check_placeholder(self) -> Self:
        if not _mentions("{face}", self.turn):
            raise ValueError("`turn` must contain {face}")
        return self

    def open(self, clock: Clock, retrier: Retrier) -> CommandPositioner:
        return CommandPositioner(self)

    def describe(self) -> str:
        return f"positioner driven by {self.turn[0]}"


class CommandChamber(Chamber):
    def __init__(self, spec: "CommandChamberSpec") -> None:
        self._spec = spec

    def hold(self, celsius: float) -> None:
        run(self._spec.hold, self._spec.timeout_ms, celsius=f"{celsius:g}")

    def release(self) -> None:
        if self._spec.release:
            run(self._spec.release, self._spec.timeout_ms)


class CommandChamberSpec(specs.ChamberSpec):
    hold: Command
    release: Command | None = None
    timeout_ms: specs.Milliseconds = 3_600_000

    @model_validator(mode="after")
    def _check_placeholder(self) -> Self:
        if not _mentions("{celsius}", self.hold):
            raise ValueError("`hold` must contain {celsius}")
        return self

    def open(self, clock: Clock, retrier: Retrier) -> CommandChamber:
        return CommandChamber(self)

    def describe(self) -> str:
        return f"chamber driven by {self.hold[0]}"


class CommandFaults(FaultInjector):
    def __init__(self, spec: "CommandFaultsSpec") -> None:
        self._spec = spec

    def begin(self, fault: str) -> None:
        run(self._spec.begin, self._spec.timeout_ms, fault=fault)

    def end(self, fault: str) -> None:
        run(self._spec.end, self._spec.timeout_ms, fault=fault)


class CommandFaultsSpec(specs.FaultInjectorSpec):
    begin: Command
    end: Command
    timeout_ms: specs.Milliseconds = 10_000

    @model_validator(mode="after")
    def _check_placeholder(self) -> Self:
        if not _mentions("{fault}", self.begin) and len(self.causes or ()) != 1:
            raise ValueError("`begin` must contain {fault}, unless `causes` lists just one")
        return self

    def open(self, clock: Clock, retrier: Retrier) -> CommandFaults:
        return CommandFaults(self)

    def describe(self) -> str:
        return f"faults caused by {self.begin[0]}"
