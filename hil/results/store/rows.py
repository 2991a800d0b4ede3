"""Results into the tables, and out again."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from hil.base.clock import Uptime
from hil.base.text import printable
from hil.errors import RigError
from hil.record.record import CaseRecord
from hil.results.statistics import Selection
from hil.results.store.order import NEWEST_FIRST, OLDEST_FIRST, TICK, position_of
from hil.results.store.results import UnitResult, UnitSummary, UnitVerdict, step_name
from hil.results.store.schema import attempts, documents, measurements, steps
from hil.results.store.spool import Waiting

Condition = sa.ColumnElement[bool]

_SUMMARY = [attempts.c[name] for name in UnitSummary.model_fields]
_SHORT_PERIOD = 2000
"""In attempts."""


def insert(connection: sa.Connection, results: Sequence[Waiting]) -> None:
    """Store results.

    Storing one again changes nothing, and neither does a beginning that arrives after its result.
    """
    for result, began in results:
        _insert(connection, result, began)


def _insert(connection: sa.Connection, result: UnitResult, began: Uptime | None) -> None:
    dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
    fields = {name: getattr(result, name) for name in UnitSummary.model_fields}
    new = dialect.insert(attempts).values(position_of(connection, result, began)._asdict())
    if result.finished is None:
        connection.execute(new.on_conflict_do_nothing(index_elements=["id"]), fields)
        return
    completing = new.on_conflict_do_update(
        index_elements=["id"],
        set_={name: new.excluded[name] for name in fields if name != "id"},
        where=attempts.c.finished.is_(None),
    )
    if not connection.execute(
        completing.execution_options(preserve_rowcount=True), fields
    ).rowcount:
        return
    number = connection.scalar(sa.select(attempts.c.number).where(attempts.c.id == result.id))
    connection.execute(documents.insert(), {"attempt": number, "json": result.to_json()})
    for table, rows in ((steps, map(_step_row, result.steps)), (measurements, _measured(result))):
        numbered = [row | {"attempt": number, "position": at} for at, row in enumerate(rows)]
        if numbered:
            connection.execute(table.insert(), numbered)


def _step_row(case: CaseRecord) -> dict[str, Any]:
    waived = {finding.measurement for finding in case.findings if finding.waiver}
    failed = (
        entry.name
        for position, entry in enumerate(case.measurements)
        if entry.result == "failed" and (case.waiver or position not in waived)
    )
    return {
        "name": step_name(case),
        "outcome": case.outcome.value,
        "reason": case.reason,
        "failed_measurement": next(failed, ""),
    }


def _measured(result: UnitResult) -> Iterator[dict[str, Any]]:
    seen = Counter[tuple[str, str]]()
    for case in result.steps:
        step = step_name(case)
        for entry in case.measurements:
            # A name that a step repeats is numbered, so that no unit weighs twice.
            seen[step, entry.name] += 1
            repeat = seen[step, entry.name]
            is_text = isinstance(entry.value, str)
            yield {
                "step": step,
                "name": entry.name if repeat == 1 else f"{entry.name} #{repeat}",
                "unit": entry.unit,
                "value": None if is_text else entry.value,
                "text": entry.value if is_text else None,
                "low": _finite(entry.low),
                "high": _finite(entry.high),
                "expected": entry.expected,
                "uncertainty": _finite(entry.uncertainty),
                "result": entry.result,
                "marginal": entry.marginal,
            }


def _finite(figure: float | None) -> float | None:
    return figure if figure is not None and math.isfinite(figure) else None


def matching(selection: Selection, **equal: str | None) -> list[Condition]:
    """Turn a selection into SQL conditions.

    `equal` gives values for more columns of an attempt. None matches anything.
    """
    equal |= {"model": selection.model, "station": selection.station}
    found = [attempts.c[key] == printable(text) for key, text in equal.items() if text is not None]
    if selection.simulated is not None:
        found.append(attempts.c.simulated == selection.simulated)
    if selection.since:
        found.append(attempts.c.started >= selection.since)
    if selection.until:
        found.append(attempts.c.started < selection.until)
    return found


def newest(connection: sa.Connection, where: Sequence[Condition], count: int) -> list[UnitSummary]:
    query = sa.select(*_SUMMARY).where(*where).order_by(*NEWEST_FIRST).limit(count)
    return [UnitSummary(**row) for row in connection.execute(query).mappings()]


def newest_of_period(
    connection: sa.Connection, where: Sequence[Condition], count: int
) -> list[UnitSummary]:
    """Like `newest`, but quick for a short period in a large database."""
    keys = numbers(connection, where, _SHORT_PERIOD + 1)
    if len(keys) <= _SHORT_PERIOD:
        where = [attempts.c.number.in_(keys[-count:])]
    return newest(connection, where, count)


def numbers(
    connection: sa.Connection, where: Sequence[Condition], most: int | None = None
) -> list[int]:
    """Return the attempts' keys, oldest first. Which ones `most` leaves out is not defined."""
    # Sorted here, since with ORDER BY the database would not use the index of a period.
    query = sa.select(*OLDEST_FIRST).where(*where).limit(most)
    return [number for _, number in sorted(map(tuple, connection.execute(query)))]


def numbered(connection: sa.Connection, keys: Sequence[int]) -> list[UnitResult]:
    """Return the attempts with these keys, oldest first."""
    return [result for _, result in _oldest(connection, [attempts.c.number.in_(keys)])]


def with_waiting(
    connection: sa.Connection, where: Sequence[Condition], waiting: Sequence[Waiting]
) -> list[UnitResult]:
    """Return the stored attempts, oldest first, with the waiting ones where they will arrive."""
    coming: list[tuple[datetime, UnitResult]] = []
    for result, began in waiting:
        time = position_of(connection, result, began).sort_time
        coming.append((max(time, coming[-1][0] + TICK) if coming else time, result))
    found = sorted([*_oldest(connection, where), *coming], key=lambda pair: pair[0])
    return [result for _, result in found]


def _oldest(
    connection: sa.Connection, where: Sequence[Condition]
) -> list[tuple[datetime, UnitResult]]:
    query = sa.select(*_SUMMARY, attempts.c.sort_time, documents.c.json)
    query = query.outerjoin_from(attempts, documents).where(*where).order_by(*OLDEST_FIRST)
    return [(row["sort_time"], _result(row)) for row in connection.execute(query).mappings().all()]


def _result(row: sa.RowMapping) -> UnitResult:
    try:
        is_whole = row["verdict"] != UnitVerdict.INTERRUPTED
        return UnitResult.model_validate(json.loads(row["json"] or "") if is_whole else dict(row))
    except (ValueError, RecursionError) as error:
        raise RigError(f"the stored result {printable(row['id'])} is damaged") from error
