"""Proves the cases: sound firmware passes, and each defect fails the requirement that it breaks."""

from collections.abc import Sequence
from dataclasses import dataclass

from hil.results.record import CaseRecord, Outcome, RunRecord, count_outcomes
from hil.rig.spec import RigSpec
from hil.run.runner import run_cases
from hil.run.session import RunOptions, Session
from hil.sim.defects import Defect, defects_of

# Other plugins would only slow down the many short runs.
_PYTEST_ARGUMENTS = ("--disable-plugin-autoload",)


@dataclass(frozen=True)
class Trial:
    defect: Defect
    catches: Sequence[CaseRecord]
    """The first failed case of each unit."""
    escapes: Sequence[str]
    """For each unit that did not fail, what happened."""


def defects_for(spec: RigSpec) -> list[Defect]:
    families = {unit.family.name: unit.family for unit in spec.duts}
    return [defect for family in families.values() for defect in defects_of(family)]


def run_sound(spec: RigSpec, seed: int) -> RunRecord:
    return _run(spec, RunOptions(seed=seed, pytest_arguments=_PYTEST_ARGUMENTS))


def try_defect(spec: RigSpec, defect: Defect, seed: int) -> Trial:
    units = [unit.name for unit in spec.duts if unit.family.name == defect.family]
    options = RunOptions(
        duts=units,
        defects=[defect.name],
        seed=seed,
        pytest_arguments=_PYTEST_ARGUMENTS,
        requirements=[defect.breaks],
    )
    record = _run(spec, options)
    catches, escapes = [], []
    for unit in units:
        cases = [case for case in record.cases_of(unit) if defect.breaks in case.requirements]
        # A unit that is lost before or after a case says nothing about that case's checks.
        failed = [c for c in cases if c.outcome is Outcome.FAILED and c.phase == "call"]
        if failed:
            catches.append(failed[0])
        else:
            escapes.append(f"{unit}: {count_outcomes(cases)}")
    return Trial(defect, catches, escapes)


def _run(spec: RigSpec, options: RunOptions) -> RunRecord:
    session = Session(spec, options)
    record = run_cases(session)
    if session.is_interrupted:
        raise KeyboardInterrupt
    return record
