"""Sockets take turns at the instruments that they share."""

import threading
from collections.abc import Callable, Set

from hil.errors import RigError

_LOOK_SECONDS = 0.1


class InstrumentLocks:
    """First come, first served, and all that a step wants at once."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._holders: dict[str, object] = {}
        self._waiting: dict[object, Set[str]] = {}

    def acquire(self, who: object, names: Set[str], waits: Callable[[Set[str]], bool]) -> bool:
        """`waits` is told what is in use, and may give up. Returns whether `who` has them."""
        with self._changed:
            self._waiting[who] = names
            try:
                while busy := self._in_the_way(who):
                    if self._waits_for_itself(who):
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

    def _in_the_way(self, who: object) -> set[str]:
        names = self._waiting[who]
        busy = {name for name in names if self._holders.get(name, who) is not who}
        # One in mid-step goes first, since those in the queue may be waiting for it.
        for earlier, wanted in () if self.held_by(who) else self._waiting.items():
            if earlier is who:
                break
            busy |= names & wanted
        return busy

    def _waits_for_itself(self, who: object) -> bool:
        seen: set[object] = set()
        ahead = [who]
        while ahead:
            waiter = ahead.pop()
            holders = {self._holders.get(name) for name in self._waiting.get(waiter, ())}
            ahead += holders - seen - {waiter, None}
            seen |= holders - {waiter}
        return who in seen
