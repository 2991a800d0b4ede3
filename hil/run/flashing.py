"""The firmware that a run is about: flashing it, and knowing its version."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from hil.base.files import sha256_of
from hil.errors import InputError, RigError
from hil.fleet.fleet import Fleet
from hil.fleet.stale_journals import StaleJournal
from hil.instruments import process
from hil.instruments.labgrid.addresses import Resource, is_resource
from hil.instruments.labgrid.resources import url_of
from hil.links.specs import CanLinkSpec
from hil.record.record import FirmwareRecord, LeftOut, RunRecord
from hil.rig.spec import RigSpec, UnitSpec
from hil.run.case import Case
from hil.run.upgrade.case import UPGRADE, Upgrade, upgrade_id
from hil.run.waivers import is_version

Step = Callable[[Case], bool]
"""Returns whether the case that it was given belongs in the record."""


@dataclass(frozen=True)
class FirmwareOptions:
    """`--firmware`, `--firmware-version` and `--upgrade-from`."""

    file: Path | None
    version: str | None
    old_file: Path | None


class FirmwareUnderTest:
    """Flashes the run's firmware file, and knows each unit's version."""

    def __init__(
        self,
        fleet: Fleet,
        units: Sequence[UnitSpec],
        options: FirmwareOptions,
        *,
        checks_upgrade: bool,
        report: Callable[[str], object],
    ) -> None:
        """Raises InputError if the files cannot go on all of these units."""
        spec = fleet.rig.spec
        _check_options(spec, units, options, checks_upgrade=checks_upgrade)
        self.record = None if options.file is None else _describe(options.file)
        self.has_flashed = False
        self._old = None if options.old_file is None else _describe(options.old_file)
        self._fleet = fleet
        self._units = units
        self._version = options.version
        self._report = report
        self._to_flash = [
            unit
            for unit in (units if self.record or self._old else ())
            if spec.runs_program(unit) or (self.record and not spec.stands_for_hardware)
        ]
        self._upgrades = {
            unit: Upgrade(fleet, unit, self, self._builds(unit), report)
            for unit in (self._to_flash if checks_upgrade else ())
        }

    def _builds(self, unit: UnitSpec) -> tuple[FirmwareRecord | None, FirmwareRecord]:
        """Return the old and the new build. The rig file's twin is the one that is not given."""
        old, new = self._old, self.record
        if unit.twin and self._fleet.rig.spec.runs_program(unit):
            old, new = old or _describe(unit.twin.binary), new or _describe(unit.twin.binary)
        assert new is not None
        return old, new

    def take_over(self, stale: Sequence[StaleJournal]) -> list[StaleJournal]:
        """Take the journals of unfinished upgrades of these units, and return the others.

        `hil recover` cannot reach a unit that a failed flash has left with no firmware.
        """
        units = [left.unit for left in stale]
        others = [
            left
            for left in stale
            if left.problem
            or not (left.entry and left.entry.flashing and left.unit in self._upgrades)
            or units.count(left.unit) > 1
        ]
        for left in () if others else stale:
            assert left.unit is not None
            self._upgrades[left.unit].first_found.take_over(left)
        return others

    def steps(self) -> Iterator[tuple[UnitSpec, Step]]:
        """Yield the steps that flash the units and check their versions."""
        # First for all, so that no new build runs while a neighbour is upgraded.
        for unit, upgrade in self._upgrades.items():
            if unit.name in self._fleet.rig.twins:
                yield unit, _unjudged(upgrade.start_twin_with_old_build)
        for unit in self._to_flash:
            if unit in self._upgrades:
                yield unit, self._upgrades[unit].run
            elif self.record is not None:
                yield unit, _unjudged(partial(self.flash, unit, self.record))
        for unit in self._units if self._version else ():
            yield unit, _unjudged(partial(self._read_version, unit))

    def abandon(self, case: Case) -> None:
        """End the step of this case, which has raised an exception."""
        if case.unit in self._upgrades:
            self._upgrades[case.unit].abandon(case)

    def amend(self, record: RunRecord) -> None:
        """Add what the upgrades know: how each unit was first found, and what was left out."""
        upgrades = {unit.name: upgrade for unit, upgrade in self._upgrades.items()}
        for entry in (entry for entry in record.units if entry.name in upgrades):
            upgrades[entry.name].first_found.amend(entry)
        ran = {case.id for case in record.cases}
        for unit in self._units if self.record or self._old else ():
            if (name := upgrade_id(unit)) in ran:
                record.requirements[UPGRADE.id] = UPGRADE
                name, reason = f"{name}-with-test-values", self._upgrades[unit].weakness
            else:
                reason = self._why_left_out(unit)
            if reason:
                record.left_out = [*record.left_out, LeftOut(id=name, dut=unit.name, reason=reason)]

    def _why_left_out(self, unit: UnitSpec) -> str:
        if (upgrade := self._upgrades.get(unit)) and upgrade.unread:
            return f"{unit.name} could not be read before it was flashed: {upgrade.unread}"
        if self._old and not upgrade:
            return f"{unit.name} is simulated by a model, and has no `twin` to run the builds"
        return ""

    # Versions

    def version_of(self, unit: UnitSpec) -> str:
        """Return the version that a unit reports, or else the declared one, or ""."""
        if unit not in self._units:
            return self.reported_version(unit) or unit.entry.firmware or ""
        # After flashing, the rig file's label is that of the firmware before.
        label = None if self.record else unit.entry.firmware
        return self.reported_version(unit) or self._version or label or ""

    def reported_version(self, unit: UnitSpec) -> str:
        identity = self._fleet.session_of(unit).identity
        return next((identity[fact] for fact in unit.family.version_facts if fact in identity), "")

    def check_version(self, unit: UnitSpec) -> None:
        """Raise RigError if the unit has reported another version than the run was given."""
        # A silent unit reports nothing, and fails its first case.
        reported = self.reported_version(unit)
        if self._version and reported and not is_version(self._version, reported):
            raise RigError(f"{unit.name} reports firmware {reported}, and not {self._version}")

    def _read_version(self, unit: UnitSpec) -> None:
        self._report(f"reading the version of {unit.name}")
        self._fleet.session_of(unit).discover()
        self.check_version(unit)

    # Flashing

    def flash(self, unit: UnitSpec, build: FirmwareRecord, *, from_power_on: bool = False) -> None:
        """Put a build on a unit or its twin. `from_power_on` starts with the unit off."""
        rig, file = self._fleet.rig, Path(build.file)
        self._report(f"flashing {unit.name} with {file}")
        rig.trace.event(f"{unit.name}: flashing {build.file}")
        try:
            if twin := rig.twins.get(unit.name):
                twin.install(file)
            else:
                self.has_flashed = True
                self._run_command(unit, build.file, from_power_on=from_power_on)
            if sha256_of(file) != build.sha256:
                raise RigError(f"{build.file} changed meanwhile, so its checksum proves nothing")
        except (RigError, OSError) as error:
            raise RigError(f"flashing {unit.name} failed: {error}") from error
        if unit.name not in build.flashed:
            build.flashed.append(unit.name)

    def _run_command(self, unit: UnitSpec, file: str, *, from_power_on: bool) -> None:
        rig, how = self._fleet.rig, unit.entry.flash
        assert how is not None
        link = rig.spec.links[unit.entry.link]
        if isinstance(link, CanLinkSpec):
            port, rate = link.channel, str(link.bitrate)
        else:
            port, rate = link.port, str(rig.spec.baudrate(unit.entry.link))
        if is_resource(port):
            port = url_of(Resource.at(port))
        values = {"port": port, "rate": rate, "node": str(unit.node), "firmware": file}
        # The command may need the very port.
        with rig.links_closed():
            if unit.entry.power is not None:
                self._switch_on(unit, off_first=from_power_on)
                rig.clock.sleep(how.wait_seconds)
            process.run(how.command, how.timeout_ms, **values)
            if how.power_cycle:
                self._switch_on(unit, off_first=True)

    def _switch_on(self, unit: UnitSpec, *, off_first: bool) -> None:
        board = self._fleet.switchboard
        if off_first and unit.entry.power is not None:
            board.switch(unit, False)
            self._fleet.rig.clock.sleep(unit.entry.power.off_seconds)
        board.switch(unit, True)


def _unjudged(action: Callable[[], None]) -> Step:
    """Make a step that has a case only for what goes wrong in it, such as a twin's crash."""

    def step(case: Case) -> bool:
        action()
        case.record.id, case.record.requirements = f"{case.record.dut}::firmware", []
        return bool(case.record.findings)

    return step


def _check_options(
    spec: RigSpec, units: Sequence[UnitSpec], options: FirmwareOptions, *, checks_upgrade: bool
) -> None:
    if options.old_file and not checks_upgrade:
        raise InputError("--upgrade-from cannot be used with --plan eol, whose units are new")
    if not (options.file or options.old_file):
        return
    if len(models := {unit.model.title for unit in units}) > 1:
        titles = " and ".join(sorted(models))
        raise InputError(f"one firmware file cannot be for {titles}; choose with --dut")
    for unit in (unit for unit in units if not spec.runs_program(unit)):
        if options.file is None:
            raise InputError(
                f"--upgrade-from needs --firmware with the new build, since '{unit.name}' "
                "does not run as a `twin`"
            )
        if unit.entry.flash is None:
            raise InputError(f"--firmware needs a `flash` key for '{unit.name}' in the rig file")


def _describe(file: Path) -> FirmwareRecord:
    try:
        if file.exists() and not file.is_file():
            raise InputError(f"the firmware {file} is not a file")
        if not (size := file.stat().st_size):
            raise InputError(f"the firmware {file} is empty")
        return FirmwareRecord(file=str(file.absolute()), sha256=sha256_of(file), size=size)
    except OSError as error:
        raise InputError(f"cannot read the firmware {file}: {error.strerror}") from error
