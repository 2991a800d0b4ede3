"""Any CANopen device, as its EDS describes it."""

from hil.devices.canopen.driver import CanopenNode
from hil.devices.canopen.eds import Address, load_eds
from hil.devices.canopen.protocol import Abort, Emergency, Nmt, State

__all__ = ["Abort", "Address", "CanopenNode", "Emergency", "Nmt", "State", "load_eds"]
