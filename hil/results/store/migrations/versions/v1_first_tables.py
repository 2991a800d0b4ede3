"""Attempts, with their documents, steps and measurements."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def _required(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names.split()]


def _create_child(name: str, key: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        name,
        *_required(sa.Integer, key),
        *columns,
        sa.PrimaryKeyConstraint(*key.split()),
        sa.ForeignKeyConstraint(["attempt"], ["hil_attempts.number"], ondelete="CASCADE"),
        sqlite_with_rowid=key == "attempt",
    )


def upgrade() -> None:
    op.create_table(
        "hil_attempts",
        sa.Column("number", sa.Integer, primary_key=True),
        *_required(sa.Text, "id serial model station socket operator"),
        *_required(sa.Boolean, "simulated"),
        *_required(sa.DateTime(timezone=True), "started"),
        sa.Column("finished", sa.DateTime(timezone=True)),
        *_required(sa.Text, "verdict reason firmware software"),
        *_required(sa.Boolean, "marginal"),
        sqlite_autoincrement=True,
    )
    op.create_index("hil_attempts_by_id", "hil_attempts", ["id"], unique=True)
    op.create_index(
        "hil_attempts_by_unit", "hil_attempts", ["serial", "model", "simulated", "started"]
    )
    op.create_index("hil_attempts_by_time", "hil_attempts", ["started"])
    _create_child("hil_documents", "attempt", *_required(sa.Text, "json"))
    _create_child(
        "hil_steps",
        "attempt position",
        *_required(sa.Text, "name outcome reason failed_measurement"),
    )
    _create_child(
        "hil_measurements",
        "attempt position",
        *_required(sa.Text, "step name unit"),
        sa.Column("value", sa.Double),
        sa.Column("text", sa.Text),
        sa.Column("low", sa.Double),
        sa.Column("high", sa.Double),
        sa.Column("expected", sa.Text),
        sa.Column("uncertainty", sa.Double),
        *_required(sa.Text, "result"),
        *_required(sa.Boolean, "marginal"),
    )
