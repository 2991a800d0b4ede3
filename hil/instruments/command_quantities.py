"""A source and a reference for any quantity, driven by a program."""

from typing import Self

from pydantic import model_validator

from hil.base.clock import Clock
from hil.base.retry import Retrier
from hil.errors import RigError
from hil.instruments.capabilities import Reference
from hil.instruments.commands import Command
from hil.instruments.numbers import TextNumbers, check_placeholder
from hil.instruments.process import output_of, run
from hil.instruments.settling import SettlingSource
from hil.instruments.specs import Milliseconds, ReferenceSpec, SourceSpec


def _read(command: Command, timeout_ms: float, numbers: TextNumbers) -> float:
    try:
        return numbers.parse_reply(output_of(command, timeout_ms))
    except ValueError as error:
        raise RigError(f"the output of `{command[0]}`: {error}") from error


class CommandSource(SettlingSource):
    def __init__(self, spec: "CommandSourceSpec", clock: Clock) -> None:
        super().__init__(spec, clock)
        self._spec = spec

    def write_setpoint(self, value: float) -> None:
        run(self._spec.apply, self._spec.timeout_ms, value=self._spec.format_value(value))

    def read_back(self) -> float:
        assert self._spec.read is not None
        return _read(self._spec.read, self._spec.timeout_ms, self._spec)

    def switch_off(self) -> None:
        if self._spec.release:
            run(self._spec.release, self._spec.timeout_ms)


class CommandSourceSpec(SourceSpec, TextNumbers):
    apply: Command
    read: Command | None = None
    release: Command | None = None
    timeout_ms: Milliseconds = 600_000

    @model_validator(mode="after")
    def _check_commands(self) -> Self:
        check_placeholder(self.apply, [*(self.read or ()), *(self.release or ())])
        self.check_control(has_read=bool(self.read), has_release=bool(self.release))
        return self

    def open(self, clock: Clock, retrier: Retrier) -> CommandSource:
        return CommandSource(self, clock)

    def describe(self) -> str:
        return f"{self.quantity} source driven by {self.apply[0]}"


class CommandReference(Reference):
    def __init__(self, spec: "CommandReferenceSpec") -> None:
        self._spec = spec

    def read(self) -> float:
        return _read(self._spec.read, self._spec.timeout_ms, self._spec)


class CommandReferenceSpec(ReferenceSpec, TextNumbers):
    read: Command
    timeout_ms: Milliseconds = 10_000

    def open(self, clock: Clock, retrier: Retrier) -> CommandReference:
        return CommandReference(self)

    def describe(self) -> str:
        return f"{self.quantity} reference read by {self.read[0]}"
