"""Makes a case for each requirement that a unit's file has."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import pytest

from hil.kit.device import UnitSpec

F = TypeVar("F", bound=Callable[..., None])


class Row(NamedTuple):
    """One case of a test function."""

    topic: str
    """Its requirement, less the file's prefix. Empty for a case that verifies none."""
    subject: Any = None
    """The function's argument."""
    id: str = ""
    needs: Sequence[str] = ()


def for_each(
    argument: str, rows: Callable[[UnitSpec], Iterable[Row]], protocol: str = ""
) -> Callable[[F], F]:
    """Make a case of each row, for the units whose protocol begins with `protocol`.

    A row is left out if the file does not state its requirement, or no rig can verify that.
    """

    def parameters(unit: UnitSpec) -> Iterator[Any]:
        file = unit.description
        for row in rows(unit) if file.protocol.startswith(protocol) else ():
            marks = [pytest.mark.needs(*row.needs)]
            if row.topic:
                requirement = unit.family.requirements.get(file.requirement_id(row.topic))
                if requirement is None or requirement.basis == "untestable":
                    continue
                marks.append(pytest.mark.requirement(requirement.id))
            yield pytest.param(row.subject, id=row.id, marks=marks)

    def mark(function: F) -> F:
        # So that a function which has no use for the argument need not take it.
        pytest.mark.usefixtures(argument)(function)
        pytest.mark.for_each(**{argument: parameters})(function)
        if protocol == "modbus":
            pytest.mark.numbered("function")(function)
        return function

    return mark


def verifies(topic: str, *needs: str, protocol: str = "") -> Callable[[F], F]:
    """Make one case for each unit whose file states this requirement."""
    return for_each("_row", lambda unit: [Row(topic, needs=needs)], protocol)
