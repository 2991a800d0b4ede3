"""One run, from a validated rig to its record. It knows nothing of pytest."""

import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from importlib.metadata import version

from hil import __version__
from hil.bench.care import UnitCare
from hil.bench.fleet import Fleet
from hil.errors import HilError, InputError
from hil.results.record import CaseRecord, Outcome, RigRecord, RunRecord
from hil.rig.opening import open_rig
from hil.rig.spec import RigSpec, UnitSpec
from hil.run.case import Case, judge
from hil.run.plans import PLANS
from hil.sim.defects import find_defects
from hil.text import choices


@dataclass(frozen=True)
class RunOptions:
    plan: str = "release"
    duts: Sequence[str] = ()
    defects: Sequence[str] = ()
    seed: int = 0
    pytest_arguments: Sequence[str] = ()
    requirements: Sequence[str] = ()
    """If any are given, only the cases that cover one of them run."""


class Listener:
    """Follows a run's progress."""

    def collected(self, count: int) -> None: ...

    def started(self, case_id: str) -> None: ...

    def finished(self, case: CaseRecord) -> None: ...

    def restoring(self) -> None: ...


class Session:
    def __init__(self, spec: RigSpec, options: RunOptions) -> None:
        """Raises InputError. Opens nothing yet."""
        if options.plan not in PLANS:
            raise InputError(f"unknown plan '{options.plan}'; {choices(options.plan, PLANS)}")
        if options.seed < 0:
            raise InputError(f"the seed must not be negative, and is {options.seed}")
        self.spec = spec
        self.options = options
        self.listener = Listener()
        self.units = _choose_units(spec, options.duts)
        self.families = {unit.family.name: unit.family for unit in self.units}
        self._defects = find_defects(options.defects, self.families.values())
        self._fleet = Fleet(open_rig(spec, seed=options.seed, defects=self._defects))
        self.cases: list[CaseRecord] = []
        self.errors: list[str] = []
        self.is_interrupted = False
        self.before_first_case: Callable[[], object] = lambda: None
        self.refusal: HilError | None = None
        """What `before_first_case` raised."""
        self._started = datetime.now().astimezone()

    def start(self, case_count: int) -> bool:
        """Whether the cases may run."""
        try:
            if case_count:
                self.before_first_case()
        except HilError as error:
            self.refusal = error
        self.listener.collected(case_count)
        return self.refusal is None

    def begin(self, case_id: str, unit: UnitSpec | None, requirements: Sequence[str]) -> Case:
        self.listener.started(case_id)
        return Case(self._fleet, case_id, unit, requirements)

    def end(self, case: Case) -> None:
        self.cases.append(case.update_record())
        self.listener.finished(case.record)

    def note_error(self, text: str) -> None:
        if text not in self.errors:
            self.errors.append(text)

    def note_interrupt(self) -> None:
        self.is_interrupted = True
        self.note_error("the run was interrupted")

    def finish(self) -> RunRecord:
        """Restore the units and close the rig."""
        self.listener.restoring()
        with self._fleet.rig:
            # Those that are on come first: one that comes on may land on their stray address.
            is_off = self._fleet.switchboard.is_off
            for care in sorted(self._fleet, key=lambda care: is_off(care.unit)):
                self._restore(care)
        return self._make_record()

    def _restore(self, care: UnitCare) -> None:
        unit = care.unit
        is_tested = unit in self.units
        case = Case(self._fleet, f"{unit.name}::left-as-found", unit if is_tested else None, [])
        try:
            try:
                problems = care.restore()
            except KeyboardInterrupt:
                self.note_interrupt()
                problems = care.restore()
            outcome = Outcome.FAILED if is_tested else Outcome.ERROR
            reason = "; ".join(problems)
        except (Exception, KeyboardInterrupt) as error:
            outcome, reason = Outcome.ERROR, judge(error)[1]
        if reason:
            if care.journal.path:
                reason += f"; its settings as found are in {care.journal.path}"
            case.note(outcome, f"{unit.name} is not as it was found: {reason}", "teardown")
            self.cases.append(case.update_record())
        self._fleet.rig.trace.take()

    def _make_record(self) -> RunRecord:
        spec, rig = self.spec, self._fleet.rig
        # A unit that no selected case is about gets no verdict. One that a broken run missed does.
        tested = {case.dut for case in self.cases}
        units = [unit for unit in self.units if unit.name in tested or self.errors]
        for unit in units:
            self._fleet.care_of(unit)
        return RunRecord(
            simulated=spec.simulated,
            seed=self.options.seed if spec.simulated else None,
            defects=[defect.name for defect in self._defects],
            plan=self.options.plan,
            pytest_arguments=list(self.options.pytest_arguments),
            started=self._started,
            bench_seconds=rig.clock.now(),
            software=_software(),
            rig=RigRecord(
                name=spec.name,
                file=str(spec.path),
                sha256=spec.sha256,
                links={name: spec.describe_link(name) for name in spec.links},
                instruments={name: entry.describe() for name, entry in spec.instruments.items()},
                retries=rig.retrier.count,
            ),
            units=[care.record(tested=care.unit in units) for care in self._fleet],
            errors=self.errors,
            requirements={
                name: requirement
                for family in self.families.values()
                for name, requirement in family.requirements.items()
            },
            cases=self.cases,
        )


def _choose_units(spec: RigSpec, names: Sequence[str]) -> list[UnitSpec]:
    known = [unit.name for unit in spec.duts]
    for name in names:
        if name not in known:
            raise InputError(f"{spec.path} has no unit '{name}' under duts; {choices(name, known)}")
    return [unit for unit in spec.duts if not names or unit.name in names]


@cache
def _software() -> dict[str, str]:
    versions = {"sensor-hil": __version__, "python": platform.python_version()}
    return versions | {name: version(name) for name in ("pytest", "pyserial")}
