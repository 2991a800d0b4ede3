"""What is kept of one attempt to test one unit."""

import json
import re
import uuid
from datetime import datetime
from enum import StrEnum
from typing import Annotated, Any, Literal, Self

from pydantic import AwareDatetime, BaseModel, BeforeValidator, Field

from hil.base.text import counted, printable
from hil.errors import InputError
from hil.record.record import (
    OUT_OF_SCOPE,
    CaseRecord,
    LeftOut,
    Outcome,
    RunRecord,
    UnitRecord,
    Verdict,
    in_scope,
)
from hil.record.run_json import run_json

FORMAT = 1
LONGEST_NAME = 200
MOST_TRACE_LINES, LONGEST_TRACE_LINE, LONGEST_REASON = 200, 300, 4000
_LINES_AFTER_DECISION = 20
STOPPED = "the test was stopped"
SHIPPED_WITHOUT_PASS = "the unit has its shipping settings, but no PASS: do not ship it"


class UnitVerdict(StrEnum):
    """The result of one attempt."""

    PASS = "PASS"
    FAIL = "FAIL"
    ERROR = "ERROR"
    INCOMPLETE = "INCOMPLETE"
    INTERRUPTED = "INTERRUPTED"
    """The attempt has not finished: its station died, or is still at it."""

    @property
    def exit_code(self) -> int:
        return Verdict("ERROR" if self is UnitVerdict.INTERRUPTED else self.value).exit_code


def _storable(name: object) -> object:
    """Make a name fit for PostgreSQL, which takes no NUL, lone surrogate or very long key."""
    if not isinstance(name, str):
        return name
    if len(name := printable(name)) > LONGEST_NAME:
        raise InputError(f"'{name[:20]}...' is too long to store: over {LONGEST_NAME} characters")
    return name


Name = Annotated[str, BeforeValidator(_storable)]


def _now() -> datetime:
    return datetime.now().astimezone()


class Attempt(BaseModel, frozen=True):
    """One test of one unit: which unit, where, when and by whom."""

    id: str = Field(default_factory=lambda: uuid.uuid4().hex, pattern=r"^[0-9a-f]{32}$")
    serial: Name
    model: Name
    station: Name = ""
    socket: Name = ""
    operator: Name = ""
    simulated: bool = False
    started: AwareDatetime = Field(default_factory=_now)


class UnitSummary(Attempt, frozen=True):
    """An attempt with its verdict, as lists show it."""

    verdict: UnitVerdict = UnitVerdict.INTERRUPTED
    finished: AwareDatetime | None = None
    firmware: str = ""
    software: str = ""
    """The version of sensor-hil."""
    marginal: bool = False
    """A measurement lay in its marginal band."""
    reason: str = ""
    """The first line of what decided a verdict other than PASS, or how much was out of scope."""


class UnitResult(UnitSummary, frozen=True):
    """An attempt with its whole record."""

    format: Literal[1] = 1
    record: RunRecord | None = None
    """None if it was interrupted."""
    traces: dict[str, list[str]] = {}
    """By case id, for the steps that did not pass."""

    @property
    def unit(self) -> UnitRecord | None:
        return self.record.units[0] if self.record and self.record.units else None

    @property
    def steps(self) -> list[CaseRecord]:
        return self.record.cases if self.record else []

    @property
    def out_of_scope(self) -> list[CaseRecord]:
        return [case for case in self.steps if case.is_out_of_scope]

    @property
    def left_out(self) -> list[LeftOut]:
        return self.record.left_out if self.record else []

    @classmethod
    def begun(cls, attempt: Attempt) -> Self:
        return cls(**_fields_of(attempt))

    @classmethod
    def of(cls, attempt: Attempt, record: RunRecord) -> Self:
        # Through JSON, so that it is now what it will be when read back.
        kept = RunRecord.model_validate(json.loads(run_json(_trimmed(record))))
        fields = _fields_of(attempt)
        fields["simulated"] |= record.simulated
        return cls(
            **fields,
            verdict=UnitVerdict(kept.verdict.value),
            finished=_now(),
            firmware=kept.units[0].firmware if kept.units else "",
            software=kept.software.get("sensor-hil", ""),
            marginal=any(entry.marginal for case in kept.cases for entry in case.measurements),
            reason=_reason(kept),
            record=kept,
            traces={
                printable(case.id): _trace_at_decision(case)
                for case in record.cases
                if case.outcome is not Outcome.PASSED and case.trace
            },
        )

    def to_json(self, **more: object) -> str:
        """Write strict JSON on one line, with any further keys. The record is as in `run.json`."""
        fields = {"format": self.format} | self.model_dump(mode="json", exclude={"record"})
        fields["record"] = self.record and json.loads(run_json(self.record))
        return json.dumps(fields | more, ensure_ascii=False, separators=(",", ":"))


def step_name(case: CaseRecord | LeftOut) -> str:
    """Name a step so that the name is the same in every socket.

    `test_offset[left-x]` of the unit `left` is `offset[x]`.
    """
    case_id = (case.plain_id if isinstance(case, CaseRecord) else "") or case.id
    name, _, parameters = (
        (case_id.partition("::")[2] or case_id).removeprefix("test_").partition("[")
    )
    if case.dut:
        own = rf"(^|-){re.escape(case.dut)}(-|$)"
        parameters = re.sub(own, lambda m: m[1] and m[2], parameters.removesuffix("]"), count=1)
    return f"{name}[{parameters.removesuffix(']')}]" if parameters else name


def _fields_of(attempt: Attempt) -> dict[str, Any]:
    return {name: getattr(attempt, name) for name in Attempt.model_fields}


def _trimmed(record: RunRecord) -> RunRecord:
    """Copy a record without the coverage, neighbours, plots and paths, which are not stored."""
    units = [unit.model_copy(update={"protocol": []}) for unit in record.units if unit.tested]
    if len(units) > 1:
        raise ValueError("a result is of one unit, and this record tested several")
    cases = [
        case.model_copy(
            update={
                "plots": [],
                "trace_file": None,
                "decided_at_line": None,
                "reason": case.reason[:LONGEST_REASON],
                "traceback": case.traceback[-LONGEST_REASON:],
            }
        )
        for case in record.cases
    ]
    dropped: dict[str, Any] = {"coverage": {}, "requirements": {}, "can_logs": {}, "started_in": ""}
    return record.model_copy(update={"units": units, "cases": cases} | dropped)


def _trace_at_decision(case: CaseRecord) -> list[str]:
    decided = len(case.trace) if case.decided_at_line is None else case.decided_at_line
    lines = case.trace[: decided + _LINES_AFTER_DECISION][-MOST_TRACE_LINES:]
    return [printable(line[:LONGEST_TRACE_LINE]) for line in lines]


def _reason(record: RunRecord) -> str:
    def reasons(outcome: Outcome) -> list[str]:
        return [case.reason or step_name(case) for case in steps if case.outcome is outcome]

    steps = in_scope(record.cases)
    others = len(record.cases) - len(steps)
    found = [
        *reasons(Outcome.FAILED),
        *reasons(Outcome.ERROR),
        *record.errors,
        *reasons(Outcome.NOT_TESTED),
        *([f"{counted(others, 'step')} {OUT_OF_SCOPE}"] if others else []),
        "" if record.cases else "no step was run",
    ]
    reason = found[0].strip().partition("\n")[0][:LONGEST_TRACE_LINE]
    if record.is_shipped_without_pass:
        return f"{reason}; {SHIPPED_WITHOUT_PASS}"
    return reason
