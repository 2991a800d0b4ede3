"""The stored formats. The frozen files are what version 1 wrote, and never change."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from hil.results.store import Selection, Yields, migrations, open_store
from hil.results.store.location import parse_location
from hil.results.store.schema import REVISIONS, VERSION_TABLE, metadata
from tests.support import wait_until

from .support import connected, sql
from .units import at, store_unit

FROZEN = Path(__file__).with_name("version_1")


def test_the_migrations_give_the_declared_schema(store, place):
    with connected(place) as connection:
        options = {"version_table": VERSION_TABLE, "compare_server_default": True}
        context = MigrationContext.configure(connection, opts=options)
        assert compare_metadata(context, metadata) == []
        assert context.get_current_revision() == REVISIONS[-1]


def test_every_migration_is_a_known_revision():
    scripts = ScriptDirectory(migrations.__path__[0]).walk_revisions()
    assert tuple(script.revision for script in scripts) == REVISIONS[::-1]


def test_a_database_of_version_1_is_read_and_added_to():
    with contextlib.closing(sqlite3.connect("old.db")) as connection:
        connection.executescript((FROZEN / "database.sql").read_text(encoding="utf-8"))
    with open_store("old.db") as store:
        cut_off, failed = store.history("000123")
        assert (cut_off.verdict, failed.verdict, failed.started) == ("INTERRUPTED", "FAIL", at(1))
        assert failed.record.decision_rule.startswith("Relaxed acceptance")
        assert failed.steps[0].measurements[0].value_text() == "25 mA"
        assert (failed.unit.limits.sha256, failed.unit.shipping.settings) == (
            "cd" * 32,
            {"node": 5},
        )
        store_unit(store, minutes=2)
        statistics = store.statistics(Selection())
    assert statistics.yields == Yields(units=1, passed_finally=1, retests=1, interrupted=1)
    assert [failure.cause for failure in statistics.failures] == ["current"]
    assert statistics.measurements[0].values.tolist() == [25]


def test_a_waiting_file_of_version_1_is_found_and_delivered(place):
    shutil.copytree(FROZEN / "waiting", parse_location(place).spool)
    with open_store(place) as store:
        assert [each.verdict for each in store.history("000124")] == ["PASS"]
        wait_until(lambda: not store.waiting)
    assert sql(place, "SELECT name, value FROM hil_measurements") == [("current", 14)]


def test_results_wait_while_another_station_has_a_newer_schema(store, place):
    sql(place, "UPDATE hil_schema SET version_num = '99'")
    store_unit(store)
    assert store.waiting == 1
    assert "upgrade sensor-hil" in store.trouble
    assert sql(place, "SELECT * FROM hil_attempts") == []
