"""What a record says about repeated cases, and about the run that a rerun followed."""

from pydantic import BaseModel


class Repeats(BaseModel):
    """What came of running each case many times."""


class Rerun(BaseModel):
    """The earlier run whose cases were run again."""
