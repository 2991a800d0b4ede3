"""What a datasheet leaves open, as keys of a unit's `profile`."""

import statistics
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, Field, JsonValue, ValidationError

from hil.config.schema import Fraction, Section

ATOMIC_SAVE = "atomic-save"
"""The topic of the promise that a power loss leaves all the old settings or all the new."""
ATOMIC_SAVE_STATEMENT = (
    "After a power loss during a save, the unit starts with all its old or all its new settings."
)
_DISAGREEMENT = "the cases disagree"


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
        return self.with_pin(key, value) is not None

    def with_pin(self, key: str, value: object) -> Self | None:
        """Return the profile with one more key pinned, or None if a rig file could not do that."""
        try:
            return type(self).model_validate(self.model_dump(exclude_unset=True) | {key: value})
        except ValidationError:
            return None

    def json_of(self, key: str) -> JsonValue:
        """Return a key's value as JSON data."""
        value: JsonValue = self.model_dump(mode="json", include={key}).get(key)
        return value

    def value_for(self, key: str, seen: Sequence[Any]) -> object:
        """Return the value of `key` that fits all that the cases saw.

        Raises ValueError, with the cause, if there is none.
        """
        if any(value != seen[0] for value in seen):
            raise ValueError(_DISAGREEMENT)
        return seen[0]

    def common_rate(self, seen: Sequence[float]) -> float:
        """Return the median of measured rates. Raises ValueError if they lie too far apart."""
        rate = statistics.median_low(seen)
        if any(abs(each - rate) > rate * self.time_tolerance / 2 for each in seen):
            raise ValueError(_DISAGREEMENT)
        return rate

    def need_to_confirm(self, key: str) -> str:
        """Name the need without which the value of `key` cannot be told from a fault, if any."""
        return ""

    def rule_broken_by(self, key: str) -> str:
        """Name the statement of the datasheet that the value of `key` contradicts, if any."""
        return ""
