"""`hil qualify`."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console

from hil.cli.console import STYLES, line, terminal
from hil.cli.summary import print_summary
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
from hil.record.coverage import uncovered
from hil.record.record import CaseRecord, RunRecord, Verdict, count_outcomes
from hil.reporting.rendering import shorten
from hil.rig.spec import RigSpec
from hil.sim.defects import Defect, defects_for, find_defects
from hil.sim.variants import find_variants, variants_for

_MOST_REJECTS = 8
_VERBS = {"release": "breaks", "eol": "fails"}

Finding = tuple[bool, str]


@dataclass(frozen=True)
class Qualification:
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


def list_overrides(spec: RigSpec, duts: Sequence[str]) -> int:
    console, units = terminal(), spec.choose(duts)
    rows = [(each.name, f"{_VERBS[each.plan]} {each.breaks}") for each in defects_for(units)]
    rows += [(variant.name, f"reads {variant.topic}") for variant in variants_for(units)]
    width = max((len(name) for name, _ in rows), default=0)
    for name, text in rows:
        console.print(line(f"{name:<{width}}  {text}"))
    return 0


def qualify_suites(spec: RigSpec, asked: Qualification) -> int:
    console, units, seed = terminal(), spec.choose(asked.duts), asked.seeds.start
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
    findings: list[Finding] = []
    with workers(spec, asked.jobs) as pool:
        whole_runs = [(seed, duts[plan], plan) for plan in plans if duts[plan]]
        sound = pool.each(run_sound, whole_runs if asked.tries_defects else [])
        good_units = pool.each(try_good_unit, rows)
        trials = pool.each(try_defect, [(name, seed, asked.duts) for name in names])
        for record in sound:
            findings.append(_show_sound(console, record))
            if record.plan != "eol":
                findings.append(_show_coverage(console, record))
            if idle := judging_nothing(spec, record):
                findings.append(_show_idle(console, idle))
        if rows:
            findings.append(_show_good_units(console, good_units))
        if asked.tries_defects:
            findings.append(_show_trials(console, trials, max(map(len, names), default=0)))
    if asked.tries_defects and not asked.defects and "release" in plans:
        for requirement in (missing := unproved(units)):
            console.print(line(("NO DEFECT", STYLES["FAIL"]), f" breaks {requirement.id}"))
        count = f"{len(missing)} stated requirements have no defect"
        findings.append((not missing, count if missing else "every stated requirement has one"))
    is_qualified = all(is_good for is_good, _ in findings)
    word = ("QUALIFIED", STYLES["PASS"]) if is_qualified else ("NOT QUALIFIED", STYLES["FAIL"])
    console.print(line(word, ": ", "; ".join(text for _, text in findings)))
    return 0 if is_qualified else 1


def _plans(asked: Qualification, defects: Sequence[Defect]) -> list[str]:
    if asked.plan not in (None, *_VERBS):
        raise InputError(f"only the plans {' and '.join(_VERBS)} can be qualified")
    plans = [plan for plan in _VERBS if asked.plan in (None, plan)]
    if not asked.defects:
        return plans
    for defect in (defect for defect in defects if defect.plan not in plans):
        raise InputError(f"{defect.name} is for the plan {defect.plan}, and not {asked.plan}")
    return [plan for plan in plans if any(defect.plan == plan for defect in defects)]


def _show_sound(console: Console, record: RunRecord) -> Finding:
    what = "a sound unit at the end of the line" if record.plan == "eol" else "sound firmware"
    if record.verdict is Verdict.PASS:
        counts = count_outcomes(record.cases)
        console.print(line(f"{what}: ", ("PASS", STYLES["PASS"]), f", {counts}"))
    else:
        print_summary(console, record)
    return record.verdict is Verdict.PASS, f"{what} gets {record.verdict}"


def _show_coverage(console: Console, record: RunRecord) -> Finding:
    gaps = uncovered(record)
    # Where cases did not run, the summary has already said why.
    for gap in gaps if record.verdict is Verdict.PASS else ():
        console.print(line(("NOT COVERED", STYLES["FAIL"]), f" {gap}"))
    tallies = (f"{name} {tally.text}" for name, tally in record.coverage.items() if tally.testable)
    return not gaps, f"it covers {' and '.join(tallies) or 'nothing'}"


def _show_idle(console: Console, cases: Sequence[CaseRecord]) -> Finding:
    for case in cases:
        console.print(line(("JUDGES NOTHING", STYLES["FAIL"]), f" {case.id}"))
    return False, f"{len(cases)} cases cover a requirement and judge nothing"


def _show_good_units(console: Console, units: Iterable[GoodUnit]) -> Finding:
    count = accepted = 0
    for unit in units:
        count, accepted = count + 1, accepted + (not unit.rejects)
        status = ("REJECTED", STYLES["FAIL"]) if unit.rejects else ("accepted", "green")
        name = unit.dut + " at the end of the line" * (unit.plan == "eol")
        what = f" {name}, seed {unit.seed}, {len(unit.variants)} variants: {unit.counts}"
        console.print(line(status, what))
        if unit.rejects:
            console.print(line((f"    with {', '.join(unit.variants) or 'no variant'}", "dim")))
        for reject in unit.rejects[:_MOST_REJECTS]:
            console.print(line("    ", shorten(reject.partition("\n")[0], 300)))
    return accepted == count, f"{accepted} of {count} good units are accepted"


def _show_trials(console: Console, trials: Iterable[Trial], width: int) -> Finding:
    count = caught = 0
    for trial in trials:
        count, caught = count + 1, caught + (not trial.escapes)
        if trial.escapes:
            status, detail = ("ESCAPED", STYLES["FAIL"]), "; ".join(trial.escapes)
        else:
            status, detail = ("caught ", "green"), trial.catches[0].partition("\n")[0]
        console.print(line(status, f" {trial.defect:<{width}}  {trial.breaks}: {detail[:160]}"))
    if not count:
        return False, "no seeded defect shows that the cases can fail"
    return caught == count, f"{caught} of {count} defects are caught"
