"""What a datasheet leaves open, as keys of a unit's `profile`."""

from typing import Annotated, ClassVar

from pydantic import AfterValidator, Field, ValidationError

from hil.config.schema import Fraction, Section

ATOMIC_SAVE = "atomic-save"
"""The topic of the promise that a power loss leaves all the old settings or all the new."""
ATOMIC_SAVE_STATEMENT = (
    "After a power loss during a save, the unit starts with all its old or all its new settings."
)


def _in_order(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] >= limits[1]:
        raise ValueError("expected [lowest, highest]")
    return limits


Milliseconds = Annotated[float, Field(gt=0, le=600_000)]
Range = Annotated[tuple[float, float], AfterValidator(_in_order)]


class Profile(Section):
    """What a datasheet leaves open. A value that the rig file gives is pinned."""

    stated: ClassVar[frozenset[str]] = frozenset()
    """Keys that are open for the family, but that the datasheet states for this model."""

    time_tolerance: Fraction = 0.10
    output_tolerance: Fraction = 0.02
    atomic_save: bool = False
    """A promise and no assumption: it adds the cases for a power loss during a save."""

    def is_pinned(self, key: str) -> bool:
        if key not in type(self).model_fields:
            raise KeyError(f"the profile has no key '{key}'")
        return key in self.model_fields_set or key in self.stated

    def takes(self, key: str, value: object) -> bool:
        """Whether a rig file could pin `key` to this value."""
        try:
            type(self).model_validate(self.model_dump(exclude_unset=True) | {key: value})
        except ValidationError:
            return False
        return True
