"""Locks on the instruments that a station's sockets share."""

import threading
from collections.abc import Callable, Set

from hil.errors import RigError

_LOOK_SECONDS = 0.1


class InstrumentLocks:
    """Grants instruments in the order of asking, and all that a step needs at once."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._holders: dict[str, object] = {}
        self._waiting: dict[object, Set[str]] = {}

    def acquire(self, who: object, names: Set[str], waits: Callable[[Set[str]], bool]) -> bool:
        """Lock the instruments for `who`, and return whether that succeeded.

        While it waits, it calls `waits` with those in use, and gives up if that returns False.
        Raises RigError on a deadlock.
        """
        with self._changed:
            self._waiting[who] = names
            try:
                while busy := self._unavailable(who):
                    if self._is_deadlocked(who):
                        raise RigError(
                            f"two sockets each hold what the other asks for ({', '.join(busy)}); "
                            "name it in the step's `needs`"
                        )
                    if not waits(busy):
                        return False
                    self._changed.wait(_LOOK_SECONDS)
                self._holders |= dict.fromkeys(names, who)
                return True
            finally:
                del self._waiting[who]
                self._changed.notify_all()

    def held_by(self, who: object) -> set[str]:
        with self._changed:
            return {name for name, holder in self._holders.items() if holder is who}

    def release_all(self, who: object) -> None:
        with self._changed:
            self._holders = {name: by for name, by in self._holders.items() if by is not who}
            self._changed.notify_all()

    def _unavailable(self, who: object) -> set[str]:
        """Return the wanted instruments that another lane holds, or has asked for earlier."""
        names = self._waiting[who]
        busy = {name for name in names if self._holders.get(name, who) is not who}
        # One in mid-step goes first, since those in the queue may be waiting for it.
        for earlier, wanted in () if self.held_by(who) else self._waiting.items():
            if earlier is who:
                break
            busy |= names & wanted
        return busy

    def _is_deadlocked(self, who: object) -> bool:
        """Whether the chain of waiting lanes leads back to `who`, which is a deadlock."""
        seen: set[object] = set()
        ahead = [who]
        while ahead:
            waiter = ahead.pop()
            holders = {self._holders.get(name) for name in self._waiting.get(waiter, ())}
            ahead += holders - seen - {waiter, None}
            seen |= holders - {waiter}
        return who in seen
