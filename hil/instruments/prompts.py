"""Prompts for the operator.

Replace `asker` to ask elsewhere, and `while_asking` to pause a display.
"""

import contextlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import hil.instruments
from hil.base.clock import WallClock
from hil.base.text import printable
from hil.errors import NotTested
from hil.instruments.numbers import NUMBER
from hil.instruments.quantities import QuantityRange, is_same_unit
from hil.instruments.terminal import Terminal, controlling_terminal

T = TypeVar("T")

_YES_OR_NO = {"y": True, "yes": True, "n": False, "no": False}


@dataclass(frozen=True)
class Prompt:
    text: str
    timeout_seconds: float
    is_question: bool = False
    """A question takes yes or no. Anything else is an instruction, which is only confirmed."""


class Asker(Protocol):
    def ask(self, prompt: Prompt) -> bool:
        """Return True for yes or done. Raises NotTested if nobody answers."""

    def ask_number(self, prompt: Prompt, span: QuantityRange) -> float:
        """Return the reading that the operator types. Raises NotTested if nobody answers."""


def number_hint(span: QuantityRange) -> str:
    return f"{span.range_text}, with a decimal point if any"


def typed_number(text: str, span: QuantityRange) -> float | None:
    """Parse a typed reading, with or without its unit. None if it is no reading of this span."""
    match = re.fullmatch(rf"({NUMBER})\s*(.*)", text.strip())
    if match is None or (match[2] and not is_same_unit(match[2], span.unit)):
        return None
    return float(match[1]) if span.can_read(float(match[1])) else None


class TerminalAsker:
    """Asks at the controlling terminal. After one time-out, it asks no more."""

    def __init__(self) -> None:
        self._has_timed_out = False

    def ask(self, prompt: Prompt) -> bool:
        answers = _YES_OR_NO if prompt.is_question else {"": True, "y": True, "yes": True}
        hint = "y or n" if prompt.is_question else "Enter when done"
        return self._ask(prompt, hint, lambda line: answers.get(line.lower()))

    def ask_number(self, prompt: Prompt, span: QuantityRange) -> float:
        return self._ask(prompt, number_hint(span), lambda line: typed_number(line, span))

    def _ask(self, prompt: Prompt, hint: str, parse: Callable[[str], T | None]) -> T:
        if self._has_timed_out:
            raise unanswered(prompt, "an earlier prompt got no answer")
        if os.environ.get("CI"):
            raise unanswered(prompt, "CI is set")
        if not hil.instruments.STARTED_AT_TERMINAL:
            raise unanswered(prompt, "standard input is not a terminal")
        try:
            with controlling_terminal() as terminal, while_asking():
                return self._read_answer(terminal, prompt, f"[{hint}, s to skip] ", parse)
        except OSError as error:
            raise unanswered(prompt, f"the terminal cannot be used ({error})") from error

    def _read_answer(
        self, terminal: Terminal, prompt: Prompt, hint: str, parse: Callable[[str], T | None]
    ) -> T:
        # A key pressed earlier must not confirm what nobody has read.
        terminal.drop_typed()
        terminal.write(f"\n{printable(prompt.text)} {hint}")
        clock = WallClock()
        while (line := terminal.read_line(prompt.timeout_seconds - clock.now())) is not None:
            if (answer := parse(line.strip())) is not None:
                return answer
            if line.strip().lower() in ("s", "skip"):
                raise unanswered(prompt, "the operator skipped it")
            terminal.write(hint)
        self._has_timed_out = True
        terminal.write("\nNo answer. The run goes on without an operator.\n")
        raise unanswered(prompt, f"no answer came in {prompt.timeout_seconds:g} s")


def unanswered(prompt: Prompt, cause: str) -> NotTested:
    return NotTested(f'needs an operator for "{prompt.text}": {cause}')


asker: Asker = TerminalAsker()
while_asking: Callable[[], contextlib.AbstractContextManager[object]] = contextlib.nullcontext
