"""Cuts a failing sequence down to the steps that it needs."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")

_MOST_STEPS_TO_PAIR = 10


def shrink(steps: Sequence[T], fails: Callable[[Sequence[T]], bool]) -> list[T]:
    """A part of `steps` that still fails, and from which no further step can be left out."""
    shortest = list(steps)
    while shorter := next(filter(fails, _shorter(shortest)), None):
        shortest = shorter
    return shortest


def _shorter(steps: list[T]) -> Iterator[list[T]]:
    """Without a run of steps, the longest runs first. Then, of few steps, without any two."""
    size = len(steps) // 2
    while size:
        for start in range(0, len(steps), size):
            yield steps[:start] + steps[start + size :]
        size //= 2
    if 2 < len(steps) <= _MOST_STEPS_TO_PAIR:
        yield from map(list, itertools.combinations(steps, len(steps) - 2))
