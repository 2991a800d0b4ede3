"""Asking a person. Replace `asker` to ask elsewhere, and `while_asking` to pause a display."""

import contextlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import hil.instruments
from hil.base.clock import WallClock
from hil.base.text import printable
from hil.errors import NotTested
from hil.instruments.terminal import Terminal, controlling_terminal

_YES_OR_NO = {"y": True, "yes": True, "n": False, "no": False}


@dataclass(frozen=True)
class Prompt:
    text: str
    timeout_seconds: float
    is_question: bool = False
    """A question takes yes or no. Anything else is an instruction, which is only confirmed."""


class Asker(Protocol):
    def ask(self, prompt: Prompt) -> bool:
        """True for yes, or for done. Raises NotTested if nobody answers."""


class TerminalAsker:
    def __init__(self) -> None:
        self._is_deserted = False

    def ask(self, prompt: Prompt) -> bool:
        if self._is_deserted:
            raise unanswered(prompt, "an earlier prompt got no answer")
        if os.environ.get("CI"):
            raise unanswered(prompt, "CI is set")
        if not hil.instruments.STARTED_AT_TERMINAL:
            raise unanswered(prompt, "standard input is not a terminal")
        try:
            with controlling_terminal() as terminal, while_asking():
                return self._converse(terminal, prompt)
        except OSError as error:
            raise unanswered(prompt, f"the terminal cannot be used ({error})") from error

    def _converse(self, terminal: Terminal, prompt: Prompt) -> bool:
        answers = _YES_OR_NO if prompt.is_question else {"": True, "y": True, "yes": True}
        hint = f"[{'y or n' if prompt.is_question else 'Enter when done'}, s to skip] "
        # A key pressed earlier must not confirm what nobody has read.
        terminal.drop_typed()
        terminal.write(f"\n{printable(prompt.text)} {hint}")
        clock = WallClock()
        while (line := terminal.read_line(prompt.timeout_seconds - clock.now())) is not None:
            if (word := line.strip().lower()) in answers:
                return answers[word]
            if word in ("s", "skip"):
                raise unanswered(prompt, "the operator skipped it")
            terminal.write(hint)
        self._is_deserted = True
        terminal.write("\nNo answer. The run goes on without an operator.\n")
        raise unanswered(prompt, f"no answer came in {prompt.timeout_seconds:g} s")


def unanswered(prompt: Prompt, cause: str) -> NotTested:
    return NotTested(f'needs an operator for "{prompt.text}": {cause}')


asker: Asker = TerminalAsker()
while_asking: Callable[[], contextlib.AbstractContextManager[object]] = contextlib.nullcontext
