"""Opens a Modbus device. pymodbus is an optional package, so it is imported only then."""

from typing import TYPE_CHECKING

from hil.base.clock import Clock
from hil.base.messages import missing_extra
from hil.base.retry import Retrier
from hil.instruments.modbus_specs import ModbusSpec

if TYPE_CHECKING:
    from hil.instruments.modbus_client import Module


def connect(spec: ModbusSpec, clock: Clock, retrier: Retrier) -> "Module":
    try:
        from hil.instruments.modbus_client import Module
    except ImportError as error:
        raise missing_extra("pymodbus", "modbus") from error
    return Module(spec, clock, retrier)
