"""Results on a PostgreSQL server, which may be down or may hang at any moment."""

import contextlib
import re
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Generic, cast

import psycopg
import sqlalchemy as sa

from hil.errors import InputError
from hil.results.store.database import Database, T, Unavailable, Work
from hil.results.store.location import Server
from hil.results.store.schema import metadata

ANSWER_SECONDS = 3.0
_MOST_EXTENSIONS = 200
_DEFAULTS = {
    "application_name": "sensor-hil",
    "client_encoding": "utf8",
    "connect_timeout": "2",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
}
_MIGRATION_LOCK = int.from_bytes(b"hil-ddl")
# An error while connecting has no SQLSTATE. One in another language counts as an outage.
_REFUSAL = re.compile(
    r"authentication failed|no password supplied|pg_hba\.conf|does not exist|permission denied for"
    r"|invalid \w+ value|bad value for"
)


class _Call(threading.Thread, Generic[T]):
    """Runs one transaction in a thread, so that the caller can give up on it.

    No setting of libpq bounds the wait for a frozen server.
    """

    def __init__(self, transaction: Callable[[], T], *, is_lengthy: bool) -> None:
        super().__init__(name="results database", daemon=True)
        self.is_lengthy = is_lengthy
        self.has_answered = False
        self.sockets: list[socket.socket] = []
        self.outcome: Future[T] = Future()
        self._transaction = transaction

    @staticmethod
    def current() -> "_Call[Any]":
        return cast("_Call[Any]", threading.current_thread())

    def run(self) -> None:
        try:
            self.outcome.set_result(self._transaction())
        except Exception as error:
            self.outcome.set_exception(error)
        finally:
            for own in self.sockets:
                own.close()

    def cut_off(self) -> None:
        """Ends the thread's wait, and makes the server roll back."""
        for own in self.sockets:
            with contextlib.suppress(OSError):
                own.shutdown(socket.SHUT_RDWR)


class PostgresDatabase(Database):
    """A database on a PostgreSQL server."""

    def __init__(self, location: Server, *, create: bool) -> None:
        known = {option.keyword.decode() for option in psycopg.pq.Conninfo.get_defaults()}
        if not known.issuperset(location.parameters):
            # Its name may be the tail of a password.
            raise InputError(
                f"the URL of {location.shown} has a parameter that PostgreSQL does not know; "
                "in a password, write & as %26"
            )
        url = "postgresql+psycopg://"
        engine = sa.create_engine(url, creator=self._connect, poolclass=sa.NullPool)
        super().__init__(location, engine, create=create)
        self._server = location

    def run(self, work: Work[T], *, writes: bool = False, lengthy: bool = False) -> T:
        def answered(connection: sa.Connection) -> T:
            call.has_answered = True
            return work(connection)

        call = _Call(lambda: self._transact(answered, writes=writes), is_lengthy=lengthy)
        call.start()
        call.join(ANSWER_SECONDS)
        # Work may take its time, as long as the server is seen to live.
        for _ in range(_MOST_EXTENSIONS):
            if not (call.is_alive() and call.is_lengthy and call.has_answered and self._is_alive()):
                break
            call.join(ANSWER_SECONDS)
        if not call.outcome.done():
            call.cut_off()
            raise Unavailable(f"the database {self._server.shown} does not answer")
        return call.outcome.result()

    def _is_alive(self) -> bool:
        probe = _Call(lambda: self._connect().close(), is_lengthy=False)
        probe.start()
        probe.join(ANSWER_SECONDS)
        return probe.outcome.done() and not probe.outcome.exception()

    def _connect(self) -> psycopg.Connection[Any]:
        parameters: dict[str, Any] = _DEFAULTS | self._server.parameters
        connection = psycopg.connect(**parameters, prepare_threshold=None)
        # A duplicate, since the number of libpq's own may be another file's once that is closed.
        duplicate = socket.fromfd(connection.fileno(), socket.AF_INET, socket.SOCK_STREAM)
        _Call.current().sockets.append(duplicate)
        return connection

    def _begin(self, connection: sa.Connection, *, writes: bool) -> None:
        # The server must not keep a wait, or the locks, of a station that has given up or died.
        settings = [
            f"SET LOCAL lock_timeout = {ANSWER_SECONDS * 1000:.0f}",
            "SET LOCAL idle_in_transaction_session_timeout = 60000"
            if writes
            else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY",
        ]
        connection.exec_driver_sql("; ".join(settings))

    def _begin_migration(self, connection: sa.Connection) -> None:
        call = _Call.current()
        call.is_lengthy = call.has_answered = True
        self._begin(connection, writes=True)
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))

    def _is_foreign(self, tables: set[str]) -> bool:
        """Whether a table has one of our names. Other programs' tables may share the database."""
        return not tables.isdisjoint(metadata.tables)

    def _is_unusable(self, error: sa.exc.DBAPIError) -> bool:
        return bool(_REFUSAL.search(str(error.orig)))

    def _is_denied(self, error: sa.exc.DBAPIError) -> bool:
        return isinstance(error.orig, psycopg.errors.InsufficientPrivilege)
