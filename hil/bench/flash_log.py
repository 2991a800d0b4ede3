"""Records the flash operations of a unit's own firmware, from a power-on to the power-off."""

from hil.base.clock import Clock
from hil.bench.torn_flash import FlashChange, part_of
from hil.rig.firmware_twin import FirmwareTwin, FlashOperation

_QUIET_SECONDS = 0.5
_LONGEST_WAIT_SECONDS = 10.0


class FlashLog:
    """Keeps what each operation found and left. Add `note` to the twin's listeners."""

    def __init__(self, twin: FirmwareTwin, clock: Clock) -> None:
        self._twin = twin
        self._clock = clock
        self.start(b"")

    def start(self, image: bytes) -> None:
        """Forget all operations. The unit is off, and its flash holds this image."""
        self.changes: list[FlashChange] = []
        """It lacks the latest operation until `end`."""
        self._image = image
        self._under_way: tuple[FlashOperation, bytes] | None = None
        self._busy_until = self._clock.now()

    def __len__(self) -> int:
        """Count the operations that have begun."""
        return len(self.changes) + (self._under_way is not None)

    def note(self, operation: FlashOperation) -> None:
        self.end()
        self._under_way = operation, part_of(self._twin.flash, operation)
        self._busy_until = self._clock.now() + operation.seconds

    def end(self) -> None:
        """Take what the latest operation left. Call it when the unit has been switched off."""
        if self._under_way is not None:
            (operation, before), self._under_way = self._under_way, None
            self.changes.append(
                FlashChange(operation, before, part_of(self._twin.flash, operation))
            )

    def wait_until_quiet(self, since: int | None = None) -> None:
        """Wait for a pause in the operations, and first for more than `since` to have begun.

        The wait is bounded, since firmware may write all the time, or never.
        """
        clock = self._clock
        deadline = clock.now() + _LONGEST_WAIT_SECONDS
        while clock.now() < deadline:
            if len(self) != since and clock.now() >= self._busy_until + _QUIET_SECONDS:
                return
            clock.sleep(_QUIET_SECONDS)

    def image_before(self, number: int) -> bytes:
        """Return the flash as it was when this many operations had ended."""
        image = self._image
        for change in self.changes[:number]:
            image = change.applied_to(image)
        return image
