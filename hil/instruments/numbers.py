"""Converts between a quantity's value and the number that an instrument takes or gives."""

import re
from collections.abc import Iterable

from pydantic import field_validator

from hil.base.messages import excerpt
from hil.config.schema import Positive, Section, Text

PLACEHOLDER = "{value}"
# SCPI writes overload as 9.9E37, and "not a number" as 9.91E37.
OVERLOAD = 9e37
NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


class Scaled(Section):
    """Keys for an instrument that counts in another unit: value = number * scale + offset."""

    scale: Positive = 1.0
    offset: float = 0.0

    def to_value(self, number: float) -> float:
        return number * self.scale + self.offset

    def to_number(self, value: float) -> float:
        return (value - self.offset) / self.scale


class TextNumbers(Scaled):
    """Keys for an instrument whose numbers are text."""

    reply: Text = PLACEHOLDER

    @field_validator("reply")
    @classmethod
    def _check_reply(cls, reply: str) -> str:
        if reply.count(PLACEHOLDER) != 1:
            raise ValueError(f"must contain {PLACEHOLDER} once")
        return reply

    def format_value(self, value: float) -> str:
        return f"{self.to_number(value):.10g}"

    def parse_reply(self, text: str) -> float:
        """Return the value in a reply. Raises ValueError unless all of it matches `reply`."""
        before, after = (re.escape(part.strip()) for part in self.reply.split(PLACEHOLDER))
        match = re.fullmatch(rf"{before}\s*({NUMBER})\s*{after}", text.strip())
        if match is None:
            expected = "a number" if self.reply == PLACEHOLDER else f"'{self.reply}'"
            raise ValueError(f"expected {expected}, got '{excerpt(text)}'")
        if abs(number := float(match[1])) >= OVERLOAD:
            raise ValueError("overload; the signal is outside the range")
        return self.to_value(number)


def check_placeholder(apply: Iterable[str], others: Iterable[str]) -> None:
    """Raise ValueError unless a source's `apply` takes the value, and its other commands do not."""
    if not any(PLACEHOLDER in part for part in apply):
        raise ValueError(f"`apply` must contain {PLACEHOLDER}")
    if any(PLACEHOLDER in part for part in others):
        raise ValueError(f"only `apply` may contain {PLACEHOLDER}")
