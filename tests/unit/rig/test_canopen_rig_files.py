import shutil

import pytest

from hil.errors import InputError
from hil.rig.loader import load_rig
from tests.support import ROOT

LINK = "links: {bus: {type: can, interface: slcan, channel: none, bitrate: 250000}}\n"
SUPPLY = "power: {instrument: supply"


def load(folder, *units):
    shutil.copy(ROOT / "rigs" / "example.dcf", folder / "a.dcf")
    (folder / "a.eds").write_text((folder / "a.dcf").read_text().replace("NodeID=5", ""))
    duts = "".join(f"  u{n}: {{link: bus, {unit}}}\n" for n, unit in enumerate(units))
    (folder / "rig.yaml").write_text(
        f"{LINK}instruments: {{supply: {{type: sim-supply}}}}\nduts:\n{duts}"
    )
    return load_rig(folder / "rig.yaml", simulate=True).units


def test_eds_is_found_beside_the_rig_file_and_a_dcf_gives_the_node(tmp_path):
    units = load(
        tmp_path,
        "model: canopen, eds: a.dcf",
        "model: nva65",
        "model: canopen, eds: a.dcf, node: 9",
    )

    assert [unit.node for unit in units.values()] == [5, 1, 9]
    assert units["u2"].description.entries[0x1800, 1].default == 0x189


def test_a2c_may_share_a_node_number_with_a_canopen_device(tmp_path):
    assert len(load(tmp_path, "model: nva65, node: 7", "model: a2c-tri, node: 7")) == 2


def test_supply_gives_the_volts_of_the_rig_file(tmp_path):
    units = load(tmp_path, f"model: canopen, eds: a.dcf, {SUPPLY}, volts: 5}}")

    assert (units["u0"].supply.nominal, units["u0"].supply.highest) == (5, 5)


@pytest.mark.parametrize(
    ("units", "cause"),
    [
        (["model: canopen, node: 1"], r"yaml:4: duts.u0.eds: this key is required"),
        (["model: canopen, eds: a.eds"], "node: this key is required"),
        (["model: canopen, node: 1, eds: gone.eds"], "gone.eds"),
        (["model: canopen, node: 1, eds: rig.yaml"], "rig.yaml.*EDS"),
        (["model: canopen, node: 128, eds: a.eds"], r"takes 1\.\.127"),
        (["model: a2c-tri, eds: a.eds"], "has no EDS"),
        (["model: canopen, eds: a.dcf, allow: [write]"], "unknown permission 'write'"),
        (["model: nva65, node: 5", "model: canopen, eds: a.dcf"], "already has the address node 5"),
        (["model: a2c-tri", "model: nva65, node: 104"], "already uses the CAN ID 0x3e8"),
        ([f"model: canopen, eds: a.dcf, {SUPPLY}}}"], "add `volts`"),
        ([f"model: a2c-tri, {SUPPLY}, volts: 31}}"], "takes 7 to 30 V"),
        (
            ["model: canopen, eds: a.dcf, profile: {leave_alone: [60400]}"],
            "expected an index in hex",
        ),
        (["model: nva65, profile: {pass_bands_hz: [15, 1]}"], r"expected \[lowest, highest\]"),
    ],
)
def test_refusal_names_the_cause(tmp_path, units, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, *units)
