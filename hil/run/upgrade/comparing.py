"""Judges what a unit holds after an upgrade against what it held before."""

import contextlib
from dataclasses import dataclass, field
from typing import Any

from hil.bench.checks import CheckFailed, Checks
from hil.dut.capabilities import Addressable
from hil.dut.keeper import NO_VALID_REPLY, Keeper
from hil.dut.setting import Setting, Values
from hil.errors import with_cause
from hil.fleet.identity import serial_in
from hil.fleet.snapshot import are_equal
from hil.generate.values import is_same, plain
from hil.links.address import BusAddress
from hil.rig.spec import UnitSpec
from hil.rig.upgrade import ADDRESS
from hil.run.upgrade.expected import stated_values

_MISSING = "missing"


@dataclass(frozen=True)
class Reading:
    """What a unit holds under one firmware."""

    keeper: Keeper
    values: Values
    address: BusAddress
    identity: dict[str, str]
    version: str


@dataclass(frozen=True)
class Baseline(Reading):
    """The reading before the upgrade, with what is known about its values."""

    is_saved: bool
    """They are the saved settings. If not, any of them may be one that a restart loses."""
    drifting: set[str] = field(default_factory=set)
    """The settings that were seen to change by themselves."""
    written: set[str] = field(default_factory=set)
    unusual: set[str] = field(default_factory=set)
    """Those that are known not to be the factory's."""
    obstacle: str = ""
    """What the rig needs, to give it such values."""


class Comparison:
    """Makes a measurement of each setting that differs, and fails for each that must not."""

    def __init__(self, unit: UnitSpec, checks: Checks, before: Baseline, after: Reading) -> None:
        self.ignored = {name for name in before.values if _is_no_setting(unit, name, before, after)}
        """The version, and the values that drift."""
        self.changed: list[str] = []
        """The other settings that differ."""
        self.weakness = ""
        """Why a loss of all settings would not have shown, if it would not."""
        self._unit = unit
        self._expected = unit.entry.upgrade
        self._checks = checks
        self._before = before
        self._after = after

    def judge(self) -> None:
        before, after = self._before, self._after
        stated = stated_values(self._unit, "sets", after.keeper, after.values)
        table = before.keeper.table
        compared = [n for n in before.values if not (n in self.ignored or table[n].is_process_data)]
        self.changed = [name for name in compared if not self._is_kept(name)]
        for name in self._expected.sets:
            self._judge_stated(name, stated)
        for name in (name for name in self.changed if name not in self._expected.sets):
            self._judge_change(table[name])
        for name in (name for name in after.values if name not in before.values):
            self._checks.record(f"{name}, which the old firmware lacks", self._shown(after, name))
        if not any(table[name].is_address for name in self.changed):
            self._judge_address()
        self._judge_serial()
        self._find_weakness([name for name in compared if not table[name].is_address])

    def _is_kept(self, name: str) -> bool:
        values = self._after.values
        return name in values and are_equal(values[name], self._before.values[name])

    def _judge_stated(self, name: str, stated: Values) -> None:
        after, found = self._after, self._shown(self._after, name)
        if name not in stated:
            self._equal(name, found, str(self._expected.sets[name]))
        elif is_same(
            after.keeper.table[name].takes, plain(after.values[name]), plain(stated[name])
        ):
            self._equal(name, found, found)
        else:
            self._fail(name, stated[name])

    def _judge_change(self, setting: Setting[Any, Any]) -> None:
        name, before, expected = setting.name, self._before, self._expected
        change = f"{self._shown(before, name)} -> {self._shown(self._after, name)}"
        value = plain(self._after.values.get(name))
        is_default = is_same(setting.takes, value, plain(setting.default))
        has_default = setting.default is not None
        is_reset = expected.may_reset and (is_default or setting.may_drift or not has_default)
        may_move = setting.is_address and ADDRESS in expected.may_change
        has_moved = setting.is_address and before.address != self._after.address
        may_drift = setting.may_drift and name not in before.written and value is not None
        if name in expected.may_change or is_reset or may_move:
            self._checks.record(f"{name}, which may change", change)
        elif may_drift and not has_default:
            self._checks.record(f"{name}, which may drift", change)
        elif not (before.is_saved or has_moved or value is None):
            self._doubt(name, change, f"it may not have been saved, and this {before.obstacle}")
        elif may_drift and not is_default:
            self._doubt(name, change, "it may drift; if so, list it under `upgrade.may_change`")
        else:
            self._fail(name, before.values[name])

    def _judge_address(self) -> None:
        before, after, expected = self._before, self._after, self._expected
        describe = before.keeper.describe if isinstance(before.keeper, Addressable) else str
        old, new = describe(before.address), describe(after.address)
        if old != new and (expected.may_reset or ADDRESS in expected.may_change):
            self._checks.record(f"{ADDRESS}, which may change", f"{old} -> {new}")
        else:
            self._equal(ADDRESS, new, old)

    def _judge_serial(self) -> None:
        old, new = serial_in(self._before.identity), serial_in(self._after.identity)
        if old and new and NO_VALID_REPLY not in (old, new):
            self._equal("serial number", new, old)

    def _find_weakness(self, compared: list[str]) -> None:
        owed = [name for name in compared if not self._expected.expects(name)]
        telling = [name for name in owed if name in self._before.unusual]
        self._checks.record("settings that must be kept", str(len(owed)))
        self._checks.record("of those, known not to be the factory's", str(len(telling)))
        if owed and not telling:
            self.weakness = with_cause(
                "the unit may have held its factory settings, so that a loss of them would not "
                "show; this",
                self._before.obstacle,
            )

    def _fail(self, name: str, wanted: object) -> None:
        found, shown = self._shown(self._after, name), self._after.keeper.show(wanted)
        if found == shown:  # A long value is shown in part.
            found, shown = repr(self._after.values.get(name)), repr(wanted)
        self._equal(name, found, shown)

    def _equal(self, name: str, found: str, wanted: str) -> None:
        with contextlib.suppress(CheckFailed):
            self._checks.equal(f"{name} after the upgrade", found, wanted)

    def _doubt(self, name: str, change: str, why: str) -> None:
        self._checks.record(name, change)
        self._checks.undecided(f"{name} has changed ({change}), but {why}")

    @staticmethod
    def _shown(reading: Reading, name: str) -> str:
        return reading.keeper.show(reading.values[name]) if name in reading.values else _MISSING


def _is_no_setting(unit: UnitSpec, name: str, before: Baseline, after: Reading) -> bool:
    values = str(before.values[name]), str(after.values.get(name))
    follows_version = before.version != after.version and values == (before.version, after.version)
    is_version = name in unit.family.version_facts or follows_version
    return name in before.drifting or (is_version and name not in before.written)
