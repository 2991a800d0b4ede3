"""The other ids by which a waiver or a baseline may name a case, such as a released one."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class FormerId:
    """Each id is `folder/file.py::function[parameters]`, without the unit's name.

    If neither has parameters, each case of the function keeps its own. If only `new` has none,
    or if the old case had none, all cases of the new function follow it.
    """

    old: str
    new: str
    failure: str = ""
    """Where several cases became one: words that mark this one's failures in the new case."""
    is_part: bool = False
    """The new case checks other things too, so a waiver of the old one covers only `failure`."""
    requirements: tuple[str, ...] = ()
    """Where the merged cases had different ones: this one's. Their waivers cover only `failure`."""

    def __post_init__(self) -> None:
        for name in (self.old, self.new):
            if ".py::" not in name or ("[" in name) != name.endswith("]"):
                raise ValueError(f"'{name}' is no case id, such as suite/test_it.py::test_it[1]")

    def old_ids(self, case_id: str, unit: str, plain_id: str = "") -> list[str]:
        """The ids that this row gives a present case of the unit, with the unit's name in them.

        `plain_id` is the case's id without the names of its parameters. `new` may have either form.
        """
        function, named = _split(case_id, unit)
        parameters = _split(plain_id, unit)[1] if plain_id else named
        (old, old_parameters), (new, new_parameters) = _split(self.old), _split(self.new)
        if not is_same_path(new, function) or new_parameters not in ("", parameters, named):
            return []
        if old_parameters or new_parameters:
            return [_join(old, unit, old_parameters)]
        return list(dict.fromkeys([_join(old, unit, parameters), _join(old, unit, "")]))

    def is_former(
        self, old_id: str, old_unit: str, case_id: str, unit: str, plain_id: str = ""
    ) -> bool:
        """Whether this row leads from a case of an earlier run to a present one."""
        old, parameters = _split(old_id, old_unit)
        own = _split(self.old)[0]
        if not is_same_path(own, old):
            return False
        return _join(own, unit, parameters) in self.old_ids(case_id, unit, plain_id)


@dataclass(frozen=True)
class Counterpart:
    """Another case of the same module, which checks the same as one step of this case."""

    function: str
    parameters: str
    requirements: Sequence[str]

    def id_beside(self, case_id: str, unit: str) -> str:
        return _join(f"{case_id.partition('::')[0]}::{self.function}", unit, self.parameters)


def _split(case_id: str, unit: str = "") -> tuple[str, str]:
    """The path with the function, and the parameters less the unit's name."""
    function, _, parameters = case_id.removesuffix("]").partition("[")
    if unit:
        parameters = parameters.removeprefix(as_id(unit)).removeprefix("-")
    return function, parameters


def _join(function: str, unit: str, parameters: str) -> str:
    return f"{function}[{'-'.join(filter(None, (as_id(unit), parameters)))}]"


def as_id(unit: str) -> str:
    """Write a unit's name as pytest does in an id."""
    return unit.encode("unicode_escape").decode()


def is_same_path(one: str, other: str) -> bool:
    """A case's id starts with more or less of its path, by how pytest was started."""
    return f"/{one}".endswith(f"/{other}") or f"/{other}".endswith(f"/{one}")
