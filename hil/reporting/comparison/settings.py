"""What each run says about a unit: its identity, its defaults and its settings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from hil.record.record import RunRecord, UnitRecord
from hil.reporting.rendering import setting


@dataclass(frozen=True)
class Fact:
    """One named value in both runs."""

    name: str
    before: str | None
    after: str | None

    @property
    def differs(self) -> bool:
        return self.before != self.after

    @property
    def text(self) -> str:
        return f"{self.name} {self.before or 'none'} -> {self.after or 'none'}"


@dataclass(frozen=True)
class UnitFacts:
    """One unit's identity and changed settings."""

    before: UnitRecord | None
    after: UnitRecord | None
    identity: list[Fact]
    """Every fact of its identity. The other lists hold only what differs."""
    defaults: list[Fact]
    as_found: list[Fact]
    profile: list[Fact]

    @property
    def name(self) -> str:
        unit = self.after or self.before
        assert unit is not None
        return unit.name

    @property
    def changed_settings(self) -> list[tuple[str, Fact]]:
        groups = {
            "factory default": self.defaults,
            "as found": self.as_found,
            "profile": self.profile,
        }
        return [(kind, fact) for kind, facts in groups.items() for fact in facts]


def unit_facts(
    before: UnitRecord | None, after: UnitRecord | None, baseline: RunRecord, candidate: RunRecord
) -> UnitFacts:
    identity = side_by_side(_identity(before, baseline), _identity(after, candidate))
    if before is None or after is None:
        return UnitFacts(before, after, identity, [], [], [])
    return UnitFacts(
        before,
        after,
        identity,
        defaults=_changed(_defaults(before, baseline), _defaults(after, candidate)),
        as_found=_changed(before.as_found, after.as_found),
        profile=_changed(before.profile, after.profile),
    )


def side_by_side(before: Mapping[str, str], after: Mapping[str, str]) -> list[Fact]:
    return [Fact(name, before.get(name), after.get(name)) for name in {**before, **after}]


def _identity(unit: UnitRecord | None, run: RunRecord) -> dict[str, str]:
    if unit is None:
        return {}
    facts = {"name": unit.name, "model": unit.model}
    if unit.firmware:
        facts["firmware version"] = unit.firmware
    if unit.twin:
        facts["twin's SHA-256"] = unit.twin.sha256
    if run.firmware and unit.name in run.firmware.flashed:
        facts |= {"flashed file": run.firmware.file, "its SHA-256": run.firmware.sha256}
    return facts | {
        f"{name} (reported)" if name in facts else name: text
        for name, text in unit.identity.items()
    }


def _defaults(unit: UnitRecord, run: RunRecord) -> dict[str, str]:
    cases = sorted(run.cases_of(unit.name), key=lambda case: case.id)
    return {name: value for case in cases for name, value in case.defaults.items()}


def _changed(before: Mapping[str, object], after: Mapping[str, object]) -> list[Fact]:
    """List the values that differ. One that only one run has read is no change."""
    facts = side_by_side(dict(_flat(before)), dict(_flat(after)))
    return [fact for fact in facts if fact.differs and None not in (fact.before, fact.after)]


def _flat(values: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in values.items():
        if isinstance(value, dict) and not prefix:
            yield from _flat(value, f"{name} ")
        else:
            yield prefix + name, setting(value)
