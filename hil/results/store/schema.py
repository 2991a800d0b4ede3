"""The tables as they are now. A change needs a migration, and its number in `REVISIONS`."""

from datetime import UTC, datetime

import sqlalchemy as sa

REVISIONS = ("1", "2")
VERSION_TABLE = "hil_schema"


class Moment(sa.TypeDecorator[datetime]):
    """A column of times that are stored in UTC, since SQLite keeps no zone, and read as local."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=value.tzinfo or UTC).astimezone()


def _attempt() -> sa.Column[int]:
    key = sa.ForeignKey("hil_attempts.number", ondelete="CASCADE")
    return sa.Column("attempt", sa.Integer, key, primary_key=True, autoincrement=False)


def _texts(*names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]


metadata = sa.MetaData()

attempts = sa.Table(
    "hil_attempts",
    metadata,
    sa.Column("number", sa.Integer, primary_key=True),
    *_texts("id", "serial", "model", "station", "socket", "operator"),
    sa.Column("simulated", sa.Boolean, nullable=False),
    sa.Column("started", Moment, nullable=False),
    sa.Column("finished", Moment),
    *_texts("verdict", "reason", "firmware", "software"),
    sa.Column("marginal", sa.Boolean, nullable=False),
    # These five are an `order.Position`.
    sa.Column("sort_time", Moment),
    sa.Column("clock", sa.Text),
    sa.Column("clock_offset", sa.Double),
    sa.Column("boot", sa.Text),
    sa.Column("uptime", sa.Double),
    sa.Index("hil_attempts_by_id", "id", unique=True),
    sa.Index("hil_attempts_by_unit", "serial", "model", "simulated", "sort_time", "number"),
    sa.Index("hil_attempts_in_order", "sort_time", "number"),
    sa.Index("hil_attempts_by_time", "started"),
    sqlite_autoincrement=True,
)

# For one who may read a database of version 1, but not migrate it. It hides the table of its name.
VIEW_OF_VERSION_1 = (
    "CREATE TEMPORARY VIEW hil_attempts AS SELECT *, started AS sort_time, "
    "CAST(NULL AS TEXT) AS clock, CAST(NULL AS FLOAT) AS clock_offset, "
    "CAST(NULL AS TEXT) AS boot, CAST(NULL AS FLOAT) AS uptime FROM {}hil_attempts"
)

# The whole result. The other tables repeat parts of it, for queries.
documents = sa.Table("hil_documents", metadata, _attempt(), *_texts("json"))

steps = sa.Table(
    "hil_steps",
    metadata,
    _attempt(),
    sa.Column("position", sa.Integer, primary_key=True),
    *_texts("name", "outcome", "reason", "failed_measurement"),
    sqlite_with_rowid=False,
)

measurements = sa.Table(
    "hil_measurements",
    metadata,
    _attempt(),
    sa.Column("position", sa.Integer, primary_key=True),
    *_texts("step", "name", "unit"),
    sa.Column("value", sa.Double),
    sa.Column("text", sa.Text),
    sa.Column("low", sa.Double),
    sa.Column("high", sa.Double),
    sa.Column("expected", sa.Text),
    sa.Column("uncertainty", sa.Double),
    *_texts("result"),
    sa.Column("marginal", sa.Boolean, nullable=False),
    sqlite_with_rowid=False,
)
