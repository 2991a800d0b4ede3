"""The operator's page in Chromium. With HIL_SCREENSHOTS set to a folder, each state is kept."""

import os
from pathlib import Path

import pytest

from tests.station.running import PATIENCE, history, served_sockets, station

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


def test_operator_works_a_shift(page, tmp_path):
    left, right = (page.locator(f"[data-socket={name}]") for name in ("left", "right"))
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    with served_sockets(tmp_path) as arguments, station(tmp_path, *arguments) as client:
        page.goto(client.url)
        expect(page.locator(".word")).to_have_text(["READY", "READY"])
        expect(page.locator("#simulated")).to_be_visible()
        page.get_by_label("Operator").fill("night shift")
        page.keyboard.press("Enter")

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
