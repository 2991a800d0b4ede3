"""Gives each attempt its `sort_time`, by which every reader orders attempts.

A station's time of day may be wrong, or step. So an attempt is placed by the database's clock,
less the time that it has waited, and always after the attempts that its station began before it.
A station delivers its attempts in the order in which they began.
"""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import sqlalchemy as sa

from hil.base.clock import Uptime, uptime
from hil.results.store.results import Attempt
from hil.results.store.schema import attempts

TICK = timedelta(microseconds=1)
OLDEST_FIRST = (attempts.c.sort_time, attempts.c.number)
NEWEST_FIRST = tuple(column.desc() for column in OLDEST_FIRST)

_UNIT_AND_STATION = ("serial", "model", "simulated", "station")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Position(NamedTuple):
    """The columns that order an attempt."""

    sort_time: datetime
    clock: str | None = None
    clock_offset: float | None = None
    """Added to that clock's seconds, it gave the time of day when the attempt arrived."""
    boot: str | None = None
    uptime: float | None = None
    """Of the station's computer, when the attempt began."""


_POSITION = [attempts.c[name] for name in Position._fields]


def position_of(connection: sa.Connection, attempt: Attempt, began: Uptime | None) -> Position:
    """Return the position that an attempt has, or would get if it were stored now."""
    if stored := _newest(connection, attempts.c.id == attempt.id):
        return stored
    if began is None:
        return _by_its_start(connection, attempt)
    waited = _time_since(attempt, began)
    now, has_stepped_back = _now(connection)
    # After a step, nothing tells how long ago the newest attempt was. Arrival has to decide.
    time = now.sort_time if has_stepped_back else now.sort_time - waited
    # The stations on a file are all on one computer.
    is_own = sa.true() if _is_file(connection) else attempts.c.station == attempt.station
    last = _newest(connection, is_own, attempts.c.sort_time >= time)
    if last and not _began_after(last, began):
        time = last.sort_time + TICK
    return now._replace(sort_time=time, boot=began.boot, uptime=began.seconds)


def _newest(connection: sa.Connection, *where: sa.ColumnElement[bool]) -> Position | None:
    query = sa.select(*_POSITION).where(*where).order_by(*NEWEST_FIRST).limit(1)
    row = connection.execute(query).first()
    return Position(row[0].astimezone(UTC), *row[1:]) if row else None


def _began_after(stored: Position, began: Uptime) -> bool:
    """Whether the stored attempt began later than `began`.

    A result arrives out of turn if its file was set aside or moved for a while.
    """
    return stored.boot == began.boot and (stored.uptime or 0) > began.seconds


def _time_since(attempt: Attempt, began: Uptime) -> timedelta:
    now = uptime()
    if now.boot == began.boot:
        return timedelta(seconds=max(now.seconds - max(began.seconds, 0), 0))
    # Only the time of day lasts through a restart of the computer.
    return max(datetime.now(UTC) - attempt.started, timedelta())


def _now(connection: sa.Connection) -> tuple[Position, bool]:
    """Return the present, and whether the clock had to be moved on to pass the newest attempt."""
    newest = _newest(connection) or Position(_EPOCH)
    clock, seconds, offset = _read_clock(connection)
    if newest.clock == clock and newest.clock_offset is not None:
        offset = newest.clock_offset
    now = _EPOCH + timedelta(seconds=seconds + offset)
    if now > newest.sort_time:
        return Position(now, clock, offset), False
    now = newest.sort_time + TICK
    return Position(now, clock, (now - _EPOCH).total_seconds() - seconds), True


def _is_file(connection: sa.Connection) -> bool:
    return connection.dialect.name == "sqlite"


def _read_clock(connection: sa.Connection) -> tuple[str, float, float]:
    """Return the name of the database's clock, its seconds, and its offset from the time of day."""
    if _is_file(connection):
        boot, seconds = uptime()
        return boot, seconds, datetime.now(UTC).timestamp() - seconds
    query = sa.select(sa.extract("epoch", sa.func.clock_timestamp()))
    return "server", float(connection.execute(query).scalar_one()), 0.0


def _by_its_start(connection: sa.Connection, attempt: Attempt) -> Position:
    """Place a result that an earlier release left waiting, as the migration places its rows."""
    same = (attempts.c[key] == getattr(attempt, key) for key in _UNIT_AND_STATION)
    time = min(attempt.started, _now(connection)[0].sort_time)
    if last := _newest(connection, *same, attempts.c.boot.is_(None)):
        time = max(time, last.sort_time + TICK)
    return Position(time)
