"""For an instrument's back end: what it can do, and its entry in a rig file."""

from hil.base.clock import Clock
from hil.base.retry import Retrier
from hil.instruments.capabilities import (
    Chamber,
    DigitalInput,
    FaultInjector,
    Meter,
    Operator,
    Positioner,
    Power,
    Reference,
    Shaker,
    Source,
    Supply,
    TimedMeter,
)
from hil.instruments.polling import PolledInputs
from hil.instruments.settling import SettlingSource
from hil.instruments.specs import (
    ChamberSpec,
    FaultInjectorSpec,
    InputSpec,
    MeterSpec,
    OperatorSpec,
    PositionerSpec,
    PowerSpec,
    ReferenceSpec,
    ShakerSpec,
    SourceSpec,
    SupplySpec,
)
from hil.links.port import PyserialPort

__all__ = [
    "Chamber",
    "ChamberSpec",
    "Clock",
    "DigitalInput",
    "FaultInjector",
    "FaultInjectorSpec",
    "InputSpec",
    "Meter",
    "MeterSpec",
    "Operator",
    "OperatorSpec",
    "PolledInputs",
    "Positioner",
    "PositionerSpec",
    "Power",
    "PowerSpec",
    "PyserialPort",
    "Reference",
    "ReferenceSpec",
    "Retrier",
    "SettlingSource",
    "Shaker",
    "ShakerSpec",
    "Source",
    "SourceSpec",
    "Supply",
    "SupplySpec",
    "TimedMeter",
]
