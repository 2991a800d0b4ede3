"""Lets another thread end a long call to an instrument, as Ctrl-C does in the main thread."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from hil.errors import RigError

_cause: ContextVar[Callable[[], str]] = ContextVar("cause", default=str)


@contextlib.contextmanager
def cancelled_by(cause: Callable[[], str]) -> Iterator[None]:
    """Make this thread's waits in the block fail as soon as `cause` returns a text."""
    token = _cause.set(cause)
    try:
        yield
    finally:
        _cause.reset(token)


def raise_if_cancelled() -> None:
    if cause := _cause.get()():
        raise RigError(cause)
