"""Results in a file."""

import contextlib
import os
import sqlite3
import stat
from pathlib import Path

import sqlalchemy as sa

from hil.errors import InputError
from hil.results.store.database import Database, T, Work
from hil.results.store.location import File

LOCK_SECONDS = 3.0
_SMALLEST_FILE = 512
_LARGEST_CHECKED_FILE = 16 << 20
_UNUSABLE = (
    sqlite3.SQLITE_NOTADB,
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_ERROR,
)


class SqliteDatabase(Database):
    """A database in an SQLite file."""

    def __init__(self, location: File, *, create: bool) -> None:
        engine = sa.create_engine("sqlite://", creator=self._connect, poolclass=sa.NullPool)
        super().__init__(location, engine, create=create)
        self._file = location

    def run(self, work: Work[T], *, writes: bool = False, lengthy: bool = False) -> T:
        if self._size() == 0:
            self._is_prepared = False
        return self._transact(work, writes=writes)

    def _size(self) -> int:
        path, shown = self._file.path, self._file.shown
        try:
            # It is not made: it may be mistyped, or a disk that is not mounted.
            if not path.parent.is_dir():
                raise InputError(f"cannot open the database {shown}: its folder does not exist")
            if self._may_create and not path.exists():
                return 0
            status = path.stat()
        except OSError as error:
            raise InputError(f"cannot open the database {shown}: {error.strerror}") from error
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"cannot use {shown}: it is not a regular file")
        # SQLite would take a file of one byte for an empty one, and overwrite it.
        if 0 < status.st_size < _SMALLEST_FILE:
            raise InputError(f"cannot use {shown}: file is not a database")
        return status.st_size

    def _connect(self) -> sqlite3.Connection:
        path, mode = self._file.path, "rwc" if self._may_create else "rw"
        may_write = os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)
        if not (self._may_create or may_write or Path(f"{path}-wal").exists()):
            # Even to read, SQLite would have to make a log beside the file.
            mode = "ro&immutable=1"
        uri = f"{path.as_uri()}?mode={mode}"
        return sqlite3.connect(uri, uri=True, timeout=LOCK_SECONDS, isolation_level=None)

    def _begin(self, connection: sa.Connection, *, writes: bool) -> None:
        if writes:
            connection.exec_driver_sql("PRAGMA synchronous = FULL")
            # With a write-ahead log, a long read holds up no station. The change does not wait
            # for other connections, so it may fail; the next write then makes it.
            with contextlib.suppress(sa.exc.OperationalError):
                connection.exec_driver_sql("PRAGMA journal_mode = WAL").close()
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    def _begin_migration(self, connection: sa.Connection) -> None:
        self._begin(connection, writes=True)

    def _check_integrity(self, connection: sa.Connection) -> None:
        """Raise InputError if the file is damaged.

        The check reads the whole file, so a large one is skipped. There, damage shows only when a
        query meets it.
        """
        if self._size() <= _LARGEST_CHECKED_FILE:
            finding = connection.exec_driver_sql("PRAGMA quick_check(1)").scalar_one()
            if finding != "ok":
                raise InputError(f"{self._file.shown} is damaged: {finding.splitlines()[-1]}")

    def _is_foreign(self, tables: set[str]) -> bool:
        return bool(tables)

    def _is_unusable(self, error: sa.exc.DBAPIError) -> bool:
        return getattr(error.orig, "sqlite_errorcode", 0) & 0xFF in _UNUSABLE

    def _is_denied(self, error: sa.exc.DBAPIError) -> bool:
        return getattr(error.orig, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_READONLY
