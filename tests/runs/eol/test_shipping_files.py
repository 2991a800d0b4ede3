import hashlib
import re

import pytest

from hil.errors import InputError
from hil.rig.loader import load_rig

RIG = """
links:
  bus: {type: serial, port: none}
  can: {type: can, interface: slcan, channel: other, bitrate: 500000}
duts:
  unit: {model: %s, link: %s, shipping: ship.yaml}
"""
PLAIN = "format: 1\nnode: 12\nfull_scale_g: 8\nthreshold_g: 2.5\noutput: 4-20mA\ninterrupt: off\n"


def load(folder, content, model="vbr1", more=""):
    link = "bus" if model.startswith("vbr") else "can"
    (folder / "rig.yaml").write_text(RIG % (model, link) + more)
    (folder / "ship.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_rig(folder / "rig.yaml").units["unit"].shipping


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.replace("12", "0x0C").replace("off", "OFF").encode(),
        PLAIN.replace("12", "012").replace("2.5", '"2.50"').encode(),
    ],
    ids=["plain", "windows", "utf-16", "hex-and-capitals", "zeros-and-quotes"],
)
def test_file_as_people_save_it_gives_the_same_settings(tmp_path, content):
    shipment = load(tmp_path, content)

    assert shipment.settings.model_dump(exclude_defaults=True) == {
        "node": 12,
        "full_scale_g": 8,
        "threshold_g": 2.5,
        "output": "4-20ma",
        "interrupt": "off",
    }
    assert shipment.sha256 == hashlib.sha256(content).hexdigest()


@pytest.mark.parametrize(
    ("model", "line", "cause"),
    [
        ("vbr1", "nod: 3", "nod: unknown key; did you mean 'node'"),
        ("vbr1", "node: 127", "node: 127 is out of range"),
        ("vbr1", "node:", "node: it is blank"),
        ("vbr1", "threshold_g: 2,5", "threshold_g: expected a number, with a decimal point"),
        ("vbr1", "threshold_g: 2", "add `full_scale_g`"),
        ("vbr1", "threshold_g: 3\nfull_scale_g: 2", "at this full scale, the highest is"),
        ("vbr1", "threshold_g: 1\nfull_scale_g: 2\ninterrupt: bus", "could fill the bus"),
        ("vbr2", "duration_ms: 10", "pin `duration_step_ms`"),
        ("a2c-tri", "bitrate: 20000", "bitrate: expected one of"),
        ("a2c-tri", "alarms: [acceleration_x]", "unknown alarm 'acceleration_x'"),
        ("a2c-tri", "alarms:", "alarms: it is blank"),
        ("a2c-tri", "angle_max_degrees: {trip: [9, 9, 9], release: [8, 8, 10]}", "not be above"),
        ("nva65", "filters: {1: {alarm_g: }}", "filters.1.alarm_g: it is blank"),
        ("nva65", "filters: {1: {alarm_g: 17}}", "at 4096 digits per g, the highest is"),
        ("nva65", "relays: {1: [alarm]}", "unknown flag 'alarm'"),
    ],
)
def test_bad_setting_is_refused_with_its_line(tmp_path, model, line, cause):
    with pytest.raises(InputError, match=rf"ship\.yaml:2: .*{re.escape(cause)}"):
        load(tmp_path, f"format: 1\n{line}\n", model)


@pytest.mark.parametrize(
    ("content", "cause"),
    [("node: 3\n", "required: `format: 1`"), ("format: 2\nnew_key: 3\n", "reads format 1 only")],
)
def test_file_must_be_of_a_known_format(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, content)


@pytest.mark.parametrize(
    ("model", "neighbour", "line", "cause"),
    [
        ("vbr1", "vbr1, link: bus, node: 9", "node: 9", "'other' has node 9"),
        ("a2c-tri", "nva65, link: can, node: 2", "can_id: 0x182", "uses the CAN ID 0x182"),
        ("a2c-tri", "nva65, link: can, node: 2", "bitrate: 250000", "would disturb 'other'"),
    ],
)
def test_settings_must_keep_clear_of_a_neighbour(tmp_path, model, neighbour, line, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, f"format: 1\n{line}\n", model, f"  other: {{model: {neighbour}}}\n")
