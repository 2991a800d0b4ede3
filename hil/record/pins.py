"""What cases saw of a unit's assumptions, and the pins that follow from that."""

from pydantic import BaseModel, JsonValue


class Observation(BaseModel, frozen=True):
    """What one case saw of one key of the profile that is not pinned."""

    key: str
    value: JsonValue = None
    """The value that would fit the unit. None if the case gives none that the key can have."""
    mismatch: str = ""
    """The check that the key's default did not pass. Empty if it fits too."""
    doubt: str = ""
    """Why `value` cannot be relied on."""


class Evidence(BaseModel, frozen=True):
    """One case's part in a suggestion."""

    case: str
    seen: str


class Suggestion(BaseModel, frozen=True):
    """The value to pin for one key of a unit's profile, or why the run suggests none."""

    key: str
    value: JsonValue = None
    objection: str = ""
    """Why there is no `value`."""
    evidence: list[Evidence] = []
