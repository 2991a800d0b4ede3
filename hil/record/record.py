"""The one record of a run. Every report is made from it, and `run.json` is its stored form."""

import math
from collections import Counter
from collections.abc import Mapping
from datetime import date, datetime
from enum import StrEnum
from typing import Any, Literal

from pydantic import BaseModel, Field, computed_field

from hil.base.text import number
from hil.record.repeats import Repeats, Rerun


class Outcome(StrEnum):
    """The result of one case, from the worst to the best."""

    FAILED = "failed"
    ERROR = "error"
    NOT_TESTED = "not_tested"
    WAIVED = "waived"
    PASSED = "passed"

    @property
    def label(self) -> str:
        return self.replace("_", " ")

    @property
    def rank(self) -> int:
        """0 for the worst."""
        return _RANKS[self]

    def is_worse_than(self, other: "Outcome") -> bool:
        return self.rank < other.rank


_RANKS = {outcome: rank for rank, outcome in enumerate(Outcome)}
DECIDED = {Outcome.PASSED, Outcome.FAILED, Outcome.WAIVED}

Phase = Literal["setup", "call", "teardown"]

_RULE_OF_OLDER_RECORDS = (
    "Relaxed acceptance. A value passes unless it is outside its limits by more than its "
    "uncertainty. It is undecided if the uncertainty is more than half the width of the limits. "
    "A limits file's figures hold as written."
)


class Verdict(StrEnum):
    """The result of a run, or of one unit in it."""

    PASS = "PASS"
    FAIL = "FAIL"
    ERROR = "ERROR"
    INCOMPLETE = "INCOMPLETE"

    @property
    def exit_code(self) -> int:
        return {"PASS": 0, "FAIL": 1, "ERROR": 3, "INCOMPLETE": 4}[self]


class Requirement(BaseModel, frozen=True):
    """One statement about a device, which cases verify."""

    id: str
    section: str
    statement: str
    basis: Literal["stated", "assumed", "untestable"] = "stated"
    reason: str = ""
    """Why it is untestable."""
    models: tuple[str, ...] = ()
    """If any are given, it applies to no other model of the family."""


def look_up(names: list[str], known: Mapping[str, Requirement]) -> list[Requirement]:
    """Return the requirements with these ids.

    An unknown id gets an empty statement, since a user's own case may name one that no table holds.
    """
    return [known.get(name) or Requirement(id=name, section="", statement="") for name in names]


class Measurement(BaseModel):
    """One value that a case has measured, with its limits and its result."""

    name: str
    value: float | str
    unit: str = ""
    low: float | None = None
    high: float | None = None
    expected: str | None = None
    uncertainty: float = 0.0
    result: Literal["passed", "failed", "undecided", "recorded"] = "recorded"
    marginal: bool = False
    """It passed, but lies outside the marginal band of its limits."""
    noisy: bool = False
    """The value is mostly chance, so a comparison of two runs leaves it out."""

    def value_text(self) -> str:
        if isinstance(self.value, str):
            return self.value
        value, spread = self.value, f" ± {number(self.uncertainty, 2)}" if self.uncertainty else ""
        if 0 < self.uncertainty < math.inf:
            # One digit more than the uncertainty's first, and none after the point for tens.
            value = round(value, max(1 - math.floor(math.log10(self.uncertainty)), 0))
        return f"{number(value)} {self.unit}".rstrip() + spread

    def limits_text(self) -> str:
        low, high = (None if limit is None else number(limit) for limit in (self.low, self.high))
        if low is None and high is None:
            return self.expected or ""
        if low is None or high is None:
            limits = f"at most {high}" if low is None else f"at least {low}"
        else:
            limits = low if low == high else f"{low} to {high}"
        return f"{limits} {self.unit}".rstrip()

    def failure_text(self) -> str:
        return f"{self.name}: {self.value_text()}, expected {self.limits_text()}"


class Limit(BaseModel, frozen=True):
    """The limits of one end-of-line measurement.

    With no bound and no `expected`, the value is only recorded.
    """

    name: str
    unit: str = ""
    meaning: str = ""
    low: float | None = None
    marginal_low: float | None = None
    marginal_high: float | None = None
    high: float | None = None
    is_text: bool = False
    expected: str | None = None
    line: int | None = None
    """Its line in the limits file. None if it is built in."""


class LimitSet(BaseModel, frozen=True):
    """The end-of-line limits of one unit, and the file that they came from."""

    file: str | None = None
    sha256: str | None = None
    limits: list[Limit]


class ShippingRecord(BaseModel):
    """The shipping settings of one unit, and whether they were written."""

    file: str
    """The rig file, if the settings stand there."""
    sha256: str
    settings: dict[str, Any]
    is_written: bool = False
    """The unit was seen to have them after a power cycle."""


class Series(BaseModel):
    """One curve of a plot."""

    label: str
    x: list[float]
    y: list[float]


class Plot(BaseModel):
    """A chart that a case has added to the report."""

    title: str
    x_label: str
    y_label: str
    style: Literal["line", "steps", "points"]
    series: list[Series]
    levels: dict[str, float] = {}
    """Labelled horizontal lines, such as limits."""


class WaiverUse(BaseModel, frozen=True):
    """What became of a waiver in one run."""

    status: Literal["applied", "passes", "expired", "missed", "unused"]
    detail: str

    @property
    def needs_attention(self) -> bool:
        return self.status in ("passes", "expired", "missed")


class Waiver(BaseModel, frozen=True):
    """A known deviation: a failure that is accepted for certain models and firmware versions."""

    line: int
    requirement: str | None = None
    case: str | None = None
    model: tuple[str, ...]
    firmware: tuple[str, ...]
    reason: str
    failure: str | None = None
    expires: date | None = None
    use: WaiverUse | None = None
    """What became of it in the run. Only the run's own list has it."""

    @property
    def subject(self) -> str:
        return " ".join(filter(None, (self.requirement, self.case)))

    @property
    def text(self) -> str:
        return self.reason + (f" (until {self.expires})" if self.expires else "")


class WaiverFile(BaseModel):
    """The waivers of a run, and the file that they came from."""

    file: str
    sha256: str
    waivers: list[Waiver]


class FirmwareRecord(BaseModel):
    """The firmware file that a run was given to flash."""

    file: str
    sha256: str
    size: int
    flashed: list[str] = []
    """The units whose flash command has ended well."""


class TwinRecord(BaseModel):
    """The program that ran as a unit's firmware in a simulation."""

    command: str
    file: str
    sha256: str
    """Of that file. Empty if it could not be read."""


class Tally(BaseModel):
    """How many requirements or protocol points a run has covered."""

    covered: int = 0
    testable: int = 0
    untestable: int = 0

    @property
    def text(self) -> str:
        # Rounded down, so that 100% means all.
        share = f" ({100 * self.covered // self.testable}%)" if self.testable else ""
        return f"{self.covered} of {self.testable}{share}"


class Finding(BaseModel):
    """One thing that keeps a case from passing."""

    outcome: Outcome
    """`failed`, `error` or `not_tested`."""
    text: str
    phase: Phase = "call"
    measurement: int | None = None
    """The position of the case's measurement that it is about, from 0."""
    transient: bool = False
    waiver: Waiver | None = None
    """The one that covers this failure."""
    wrong_unit: str = ""
    """What shows that another unit is in the socket, if that is the cause."""
    lacks: list[str] = Field(default=[], exclude=True)
    """What to add to the rig, if that is the cause. Each is worded alike for all cases."""
    parts: dict[str, str] = Field(default={}, exclude=True)
    """If one check found several things wrong: each, with the failure's text for it alone."""

    @property
    def effect(self) -> Outcome:
        return Outcome.WAIVED if self.waiver else self.outcome


class LeftOut(BaseModel, frozen=True):
    """A case of the plan that was deselected, or a file or folder of cases that was ignored."""

    id: str
    dut: str | None = None
    requirements: list[str] = []
    reason: str

    @property
    def name(self) -> str:
        return self.id.partition("::")[2] or self.id


class CaseRecord(BaseModel):
    """All that is kept of one case on one unit."""

    id: str
    plain_id: str = ""
    """Its id without the names of its parameters, if that differs. Older records have that id."""
    dut: str | None
    outcome: Outcome
    requirements: list[str] = []
    reason: str = ""
    findings: list[Finding] = []
    """`hil.record.outcome` derives the outcome from these. Older records have none."""
    phase: Phase = "call"
    """Where the outcome was decided."""
    traceback: str = ""
    transient: bool = False
    """It is not tested only because of that moment: a stall, coarse timing or noise."""
    waiver: Waiver | None = None
    """The first one of a waived case, whose `reason` is still its failure."""
    started: float = 0.0
    bench_seconds: float = 0.0
    measurements: list[Measurement] = []
    plots: list[Plot] = []
    defaults: dict[str, str] = {}
    """The settings that it read after a factory reset."""
    decided_at_line: int | None = None
    """How many lines the trace had when the outcome was decided."""
    trace_file: str | None = None
    trace: list[str] = Field(default=[], exclude=True)
    """The lines of `trace_file`."""
    can_frames: dict[str, Any] = Field(default={}, exclude=True)
    """By link, the trace's CAN frames as `hil.links.frame_log` packs them. Not read back."""

    @property
    def name(self) -> str:
        return self.id.partition("::")[2] or self.id

    @property
    def waivers(self) -> list[Waiver]:
        """Each one that covers a failure of the case, also where another failure stands."""
        used = (self.waiver, *(finding.waiver for finding in self.findings))
        return list(dict.fromkeys(filter(None, used)))

    @property
    def full_reason(self) -> str:
        if self.waiver is None:
            return self.reason
        return f"{'; '.join(each.text for each in self.waivers)}\nIt fails with: {self.reason}"

    @property
    def has_judged(self) -> bool:
        """Whether it held any measurement against a limit or an expected value."""
        return any(each.result != "recorded" for each in self.measurements)

    @property
    def file(self) -> str:
        return self.id.partition("::")[0]


class CoverageCount(BaseModel):
    """How often a command, error code or object crossed the wire."""

    kind: str
    name: str
    count: int
    untestable: str = ""
    """Why no case can bring it about."""


class UnitRecord(BaseModel):
    """All that is kept of one unit: its identity, its settings and whether it was restored."""

    name: str
    model: str
    link: str
    node: int
    tested: bool
    """False for a neighbour that only shared a link or a relay with a tested unit."""
    identity: dict[str, str] = {}
    firmware: str = ""
    """Its version: as it reports it, or else as the run or the rig file declares it."""
    profile: dict[str, Any] = {}
    pinned: list[str] = []
    as_found: dict[str, Any] = {}
    restored: bool | None = None
    """None if the unit was never reached."""
    flash_verified: bool | None = None
    """Whether its saved settings were read back too. None if nothing could have changed them."""
    not_restored: list[str] = []
    """What no command reads, and so may differ from how the unit was found."""
    flash_writes: int = 0
    retries: int = 0
    protocol: list[CoverageCount] = []
    device_file: str = ""
    """The file that describes it, if one stands in place of a model."""
    device_sha256: str = ""
    twin: TwinRecord | None = None
    limits: LimitSet | None = None
    shipping: ShippingRecord | None = None


class RigRecord(BaseModel):
    """The rig that a run used."""

    name: str
    file: str
    sha256: str
    links: dict[str, str]
    instruments: dict[str, str]
    identities: dict[str, str] = {}
    """What the instruments that were used say about themselves."""
    retries: int = 0


def verdict_of(cases: list[CaseRecord], broken: bool = False) -> Verdict:
    """Derive a verdict from the cases' outcomes. `broken` means an error outside any case."""
    outcomes = {case.outcome for case in cases}
    if Outcome.FAILED in outcomes:
        return Verdict.FAIL
    if broken or Outcome.ERROR in outcomes:
        return Verdict.ERROR
    if not outcomes or Outcome.NOT_TESTED in outcomes:
        return Verdict.INCOMPLETE
    return Verdict.PASS


def count_outcomes(cases: list[CaseRecord]) -> str:
    counts = Counter(case.outcome for case in cases)
    parts = [f"{counts[outcome]} {outcome.label}" for outcome in Outcome if counts[outcome]]
    return ", ".join(parts) or "no cases"


class RunRecord(BaseModel):
    """All that is kept of one run."""

    format: Literal[1] = 1
    simulated: bool
    seed: int | None
    defects: list[str]
    variants: list[str] = []
    plan: str
    pytest_arguments: list[str]
    decision_rule: str = _RULE_OF_OLDER_RECORDS
    started: datetime
    bench_seconds: float
    software: dict[str, str]
    rig: RigRecord
    firmware: FirmwareRecord | None = None
    waivers: WaiverFile | None = None
    coverage: dict[str, Tally] = {}
    units: list[UnitRecord]
    errors: list[str]
    """What broke the run outside any case."""
    stopped: bool = False
    """A station's operator stopped the test, or the station closed during it."""
    requirements: dict[str, Requirement]
    can_logs: dict[str, str] = {}
    """The file that holds each CAN link's frames."""
    repeats: Repeats | None = None
    rerun: Rerun | None = None
    left_out: list[LeftOut] = []
    """They have no outcome, and the verdict says nothing about them."""
    cases: list[CaseRecord]

    @computed_field  # type: ignore[prop-decorator]
    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.cases, broken=bool(self.errors))

    @property
    def is_shipped_without_pass(self) -> bool:
        """Whether the test went wrong after a unit had got its shipping settings."""
        is_shipped = any(unit.shipping and unit.shipping.is_written for unit in self.units)
        return is_shipped and self.verdict is not Verdict.PASS

    def cases_of(self, unit: str | None) -> list[CaseRecord]:
        return [case for case in self.cases if case.dut == unit]

    def requirements_of(self, case: CaseRecord) -> list[Requirement]:
        return look_up(case.requirements, self.requirements)
