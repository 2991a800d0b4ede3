"""Opening a store. SQLAlchemy, which is an extra, is not imported before this."""

import os
from importlib.util import find_spec
from typing import TYPE_CHECKING

from hil.base.messages import missing_extra
from hil.results.store.location import File, parse_location
from hil.results.store.spool import Spool

if TYPE_CHECKING:
    from hil.results.store.store import Store


def open_store(place: str | os.PathLike[str] | None = None, *, create: bool = True) -> "Store":
    """Open the results in a file or at a PostgreSQL URL.

    Without `create`, the database must already hold results.
    """
    where = parse_location(place)
    is_file = isinstance(where, File)
    for package in ["SQLAlchemy", "Alembic"] + ([] if is_file else ["psycopg"]):
        if not find_spec(package.lower()):
            raise missing_extra(package, "results" if is_file else "postgres")

    from hil.results.store.store import Store

    spool = Spool(where.spool)
    if isinstance(where, File):
        from hil.results.store.sqlite import SqliteDatabase

        return Store(where.shown, SqliteDatabase(where, create=create), spool, writes=create)

    from hil.results.store.postgres import PostgresDatabase

    # A server that was down when its first results came has no tables yet.
    server = PostgresDatabase(where, create=create or bool(spool.files()))
    return Store(where.shown, server, spool, writes=create)
