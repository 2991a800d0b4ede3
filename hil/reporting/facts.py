"""What several reports say about a run, worked out once so that they agree."""

from hil.results.record import CaseRecord, Measurement, Outcome, RunRecord

RIG_SUITE = "(rig)"
"""Where cases without a unit are listed."""


def cases_for_ci(record: RunRecord) -> list[CaseRecord]:
    """The cases, and one for whatever else denies a PASS: CI servers look only at cases."""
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
            facts |= {f"unit.{unit.name}.{key}": value for key, value in unit.identity.items()}
    return {name: value for name, value in facts.items() if value}


def waiver_notices(record: RunRecord) -> list[str]:
    """The waivers that someone should look at."""
    return [
        f"{file.file}:{waiver.line}: the waiver of {waiver.subject}: {waiver.use.detail}"
        for file in filter(None, [record.waivers])
        for waiver in file.waivers
        if waiver.use and waiver.use.needs_attention
    ]


def measurement_text(measurement: Measurement) -> str:
    limits = measurement.limits_text()
    return measurement.value_text() + (f", expected {limits}" if limits else "")
