"""For an instrument's back end: what it can do, and its entry in a rig file."""

from hil.base.clock import Clock
from hil.base.retry import Retrier
from hil.instruments.capabilities import Chamber, Meter, Positioner, Power, Shaker, Supply
from hil.instruments.specs import (
    ChamberSpec,
    MeterSpec,
    PositionerSpec,
    PowerSpec,
    ShakerSpec,
    SupplySpec,
)
from hil.links.port import PyserialPort

__all__ = [
    "Chamber",
    "ChamberSpec",
    "Clock",
    "Meter",
    "MeterSpec",
    "Positioner",
    "PositionerSpec",
    "Power",
    "PowerSpec",
    "PyserialPort",
    "Retrier",
    "Shaker",
    "ShakerSpec",
    "Supply",
    "SupplySpec",
]
