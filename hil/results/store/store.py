"""The store: every result goes to the spool first, and from there to the database."""

import contextlib
import logging
import threading
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Self

from hil.base.text import printable
from hil.errors import HilError, InputError, RigError
from hil.record.record import RunRecord
from hil.results.statistics import Selection, Statistics, Yields
from hil.results.store import figures, rows
from hil.results.store.database import Database, Rejected, T, Unavailable, Work
from hil.results.store.results import Attempt, UnitResult, UnitSummary
from hil.results.store.spool import Spool, Waiting

RETRY_SECONDS = 1.0
_IDLE_ROUNDS = 10
"""With nothing to deliver, the database is still asked this often, so that `trouble` is true."""
_BATCH, _PAGE = 10, 200
_MOST_PER_CALL, _MOST_AT_CLOSING = 20, 500
_EVERYTHING = Selection(simulated=None)
_log = logging.getLogger(__name__)


class Store:
    """Stores and looks up a line's results.

    Any thread may call it. Delivery needs no lock, since it can be repeated without harm.
    """

    def __init__(self, place: str, database: Database, spool: Spool, *, writes: bool) -> None:
        self.place = place
        self.trouble = ""
        """Why the database is out of reach. Empty if it is not."""
        self._database, self._spool = database, spool
        self._under_test: set[str] = set()
        self._closing = threading.Event()
        self._delivery_thread = threading.Thread(
            target=self._keep_delivering, name="results", daemon=True
        )
        try:
            database.run(lambda _: None)
        except RigError as error:
            self.trouble = str(error)
        if writes:
            try:
                spool.make()
            except OSError as error:
                raise InputError(f"cannot make {spool.folder}: {error.strerror}") from error
            self._delivery_thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closing.set()
        if self._delivery_thread.is_alive() and not self.trouble:
            self._delivery_thread.join()
            with contextlib.suppress(RigError):
                self._deliver(self._spool.files()[:_MOST_AT_CLOSING])

    @property
    def waiting(self) -> int:
        """How many results wait on disk. A unit that this store is testing is not one."""
        return len(set(map(Spool.attempt_id, self._spool.files())) - self._under_test)

    @property
    def set_aside(self) -> list[Path]:
        """Files of results that are damaged, or that the database refused."""
        return self._spool.files_set_aside()

    def begin(self, attempt: Attempt) -> None:
        """Record that an attempt has begun. Until `finish`, it reads as INTERRUPTED."""
        self._under_test.add(attempt.id)
        self._spool.add(UnitResult.begun(attempt))

    def finish(self, attempt: Attempt, record: RunRecord) -> UnitResult:
        """Store an attempt's result. On return it is in the database, or else waits on disk."""
        result = UnitResult.of(attempt, record)
        try:
            path = self._spool.add(result)
        except RigError as no_disk:
            try:
                self._insert([self._spool.entry_for(result)])
            except RigError as no_database:
                raise RigError(f"{no_disk}; and {no_database}") from None
        else:
            self._deliver_or_leave(result, path)
        finally:
            self._under_test.discard(attempt.id)
            self._spool.forget(attempt)
        return result

    def deliver(self) -> None:
        """Brings all that waits to the database now, or raises RigError."""
        self._deliver(self._spool.files())

    def history(self, serial: str) -> list[UnitResult]:
        """Return a serial's attempts, oldest first.

        While there is `trouble`, only those that wait on disk are found.
        """
        return self._look_up(self._spool.files(printable(serial)), serial=serial)

    def get(self, id: str) -> UnitResult | None:
        """Return the attempt with this id, or None if there is none."""
        files = [path for path in self._spool.files() if Spool.attempt_id(path) == id]
        found = self._look_up(files, id=id)
        if not found and (trouble := self.trouble):
            raise RigError(trouble)
        return found[0] if found else None

    def recent(
        self,
        selection: Selection,
        count: int,
        *,
        serial: str | None = None,
        verdict: str | None = None,
    ) -> list[UnitSummary]:
        """Return the latest attempts, newest first."""
        where = rows.matching(selection, serial=serial, verdict=verdict)
        find = rows.newest_of_period if selection.since or selection.until else rows.newest
        return self._read(partial(find, where=where, count=count))

    def results(
        self, selection: Selection, *, serial: str | None = None, verdict: str | None = None
    ) -> Iterator[UnitResult]:
        """Yield whole results, oldest first. They are read a page at a time."""
        where = rows.matching(selection, serial=serial, verdict=verdict)
        numbers = self._read(partial(rows.numbers, where=where))
        for start in range(0, len(numbers), _PAGE):
            page = numbers[start : start + _PAGE]
            yield from self._run(partial(rows.numbered, keys=page), lengthy=True)

    def yields(self, selection: Selection) -> Yields:
        return self._read(partial(figures.yields, selection=selection))

    def statistics(self, selection: Selection) -> Statistics:
        return self._read(partial(figures.statistics, selection=selection))

    def _look_up(self, files: Sequence[Path], **equal: str) -> list[UnitResult]:
        # The spool first: a result that leaves it meanwhile is in the database by then.
        waiting = list(filter(None, map(self._spool.read, files)))
        found = [each.result for each in waiting]
        if not self.trouble:
            where = rows.matching(_EVERYTHING, **equal)
            work = partial(rows.with_waiting, where=where, waiting=waiting)
            try:
                found = self._run(work)
            except RigError:
                if not self.trouble:
                    raise
        once: dict[str, UnitResult] = {}
        for result in found:
            if result.id not in once or not once[result.id].finished:
                once[result.id] = result
        return list(once.values())

    def _read(self, work: Work[T]) -> T:
        # One who may only read, or finds the file locked, can read all the same.
        with contextlib.suppress(Unavailable):
            if not self.trouble:
                self._deliver(self._spool.files()[:_MOST_PER_CALL])
        return self._run(work, lengthy=True)

    def _run(self, work: Work[T], *, writes: bool = False, lengthy: bool = False) -> T:
        try:
            outcome = self._database.run(work, writes=writes, lengthy=lengthy)
        except (Unavailable, InputError) as error:
            self.trouble = str(error)
            raise Unavailable(str(error)) from None
        # A database that can be read may still be full or locked.
        if self.trouble and (writes or not self.waiting):
            self.trouble = ""
        return outcome

    def _insert(self, results: Sequence[Waiting]) -> None:
        self._run(partial(rows.insert, results=results), writes=True)

    def _deliver_or_leave(self, result: UnitResult, path: Path) -> None:
        """Deliver a result after those that began before it, or leave it to the delivery thread."""
        earlier = [other for other in self._spool.files() if other < path]
        if self.trouble or len(earlier) > _MOST_PER_CALL:
            return
        try:
            self._deliver(earlier)
            self._insert([self._spool.entry_for(result)])
        except Unavailable:
            return
        except Rejected as error:
            self._spool.set_aside(path, str(error))
            raise
        self._spool.remove(path)

    def _deliver(self, files: Sequence[Path], batch: int = _BATCH) -> None:
        for start in range(0, len(files), batch):
            read = {path: self._spool.read(path) for path in files[start : start + batch]}
            results = {path: result for path, result in read.items() if result}
            try:
                if results:
                    self._insert(list(results.values()))
            except Rejected as error:
                if len(results) > 1:
                    self._deliver(list(results), batch=1)
                else:
                    self._spool.set_aside(next(iter(results)), str(error))
            else:
                for path in results:
                    self._spool.remove(path)

    def _keep_delivering(self) -> None:
        rounds = 0
        while not self._closing.wait(RETRY_SECONDS):
            rounds += 1
            try:
                files = self._spool.files()
                for start in range(0, len(files), _BATCH):
                    if not self._closing.is_set():
                        self._deliver(files[start : start + _BATCH])
                if self.trouble or rounds % _IDLE_ROUNDS == 0:
                    self._run(lambda _: None)
            except HilError:
                continue
            except Exception:
                _log.exception("cannot deliver results to %s", self.place)
