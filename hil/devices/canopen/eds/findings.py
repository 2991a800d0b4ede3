"""What is wrong with a file: warnings where it is still usable, a refusal where it is not."""

from hil.kit.protocol import printable

MAX_WARNINGS = 1000


class Unusable(Exception):
    """The file cannot be used. The message is the cause, without the path."""


class Warnings:
    def __init__(self) -> None:
        self._found: dict[tuple[int, str], None] = {}
        self._left_out = 0
        self._first_left_out = 0

    def add(self, line: int, text: str) -> None:
        if len(self._found) < MAX_WARNINGS:
            self._found[line, text] = None
        else:
            self._left_out += 1
            self._first_left_out = min(line, self._first_left_out or line)

    def by_line(self) -> tuple[str, ...]:
        found = sorted(self._found, key=lambda warning: warning[0])
        if self._left_out:
            text = f"{self._left_out} more from here on, past the limit of {MAX_WARNINGS} warnings"
            found.append((self._first_left_out, text))
        return tuple(printable(f"line {line}: {text}") for line, text in found)


def shortened(text: str, longest: int = 60) -> str:
    return text if len(text) <= longest else f"{text[:longest]}..."
