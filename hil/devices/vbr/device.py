"""The VBR family, as the framework sees it."""

from hil.devices.vbr.coverage import VbrCoverage
from hil.devices.vbr.keeper import VbrKeeper
from hil.devices.vbr.limits import built_in
from hil.devices.vbr.models import MODELS
from hil.devices.vbr.protocol import NODES, Settings
from hil.devices.vbr.requirements import REQUIREMENTS
from hil.devices.vbr.shipping import VbrShipping
from hil.kit.device import Family, SupplyRating

VBR = Family(
    name="vbr",
    models=MODELS,
    link_type="serial",
    nodes=NODES,
    factory_node=Settings().node,
    supply=SupplyRating(lowest=19.2, nominal=24.0, highest=28.8),
    requirements=REQUIREMENTS,
    keeper=VbrKeeper,
    suite="hil.testcases.vbr",
    settings_table="hil.testcases.vbr.datasheet:TABLE",
    simulator="hil.devices.vbr.sim.firmware:VbrFirmware",
    defects="hil.devices.vbr.sim.defects",
    variants="hil.devices.vbr.sim.variants",
    coverage=VbrCoverage,
    decoder="hil.devices.vbr.describe:VbrDecoder",
    limits=built_in,
    eol_suite="hil.testcases.eol.test_vbr",
    former_ids="hil.testcases.vbr.former_ids:FORMER_IDS",
    shipping=VbrShipping,
    analogue_outputs={"voltage_output": "V", "current_output": "mA"},
    digital_outputs=frozenset({"green_led", "yellow_led", "blue_led", "red_led"}),
)
