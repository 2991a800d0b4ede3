"""The NVA65, as the framework sees it."""

from dataclasses import replace
from pathlib import Path

from hil.devices.canopen.device import CANOPEN, EDS
from hil.devices.nva import protocol
from hil.devices.nva.coverage import NvaCoverage
from hil.devices.nva.driver import read_nva_eds
from hil.devices.nva.keeper import NvaKeeper
from hil.devices.nva.limits import built_in
from hil.devices.nva.profile import NvaProfile
from hil.devices.nva.requirements import REQUIREMENTS
from hil.devices.nva.shipping import NvaShipping
from hil.kit.device import Model, SupplyRating

NVA = replace(
    CANOPEN,
    name="nva",
    base=CANOPEN,
    models={"nva65": Model("NVA65", NvaProfile)},
    factory_node=protocol.FACTORY_NODE,
    # Its specification gives no rating, so it stays at one voltage.
    supply=SupplyRating(lowest=24.0, nominal=24.0, highest=24.0),
    requirements=REQUIREMENTS,
    keeper=NvaKeeper,
    suite="hil.testcases.nva",
    settings_table="hil.testcases.nva.table:TABLE",
    simulator="hil.devices.nva.sim.firmware:NvaFirmware",
    defects="hil.devices.nva.sim.defects",
    variants="hil.devices.nva.sim.variants",
    coverage=NvaCoverage,
    limits=built_in,
    former_ids="hil.testcases.nva.former_ids:FORMER_IDS",
    eol_suite="hil.testcases.eol.test_nva",
    shipping=NvaShipping,
    analogue_outputs={f"output_{number}": "mA" for number in protocol.OUTPUTS},
    digital_outputs=frozenset(f"relay_{number}" for number in protocol.RELAYS),
    granted=CANOPEN.permissions,
    faults=frozenset({*protocol.SENSOR_FAULTS, *protocol.BUS_FAULTS}),
    description_file=replace(EDS, read=read_nva_eds, default=Path(__file__).with_name("nva65.eds")),
)
