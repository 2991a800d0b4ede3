"""Any CANopen device, as the framework sees it."""

from pathlib import Path

from hil.devices.canopen import permissions, protocol
from hil.devices.canopen.eds import Description, load_eds
from hil.devices.canopen.keeper import CanopenKeeper
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.requirements import REQUIREMENTS
from hil.errors import InputError
from hil.kit.device import Family, Model


def _read_eds(path: Path | None, node: int | None) -> Description:
    if path is None:
        raise InputError("this key is required: the device's EDS or DCF file")
    return load_eds(path, node)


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
    simulator="hil.devices.canopen.sim.firmware:CanopenFirmware",
    defects="hil.devices.canopen.sim.defects",
    variants="hil.devices.canopen.sim.variants",
    coverage="hil.devices.canopen.coverage:CanopenCoverage",
    limits="hil.devices.canopen.limits:built_in",
    eol_suite="hil.testcases.eol.test_canopen",
    permissions=permissions.EVERYTHING,
    can_ids=protocol.predefined_ids,
    read_eds=_read_eds,
)
