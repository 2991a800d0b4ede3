"""What the pages and the terminal both say, worked out once so that they agree."""

import math
from collections.abc import Mapping
from datetime import datetime

from hil.base.text import counted
from hil.record.record import Measurement
from hil.reporting.rendering import setting
from hil.results.statistics import Distribution, Selection, Yields
from hil.results.store.results import UnitResult, UnitVerdict, step_name

MEANINGS = {
    UnitVerdict.PASS: "The unit passed.",
    UnitVerdict.FAIL: "The unit failed.",
    UnitVerdict.ERROR: "The test could not be finished. That says nothing about the unit.",
    UnitVerdict.INCOMPLETE: "The rig could not test every step.",
    UnitVerdict.INTERRUPTED: "The test was cut off, or is still running.",
}
WEAK_CPK = 1.33


def moment(time: datetime) -> str:
    offset = time.astimezone().isoformat(timespec="seconds")[19:]
    return f"{time.astimezone():%Y-%m-%d %H:%M:%S} {'UTC' if offset == '+00:00' else offset}"


def scope(selection: Selection) -> str:
    parts = [
        selection.model or "All models",
        f"station {selection.station}" if selection.station else "all stations",
        f"from {moment(selection.since)}" if selection.since else "",
        f"before {moment(selection.until)}" if selection.until else "",
    ]
    return ", ".join(filter(None, parts))


def left_out(yields: Yields) -> str:
    counts = {
        "retest": yields.retests,
        "rig fault": yields.rig_faults,
        "interrupted attempt": yields.interrupted,
        "simulated attempt": yields.simulated_left_out,
    }
    return ", ".join(counted(count, noun) for noun, count in counts.items() if count)


def index(figure: float | None) -> str:
    """Format Cp or Cpk. It is rounded down, so that 1.33 means at least that."""
    return "-" if figure is None else f"{math.floor(round(figure * 100, 6)) / 100:.2f}"


def limits(distribution: Distribution) -> str:
    low, high, unit = distribution.low, distribution.high, distribution.unit
    return Measurement(name="", value=0, unit=unit, low=low, high=high).limits_text()


def judgement(entry: Measurement) -> str:
    return "marginal" if entry.marginal else entry.result


def out_of_scope(result: UnitResult) -> dict[str, list[str]]:
    """Name the steps that are out of scope, by the rig file's reason and need."""
    steps: dict[str, list[str]] = {}
    for case in result.out_of_scope:
        for need, why in case.out_of_scope.items():
            steps.setdefault(f"{why} ({need})", []).append(step_name(case))
    return steps


def attempt_facts(result: UnitResult) -> dict[str, str]:
    facts = {
        "Model": result.model,
        "Firmware": result.firmware,
        "Tested": moment(result.started),
        "Station": result.station,
        "Socket": result.socket,
        "Operator": result.operator,
    }
    return {name: text for name, text in facts.items() if text}


def provenance(result: UnitResult) -> list[tuple[str, str]]:
    """List the rig, software, limits and shipping settings that the unit was tested with."""
    facts = []
    if unit := result.unit:
        facts.append(("Identity", _pairs(unit.identity)))
        if shipping := unit.shipping:
            state = "written and read back" if shipping.is_written else "NOT written"
            facts.append(("Shipping settings", f"{state}: {_pairs(shipping.settings)}"))
            facts.append(("Shipping file", _file(shipping.file, shipping.sha256)))
        if applied := unit.limits:
            source = _file(applied.file, applied.sha256) if applied.file else "built in"
            facts.append(("Limits", source))
    if record := result.record:
        rig = record.rig
        facts.append(("Rig", f"{rig.name}: {_file(rig.file, rig.sha256)}"))
        for name in rig.instruments | rig.identities:
            about = filter(None, (rig.instruments.get(name), rig.identities.get(name)))
            facts.append((f"Instrument {name}", ": ".join(about)))
        facts.append(("Plan", " ".join([record.plan, *record.pytest_arguments])))
        facts.append(("Decision rule", record.decision_rule))
        facts.append(("Seeded defects", ", ".join(record.defects)))
        facts.append(("Software", _pairs(record.software)))
    facts.append(("Finished", moment(result.finished) if result.finished else ""))
    facts.append(("Attempt", result.id))
    return [(name, text) for name, text in facts if text]


def _pairs(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name} {setting(value)}" for name, value in values.items())


def _file(name: str, sha256: str | None) -> str:
    return f"{name}, SHA-256 {sha256}"
