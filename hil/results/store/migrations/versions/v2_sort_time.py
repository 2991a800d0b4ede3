"""An order of attempts that does not rest on the stations' clocks."""

import itertools

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"

_MOMENT = sa.DateTime(timezone=True)
_UNIT = ["serial", "model", "simulated"]

_attempts = sa.table(
    "hil_attempts",
    *map(sa.column, ["number", *_UNIT, "station"]),
    sa.column("started", _MOMENT),
    sa.column("sort_time", _MOMENT),
)


def upgrade() -> None:
    op.add_column("hil_attempts", sa.Column("sort_time", _MOMENT))
    op.add_column("hil_attempts", sa.Column("clock", sa.Text))
    op.add_column("hil_attempts", sa.Column("clock_offset", sa.Double))
    op.add_column("hil_attempts", sa.Column("boot", sa.Text))
    op.add_column("hil_attempts", sa.Column("uptime", sa.Double))
    op.execute(_attempts.update().values(sort_time=_attempts.c.started))
    _order_retests_by_arrival(op.get_bind())
    op.drop_index("hil_attempts_by_unit", "hil_attempts")
    op.create_index("hil_attempts_by_unit", "hil_attempts", [*_UNIT, "sort_time", "number"])
    op.create_index("hil_attempts_in_order", "hil_attempts", ["sort_time", "number"])


def _order_retests_by_arrival(connection: sa.Connection) -> None:
    """One station's attempts on one unit arrived in their true order, whatever its clock said."""
    of = _attempts.c
    keys = [of[name] for name in (*_UNIT, "station")]
    retested = sa.select(*keys).group_by(*keys).having(sa.func.count() > 1)
    query = sa.select(of.number, of.started, *keys).where(sa.tuple_(*keys).in_(retested))
    rows = connection.execute(query.order_by(*keys, of.number)).all()
    for _, group in itertools.groupby(rows, lambda row: row[2:]):
        own = list(group)
        for row, moment in zip(own, sorted(row.started for row in own), strict=True):
            if moment != row.started:
                change = _attempts.update().where(of.number == row.number)
                connection.execute(change.values(sort_time=moment))
