"""Decides whether the suites are qualified: which runs to make, and what they must show."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

from hil.errors import InputError
from hil.qualify.good_units import GoodUnit, try_good_unit
from hil.qualify.qualify import (
    Trial,
    has_end_of_line,
    judging_nothing,
    run_sound,
    try_defect,
    unproved,
)
from hil.qualify.workers import workers
from hil.record.coverage import uncovered, unmeasured
from hil.record.record import CaseRecord, Requirement, RunRecord, Verdict
from hil.rig.spec import RigSpec
from hil.sim.defects import Defect, defects_for, find_defects
from hil.sim.variants import find_variants

_PLANS = ("release", "eol")


@dataclass(frozen=True)
class Qualification:
    """What `hil qualify` was asked to do."""

    duts: Sequence[str]
    defects: Sequence[str]
    variants: Sequence[str]
    seeds: range
    """Of the good units. The first is also that of the other runs."""
    tries_defects: bool
    jobs: int
    out: Path | None
    plan: str | None = None
    """If none is given, both the release plan and the end of the line are qualified."""


class Criterion(NamedTuple):
    """One condition for being qualified, and how it turned out."""

    is_met: bool
    text: str


class Decision(NamedTuple):
    """The result of a qualification."""

    criteria: Sequence[Criterion]

    @property
    def is_qualified(self) -> bool:
        return all(criterion.is_met for criterion in self.criteria)


class Observer(Protocol):
    """Is told each result as it arrives, since a qualification takes minutes."""

    def sound_run(self, record: RunRecord) -> None: ...

    def not_covered(self, gap: str) -> None: ...

    def judges_nothing(self, case: CaseRecord) -> None: ...

    def good_unit(self, unit: GoodUnit) -> None: ...

    def trying(self, defects: Sequence[str]) -> None: ...

    def trial(self, trial: Trial) -> None: ...

    def no_defect(self, requirement: Requirement) -> None: ...


def qualify(spec: RigSpec, asked: Qualification, observer: Observer) -> Decision:
    """Run sound firmware, good units and seeded defects, and judge the suites by the results."""
    units, seed = spec.choose(asked.duts), asked.seeds.start
    defects = find_defects(asked.defects, units) or defects_for(units)
    plans = _plans(asked, defects)
    duts = {plan: [unit.name for unit in units] for plan in plans}
    if "eol" in plans and len(plans) > 1:
        duts["eol"] = [dut for dut in duts["eol"] if has_end_of_line(spec, dut)]
    names = [defect.name for defect in defects if asked.tries_defects and defect.plan in plans]
    variants = find_variants(asked.variants, units)
    varied = [u.name for u in units if not variants or any(each.fits(u) for each in variants)]
    rows = [
        (dut, number, asked.variants, asked.out, plan)
        for plan, number, dut in itertools.product(plans, asked.seeds, varied)
        if dut in duts[plan]
    ]
    criteria: list[Criterion] = []
    with workers(spec, asked.jobs) as pool:
        whole_runs = [(seed, duts[plan], plan) for plan in plans if duts[plan]]
        sound = pool.each(run_sound, whole_runs if asked.tries_defects else [])
        good_units = pool.each(try_good_unit, rows)
        trials = pool.each(try_defect, [(name, seed, asked.duts) for name in names])
        for record in sound:
            criteria += _judge_sound_run(spec, record, observer)
        if rows:
            criteria.append(_judge_good_units(good_units, observer))
        if asked.tries_defects:
            observer.trying(names)
            criteria.append(_judge_trials(trials, observer))
    if asked.tries_defects and not asked.defects and "release" in plans:
        criteria.append(_judge_unproved(unproved(units), observer))
    return Decision(criteria)


def sound_subject(record: RunRecord) -> str:
    """Name what a run without defects has tested."""
    return "a sound unit at the end of the line" if record.plan == "eol" else "sound firmware"


def _plans(asked: Qualification, defects: Sequence[Defect]) -> list[str]:
    if asked.plan not in (None, *_PLANS):
        raise InputError(f"only the plans {' and '.join(_PLANS)} can be qualified")
    plans = [plan for plan in _PLANS if asked.plan in (None, plan)]
    if not asked.defects:
        return plans
    for defect in defects:
        if defect.plan not in plans:
            raise InputError(f"{defect.name} is for the plan {defect.plan}, and not {asked.plan}")
    return [plan for plan in plans if any(defect.plan == plan for defect in defects)]


def _judge_sound_run(spec: RigSpec, record: RunRecord, observer: Observer) -> Iterator[Criterion]:
    observer.sound_run(record)
    has_passed = record.verdict is Verdict.PASS
    yield Criterion(has_passed, f"{sound_subject(record)} gets {record.verdict}")
    if record.plan != "eol":
        gaps = uncovered(record)
        # Where cases did not run, the run's own summary says why.
        if has_passed:
            for gap in gaps:
                observer.not_covered(gap)
        tallies = [f"{name} {each.text}" for name, each in record.coverage.items() if each.testable]
        yield Criterion(not gaps, f"it covers {' and '.join(tallies) or 'nothing'}")
    elif has_passed and (gaps := unmeasured(record)):
        for gap in gaps:
            observer.not_covered(gap)
        yield Criterion(False, "a limit is never measured")
    if idle := judging_nothing(spec, record):
        for case in idle:
            observer.judges_nothing(case)
        yield Criterion(False, f"{len(idle)} cases cover a requirement and judge nothing")


def _judge_good_units(units: Iterable[GoodUnit], observer: Observer) -> Criterion:
    accepted = []
    for unit in units:
        observer.good_unit(unit)
        accepted.append(not unit.rejects)
    return Criterion(all(accepted), f"{sum(accepted)} of {len(accepted)} good units are accepted")


def _judge_trials(trials: Iterable[Trial], observer: Observer) -> Criterion:
    caught = []
    for trial in trials:
        observer.trial(trial)
        caught.append(not trial.escapes)
    if not caught:
        return Criterion(False, "no seeded defect shows that the cases can fail")
    return Criterion(all(caught), f"{sum(caught)} of {len(caught)} defects are caught")


def _judge_unproved(requirements: Sequence[Requirement], observer: Observer) -> Criterion:
    for requirement in requirements:
        observer.no_defect(requirement)
    if requirements:
        return Criterion(False, f"{len(requirements)} stated requirements have no defect")
    return Criterion(True, "every stated requirement has one")
