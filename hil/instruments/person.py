"""An operator, who turns the unit, watches its LEDs, sets a source or reads a reference."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from hil.base.clock import Clock
from hil.base.retry import Retrier
from hil.config.schema import Positive
from hil.errors import NotTested, RigError
from hil.instruments import prompts
from hil.instruments.capabilities import Face, Instrument, Operator, Reference, Source
from hil.instruments.prompts import Prompt
from hil.instruments.quantities import TEMPERATURE, QuantityRange
from hil.instruments.specs import ChamberSpec, OperatorSpec, ReferenceSpec, SourceSpec

Seconds = Annotated[float, Field(gt=0, le=86_400)]


def _in_words(signal: str) -> str:
    return " ".join("LED" if word == "led" else word for word in signal.split("_"))


class _NamesUnits(Instrument):
    """Names all of its units in each prompt, since units on one instrument are handled together."""

    _units = "the unit"

    def assign_units(self, units: Sequence[str]) -> None:
        self._units = " and ".join(f"'{unit}'" for unit in units) or self._units


class PromptedOperator(_NamesUnits, Operator):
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


class PromptedSource(_NamesUnits, Source):
    def __init__(self, span: QuantityRange, rest: float | None, timeout_seconds: float) -> None:
        self._span = span
        self._rest = rest
        self._timeout = timeout_seconds
        self._is_applied = False

    def apply(self, value: float) -> None:
        target = f"{self._span.text(value)} ± {self._span.uncertainty(value):g}"
        was_applied, self._is_applied = self._is_applied, True
        try:
            self._instruct(f"Bring {self._subject} to {target}, and hold that.")
        except NotTested:
            # After Ctrl-C the operator may have begun, but not after a prompt that was skipped.
            self._is_applied = was_applied
            raise

    def release(self) -> None:
        if not self._is_applied:
            return
        is_temperature = self._span.quantity == TEMPERATURE
        ambient = "room temperature" if is_temperature else "ambient"
        rest = ambient if self._rest is None else self._span.text(self._rest)
        try:
            self._instruct(f"Bring {self._subject} back to {rest}.")
        except NotTested as error:
            # Later cases would blame the unit for a value that the rig left behind.
            state = "hot or cold" if is_temperature else "applied"
            raise RigError(f"{self._subject} may still be {state}; {error}") from error
        self._is_applied = False

    @property
    def _subject(self) -> str:
        quantity = self._span.quantity
        return self._units if quantity == TEMPERATURE else f"the {quantity} at {self._units}"

    def _instruct(self, text: str) -> None:
        prompts.asker.ask(Prompt(text, self._timeout))


class PromptedSourceSpec(SourceSpec):
    timeout_seconds: Seconds = 3600.0

    @model_validator(mode="after")
    def _refuse_settling(self) -> Self:
        for key in sorted(self.model_fields_set):
            if key.startswith("settle_"):
                raise ValueError(f"the operator confirms that it has settled, so remove `{key}`")
        return self

    def open(self, clock: Clock, retrier: Retrier) -> PromptedSource:
        return PromptedSource(self.span, self.rest, self.timeout_seconds)

    def describe(self) -> str:
        return f"a {self.quantity} source set by an operator"


class PromptedChamberSpec(ChamberSpec):
    accuracy_c: Positive = 3.0
    timeout_seconds: Seconds = 3600.0

    def open(self, clock: Clock, retrier: Retrier) -> PromptedSource:
        return PromptedSource(self.span, None, self.timeout_seconds)

    def describe(self) -> str:
        return "a chamber set by an operator"


class PromptedReference(_NamesUnits, Reference):
    def __init__(self, span: QuantityRange, timeout_seconds: float) -> None:
        self._span = span
        self._timeout = timeout_seconds

    def read(self) -> float:
        span = self._span
        text = f"What does the {span.quantity} reference at {self._units} read, in {span.unit}?"
        return prompts.asker.ask_number(Prompt(text, self._timeout), span)


class PromptedReferenceSpec(ReferenceSpec):
    timeout_seconds: Seconds = 120.0

    def open(self, clock: Clock, retrier: Retrier) -> PromptedReference:
        return PromptedReference(self.span, self.timeout_seconds)

    def describe(self) -> str:
        return f"a {self.quantity} reference read by an operator"


ASKS_A_PERSON = (
    PromptedOperatorSpec,
    PromptedChamberSpec,
    PromptedSourceSpec,
    PromptedReferenceSpec,
)
