"""Bounds the real time that a firmware costs if it keeps crashing, hanging or resetting."""

from dataclasses import dataclass

RESET_SECONDS = 0.001

_DELAYS_AFTER_FAILURES = (0.05, 0.2, 0.8)
_MOST_RESETS = 100
_PATIENT_HANGS = 3


@dataclass
class Restarts:
    """Counts failures and resets since the unit was powered or last worked, and all its hangs."""

    failures: int = 0
    resets: int = 0
    hangs: int = 0

    def note_working(self) -> None:
        self.failures = self.resets = 0

    def delay_after_failure(self) -> float | None:
        """Count a failure. Returns the seconds until the restart, or None if it stays down."""
        self.failures += 1
        if self.failures > len(_DELAYS_AFTER_FAILURES) or self.resets > _MOST_RESETS:
            return None
        return _DELAYS_AFTER_FAILURES[self.failures - 1]

    def allows_reset(self) -> bool:
        """Count a software reset. Returns False once they have become a loop."""
        self.resets += 1
        return self.resets <= _MOST_RESETS

    @property
    def share_of_timeout(self) -> float:
        """A unit that has hung a few times has failed, and need not be waited for as long."""
        return 1.0 if self.hangs < _PATIENT_HANGS else 0.2
