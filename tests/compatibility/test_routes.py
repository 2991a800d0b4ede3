"""A script that was written for the station of release 1 still drives it."""

import contextlib
import http.client
import json
import os
import re
import subprocess

import pytest

from tests.support import HIL, wait_until

from .frozen import copy_of

HELD_STEP = """
import pathlib, time, pytest

@pytest.mark.plan("eol")
def test_step(thermo, bench):
    while pathlib.Path(f"hold-{bench.serial}").exists():
        time.sleep(0.01)
"""


@pytest.fixture
def ask(tmp_path):
    """Asks a station on the starter project, and gives the status and the text."""

    def request(path, **body):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as link:
            method, text = ("POST", json.dumps(body)) if body else ("GET", None)
            link.request(method, path, text, {"content-type": "application/json"})
            reply = link.getresponse()
            return reply.status, reply.read().decode()

    (copy_of("starter", tmp_path) / "thermo" / "cases" / "test_held.py").write_text(HELD_STEP)
    with subprocess.Popen(
        [*HIL, "station", "--port", "0", "--name", "line-1"],
        cwd=tmp_path,
        env=os.environ | {"HIL_DB": "line.db"},
        stdout=subprocess.PIPE,
        text=True,
    ) as station:
        try:
            found = (re.search(r"http://127\.0\.0\.1:(\d+)/", line) for line in station.stdout)
            port = int(next(filter(None, found))[1])
            yield request
        finally:
            (tmp_path / "hold-000124").unlink(missing_ok=True)
            station.terminate()


def test_script_scans_a_unit_and_fetches_its_result(ask, tmp_path):
    def tile():
        [only] = json.loads(ask("/api/state")[1])["tiles"]
        return only

    assert (tile()["socket"], tile()["state"], tile()["question"]) == ("probe", "ready", None)

    status, text = ask("/api/scan", socket="probe", serial="000123", operator="op7")
    assert status == 202, text
    wait_until(lambda: tile()["state"] == "ended")

    assert (tile()["serial"], tile()["ending"]["word"]) == ("000123", "PASS")
    days = "since=2020-01-01&until=2999-01-01"
    for path, shown in {
        "/units?serial=000123": "op7",
        f"/certificates/{json.loads(text)['id']}": "000123",
        f"/statistics?model=thermo-1&station=line-1&{days}": "thermo-1",
    }.items():
        status, page = ask(path)
        assert (status, shown in page) == (200, True), path

    (tmp_path / "hold-000124").touch()
    assert ask("/api/scan", socket="probe", serial="000124")[0] == 202
    wait_until(lambda: tile()["state"] == "testing")
    assert ask("/api/stop", socket="probe")[0] == 200

    # A simulated rig asks nothing, so a good answer is refused too, but not as a wrong body is.
    unasked = ask("/api/answer", socket="probe", question="1", yes=True)
    assert unasked[0] == 400
    assert unasked != ask("/api/answer", socket="probe", question="1", no=True)
    assert unasked == ask("/api/answer", socket="probe", question="2", yes=False)
    assert ask("/api/scan", socket="absent", serial="1")[0] == 400
    assert (tmp_path / "line.db").exists()
