"""Takes one unit through an upgrade.

read     discover the unit, and read its saved settings; the journal has them from here on
old      with `--upgrade-from` on hardware, flash that build and bring the unit to its address
before   save unusual values, restart, and read them
new      flash the build under test
after    find the unit, restart it, read and compare
back     put the unit back as it was first found

A twin then goes through these again, with one more save.
"""

import contextlib
from collections.abc import Callable
from typing import Protocol

from hil.dut.capabilities import Addressable, Persistent
from hil.dut.keeper import UNIT_ERRORS
from hil.dut.setting import Values
from hil.errors import InputError, NoReply, NotTested, RigError, UnitError
from hil.fleet.first_found import FirstFound
from hil.fleet.fleet import Fleet
from hil.fleet.recovery.new_firmware import factory_addresses
from hil.fleet.snapshot import are_equal
from hil.links.address import BusAddress
from hil.record.record import CaseRecord, FirmwareRecord, Outcome, Requirement
from hil.rig.spec import UnitSpec
from hil.run.case import Case, judge
from hil.run.upgrade.comparing import Baseline, Comparison, Reading
from hil.run.upgrade.expected import check_expectations
from hil.run.upgrade.saving import UnusualValues

UPGRADE_CASE = "firmware-upgrade"
UPGRADE = Requirement(
    id="UPGRADE-settings",
    section="Firmware upgrade",
    statement="An upgrade keeps the unit's saved settings and its address, but for the changes "
    "that the rig file expects.",
)
_UNKNOWN = "unknown"
_DRIFT_SECONDS = 1.0


def upgrade_id(unit: UnitSpec) -> str:
    return f"{unit.name}::{UPGRADE_CASE}"


def builds_text(case: CaseRecord) -> str:
    """Return the two versions of an upgrade's case, each with the start of its checksum."""
    facts = {each.name: str(each.value) for each in case.measurements}
    return " to ".join(
        f"version {facts[f'firmware {when}']} (SHA-256 {facts[f'SHA-256 {when}'][:12]})"
        for when in ("before", "after")
    )


class Flasher(Protocol):
    """What an upgrade needs of the run."""

    def flash(self, unit: UnitSpec, build: FirmwareRecord, *, from_power_on: bool) -> None: ...

    def reported_version(self, unit: UnitSpec) -> str: ...

    def version_of(self, unit: UnitSpec) -> str: ...

    def check_version(self, unit: UnitSpec) -> None: ...


class Upgrade:
    """Flashes a unit, judges what that did to its settings, and puts it back."""

    def __init__(
        self,
        fleet: Fleet,
        unit: UnitSpec,
        flasher: Flasher,
        builds: tuple[FirmwareRecord | None, FirmwareRecord],
        report: Callable[[str], object],
    ) -> None:
        """`builds` are the old and the new one. With no old one, it is what the unit holds."""
        self.first_found = FirstFound(fleet, unit, lambda step: report(f"{unit.name}: {step}"))
        self.unread = ""
        """Why the unit's settings could not be read before it was flashed."""
        self.weakness = ""
        """Why the check had no test values, where that is only a warning."""
        self._fleet = fleet
        self._unit = unit
        self._session = fleet.session_of(unit)
        self._flasher = flasher
        self._old, self._new = builds
        self._report = report
        self._is_twin = unit.name in fleet.rig.twins
        self._saves = 1
        self._was_on = True
        self._has_checked_keys = False
        self._loss = ""
        self._comparison: Comparison | None = None
        self._saves_each_write = self._can_restart = False

    def start_twin_with_old_build(self) -> None:
        assert self._old is not None
        self._flasher.flash(self._unit, self._old, from_power_on=False)

    def run(self, case: Case) -> bool:
        """Do the upgrade, and return whether the case belongs in the record.

        Raises RigError if the firmware is not in place, and InputError for a bad `upgrade` key.
        `abandon` must follow any exception.
        """
        twin = self._fleet.rig.twins.get(self._unit.name)
        first_flash = twin.flash if twin else b""
        self._upgrade_and_put_back(case)
        if twin and not case.record.findings:
            # Firmware often saves to two places in turn, and a new build must read either.
            self._saves = 2
            self.start_twin_with_old_build()
            twin.flash = first_flash
            self._session.power.must_boot = True
            self._upgrade_and_put_back(case)
        return bool(case.record.findings or not self.unread)

    def _upgrade_and_put_back(self, case: Case) -> None:
        self._upgrade(case)
        case.mark()  # The rest of the trace is clean-up.
        self._put_back(case, is_cut_short=False)

    def abandon(self, case: Case) -> None:
        """Put the unit back, if it answers at its address. What is left is not its fault."""
        self._put_back(case, is_cut_short=True)

    def _upgrade(self, case: Case) -> None:
        self._report(f"reading the settings of {self._unit.name}")
        self._was_on = self._is_on()
        case.phase = "call"
        self._finish_earlier_upgrade()
        if self._old is not None and not self._is_twin:
            self._go_to_old_build(self._old)
        before = self._prepare(case)
        self._record_build(case, "before", before.version if before else "", self._old)
        self._flash(self._new)
        try:
            if before is not None:
                self._compare(case, before)
        finally:
            self._record_build(case, "after", self._flasher.version_of(self._unit), self._new)

    @staticmethod
    def _record_build(case: Case, when: str, version: str, build: FirmwareRecord | None) -> None:
        case.checks.record(f"firmware {when}", version or _UNKNOWN)
        case.checks.record(f"SHA-256 {when}", build.sha256 if build else _UNKNOWN)

    # Before

    def _is_on(self) -> bool:
        if self._is_twin or self._fleet.switchboard.is_on(self._unit):
            return True
        # The port of a blank unit may be missing, and a keeper may trip over a bootloader's bytes.
        with contextlib.suppress(Exception):
            return self._session.keeper.answers()
        return False

    def _finish_earlier_upgrade(self) -> None:
        """Put back a unit that an earlier run flashed, if it answers. Else flashing comes first."""
        first = self.first_found
        if first.journal is None:
            return
        try:
            self._fleet.rig.link(self._unit.entry.link)
        except RigError:
            return
        with contextlib.suppress(*UNIT_ERRORS):
            first.find(may_search=False)
            if not first.put_back():
                first.release(is_restored=True)
                return
        first.forget_keeper(may_discover=first.is_found)

    def _discover(self) -> UnusualValues | None:
        """Read the unit, with its saved settings if the rig can. None if it gives no settings."""
        session, self.unread = self._session, "it did not answer"
        try:
            self._fleet.rig.link(self._unit.entry.link)
        except RigError as error:
            self.unread = str(error)
            return None
        try:
            session.discover()
        except RigError:
            raise
        except Exception as error:
            self.unread = judge(error)[1]
        if not session.is_known:
            session.journal.discard()
            return None
        keeper, found = session.keeper, session.restorer.working.values
        if not found and any(setting.read for setting in keeper.table.values()):
            session.journal.discard()
            session.start_over(is_disturbed=False)
            return None
        # Only once: an older build need not have each setting that the rig file names.
        if not self._has_checked_keys:
            check_expectations(self._unit, keeper, found)
            self._has_checked_keys = True
        self.unread, values = "", UnusualValues(self._fleet, self._unit)
        if values.may_save:
            session.setup()
        return values

    def _go_to_old_build(self, old: FirmwareRecord) -> None:
        """Flash it. What that does to the settings is not judged, since it may be a downgrade."""
        first = self.first_found
        with contextlib.suppress(NotTested, *UNIT_ERRORS):
            self._discover()
        self._flash(old)
        if first.journal is not None:
            with contextlib.suppress(*UNIT_ERRORS):
                first.find()
                first.put_back()
            first.forget_keeper(may_discover=True)

    def _prepare(self, case: Case) -> Baseline | None:
        try:
            if values := self._discover():
                return self._save_and_read(values)
        except (RigError, InputError):
            raise
        except Exception as error:
            # The old firmware is not under test, and its fault must not keep the new one out.
            case.checks.undecided(f"the old firmware could not be read: {judge(error)[1]}")
        if self.unread and self._old is not None:
            case.checks.undecided(f"the old firmware could not be read: {self.unread}")
        return None

    def _save_and_read(self, unusual: UnusualValues) -> Baseline:
        session, keeper = self._session, self._session.keeper
        for _ in range(self._saves):
            unusual.save()
        self._saves_each_write = unusual.saves_each_write
        first = values = self._read_saved(unusual.can_restart)
        if any(keeper.table[name].may_drift for name in first):
            self._fleet.rig.clock.sleep(_DRIFT_SECONDS)
            values = self._read_saved(unusual.can_restart)
        drifting = (n for n in values if not are_equal(values[n], first.get(n)))
        label = "" if self._old else self._unit.entry.firmware or ""
        before = Baseline(
            keeper,
            values,
            self._address,
            session.identity,
            self._flasher.reported_version(self._unit) or label,
            is_saved=unusual.can_restart or unusual.saves_each_write,
            drifting={name for name in drifting if keeper.table[name].may_drift},
            written=set(unusual.written),
            unusual=unusual.held_in(values),
            obstacle=unusual.obstacle,
        )
        self._can_restart = unusual.can_restart
        if not session.restorer.flash.is_at_home:
            session.restorer.flash.go_home(session.restorer.working.values)
        return before

    def _read_saved(self, can_restart: bool) -> Values:
        if can_restart:
            self._restart()
        return self._read()

    # The unit

    def _restart(self) -> None:
        session = self._session
        flash = session.restorer.flash
        session.despite_noise(flash.reload if flash.can_reload else session.power.power_cycle)

    def _read(self) -> Values:
        return self._session.despite_noise(self._session.restorer.writer.read_all)

    @property
    def _address(self) -> BusAddress:
        keeper = self._session.keeper
        return keeper.address if isinstance(keeper, Addressable) else keeper.connection.home

    def _flash(self, build: FirmwareRecord) -> None:
        session, how = self._session, self._unit.entry.flash
        # A bootloader may listen only just after power-on, and the unit was switched on to be read.
        # A silent one may have been put into its bootloader by hand, which a restart would end.
        is_timed = session.is_known or (how and "wait_seconds" in how.model_fields_set)
        from_power_on = bool(is_timed) and not self._was_on
        self._spare_neighbours(cuts_power=from_power_on or bool(how and how.power_cycle))
        self.first_found.hold()
        self.first_found.forget_keeper()
        self._flasher.flash(self._unit, build, from_power_on=from_power_on)

    def _spare_neighbours(self, *, cuts_power: bool) -> None:
        """Read each unit that will lose its power, and each whose address this one may take."""
        session, spec = self._session, self._fleet.rig.spec
        if cuts_power and len(spec.powered_with(self._unit)) > 1:
            session.power.prepare_for_cut()
        if session.is_known:
            places = factory_addresses(self._unit, session.keeper.connection.home)
            for other in spec.neighbours(self._unit):
                if any(other.node == place.node for place in places):
                    self._fleet.session_of(other).discover()

    # After

    def _compare(self, case: Case, before: Baseline) -> None:
        try:
            after = self._find_and_read(before)
        except UNIT_ERRORS as error:
            self._loss = f"the unit is lost after the upgrade: {error}"
            return
        except NotTested as error:
            case.note(*judge(error), error)
            return
        self._flasher.check_version(self._unit)
        self._comparison = Comparison(self._unit, case.checks, before, after)
        self._comparison.judge()
        # A run that only asks for flashing keeps the verdict that it had without this check.
        is_asked_for = self._old is not None or "upgrade" in self._unit.entry.model_fields_set
        if not is_asked_for:
            self.weakness = self._comparison.weakness
        elif self._comparison.weakness:
            case.checks.undecided(self._comparison.weakness)

    def _find_and_read(self, before: Baseline) -> Reading:
        session, first = self._session, self.first_found
        first.find([before.address])
        if self._can_restart:
            # A flash tool may leave the old settings in RAM, or the old firmware running.
            try:
                self._restart()
                session.identity = session.despite_noise(session.keeper.identify)
            except NoReply:
                first.find([before.address])
        version = self._flasher.reported_version(self._unit)
        return Reading(session.keeper, self._read(), self._address, session.identity, version)

    def _put_back(self, case: Case, *, is_cut_short: bool) -> None:
        first = self.first_found
        if first.journal is None:
            return
        outcome = Outcome.ERROR if is_cut_short else Outcome.FAILED
        try:
            problem = self._loss or "; ".join(self._restore(may_search=not is_cut_short))
        except UnitError as error:
            problem = str(error)
        except BaseException as error:
            if isinstance(error, KeyboardInterrupt) and not is_cut_short:
                raise
            outcome, problem = Outcome.ERROR, judge(error)[1]
        path, is_found = first.journal.path, first.is_found and not self._loss
        first.release(is_restored=not problem)
        if problem:
            advice = f"; `hil recover` restores it from {path}" if path else ""
            case.phase = "teardown"
            case.note(outcome, f"{self._unit.name} is not as it was found: {problem}{advice}")
        if not (is_found or is_cut_short):
            first.write_off()

    def _restore(self, *, may_search: bool) -> list[str]:
        first, comparison = self.first_found, self._comparison
        if not first.is_found:
            first.find(may_search=may_search)
        problems = first.put_back(comparison.ignored if comparison else ())
        is_saved = self._saves_each_write or self._session.restorer.flash.saved is not None
        has_flash = isinstance(self._session.keeper, Persistent)
        if comparison and comparison.changed and has_flash and not is_saved:
            first.caveats.append(
                "the upgrade changed its settings, and this rig cannot save them again; "
                "they may be lost at the next power-off"
            )
        return problems
