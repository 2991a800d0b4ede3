"""What `out_of_scope` takes, and which needs an entry covers."""

import pytest

from hil.errors import InputError
from hil.rig.loader import load_rig
from hil.rig.scope import entries_covering

RIG = """
links: {bus: {type: serial, port: none}}
instruments:
  relays: {type: lcus, port: none}
  shaker: {type: sim-shaker, axes: [x]}
  meter: {type: sim-meter}
duts:
  vbr:
    model: vbr1
    link: bus
"""
POWER = "power: {instrument: relays}"
SHAKER = "shaker: {instrument: shaker}"
METER = "meters: {voltage_output: {instrument: meter}}"


@pytest.fixture
def load(tmp_path):
    def load(scope, *keys, more=""):
        lines = [*keys, f"out_of_scope: {scope}"]
        (tmp_path / "rig.yaml").write_text(RIG + "".join(f"    {k}\n" for k in lines) + more)
        return load_rig(tmp_path / "rig.yaml", simulate=True)

    return load


@pytest.mark.parametrize(
    ("scope", "keys", "cause"),
    [
        ("{shakr: no room}", [], "unknown need 'shakr'; did you mean 'shaker'"),
        ("{'shaker:w': no room}", [], "unknown need 'shaker:w'"),
        ("{'meter:volts': none}", [], "unknown need 'meter:volts'.*meter:voltage_output"),
        ("{'bitrate:fast': none}", [], "unknown need 'bitrate:fast'"),
        ("{'shaker:': none}", [], "unknown need 'shaker:'"),
        ("{fault: closed}", [], "a VBR1 has no need of this kind"),
        ("{shaker: }", [], "give the reason"),
        ("{shaker: '  '}", [], "give the reason"),
        ("[shaker]", [], "out_of_scope"),
        ("{power: none}", [POWER], "the rig has this, so its cases would run$"),
        ("{shaker: none}", [SHAKER], "it lacks only `shaker:y` and `shaker:z`"),
        ("{'shaker:x': none}", [SHAKER], "the rig has this"),
        ("{power: none}", ["shipping: {full_scale_g: 8}"], "`shipping` settings cannot be written"),
    ],
)
def test_bad_entry_is_refused_with_its_line(load, scope, keys, cause):
    with pytest.raises(InputError, match=rf"rig.yaml:{11 + len(keys)}: duts.vbr.*{cause}"):
        load(scope, *keys)


def test_companion_takes_none(load):
    other = "companions: {other: {model: vbr1, link: bus, node: 3, out_of_scope: {shaker: none}}}"

    with pytest.raises(InputError, match="a companion has no cases"):
        load("{}", more=other)


@pytest.mark.parametrize(
    ("entry", "keys", "need", "covers"),
    [
        ("Shaker", [], "shaker:z", True),
        ("shaker:z", [SHAKER], "shaker:z", True),
        ("shaker:z", [SHAKER], "shaker:y", False),
        ("shaker:z", [], "shaker", False),
        ("shaker", [], "neighbour:shaken", True),
        ("shaker", [], "neighbour", False),
        ("meter", [], "capture:voltage_output", True),
        ("meter", [METER], "meter:current_output", True),
        ("meter", [METER], "capture:voltage_output", False),
        ("capture", [], "meter:voltage_output", False),
        ("power", [], "supply", True),
        ("supply", [], "power", False),
        ("indicator:red_led", [], "input:red_led", True),
        ("input", [], "indicator:red_led", False),
        ("temperature", [], "source:temperature", True),
        ("source:temperature", [], "temperature", True),
        ("temperature", [], "source:pressure", False),
        ("source", [], "source:pressure", True),
        ("source", [], "reference:pressure", False),
        ("allow", [], "allow:power_loss", True),
    ],
)
def test_entry_covers_its_narrower_needs_only(load, entry, keys, need, covers):
    rig = load(f"{{'{entry}': never}}", *keys)

    found = entries_covering(rig, rig.units["vbr"], [need])

    assert found == ({entry.lower(): "never"} if covers else {})
