"""Makes a request to end the process act like Ctrl-C, so that units are restored."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Collection, Iterator
from typing import Any

_TERMINATIONS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]
ENDING_SIGNALS = [signal.SIGINT, *_TERMINATIONS]

_received: set[int] = set()


@contextlib.contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Raise KeyboardInterrupt in the block on SIGTERM, SIGHUP or SIGBREAK."""
    numbers = _unclaimed()
    try:
        with _handled(_interrupt, numbers):
            yield
    finally:
        _received.difference_update(numbers)


def is_terminating() -> bool:
    """Whether a KeyboardInterrupt has stood for a request to end, which a prompt must obey."""
    return bool(_received)


def _interrupt(number: int, _: object) -> None:
    _received.add(number)
    # A closed terminal hangs up more than once, and the next would cut the restoring short.
    if number == getattr(signal, "SIGHUP", None):
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def interrupts_handled_by(handler: Callable[[], None]) -> contextlib.AbstractContextManager[None]:
    """Call `handler` on Ctrl-C or a termination signal, so that it can choose when to stop."""
    return _handled(lambda *_: handler(), [signal.SIGINT, *_unclaimed()])


def uninterrupted() -> contextlib.AbstractContextManager[None]:
    """Ignore Ctrl-C and termination signals in the block, so that a record is written whole."""
    return _handled(_refuse, ENDING_SIGNALS)


def interrupted_only_twice(warning: str) -> contextlib.AbstractContextManager[None]:
    """Answer a first Ctrl-C or SIGTERM in the block with a warning, and obey the second.

    A closed terminal never interrupts it.
    """
    warnings = [warning]

    def handle(number: int, _: object) -> None:
        if number == getattr(signal, "SIGHUP", None):
            return
        if not warnings:
            raise KeyboardInterrupt
        with contextlib.suppress(OSError):
            os.write(2, f"{warnings.pop()}\n".encode())

    return _handled(handle, ENDING_SIGNALS)


def _refuse(*_: object) -> None:
    # Not through `sys.stderr`, which the signal may have come in the middle of.
    with contextlib.suppress(OSError):
        os.write(2, b"too late to stop: the test has ended, and its result is being written\n")


def _unclaimed() -> list[int]:
    """List the termination signals that still have their default action.

    One that is already handled, or ignored as under nohup, is left as it is.
    """
    return [number for number in _TERMINATIONS if signal.getsignal(number) is signal.SIG_DFL]


@contextlib.contextmanager
def _handled(handler: Any, numbers: Collection[int]) -> Iterator[None]:
    with contextlib.ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                undo.callback(signal.signal, number, signal.signal(number, handler))
        yield
