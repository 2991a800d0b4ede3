"""What several reports say about a run, worked out once so that they agree."""

from collections import defaultdict
from collections.abc import Iterable

from hil.base.text import counted
from hil.record.record import CaseRecord, LeftOut, Measurement, Outcome, RunRecord, count_outcomes

RIG_SUITE = "(rig)"
"""Where cases without a unit are listed."""

_MOST_NAMED = 12


def cases_for_ci(record: RunRecord) -> list[CaseRecord]:
    """Return the cases, with an added one for each error of the run, or for an empty run.

    CI servers look only at cases.
    """
    cases = list(record.cases)
    for position, error in enumerate(record.errors, start=1):
        name = f"run::error-{position}"
        cases.append(CaseRecord(id=name, dut=None, outcome=Outcome.ERROR, reason=error))
    if not cases:
        reason = "no case was run"
        cases.append(CaseRecord(id="run::no-cases", dut=None, outcome=Outcome.ERROR, reason=reason))
    return cases


def run_facts(record: RunRecord) -> dict[str, str]:
    facts = {
        "verdict": str(record.verdict),
        "simulated": str(record.simulated).lower(),
        "seed": "" if record.seed is None else str(record.seed),
        "defects": ", ".join(record.defects),
        "plan": record.plan,
        "pytest_arguments": " ".join(record.pytest_arguments),
        "left_out": "; ".join(left_out_notices(record)),
        "decision_rule": record.decision_rule,
        "rig": record.rig.name,
        "rig.file": record.rig.file,
        "rig.sha256": record.rig.sha256,
    }
    facts["variants"] = ", ".join(record.variants)
    facts |= {f"coverage.{name}": tally.text for name, tally in record.coverage.items()}
    if firmware := record.firmware:
        facts |= {"firmware.file": firmware.file, "firmware.sha256": firmware.sha256}
        facts["firmware.flashed"] = ", ".join(firmware.flashed) or "none"
    if waivers := record.waivers:
        facts |= {"waivers.file": waivers.file, "waivers.sha256": waivers.sha256}
        facts["waivers.notices"] = "; ".join(waiver_notices(record))
    facts |= {f"software.{name}": version for name, version in record.software.items()}
    for unit in record.units:
        if unit.tested:
            facts[f"unit.{unit.name}.model"] = unit.model
            facts[f"unit.{unit.name}.device_sha256"] = unit.device_sha256
            facts[f"unit.{unit.name}.twin_sha256"] = unit.twin.sha256 if unit.twin else ""
            facts |= {f"unit.{unit.name}.{key}": value for key, value in unit.identity.items()}
    return {name: value for name, value in facts.items() if value}


def outcomes_text(record: RunRecord) -> str:
    """How many cases had each outcome, and how many were left out."""
    left_out = f", {len(record.left_out)} left out" if record.left_out else ""
    return count_outcomes(record.cases) + left_out


def by_reason(cases: Iterable[LeftOut]) -> dict[str, list[LeftOut]]:
    groups: dict[str, list[LeftOut]] = defaultdict(list)
    for case in cases:
        groups[case.reason].append(case)
    return groups


def left_out_notices(record: RunRecord) -> list[str]:
    """Make a line for each reason that cases were left out for. It names them if they are few."""
    notices = []
    for reason, cases in by_reason(record.left_out).items():
        names = ", ".join(case.name for case in cases)
        what = names if len(cases) <= _MOST_NAMED else counted(len(cases), "case")
        notices.append(f"left out: {what}: {reason}")
    return notices


def waiver_notices(record: RunRecord) -> list[str]:
    """Make a line for each waiver that needs attention."""
    return [
        f"{file.file}:{waiver.line}: the waiver of {waiver.subject}: {waiver.use.detail}"
        for file in filter(None, [record.waivers])
        for waiver in file.waivers
        if waiver.use and waiver.use.needs_attention
    ]


def measurement_text(measurement: Measurement) -> str:
    limits = measurement.limits_text()
    return measurement.value_text() + (f", expected {limits}" if limits else "")
