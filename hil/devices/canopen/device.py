"""Any CANopen device, as the framework sees it."""

from hil.devices.canopen import permissions, protocol
from hil.devices.canopen.coverage import CanopenCoverage
from hil.devices.canopen.eds import load_eds
from hil.devices.canopen.keeper import CanopenKeeper
from hil.devices.canopen.limits import built_in
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.requirements import REQUIREMENTS
from hil.kit.device import DescriptionFile, Family, Model

EDS = DescriptionFile(key="eds", title="EDS or DCF file", read=load_eds)

CANOPEN = Family(
    name="canopen",
    models={"canopen": Model("CANopen device", CanopenProfile, zero_is_no_serial=True)},
    link_type="can",
    nodes=protocol.NODES,
    factory_node=None,
    supply=None,
    requirements=REQUIREMENTS,
    keeper=CanopenKeeper,
    suite="hil.testcases.canopen",
    settings_table="hil.testcases.canopen.test_generated:table_of",
    simulator="hil.devices.canopen.sim.firmware:CanopenFirmware",
    defects="hil.devices.canopen.sim.defects",
    variants="hil.devices.canopen.sim.variants",
    coverage=CanopenCoverage,
    decoder="hil.devices.canopen.decoder:CanopenDecoder",
    limits=built_in,
    former_ids="hil.testcases.canopen.former_ids:FORMER_IDS",
    eol_suite="hil.testcases.eol.test_canopen",
    permissions=permissions.EVERYTHING,
    can_ids=protocol.predefined_ids,
    description_file=EDS,
    version_facts=("software version",),
)
