import json

import jsonschema
import pytest
import yaml

from hil.dut import registry
from hil.errors import InputError
from hil.rig.json_schema import SCHEMA_FILE, rig_schema
from hil.rig.loader import load_rig
from tests.support import ROOT

SHIPPED = (ROOT / "rigs" / SCHEMA_FILE).read_text(encoding="ascii")
VALIDATOR = jsonschema.Draft7Validator(json.loads(SHIPPED))
RIG = """
links:
  bus: {type: serial, port: COM3}
  can0: {type: can, interface: kvaser, channel: 0, bitrate: 500000}
instruments:
  relays: {type: lcus, port: COM4, channels: }
duts:
  a: {model: vbr1, link: bus, node: 0x1, firmware: 1.10, power: {instrument: relays, channel: 1}}
  b: {model: a2c-tri, link: can0, profile: {time_tolerance: 0.2}}
companions:
"""


def problems(text):
    return [error.message for error in VALIDATOR.iter_errors(yaml.safe_load(text))]


def test_shipped_schema_is_current_and_legal():
    registry.use_project(None)
    is_current = rig_schema(registry.families().values(), registry.instrument_types()) == SHIPPED

    assert is_current, f"run: hil rig schema > rigs/{SCHEMA_FILE}"
    VALIDATOR.check_schema(VALIDATOR.schema)


@pytest.mark.parametrize("path", sorted((ROOT / "rigs").glob("*.yaml")), ids=lambda p: p.name)
def test_example_rig_is_valid(path):
    assert problems(path.read_text(encoding="utf-8")) == []


def test_blank_keys_hex_and_numbers_for_text_are_valid_as_for_the_loader(tmp_path):
    (tmp_path / "rig.yaml").write_text(RIG)

    assert load_rig(tmp_path / "rig.yaml").units["a"].entry.firmware == "1.10"
    assert problems(RIG) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("companions:", "companion:"),
        ("companions:", "format: 2"),
        ("port: COM3", "channel: COM3"),
        ("bitrate: 500000", "bitrate: 5"),
        ("type: lcus", "type: lucs"),
        ("port: COM4, ", ""),
        ("model: vbr1", "model: vbr9"),
        ("node: 0x1", "node: 999"),
        ("channel: 1", "channel: 0"),
        ("time_tolerance", "time_tolerence"),
        ("0.2}", "0.2}, shipping: {colour: red}"),
    ],
)
def test_mistake_is_marked_and_the_loader_agrees(tmp_path, old, new):
    (tmp_path / "rig.yaml").write_text(text := RIG.replace(old, new))

    assert problems(text)
    with pytest.raises(InputError):
        load_rig(tmp_path / "rig.yaml")
