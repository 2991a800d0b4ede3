"""`hil qualify`."""

from collections.abc import Sequence

from hil.cli.console import STYLES, line, terminal
from hil.cli.summary import print_summary
from hil.qualify.good_units import GoodUnit
from hil.qualify.qualification import Qualification, qualify, sound_subject
from hil.qualify.qualify import Trial
from hil.record.record import CaseRecord, Requirement, RunRecord, Verdict, count_outcomes
from hil.reporting.rendering import shorten
from hil.rig.spec import RigSpec
from hil.sim.defects import defects_for
from hil.sim.variants import variants_for

_MOST_REJECTS = 8
_VERBS = {"release": "breaks", "eol": "fails"}


def list_overrides(spec: RigSpec, duts: Sequence[str]) -> int:
    console, units = terminal(), spec.choose(duts)
    rows = [(each.name, f"{_VERBS[each.plan]} {each.breaks}") for each in defects_for(units)]
    rows += [(variant.name, f"reads {variant.topic}") for variant in variants_for(units)]
    width = max((len(name) for name, _ in rows), default=0)
    for name, text in rows:
        console.print(line(f"{name:<{width}}  {text}"))
    return 0


def qualify_suites(spec: RigSpec, asked: Qualification) -> int:
    decision = qualify(spec, asked, _Printer())
    word, style, code = (
        ("QUALIFIED", "PASS", 0) if decision.is_qualified else ("NOT QUALIFIED", "FAIL", 1)
    )
    reasons = "; ".join(criterion.text for criterion in decision.criteria)
    terminal().print(line((word, STYLES[style]), ": ", reasons))
    return code


class _Printer:
    """Prints each result of a qualification as it arrives."""

    def __init__(self) -> None:
        self._console = terminal()
        self._name_width = 0

    def sound_run(self, record: RunRecord) -> None:
        if record.verdict is Verdict.PASS:
            subject, counts = sound_subject(record), count_outcomes(record.cases)
            self._console.print(line(f"{subject}: ", ("PASS", STYLES["PASS"]), f", {counts}"))
        else:
            print_summary(self._console, record)

    def not_covered(self, gap: str) -> None:
        self._console.print(line(("NOT COVERED", STYLES["FAIL"]), f" {gap}"))

    def judges_nothing(self, case: CaseRecord) -> None:
        self._console.print(line(("JUDGES NOTHING", STYLES["FAIL"]), f" {case.id}"))

    def good_unit(self, unit: GoodUnit) -> None:
        status = ("REJECTED", STYLES["FAIL"]) if unit.rejects else ("accepted", "green")
        name = f"{unit.dut} at the end of the line" if unit.plan == "eol" else unit.dut
        what = f" {name}, seed {unit.seed}, {len(unit.variants)} variants: {unit.counts}"
        self._console.print(line(status, what))
        if unit.rejects:
            variants = ", ".join(unit.variants) or "no variant"
            self._console.print(line((f"    with {variants}", "dim")))
        for reject in unit.rejects[:_MOST_REJECTS]:
            self._console.print(line("    ", shorten(reject.partition("\n")[0], 300)))

    def trying(self, defects: Sequence[str]) -> None:
        self._name_width = max(map(len, defects), default=0)

    def trial(self, trial: Trial) -> None:
        if trial.escapes:
            status, detail = ("ESCAPED", STYLES["FAIL"]), "; ".join(trial.escapes)
        else:
            status, detail = ("caught ", "green"), trial.catches[0].partition("\n")[0]
        name = trial.defect.ljust(self._name_width)
        self._console.print(line(status, f" {name}  {trial.breaks}: {detail[:160]}"))

    def no_defect(self, requirement: Requirement) -> None:
        self._console.print(line(("NO DEFECT", STYLES["FAIL"]), f" breaks {requirement.id}"))
