"""A DBC file against a sender that is not its twin: python-can's slcan on a pty, in real time."""

import pytest

from hil.devicefile import open_device
from hil.kit.device import CanLink
from tests.emulators.a2c import EmulatedCanBench
from tests.emulators.dbc.sensor import SOURCE_ADDRESS, FaultyTilt, Tilt
from tests.support import ROOT, hil, run_json

pytestmark = pytest.mark.realtime

DEVICE = ROOT / "tests" / "emulators" / "dbc" / "tilt.yaml"
RIG = """
links:
  can0:
    type: can
    interface: slcan
    channel: {0.port}
    bitrate: 500000
    options: {{sleep_after_open: 0}}
instruments:
  relays: {{type: lcus, port: {0.relay_port}}}
duts:
  s1:
    device: {1}
    link: can0
    node: {2}
    power: {{instrument: relays, channel: 1, off_seconds: 0.2}}
"""
# What a busy machine, or the adapter's junk, may leave undecided.
RIG_DOUBTS = ("needs a less busy host", "needs a clean link", "needs a longer", "needs a finer")


def cases_by_topic(folder, sensor, **adapter):
    with EmulatedCanBench([sensor], **adapter) as bench:
        (folder / "rig.yaml").write_text(RIG.format(bench, DEVICE, SOURCE_ADDRESS))
        hil("run", "--rig", "rig.yaml", "--out", "out", "--", "-k", "not accurate", cwd=folder)
    assert sensor.received == []
    cases = run_json(folder / "out")["cases"]
    return {case["requirements"][0].removeprefix("TILT-2-"): case for case in cases}


def is_rig_doubt(case):
    return case["outcome"] == "not_tested" and case["reason"].startswith(RIG_DOUBTS)


def test_good_unit_passes_on_an_awkward_adapter(tmp_path):
    cases = cases_by_topic(tmp_path, Tilt(), garbled="binary", batched=True)

    open_cases = [case for case in cases.values() if case["outcome"] != "passed"]
    assert [case["reason"] for case in open_cases if not is_rig_doubt(case)] == []
    assert len(cases) == 6 >= 3 * len(open_cases)


def test_each_fault_fails_its_requirement(tmp_path):
    cases = cases_by_topic(tmp_path, FaultyTilt(), batched=True)

    faults = {
        "message-length": "length of Health: 5, expected 4",
        "message-range": "Pitch is -45.05 °, not -45 to 45",
        "message-period": "slips of Slope: lost frames",
        "event-messages": "Major is 0, not 1 to 9",
        "first-message": "expected at most 400 ms",
    }
    judged = {topic: cases[topic] for topic in faults if not is_rig_doubt(cases[topic])}
    for topic, case in judged.items():
        assert (case["outcome"], faults[topic] in case["reason"]) == ("failed", True), case[
            "reason"
        ]
    assert len(judged) >= 3
    assert cases["message-presence"]["outcome"] != "failed"


def test_script_gets_decoded_messages():
    with EmulatedCanBench([Tilt()]) as bench:
        link = CanLink.open("slcan", bench.port, 500_000, sleep_after_open=0)
        with open_device(DEVICE, link, SOURCE_ADDRESS) as device:
            angles, celsius = device.read_message("Angles").signals, device.read("temperature")
            grades = {each.signals["Grade"] for each in device.listen(1.2) if each.name == "Slope"}

    assert (angles["Roll"], angles["Pitch"]) == (-12.34, pytest.approx(-10, abs=0.2))
    assert (celsius, grades) == (23, {2.0, "not available"})
