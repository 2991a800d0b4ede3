"""`frames` files on simulated rigs: against their twins, and the examples against emulators."""

import pytest

from hil.devicefile import open_device
from hil.errors import Refused
from hil.record.record import Verdict
from hil.rig.loader import load_rig
from hil.run.runner import run_cases
from hil.run.session import RunOptions, Session
from tests.emulators import vbr
from tests.emulators.virtual import run_on_virtual_time
from tests.support import ROOT, SimulatedBench, hil, reasons, run_json
from tests.tools import campaign

SAMPLES = ROOT / "tests" / "runs" / "devicefile" / "frames"
KINDS = ["binary", "text", "can"]
SERIAL = "type: serial, port: /dev/ttyUSB0"
CAN = "type: can, interface: slcan, channel: /dev/ttyACM0, bitrate: 500000"
RIG = """
simulate: true
links:
  bus: {{{link}}}
instruments:
  relays: {{type: lcus, port: /dev/ttyUSB1}}
  tank: {{type: sim-source, quantity: level, unit: cm, range: [-5, 300], accuracy: 0.1}}
duts:
  u:
    device: {device}
    link: bus
    power: {{instrument: relays, channel: 1}}
    {more}
"""
SOURCE = "sources: {level: {instrument: tank}}"


def rig_for(folder, device, more=""):
    link = CAN if "link: can" in device.read_text(encoding="utf-8") else SERIAL
    (path := folder / "rig.yaml").write_text(RIG.format(link=link, device=device, more=more))
    return path


def run(rig, *arguments):
    options = RunOptions(pytest_arguments=["--disable-plugin-autoload", *arguments])
    return run_cases(Session(load_rig(rig), options))


@pytest.mark.parametrize("kind", KINDS)
def test_twin_passes_the_frames_cases(tmp_path, kind):
    record = run(rig_for(tmp_path, SAMPLES / f"{kind}.yaml"), "-k", "test_frames")

    assert {case.outcome for case in record.cases if "test_frames" in case.id} == {"passed"}


@pytest.mark.parametrize("kind", KINDS)
def test_write_keeps_the_other_values_of_its_command(tmp_path, kind):
    device = SimulatedBench(rig_for(tmp_path, SAMPLES / f"{kind}.yaml")).bench("u").driver
    before = device.read_many(each.name for each in device.file.settings)

    device.write("limit", 12.3)
    with pytest.raises(Refused):
        device.write_unchecked({"limit": 300.1})

    assert device.read_many(before) == before | {"limit": 12.3}


@pytest.mark.parametrize("echo", ["false", "true"])
def test_reply_that_begins_with_its_request_is_no_echo(tmp_path, echo):
    (path := tmp_path / "device.yaml").write_text("""
format: 1
model: p
protocol: frames
frames:
  get: {request: "A5 {command}", reply: "A5 {command} {value}"}
  set: {request: "A6 {command} {value}", reply: "A6 {command} {value}"}
values:
  gain: {get: 01, set: 01, range: [0, 9], default: 0}
""")
    rig = rig_for(tmp_path, path)
    rig.write_text(rig.read_text().replace(SERIAL, f"{SERIAL}, echo: {echo}"))
    device = SimulatedBench(rig).bench("u").driver

    assert device.read("gain") == 0
    device.write("gain", 4)
    assert device.read("gain") == 4


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_file_is_qualified_in_full(tmp_path, kind):
    more = SOURCE + "\n    allow: [boot_loader]" * (kind == "binary")
    rig = rig_for(tmp_path, SAMPLES / f"{kind}.yaml", more)

    done = hil("qualify", "--rig", rig, cwd=tmp_path)

    assert done.returncode == 0, done.stdout
    assert done.stdout.count("(100%)") == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "name"),
    [
        ("vbr", "minimal-vbr1"),
        ("vbr", "sluggish-vbr1"),
        ("vbr", "duration_checksum_ignored"),
        ("vbr", "bad_checksum_costs_next_frame"),
        ("a2c", "strict"),
        ("a2c", "HysteresisCodesSwapped"),
    ],
)
def test_example_judges_an_emulator_rightly(tmp_path, family, name):
    assert campaign.run(family, name, 0, tmp_path, from_file=True, is_virtual=True)


def test_checksum_that_equals_the_end_byte_is_tried(tmp_path):
    rig = rig_for(tmp_path, campaign.DEVICE_FILES["vbr"])
    sensor = vbr.FAULTS["checksum_taken_for_end"]()

    record = run_on_virtual_time(rig, sensor, "-k", "legal_data")

    assert record.verdict is Verdict.FAIL
    assert "threshold = 24" in str(reasons(record, "failed"))


QUICK = {
    "vbr": "each_value or legal_data or its_checksum or start_or_end",
    "a2c": "each_value or unused or (beyond_the_range and x_angle_m)",
}


@pytest.mark.realtime
@pytest.mark.parametrize(
    ("family", "name", "position", "is_good"),
    [
        ("vbr", "noisy-vbr1", 1, True),
        ("vbr", "extended_end_ignored", 2, False),
        ("a2c", "strict", 0, True),
        ("a2c", "NegativeAngleLimitUnchecked", 0, False),
    ],
)
def test_example_on_a_pty(tmp_path, family, name, position, is_good):
    with campaign.BENCHES[family](name, position) as bench:
        found = campaign.state(bench.sensors[0])
        campaign.use_device_file(bench.write_rig(tmp_path / "rig.yaml"), family)
        hil("run", "--rig", "rig.yaml", "--out", "out", "--", "-k", QUICK[family], cwd=tmp_path)

    outcomes = {case["outcome"] for case in run_json(tmp_path / "out")["cases"]}
    assert outcomes == ({"passed"} if is_good else {"passed", "failed"})
    assert campaign.state(bench.sensors[0]) == found


@pytest.mark.realtime
def test_script_drives_a_unit_by_name():
    with (
        vbr.EmulatedBench(echo=True) as bench,
        open_device(campaign.DEVICE_FILES["vbr"], bench.port) as device,
    ):
        device.write_many({"full_scale": 16, "axis": "z"})

        assert (bench.sensors[0].ram.full_scale, device.read("axis")) == (3, "z")
