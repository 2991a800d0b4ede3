"""The collected cases, as steps that a station runs for unit after unit."""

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
    """The collected cases, which a station can run any number of times."""

    @property
    def max_failures(self) -> int | None: ...

    def steps_of(self, unit: UnitSpec) -> Sequence[Step]: ...

    def teardown(self) -> None:
        """Tear down a unit's fixtures, also if its last step has not run."""
