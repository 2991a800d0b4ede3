"""What only a real server shows. Run them with .ci/postgres."""

import threading
import traceback

import pytest
import sqlalchemy as sa

from hil.errors import InputError, RigError
from hil.results.store import Selection, open_store
from hil.results.store.location import parse_location
from tests.support import hil, wait_until

from .support import Cable, connected, row_counts, sql
from .units import RECORDS, attempt, store_unit


@pytest.fixture
def cable(postgres_url):
    with Cable(postgres_url) as laid:
        yield laid


@pytest.mark.parametrize("state", ["down", "frozen"])
def test_two_stations_deliver_each_result_once_after_an_outage(cable, postgres_url, state):
    with open_store(cable.url) as one, open_store(cable.url) as other:
        store_unit(one, "0", "FAIL", minutes=-1)
        cable.state = state
        for number in range(30):
            store_unit((one, other)[number % 2], str(number))
        assert one.waiting == 30
        assert one.trouble
        assert [each.verdict for each in one.history("0")] == ["PASS"]
        with pytest.raises(RigError):
            one.yields(Selection())
        cable.state = "up"
        wait_until(lambda: not (one.waiting or one.trouble or other.trouble))
        assert [each.verdict for each in other.history("0")] == ["FAIL", "PASS"]
    assert row_counts(postgres_url) == [31] * 4
    wait_until(lambda: all(each.name != "results database" for each in threading.enumerate()))


def test_a_commit_whose_answer_is_lost_is_not_doubled(cable, postgres_url, monkeypatch):
    monkeypatch.setattr("hil.results.store.store.RETRY_SECONDS", 600)
    with open_store(cable.url) as store:
        cable.cuts_after = b"COMMIT"
        store.finish(attempt(), RECORDS["PASS"])
        wait_until(lambda: row_counts(postgres_url) == [1] * 4)
        assert store.waiting == 1
        cable.state = "up"
        store.deliver()
        assert (store.waiting, row_counts(postgres_url)) == (0, [1] * 4)


def test_a_server_that_freezes_inside_a_transaction_is_given_up(cable, postgres_url):
    with open_store(cable.url) as store:
        cable.freezes_at = b"INSERT INTO hil_measurements"
        store_unit(store)
        assert store.waiting == 1
        assert row_counts(postgres_url)[1:] == [0] * 3
        cable.state = "up"
        wait_until(lambda: not store.waiting)
        cable.freezes_at = b"GROUP BY"
        with pytest.raises(RigError, match="does not answer"):
            store.statistics(Selection())
    assert row_counts(postgres_url) == [1] * 4


def test_a_slow_query_on_a_living_server_is_waited_for(postgres_url, monkeypatch):
    def slow(connection, selection):
        return connection.exec_driver_sql("SELECT 7 FROM pg_sleep(4)").scalar()

    monkeypatch.setattr("hil.results.store.figures.statistics", slow)
    with open_store(postgres_url) as store:
        assert store.statistics(Selection()) == 7


def test_results_wait_while_a_table_is_locked(postgres_url):
    with open_store(postgres_url) as store:
        with connected(postgres_url) as other:
            other.exec_driver_sql("LOCK hil_attempts")
            store_unit(store)
            assert store.waiting == 1
        wait_until(lambda: not store.waiting)
    assert row_counts(postgres_url) == [1] * 4


def test_trouble_shows_and_clears_with_nothing_to_deliver(cable):
    with open_store(cable.url) as store:
        cable.state = "down"
        wait_until(lambda: store.trouble)
        cable.state = "up"
        wait_until(lambda: not store.trouble)


def test_hil_results_delivers_to_a_server_that_was_never_reached(cable, tmp_path):
    cable.state = "down"
    with open_store(cable.url) as store:
        store_unit(store)
    down = hil("results", "list", "--db", cable.url, cwd=tmp_path)
    assert down.returncode == 3
    assert "1 waiting result" in down.stderr
    cable.state = "up"
    assert "000123" in hil("results", "list", "--db", cable.url, cwd=tmp_path).stdout


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"password": "wr0ng-pw"}, "authentication failed"), ({"database": "nil"}, "does not exist")],
)
def test_a_refusal_is_bad_input_and_shows_no_password(postgres_url, change, cause):
    url = sa.make_url(postgres_url).set(**change)
    with pytest.raises(InputError, match=cause) as refusal:
        open_store(url.render_as_string(hide_password=False))
    assert url.password not in "".join(traceback.format_exception(refusal.value))


def test_a_password_in_the_query_works_and_is_stored_nowhere(postgres_url):
    url = sa.make_url(postgres_url)
    place = f"postgres://{url.host}:{url.port}/{url.database}?user=hil&password={url.password}"
    with open_store(place) as store:
        store_unit(store)
        assert (store.waiting, store.trouble) == (0, "")
    assert url.password not in store.place + str(sql(postgres_url, "TABLE hil_documents"))


def test_other_tables_may_share_the_database_but_not_a_name(postgres_url):
    sql(postgres_url, "CREATE TABLE hil_steps (name text)")
    with pytest.raises(InputError, match="not a database of sensor-hil"):
        open_store(postgres_url)
    sql(postgres_url, "ALTER TABLE hil_steps RENAME TO orders")
    with pytest.raises(InputError, match="holds no results"):
        open_store(postgres_url, create=False)
    open_store(postgres_url).close()
    assert row_counts(postgres_url) == [0] * 4


def test_a_result_that_the_server_refuses_is_set_aside(cable, postgres_url):
    with open_store(cable.url) as store:
        sql(postgres_url, "ALTER TABLE hil_attempts ALTER serial TYPE varchar(3)")
        cable.state = "down"
        for serial in ("1", "too long", "2"):
            store_unit(store, serial)
        cable.state = "up"
        wait_until(lambda: not store.waiting and not store.trouble)
        assert (row_counts(postgres_url)[1], len(store.set_aside)) == (2, 1)
        assert store.set_aside[0].parent == parse_location(cable.url).spool
        with pytest.raises(RigError, match="refuses the data"):
            store.finish(attempt("too long"), RECORDS["PASS"])
