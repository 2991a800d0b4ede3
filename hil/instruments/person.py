"""A person at the bench, who turns the unit, watches its LEDs, or warms and cools it."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from hil.base.clock import Clock
from hil.base.retry import Retrier
from hil.config.schema import Positive
from hil.errors import NotTested, RigError
from hil.instruments import prompts
from hil.instruments.capabilities import Chamber, Face, Instrument, Operator
from hil.instruments.prompts import Prompt
from hil.instruments.specs import ChamberSpec, OperatorSpec

Seconds = Annotated[float, Field(gt=0, le=86_400)]


def _in_words(signal: str) -> str:
    return " ".join("LED" if word == "led" else word for word in signal.split("_"))


class _Naming(Instrument):
    """Units on one instrument are taken to move as one, so a prompt names them all."""

    _units = "the unit"

    def meet(self, units: Sequence[str]) -> None:
        self._units = " and ".join(f"'{unit}'" for unit in units) or self._units


class PromptedOperator(_Naming, Operator):
    def __init__(self, timeout_seconds: float) -> None:
        self._timeout = timeout_seconds

    def turn(self, up: Face) -> None:
        way = "up" if up[0] == "+" else "down"
        position = f"the {up[1].upper()} axis pointing {way} ({up} up)"
        text = f"Rest {self._units} with {position}, and let go."
        prompts.asker.ask(Prompt(text, self._timeout))

    def start_looking(self, unit: str, signal: str) -> None:
        text = f"Watch the {_in_words(signal)} of '{unit}' until the next question."
        prompts.asker.ask(Prompt(text, self._timeout))

    def saw_change(self, unit: str, signal: str) -> bool:
        text = f"Did the {_in_words(signal)} of '{unit}' light up or go out?"
        return prompts.asker.ask(Prompt(text, self._timeout, is_question=True))


class PromptedOperatorSpec(OperatorSpec):
    timeout_seconds: Seconds = 120.0

    def open(self, clock: Clock, retrier: Retrier) -> PromptedOperator:
        return PromptedOperator(self.timeout_seconds)

    def describe(self) -> str:
        return "an operator"


class PromptedChamber(_Naming, Chamber):
    def __init__(self, spec: "PromptedChamberSpec") -> None:
        self._spec = spec
        self._is_holding = False

    def hold(self, celsius: float) -> None:
        text = f"Bring {self._units} to {celsius:g} °C ± {self._spec.accuracy_c:g}, and hold that."
        prompts.asker.ask(Prompt(text, self._spec.timeout_seconds))
        self._is_holding = True

    def release(self) -> None:
        if not self._is_holding:
            return
        text = f"Bring {self._units} back to room temperature."
        try:
            prompts.asker.ask(Prompt(text, self._spec.timeout_seconds))
        except NotTested as error:
            # Later cases would blame the unit for a temperature that the rig left behind.
            raise RigError(f"{self._units} may still be hot or cold; {error}") from error
        self._is_holding = False


class PromptedChamberSpec(ChamberSpec):
    accuracy_c: Positive = 3.0
    timeout_seconds: Seconds = 3600.0

    def open(self, clock: Clock, retrier: Retrier) -> PromptedChamber:
        return PromptedChamber(self)

    def describe(self) -> str:
        return "a chamber set by an operator"


ASKS_A_PERSON = (PromptedOperatorSpec, PromptedChamberSpec)
