"""What a simulated unit must get right in states that no case sets up."""

import pytest

from hil.devices.vbr.protocol import FullScale, Interrupt
from hil.devices.vbr.sim.variants.alarms import ComparesWholeSteps
from tests.support import SIM_RIG, SimulatedBench
from tests.unit.devices.canopen.eds.files import AT_2000, eds, var


def test_vbr_comparator_follows_a_new_full_scale_at_rest():
    bench = SimulatedBench(SIM_RIG, ComparesWholeSteps)
    session = bench.session("vbr1")
    session.setup()
    vbr = session.keeper.driver
    vbr.configure(full_scale=FullScale.G16, threshold=0, duration=0)
    bench.twin.units["vbr1"].world.change(celsius=23)

    # Its noise is under half a step at ±16 g, and over it at ±2 g.
    vbr.configure(full_scale=FullScale.G2, interrupt=Interrupt.BUS)

    assert vbr.collect_alarms(5)


@pytest.mark.parametrize(
    ("data_type", "limit", "value"),
    [(5, {"LowLimit": 0.5}, 1), (2, {"HighLimit": -1.5}, -2), (8, {"LowLimit": 0.5}, 0.5)],
)
def test_node_with_no_default_starts_within_a_fractional_limit(tmp_path, data_type, limit, value):
    (tmp_path / "node.eds").write_text(eds(var("2000", data_type, **limit)), encoding="utf-8")
    (tmp_path / "rig.yaml").write_text(
        "links: {bus: {type: can, interface: slcan, channel: none, bitrate: 125000}}\n"
        "duts: {a: {model: canopen, eds: node.eds, link: bus, node: 5}}\n"
    )
    session = SimulatedBench(tmp_path / "rig.yaml").session("a")
    session.setup()

    assert session.keeper.driver.read(AT_2000) == value
