"""One run, from a validated rig to its record. It knows nothing of pytest."""

import contextlib
import os
import platform
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

from hil import __version__
from hil.base.signals import uninterrupted
from hil.base.text import choices
from hil.bench.coverage import ProtocolCoverage, protocol_coverage_of
from hil.bench.decision import RULE
from hil.errors import HilError, InputError, RigError, WrongUnit
from hil.fleet.fleet import Fleet
from hil.fleet.session import UnitSession
from hil.fleet.stale_journals import find_stale_journals
from hil.fleet.switchboard import wiring
from hil.fleet.unit_record import unit_record
from hil.record.coverage import coverage_of
from hil.record.record import (
    CaseRecord,
    Finding,
    Outcome,
    RigRecord,
    RunRecord,
    UnitRecord,
    Waiver,
)
from hil.rig.limits.loader import limits_of
from hil.rig.spec import RigSpec, UnitSpec, families_of, requirements_of
from hil.run.case import Case, judge
from hil.run.claim import claimed
from hil.run.collection import Collection
from hil.run.flashing import FirmwareOptions, FirmwareUnderTest
from hil.run.incidents import Incidents
from hil.run.listener import Listener
from hil.run.merging import LaneResult, merge
from hil.run.opening import open_rig
from hil.run.plans import PLANS
from hil.run.upgrade.case import UPGRADE, upgrade_id
from hil.run.waivers import Waivers, load_waivers
from hil.sim.defects import find_defects
from hil.sim.variants import find_variants


@dataclass(frozen=True)
class RunOptions:
    """What the user has asked of one run."""

    plan: str = "release"
    duts: Sequence[str] = ()
    defects: Sequence[str] = ()
    variants: Sequence[str] = ()
    seed: int = 0
    shuffle: bool = False
    pytest_arguments: Sequence[str] = ()
    requirements: Sequence[str] = ()
    """If any are given, only the cases that cover one of them run."""
    waivers: Path | None = None
    firmware: Path | None = None
    firmware_version: str | None = None
    upgrade_from: Path | None = None
    """The build that the upgrade starts from, in place of what the unit holds."""
    wait: float = 0.0
    """Seconds to wait for a rig that another run holds."""
    jobs: int = 1
    debug_twin: bool = False
    """Each case waits until a debugger is attached to its unit's program."""


class Session:
    """Holds the state of one run: it claims the rig, keeps the cases and restores the units."""

    def __init__(self, spec: RigSpec, options: RunOptions) -> None:
        """Check the options against the rig. Raises InputError. No port is opened yet."""
        self._added_arguments = _added_arguments()
        self.collection = Collection()
        """What pytest has collected. One pytest session may serve many runs."""
        self.begin_again(spec, options)

    def begin_again(self, spec: RigSpec, options: RunOptions, fleet: Fleet | None = None) -> None:
        """Reset to a new run within the same pytest session. A given fleet's rig is left open."""
        if options.plan not in PLANS:
            raise InputError(f"unknown plan '{options.plan}'; {choices(options.plan, PLANS)}")
        if options.seed < 0:
            raise InputError(f"the seed must not be negative, and is {options.seed}")
        self.spec = spec
        self.options = options
        self.listener = Listener()
        self.units = spec.choose(options.duts)
        if options.debug_twin:
            _check_debugging(spec, self.units, options)
        self.families = families_of(self.units)
        self._defects = find_defects(options.defects, self.units)
        self._variants = find_variants(options.variants, self.units)
        self._coverage: dict[UnitSpec | None, ProtocolCoverage | None] = {
            unit: protocol_coverage_of(unit) for unit in self.units if options.plan != "eol"
        }
        overrides = [*self._defects, *self._variants]
        builds = {unit.name: options.firmware for unit in self.units if options.firmware}
        self._open_rig = partial(
            open_rig, spec, seed=options.seed, overrides=overrides, builds=builds
        )
        self._fleet = fleet or Fleet(self._open_rig())
        self._owns_rig = fleet is None
        self._incidents = Incidents(self._fleet, self.units)
        self._bench_start = self._fleet.rig.clock.now() if fleet else 0.0
        if options.plan == "eol":
            self._fleet.expect_retests()
        self.cases: list[CaseRecord] = []
        self.errors: list[str] = []
        self._expected = Collection()
        self.parts: list[LaneResult] = []
        """What workers have done with the rig since `hand_over`."""
        self._bench_end: float | None = None
        self.is_interrupted = False
        self.before_first_case: Callable[[], object] = lambda: None
        self.refusal: HilError | None = None
        """Why no case may run."""
        self._claim = contextlib.ExitStack()
        self._started = datetime.now().astimezone()
        self._firmware = FirmwareUnderTest(
            self._fleet,
            self.units,
            FirmwareOptions(options.firmware, options.firmware_version, options.upgrade_from),
            checks_upgrade=options.plan != "eol",
            report=lambda step: self.listener.waiting(step),
        )
        self._waivers = None
        if options.waivers is not None:
            models = [unit.entry.model for unit in spec.units.values()]
            self._waivers = Waivers(load_waivers(options.waivers, models), self._started.date())

    def expect(self, collection: Collection) -> None:
        """Make the record account for all that was collected for this run's units."""
        self.collection = collection
        self._expected = collection.of_units([unit.name for unit in self.units])

    def start(self) -> bool:
        """Claim the rig and flash the units. Returns whether the expected cases may run."""
        case_count = len(self._expected.planned)
        try:
            if case_count:
                self._claim_rig()
                self.listener.opened(self._fleet.rig)
                self.before_first_case()
        except HilError as error:
            self.refusal = error
        if case_count and self.refusal is None and not self._install_firmware():
            return False
        self.listener.collected(self._expected.planned)
        return self.refusal is None

    def _install_firmware(self) -> bool:
        """Flash and check the firmware. Returns whether every unit has the right one."""
        for unit, step in self._firmware.steps():
            case = self._open_case(upgrade_id(unit), unit, [UPGRADE.id])
            try:
                if step(case):
                    case.mark()
                    self._close_case(case)
            except (Exception, KeyboardInterrupt) as error:
                self._note_firmware_error(case, error)
                return False
            finally:
                self._incidents.running = None
        return True

    def _note_firmware_error(self, case: Case, error: BaseException) -> None:
        case.record.id, case.record.requirements = f"{case.record.dut}::firmware", []
        case.break_off(Outcome.ERROR, judge(error)[1], "setup", error)
        self._firmware.abandon(case)
        if isinstance(error, InputError) and not self._firmware.has_flashed:
            self.refusal = error
            return
        self.cases.append(case.update_record())
        if isinstance(error, KeyboardInterrupt):
            raise error
        self.note_error("no case was run, since the firmware is not in place")

    def _claim_rig(self) -> None:
        claim = claimed(self.spec, wait=self.options.wait, on_wait=self.listener.waiting)
        self._claim.enter_context(claim)
        if stale := self._firmware.take_over(find_stale_journals(self.spec)):
            raise RigError("\n".join(left.advice(self.spec) for left in stale))

    def begin(self, case_id: str, unit: UnitSpec | None, requirements: Sequence[str]) -> Case:
        self.listener.started(case_id)
        return self._open_case(case_id, unit, requirements)

    def _open_case(self, case_id: str, unit: UnitSpec | None, requirements: Sequence[str]) -> Case:
        if self.collection.skipped:
            self._fleet.outcomes.add(Outcome.NOT_TESTED)
        case = Case(self._fleet, case_id, unit, requirements, self._coverage.get(unit))
        case.record.plain_id = self.collection.plain_ids.get(case_id, "")
        self._incidents.running = case
        if self.options.debug_twin:
            case.report_debugging = self.listener.waiting
        if self.spec.simulated:
            case.open_twin = self._open_rig
        if unit is not None:
            case.find_waiver = partial(self._waiver_for, unit)
            self._fleet.session_of(unit).serial_check.begin(case.record)
        return case

    def _waiver_for(self, unit: UnitSpec, case: Case, failure: Finding) -> Waiver | None:
        if self._waivers is None:
            return None
        model, version = unit.entry.model, self.firmware_of(unit)
        return self._waivers.covering(case.record, failure, model, version, case.counterparts())

    def end(self, case: Case) -> None:
        self._close_case(case)
        self.listener.finished(case.record)

    def _close_case(self, case: Case) -> None:
        self._incidents.running = None
        case.on_late_finding = partial(self._note_late, case.record.id)
        record = case.update_record()
        owner = self._fleet.session_of(case.unit) if case.unit else self._fleet
        owner.outcomes.add(record.outcome)
        self.adopt(record, self.firmware_of(case.unit) if case.unit else None)

    def _note_late(self, case_id: str, finding: Finding) -> None:
        """Record a finding of a thread that outlived its case as an error of the run.

        The case may have been reported as passed already.
        """
        self.note_error(f"a thread of {case_id} outlived it, and found this: {finding.text}")

    def adopt(self, case: CaseRecord, firmware: str | None) -> None:
        """Keep a case that has ended, here or in a worker. `firmware` is that of its unit."""
        if self._waivers and case.dut and firmware is not None:
            self._waivers.note(case, self.spec.units[case.dut].entry.model, firmware)
        self.cases.append(case)

    @property
    def outcomes_without_unit(self) -> set[Outcome]:
        """The outcomes of the cases without a unit. A bad one keeps every unit from shipping."""
        return self._fleet.outcomes

    def firmware_of(self, unit: UnitSpec) -> str:
        return self._firmware.version_of(unit)

    def hand_over(self) -> bool:
        """Close the rig so that workers can open it, and keep its locks.

        Returns False if a unit could not be restored, and the workers must not start.
        """
        count = len(self.cases)
        self._leave_rig()
        return len(self.cases) == count

    def note_error(self, text: str) -> None:
        if text not in self.errors:
            self.errors.append(text)
        self._fleet.outcomes.add(Outcome.ERROR)

    def note_interrupt(self) -> None:
        self.is_interrupted = True
        self.note_error("the run was interrupted")

    def finish(self) -> RunRecord:
        """Restore the units and close the rig."""
        self.listener.restoring()
        self._add_cases_not_run()
        with self._claim:
            if self._bench_end is None:
                self._leave_rig()
        with uninterrupted():
            return self.make_record()

    def _add_cases_not_run(self) -> None:
        missing = self._expected.not_among(self.cases)
        has_failed = any(case.outcome is Outcome.FAILED for case in self.cases)
        if self.is_interrupted:
            reason = "not run, since the run was interrupted"
        elif self.errors:
            reason = f"not run: {self.errors[0]}"
        else:
            reason = "not run, since the run was stopped early"
            if missing and not has_failed:
                self.note_error(f"the run stopped with {len(missing)} cases to go")
        self.cases += [case.not_run(reason) for case in missing]
        self.cases += self._expected.skipped_cases()

    def _leave_rig(self) -> None:
        rig = self._fleet.rig
        with rig if self._owns_rig else contextlib.nullcontext():
            rig.try_everything_again()
            for unit in self.units if self.options.plan == "eol" else ():
                self._confirm_serial(unit)
            for unit_session in self._fleet.in_order_of_restoring():
                self._restore(unit_session)
            for unit_session in self._fleet:
                if unit_session.unit in self.units:
                    self._report_mismatch(unit_session)
        self.cases += self._incidents.take_cases()
        self._bench_end = rig.clock.now()

    def _confirm_serial(self, unit: UnitSpec) -> None:
        """Check the serial number of a unit that is about to pass, whichever steps have run."""
        outcomes = {case.outcome for case in self.cases if case.dut in (unit.name, None)}
        if self.errors or not outcomes or outcomes - {Outcome.PASSED, Outcome.WAIVED}:
            return
        try:
            self._fleet.session_of(unit).confirm_serial()
        except KeyboardInterrupt:
            self.note_interrupt()
        except Exception as error:
            self._add_serial_case(unit, error)

    def _report_mismatch(self, unit_session: UnitSession) -> None:
        """Put a wrong unit on record, also if a case has caught the exception."""
        if mismatch := unit_session.serial_check.mismatch:
            unit_session.serial_check.withdraw_failures()
            unit = unit_session.unit
            errors = (c for c in self.cases if c.dut == unit.name and c.outcome is Outcome.ERROR)
            if not any(finding.wrong_unit for case in errors for finding in case.findings):
                self._add_serial_case(unit, WrongUnit(mismatch))

    def _add_serial_case(self, unit: UnitSpec, error: Exception) -> None:
        case = Case(self._fleet, f"{unit.name}::serial-number", unit, [])
        self.cases.append(case.break_off(*judge(error), "teardown", error))

    def _restore(self, unit_session: UnitSession) -> None:
        unit = unit_session.unit
        is_tested = unit in self.units
        case = Case(self._fleet, f"{unit.name}::left-as-found", unit if is_tested else None, [])
        try:
            try:
                problems = unit_session.restore()
            except KeyboardInterrupt:
                self.note_interrupt()
                problems = unit_session.restore()
            outcome = Outcome.FAILED if is_tested else Outcome.ERROR
            reason = "; ".join(problems)
        except (Exception, KeyboardInterrupt) as error:
            outcome, reason = Outcome.ERROR, judge(error)[1]
        if reason:
            if unit_session.journal.path:
                reason += f"; `hil recover` restores it from {unit_session.journal.path}"
            reason = f"{unit.name} is not as it was found: {reason}"
            self.cases.append(case.break_off(outcome, reason, "teardown"))
        self._fleet.rig.trace.take()

    def _unit_record(self, unit_session: UnitSession, is_tested: bool) -> UnitRecord:
        record = unit_record(unit_session, tested=is_tested)
        coverage = self._coverage.get(unit_session.unit)
        record.firmware = self._firmware.version_of(unit_session.unit)
        if twin := self._fleet.rig.twins.get(record.name):
            record.twin = twin.record
        elif self.spec.served and unit_session.unit.twin:
            record.twin = unit_session.unit.twin.record
        elif process := self.spec.process_of(unit_session.unit):
            name = wiring(unit_session.unit).instrument
            record.twin = process.record(self._fleet.rig.identities.get(name, ""))
        if is_tested and coverage is not None:
            try:
                record.protocol = coverage.counts()
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                self.note_error(f"counting the protocol coverage of {record.name} broke: {cause}")
        if is_tested and self.options.plan == "eol":
            record.limits = limits_of(unit_session.unit)
        return record

    def make_record(self) -> RunRecord:
        spec, rig = self.spec, self._fleet.rig
        end = rig.clock.now() if self._bench_end is None else self._bench_end
        # A unit that no selected case is about gets no verdict. One that a broken run missed does.
        tested = {case.dut for case in self.cases}
        units = [unit for unit in self.units if unit.name in tested or self.errors]
        for unit in units:
            self._fleet.session_of(unit)
        requirements = requirements_of(self.units)
        record = RunRecord(
            simulated=spec.is_marked_simulated,
            seed=self.options.seed if spec.simulated else None,
            defects=[defect.name for defect in self._defects],
            variants=[variant.name for variant in self._variants],
            plan=self.options.plan,
            pytest_arguments=[*self._added_arguments, *self.options.pytest_arguments],
            decision_rule=RULE,
            started=self._started,
            bench_seconds=end - self._bench_start,
            software=_software(),
            rig=RigRecord(
                name=spec.name,
                file=str(spec.path),
                sha256=spec.sha256,
                links={name: rig.describe_link(name) for name in spec.links},
                instruments={name: entry.describe() for name, entry in spec.instruments.items()},
                identities=rig.identities,
                retries=rig.retrier.count,
            ),
            units=[
                self._unit_record(unit_session, unit_session.unit in units)
                for unit_session in self._fleet
            ],
            errors=self.errors,
            firmware=self._firmware.record,
            waivers=self._waivers.record([*requirements, UPGRADE.id]) if self._waivers else None,
            requirements=requirements,
            left_out=self._expected.left_out,
            cases=self.cases,
        )
        merge(record, self.parts, list(spec.units))
        self._firmware.amend(record)
        record.coverage = coverage_of(record)
        return record


def _check_debugging(spec: RigSpec, units: Sequence[UnitSpec], options: RunOptions) -> None:
    if not any(map(spec.runs_program, units)):
        raise InputError("--debug-twin needs a simulated unit that has a `twin`")
    if options.jobs > 1:
        raise InputError("--debug-twin cannot be used with --jobs")


def _added_arguments() -> list[str]:
    """What pytest takes from the environment, in front of its own arguments."""
    text = os.environ.get("PYTEST_ADDOPTS", "")
    try:
        return shlex.split(text)
    except ValueError as error:
        raise InputError(f"PYTEST_ADDOPTS cannot be read: {error}") from None


@cache
def _software() -> dict[str, str]:
    versions = {"sensor-hil": __version__, "python": platform.python_version()}
    return versions | {name: version(name) for name in ("pytest", "pyserial")}
