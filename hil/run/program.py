"""The collected cases, as steps that a station or `--repeat` runs again and again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from hil.rig.spec import UnitSpec


@dataclass(frozen=True)
class Step:
    """One collected case, ready to run for one unit."""

    title: str
    needs: Sequence[str]
    ignores_motion: bool
    ships: bool
    run: Callable[[], object]


class Program(Protocol):
    """The collected cases, which can run any number of times."""

    @property
    def max_failures(self) -> int | None: ...

    @property
    def is_told_to_stop(self) -> bool:
        """Whether pytest would end its own loop now, as after a failure under `-x`."""

    def all_steps(self) -> Sequence[Step]:
        """The cases of all units. The last one tears down every fixture."""

    def steps_of(self, unit: UnitSpec) -> Sequence[Step]: ...

    def teardown(self) -> None:
        """Tear down a unit's fixtures, also if its last step has not run."""
