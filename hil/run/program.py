"""The collected cases, as steps that a station runs for unit after unit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from hil.rig.spec import UnitSpec


@dataclass(frozen=True)
class Step:
    title: str
    needs: Sequence[str]
    ignores_motion: bool
    ships: bool
    run: Callable[[], object]


class Program(Protocol):
    @property
    def most_failures(self) -> int | None: ...

    def steps_of(self, unit: UnitSpec) -> Sequence[Step]: ...

    def wind_up(self) -> None:
        """End the fixtures of a unit, also if its last step has not run."""
