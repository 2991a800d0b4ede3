"""Defaults that the first release gave every family, kept for the code and files that use them.

The core knows nothing of them. A type checker sees the core's classes, since those are what
`Connection` and `UnitSpec` give.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hil.config.schema import Fraction, Positive
from hil.dut import family, profile

if TYPE_CHECKING:
    Family = family.Family
    Model = family.Model
    Profile = profile.Profile
else:

    class Profile(profile.Profile):
        """What a datasheet leaves open. A value that the rig file gives is pinned."""

        sensitivity_tolerance: Fraction = 0.10
        offset_tolerance_g: Positive = 0.1

    @dataclass(frozen=True)
    class Model(family.Model):
        """One `model` of a rig file."""

        profile: type[Profile] = Profile

    @dataclass(frozen=True, kw_only=True)
    class Family(family.Family):
        """What the framework needs to know about a family of devices."""

        version_facts: Sequence[str] = ("firmware", "firmware number", "software version")
