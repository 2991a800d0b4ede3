"""What a run tells the display of its progress."""

from collections.abc import Sequence

from hil.record.record import CaseRecord
from hil.rig.rig import Rig
from hil.run.collection import Planned


class Listener:
    """Follows a run's progress."""

    def waiting(self, why: str) -> None: ...

    def opened(self, rig: Rig) -> None: ...

    def repeating(self, rounds: int | None) -> None:
        """The cases that `collected` is about to get run that many times. None: until one fails."""

    def collected(self, cases: Sequence[Planned]) -> None: ...

    def started(self, case_id: str) -> None: ...

    def finished(self, case: CaseRecord) -> None: ...

    def restoring(self) -> None: ...
