"""The operator's page in Chromium. With HIL_SCREENSHOTS set to a folder, each state is kept."""

import os
from pathlib import Path

import pytest

from tests.runs.served.serving import served
from tests.runs.station.running import PATIENCE, PAUSE, history, served_sockets, station

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=PATIENCE * 1000)

MARKUP = "<img/src=1/onerror=ran=1>"


def keep(page, name):
    if folder := os.environ.get("HIL_SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)


def scan(page, serial, end="Enter"):
    """As a scanner does it: keys, to whatever has the focus."""
    page.keyboard.type(serial)
    page.keyboard.press(end)


@pytest.mark.slow
def test_operator_works_a_shift(page, tmp_path):
    left, right = (page.locator(f"[data-socket={name}]") for name in ("left", "right"))
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    with served_sockets(tmp_path) as arguments, station(tmp_path, *arguments) as client:
        page.goto(client.url)
        expect(page.locator(".word")).to_have_text(["READY", "READY"])
        expect(page.locator("#simulated")).to_be_visible()
        page.get_by_label("Operator").click()
        scan(page, "night shift")
        expect(page.get_by_label("Operator")).to_have_value("night shift")

        scan(page, "x-1")
        expect(page.locator("#message")).to_contain_text("'x-1' is no serial for socket left")
        keep(page, "refused")

        scan(page, "000123-shake")
        expect(left.locator(".step")).to_have_text("2 of 3: Shaking")
        scan(page, "turn-bad", "Tab")
        expect(right.locator(".step")).to_contain_text("waiting for shaker")
        keep(page, "testing")

        page.reload()
        expect(left.locator(".serial")).to_have_text("000123-shake")
        page.context.set_offline(True)
        expect(page.locator("#offline")).to_be_visible()
        keep(page, "offline")
        client.go_on("000123-shake")
        client.ending("left")
        page.context.set_offline(False)
        expect(left.locator(".word")).to_have_text("PASS")
        expect(right.locator(".question")).to_contain_text("Rest 'right' with the Z axis")
        keep(page, "pass-and-prompt")

        right.get_by_role("button", name="Done").click()
        expect(right.locator(".word")).to_have_text("FAIL")
        expect(right.locator(".values td")).to_have_text(
            ["supply_current", "61.5 mA", "expected 10 to 42 mA"]
        )
        expect(page.locator("#serial")).to_be_focused()
        scan(page, "left")
        scan(page, f"fault{MARKUP}")
        expect(left.locator(".word")).to_have_text("RIG FAULT")
        expect(left).to_contain_text("call the test engineer")
        expect(page.locator("#first_pass")).to_have_text("50.0%")
        expect(page.locator("#rig_faults")).to_have_text("1")
        expect(page.locator("#recent a")).to_have_text(
            [f"fault{MARKUP}", "turn-bad", "000123-shake"]
        )
        keep(page, "fault-and-fail")

        left.click()
        scan(page, "000123-shake")
        expect(left.locator(".retest")).to_contain_text("RETEST: attempt 2. The last gave PASS")
        expect(left.locator(".word")).to_have_text("PASS")
        keep(page, "retest")
        assert (page.evaluate("window.ran"), page.locator("img").count()) == (None, 0)

        scan(page, "left")
        scan(page, "x-2")
        expect(left).to_have_css("opacity", "0.25")

        left.get_by_role("link", name="Certificate").click()
        expect(page.locator("body")).to_contain_text("night shift")
        keep(page, "certificate")
        page.go_back()
        page.locator("#recent a").nth(1).click()
        expect(page.locator("body")).to_contain_text(MARKUP)
        page.go_back()
        page.get_by_role("link", name="Statistics").click()
        expect(page.locator("body")).to_contain_text("supply_current")

    assert errors == []
    assert history(tmp_path, "turn-bad")[0].operator == "night shift"


SHIPPING_STEPS = f"""{PAUSE}
def test_reads(a2c, check):
    check.record("type", a2c.get_sensor_type())

@pytest.mark.ships
def test_ships(bench, check):
    pause(bench, "early")
    check.equal("wrong settings", len(bench.ship()), 0)
    pause(bench, "late")
"""
A2C_SOCKET = """
links: {can: {type: can, interface: slcan, channel: none, bitrate: 500000}}
instruments: {relays: {type: lcus, port: none}}
duts:
  left:
    model: a2c-tri
    link: can
    serial: "111"
    serial_match: {pattern: '[a-z]+-([0-9]+)'}
    power: {instrument: relays, off_seconds: 0.2}
    profile: {tasks: {}}
    shipping: {averages: 8}
"""


@pytest.mark.slow
def test_operator_scans_the_wrong_unit_and_stops_early_and_late(page, tmp_path):
    (tmp_path / "twin.yaml").write_text(A2C_SOCKET)
    (tmp_path / "test_steps.py").write_text(SHIPPING_STEPS)
    word, stop = page.locator(".word"), page.get_by_role("button", name="Stop")
    with (
        served(tmp_path / "twin.yaml", tmp_path) as rig,
        station(tmp_path, "--rig", rig, "--", "test_steps.py") as client,
    ):
        page.goto(client.url)
        expect(word).to_have_text("READY")
        scan(page, "other-222")
        expect(word).to_have_text("WRONG UNIT")
        expect(page.locator(".lines")).to_contain_text("other-222, but the unit reports")
        keep(page, "wrong-unit")

        scan(page, "early-111")
        client.until(lambda: client.is_paused("early-111"))
        stop.focus()
        page.keyboard.press("Enter")
        expect(word).to_have_text("STOPPING")
        keep(page, "stopping")
        client.go_on("early-111")
        expect(word).to_have_text("STOPPED")

        scan(page, "late-111")
        client.until(lambda: client.is_paused("late-111"))
        stop.click()
        expect(page.locator("#message")).to_have_text(
            "Refused: too late to stop late-111: its shipping settings are being written"
        )
        client.go_on("late-111")
        expect(word).to_have_text("PASS")
        expect(page.locator("#recent td:nth-child(4)")).to_have_text(
            ["PASS", "STOPPED", "WRONG UNIT"]
        )
        keep(page, "too-late")
        assert client.request("/api/stop", {"socket": "left"})[0] == 400

    [stopped], [passed] = history(tmp_path, "early-111"), history(tmp_path, "late-111")
    assert (stopped.verdict, stopped.unit.shipping.is_written) == ("ERROR", False)
    assert (passed.verdict, passed.unit.shipping.is_written) == ("PASS", True)


def test_bundled_station_works_at_once_behind_a_token(page, tmp_path):
    token = "a long secret +&ü of the line"
    with station(tmp_path, HIL_STATION_TOKEN=token) as client:
        page.goto(client.url)
        # Autofocus comes with the first frame, which a busy machine draws after `load`.
        expect(page.get_by_label("Token")).to_be_focused()
        scan(page, token)
        expect(page.locator(".word")).to_have_text(["READY"] * 4)

        for number, name in enumerate(("vbr1", "vbr2", "a2c", "nva")):
            scan(page, name)
            scan(page, f"SN-{number:06}")

        expect(page.locator(".word")).to_have_text(["PASS"] * 4)
        expect(page.locator("#units")).to_have_text("4")
        keep(page, "bundled")
