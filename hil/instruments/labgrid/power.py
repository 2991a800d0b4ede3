"""A place's power ports. labgrid-client switches them, since it knows a driver for each kind."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from hil.base.clock import Clock
from hil.base.retry import Retrier
from hil.config.schema import Text
from hil.errors import RigError
from hil.instruments import process, specs
from hil.instruments.capabilities import Power
from hil.instruments.labgrid.addresses import SCHEME, Resource, is_resource
from hil.instruments.labgrid.coordinator import client_command
from hil.instruments.labgrid.resources import find

_KINDS = (
    "NetworkPowerPort",
    "NetworkSiSPMPowerPort",
    "NetworkSysfsGPIO",
    "NetworkUSBPowerPort",
    "NetworkYKUSHPowerPort",
    "PDUDaemonPort",
    "TasmotaPowerPort",
)
# A traceback's frames, and the password that a switch's URL may hold.
_LEFT_OUT = r"^.*line \d+, in .*? (?=[\w.]+: )|[^\s/]*@"


class LabgridPower(Power):
    def __init__(self, spec: "LabgridPowerSpec") -> None:
        self._timeout_ms = spec.timeout_ms
        self._ports = [(port, find(port, _KINDS, "power port")[1]) for port in spec.resources]

    def switch(self, channel: int, powered: bool) -> None:
        (port, user), state = self._ports[channel - 1], "on" if powered else "off"
        command = [*client_command(port.place, user), "power", state, f"--name={port.name}"]
        try:
            process.run(command, self._timeout_ms)
        except process.CommandFailed as error:
            outcome = ": ".join(filter(None, (error.outcome, re.sub(_LEFT_OUT, "", error.stderr))))
            raise RigError(f"cannot switch {port.title} {state}: labgrid {outcome}") from None


def _check_resource(port: str) -> str:
    if not is_resource(port):
        raise ValueError(f"expected {SCHEME}NAME")
    return port


class LabgridPowerSpec(specs.PowerSpec):
    ports: Annotated[
        tuple[Annotated[Text, AfterValidator(_check_resource)], ...],
        Field(min_length=1, max_length=255),
    ]
    timeout_ms: specs.Milliseconds = 30_000

    @model_validator(mode="after")
    def _count_channels(self) -> Self:
        if "channels" in self.model_fields_set and self.channels != len(self.ports):
            raise ValueError("each of `ports` is a channel, so leave `channels` out")
        object.__setattr__(self, "channels", len(self.ports))
        return self

    @property
    def resources(self) -> list[Resource]:
        return [Resource.at(port) for port in self.ports]

    def open(self, clock: Clock, retrier: Retrier) -> LabgridPower:
        return LabgridPower(self)

    def describe(self) -> str:
        return f"power switched by {', '.join(self.ports)}"
