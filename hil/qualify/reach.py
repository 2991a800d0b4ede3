"""Counts the cases that a rig can run, and what it lacks for the others."""

from collections import Counter
from dataclasses import dataclass, replace

from hil.qualify.qualify import run_sound
from hil.record.outcome import reasons_of
from hil.record.record import CaseRecord, Outcome, in_scope
from hil.reporting.facts import scope_counts
from hil.rig.spec import RigSpec


@dataclass(frozen=True)
class Lack:
    """One thing that the rig lacks."""

    what: str
    cases: int
    """How many cases need it."""
    alone: int
    """How many of those need nothing else."""


@dataclass(frozen=True)
class Reach:
    """How many of one unit's cases the rig can run."""

    unit: str
    cases: int
    runnable: int
    lacks: list[Lack]
    out_of_scope: dict[str, int]
    """The cases that each entry of `out_of_scope` covers, by its text. `lacks` leaves them out."""


def reach_of(spec: RigSpec) -> list[Reach]:
    """Run the rig's simulated twin, and count what is not tested.

    Only a run finds what a case asks for midway, and where an instrument is too coarse.
    """
    twin = spec if spec.simulated else replace(spec.with_models(), simulated=True)
    record, reaches = run_sound(twin, seed=0), []
    for unit in spec.duts:
        cases = record.cases_of(unit.name)
        missing = [_lacks(case) for case in in_scope(cases) if case.outcome is Outcome.NOT_TESTED]
        counts = Counter(what for lacks in missing for what in lacks)
        alone = Counter(lacks[0] for lacks in missing if len(lacks) == 1)
        lacks = [Lack(what, count, alone[what]) for what, count in counts.most_common()]
        runnable = len(in_scope(cases)) - len(missing)
        reaches.append(Reach(unit.name, len(cases), runnable, lacks, scope_counts(cases)))
    return reaches


def _lacks(case: CaseRecord) -> list[str]:
    """What the case waits for. A finding that names nothing to add counts as one lack."""
    reasons = ((finding, text) for finding, text in reasons_of(case) if not finding.out_of_scope)
    lacks = (lack for finding, text in reasons for lack in finding.lacks or [text])
    return list(dict.fromkeys(lacks))
