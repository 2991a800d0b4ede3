"""A unit's `upgrade` in the rig file: what a firmware upgrade may do to its settings."""

from collections.abc import Collection, Iterator
from typing import Self

from pydantic import model_validator

from hil.base.text import choices
from hil.config.schema import Section, Text

ADDRESS = "address"
"""Stands in `may_change` for the node and the rate, which need not be settings."""

Stated = Text | tuple[Text, ...]


class UpgradeEntry(Section):
    """What an upgrade is expected to change. Each other saved setting must stay as it is."""

    may_change: tuple[Text, ...] = ()
    sets: dict[Text, Stated] = {}
    may_reset: bool = False
    test_values: dict[Text, Stated] = {}

    @model_validator(mode="after")
    def _check_overlap(self) -> Self:
        for name in sorted(self.sets.keys() & set(self.may_change)):
            raise ValueError(f"'{name}' is under `sets` and under `may_change`; keep one")
        return self

    def expects(self, name: str) -> bool:
        """Return whether this setting need not keep its value."""
        return self.may_reset or name in self.may_change or name in self.sets

    def unknown_names(self, settings: Collection[str]) -> Iterator[tuple[str, str]]:
        """Yield the key and a message for each name that is not among these settings."""
        for key in ("may_change", "sets", "test_values"):
            known = [*settings, ADDRESS] if key == "may_change" else settings
            for name in (name for name in getattr(self, key) if name not in known):
                yield key, f"unknown setting '{name}'; {choices(name, known)}"
