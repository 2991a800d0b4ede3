"""The keys that reach a Modbus module, over RTU or TCP, and the requests made of it."""

from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from hil.base.clock import Clock
from hil.base.messages import missing_extra
from hil.base.retry import Retrier
from hil.config.schema import ANY_CASE, Integer, Text
from hil.instruments.specs import ChannelSpec, Milliseconds

if TYPE_CHECKING:
    from hil.instruments.modbus_client import Module

_RTU_KEYS = frozenset({"baudrate", "parity", "stop_bits", "echo"})


class ModbusSpec(ChannelSpec):
    shares_port: ClassVar[bool] = True

    port: Text | None = None
    baudrate: Annotated[Integer, Field(ge=300, le=4_000_000)] = 9600
    parity: Annotated[Literal["none", "even", "odd"], ANY_CASE] = "none"
    stop_bits: Annotated[Integer, Field(ge=1, le=2)] = 1
    echo: bool = False
    host: Text | None = None
    tcp_port: Annotated[Integer, Field(ge=1, le=65535)] = 502
    device_id: Annotated[Integer, Field(ge=0, le=255)] = 1
    first_address: Annotated[Integer, Field(ge=0, le=65535)] = 0
    timeout_ms: Milliseconds = 1000

    @model_validator(mode="after")
    def _check_connection(self) -> Self:
        if (self.port is None) == (self.host is None):
            raise ValueError("give either `port`, for Modbus RTU, or `host`, for Modbus TCP")
        for key in sorted(self.model_fields_set & (_RTU_KEYS if self.host else {"tcp_port"})):
            raise ValueError(f"`{key}` does not go with `{'host' if self.host else 'port'}`")
        if self.port and self.device_id == 0:
            raise ValueError("device_id 0 would address every module on the port")
        if self.first_address + self.channels > 65536:
            raise ValueError("the last channel's address would be above 65535")
        return self

    @property
    def place(self) -> str:
        return self.port or f"{self.host}:{self.tcp_port}"

    def connect(self, clock: Clock, retrier: Retrier) -> "Module":
        try:
            from hil.instruments.modbus_client import Module
        except ImportError as error:
            raise missing_extra("pymodbus", "modbus") from error
        return Module(self, clock, retrier)
