"""Known deviations: failures that someone has accepted, for a model and its firmware versions."""

import contextlib
import os
import re
from collections.abc import Collection, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from hil.base.text import choices, nearest
from hil.config.schema import Integer, Keyword, Section, Text
from hil.config.validation import check_format, validate
from hil.config.yaml_file import YamlFile
from hil.dut import registry
from hil.dut.former_ids import Counterpart, FormerId
from hil.errors import InputError
from hil.record.record import CaseRecord, Finding, Outcome, Waiver, WaiverFile, WaiverUse
from hil.run.case_names import has_names

WAIVER_FORMAT = 1
ANY_VERSION = "any"
_DATE_FORMS = ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%d %B %Y")


def _listed(value: object) -> object:
    if isinstance(value, str) and "," in value:
        raise ValueError("put several in brackets, such as [a, b]")
    return [value] if isinstance(value, str) else value


def _read_date(value: object) -> object:
    # pydantic would take a plain number for seconds since 1970.
    readings = set()
    for form in _DATE_FORMS:
        with contextlib.suppress(ValueError):
            readings.add(datetime.strptime(str(value).strip(), form).date())
    if len(readings) != 1:
        cause = "it has two readings" if readings else "this is no date"
        raise ValueError(f"{cause}; expected one such as 2027-03-31")
    return readings.pop()


class _Entry(Section):
    """One waiver's keys in the file."""

    requirement: Text | None = None
    case: Text | None = None
    model: Annotated[tuple[Keyword, ...], BeforeValidator(_listed), Field(min_length=1)]
    firmware: Annotated[tuple[Text, ...], BeforeValidator(_listed), Field(min_length=1)]
    reason: Annotated[str, Field(min_length=1, max_length=2000)]
    failure: Text | None = None
    expires: Annotated[date, BeforeValidator(_read_date)] | None = None

    @model_validator(mode="after")
    def _check_subject(self) -> Self:
        if not (self.requirement or self.case):
            raise ValueError("name a `requirement` or a `case`")
        return self


class _File(Section):
    format: Integer = WAIVER_FORMAT
    waivers: tuple[_Entry, ...] = ()


def load_waivers(path: str | os.PathLike[str], described: Collection[str] = ()) -> WaiverFile:
    """Read a waiver file. `described` are the models of device files. Raises InputError."""
    file, models = YamlFile(Path(path)), {*registry.families_by_model(), *described}
    check_format(file, WAIVER_FORMAT)
    waivers = []
    for position, entry in enumerate(validate(file, _File, file.data, ()).waivers):
        for model in entry.model:
            if model not in models:
                cause = f"unknown model '{model}'; {choices(model, models)}"
                raise InputError(file.locate(("waivers", position, "model"), cause))
        waivers.append(Waiver(line=file.line_of(("waivers", position)), **dict(entry)))
    return WaiverFile(file=str(path), sha256=file.sha256, waivers=waivers)


def _fits(pattern: str, text: str) -> bool:
    """Match text against a pattern in which `*` stands for any text.

    Nothing else is special, since case names have brackets.
    """
    first, *rest = pattern.casefold().split("*")
    text = text.casefold()
    if not rest:
        return text == first
    at = len(first)
    for part in rest[:-1]:
        if (at := text.find(part, at)) < 0:
            return False
        at += len(part)
    return text.startswith(first) and text[at:].endswith(rest[-1])


def is_version(pattern: str, version: str) -> bool:
    """Whether a firmware version fits a pattern. An unknown version fits only `any`."""
    return pattern.lower() == ANY_VERSION or (bool(version) and _fits(pattern, version))


def _describes(pattern: str, failure: Finding) -> bool:
    """Whether the failure has this text. If it lists several wrong things, each must be meant."""
    return _fits(f"*{pattern}*", failure.text) and all(
        _fits(f"*{pattern}*", alone) or _has_words(pattern, part)
        for part, alone in failure.parts.items()
    )


def _has_words(text: str, words: str) -> bool:
    """Whether the words stand in the text by themselves: `254` does not have `25`."""
    return re.search(rf"(?<![\w.]){re.escape(words)}(?!\.?\w)", text, re.IGNORECASE) is not None


def _names(waiver: Waiver, case: CaseRecord, model: str, failure: Finding | None = None) -> bool:
    """Whether the waiver is about the case, or with `failure` about this failure of it.

    Where several cases became one, a waiver that names only some covers only their failures.
    """
    if waiver.requirement and not any(_fits(waiver.requirement, r) for r in case.requirements):
        return False
    parts = _parts_with_requirement(waiver, case, model) if failure else None
    if failure and parts is not None and not _is_marked(failure, parts):
        return False
    if waiver.case is None or _names_case(waiver.case, case):
        return True
    named, is_whole = _former_rows(waiver.case, case, model)
    if failure is None or is_whole:
        return bool(named)
    return _is_marked(failure, named)


def _is_marked(failure: Finding, rows: Sequence[FormerId]) -> bool:
    return any(row.failure and _has_words(failure.text, row.failure) for row in rows)


def _own_rows(case: CaseRecord, model: str) -> dict[FormerId, list[str]]:
    """The rows that lead to this case, each with the former ids that it gives."""
    family = registry.families_by_model().get(model)
    rows = registry.former_ids(family) if family else []
    return {
        row: ids for row in rows if (ids := row.old_ids(case.id, case.dut or "", case.plain_id))
    }


def _parts_with_requirement(waiver: Waiver, case: CaseRecord, model: str) -> list[FormerId] | None:
    """Of the cases that became this one, those with the waiver's requirement. None for all."""
    if not (pattern := waiver.requirement):
        return None
    rows = [row for row in _own_rows(case, model) if row.requirements]
    fitting = [row for row in rows if any(_fits(pattern, name) for name in row.requirements)]
    return None if fitting == rows else fitting


def _former_rows(pattern: str, case: CaseRecord, model: str) -> tuple[list[FormerId], bool]:
    """The case's former ids that fit the pattern, and whether that is all of them."""
    own = _own_rows(case, model)
    named = [row for row, ids in own.items() if any(_names_id(pattern, each) for each in ids)]
    return named, len(named) == len(own) and not any(row.is_part for row in named)


def _names_case(pattern: str, case: CaseRecord) -> bool:
    """Match a pattern that names a parameter against the id, and any other against the plain id.

    Otherwise `*threshold*` would come to cover each case that has a parameter of that name.
    """
    return _names_id(pattern, case.id if has_names(pattern) else case.plain_id or case.id) or (
        has_names(case.plain_id) and _names_id(pattern, case.plain_id)
    )


def _names_id(pattern: str, case_id: str) -> bool:
    # A case's id starts with more or less of its path, by how pytest was started.
    path, _, name = pattern.rpartition("::")
    file, _, own_name = case_id.partition("::")
    own_path, names = f"/{file}", (own_name or file, (own_name or file).partition("[")[0])
    is_in_file = not path or _fits(f"*/{path}", own_path) or f"/{path}".endswith(own_path)
    return is_in_file and any(_fits(name, text) for text in names)


def _record_of(counterpart: Counterpart, case: CaseRecord) -> CaseRecord:
    case_id = counterpart.id_beside(case.id, case.dut or "")
    own = {"id": case_id, "plain_id": "", "requirements": counterpart.requirements}
    return case.model_copy(update=own)


def _is_from(used: Waiver, waiver: Waiver) -> bool:
    """Whether `used` is this waiver, or a copy of it that was narrowed to one failure."""
    return waiver in (used, used.model_copy(update={"failure": None}))


class Waivers:
    """Applies a file's waivers through one run, and keeps count of what each one met."""

    def __init__(self, file: WaiverFile, today: date) -> None:
        self._file = file
        self._today = today
        self._named: list[list[CaseRecord]] = [[] for _ in file.waivers]
        self._models: set[str] = set()
        self._other_versions: list[set[str]] = [set() for _ in file.waivers]

    def covering(
        self,
        case: CaseRecord,
        failure: Finding,
        model: str,
        version: str,
        counterparts: Sequence[Counterpart] = (),
    ) -> Waiver | None:
        """The first waiver in force for this one failure, of the case or of a counterpart."""
        others = [_record_of(each, case) for each in counterparts]
        for waiver in self._file.waivers:
            is_this_failure = not waiver.failure or _describes(waiver.failure, failure)
            is_for_unit = model in waiver.model and self._has_version(waiver, version)
            if not (is_this_failure and is_for_unit) or self._has_expired(waiver):
                continue
            is_named = _names(waiver, case, model, failure)
            if is_named and not self._is_partial(waiver, case, model):
                return waiver
            if is_named or any(_names(waiver, other, model, failure) for other in others):
                # As after a failure that is waived by name, the rest of the case must still run.
                return waiver.model_copy(update={"failure": waiver.failure or failure.text})
        return None

    @staticmethod
    def _is_partial(waiver: Waiver, case: CaseRecord, model: str) -> bool:
        """Whether the waiver names only some of the cases that became this one."""
        if _parts_with_requirement(waiver, case, model) is not None:
            return True
        if waiver.case is None or _names_case(waiver.case, case):
            return False
        return not _former_rows(waiver.case, case, model)[1]

    def note(self, case: CaseRecord, model: str, version: str) -> None:
        self._models.add(model)
        for position, waiver in enumerate(self._file.waivers):
            is_used = any(_is_from(used, waiver) for used in case.waivers)
            if is_used or (model in waiver.model and _names(waiver, case, model)):
                if self._has_version(waiver, version):
                    self._named[position].append(case)
                else:
                    self._other_versions[position].add(version or "unknown")

    def record(self, requirements: Sequence[str]) -> WaiverFile:
        rows = zip(self._file.waivers, self._named, self._other_versions, strict=True)
        waivers = [
            waiver.model_copy(update={"use": self._use(waiver, cases, versions, requirements)})
            for waiver, cases, versions in rows
        ]
        return self._file.model_copy(update={"waivers": waivers})

    def _use(
        self, waiver: Waiver, cases: list[CaseRecord], versions: set[str], known: Sequence[str]
    ) -> WaiverUse:
        outcomes = [case.outcome for case in cases]
        if self._models.isdisjoint(waiver.model):
            return WaiverUse(status="unused", detail="no unit of this model was tested")
        if self._has_expired(waiver):
            return WaiverUse(status="expired", detail=f"it expired after {waiver.expires}")
        if covered := [c.outcome for c in cases if any(_is_from(w, waiver) for w in c.waivers)]:
            detail = f"it waives {covered.count(Outcome.WAIVED)} of {len(cases)} cases"
            if partly := len(covered) - covered.count(Outcome.WAIVED):
                detail += f", and a failure in {partly} that did not pass for another reason"
            return WaiverUse(status="applied", detail=detail)
        if set(outcomes) == {Outcome.PASSED}:
            return WaiverUse(status="passes", detail="its cases now pass, so it may be removed")
        if Outcome.FAILED in outcomes:
            detail = "its case failed in another way"
            failed = next(case for case in cases if case.outcome is Outcome.FAILED)
            if waiver.case and not _names_case(waiver.case, failed):
                detail += f"; it is now a part of {failed.id}"
            return WaiverUse(status="missed", detail=detail)
        if cases:
            return WaiverUse(status="unused", detail="it was not needed")
        if versions:
            detail = f"the unit's firmware version is {', '.join(sorted(versions))}"
            return WaiverUse(status="missed", detail=detail)
        name = waiver.requirement
        if name and not any(_fits(name, other) for other in known):
            meant = nearest(name, map(str.lower, known))
            hint = f"; did you mean '{meant}'?" if meant else ""
            return WaiverUse(status="missed", detail=f"no such requirement is known{hint}")
        return WaiverUse(status="unused", detail="it names no case of this run")

    def _has_expired(self, waiver: Waiver) -> bool:
        return waiver.expires is not None and waiver.expires < self._today

    @staticmethod
    def _has_version(waiver: Waiver, version: str) -> bool:
        return any(is_version(pattern, version) for pattern in waiver.firmware)
