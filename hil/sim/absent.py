"""The simulator of a family that has none. It refuses to be built."""

from typing import NoReturn

from hil.errors import InputError
from hil.rig.spec import UnitSpec


class NoSimulator:
    def __new__(cls, unit: UnitSpec, *_: object) -> NoReturn:
        raise InputError(
            f"{unit.title} cannot be simulated: its family '{unit.family.name}' has no `simulator`"
        )
