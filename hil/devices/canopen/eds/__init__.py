"""Reads EDS and DCF files (CiA 306) as vendors ship them."""

from hil.devices.canopen.eds.data_types import DATA_TYPES, DOMAIN, DataType, Value, text_of
from hil.devices.canopen.eds.description import Description
from hil.devices.canopen.eds.loader import load_eds
from hil.devices.canopen.eds.model import Address, DeviceObject, Entry

__all__ = [
    "DATA_TYPES",
    "DOMAIN",
    "Address",
    "DataType",
    "Description",
    "DeviceObject",
    "Entry",
    "Value",
    "load_eds",
    "text_of",
]
