"""Relay modules whose relays are Modbus coils."""

from hil.base.clock import Clock
from hil.base.retry import Retrier
from hil.errors import RigError
from hil.instruments.capabilities import Power
from hil.instruments.modbus import connect
from hil.instruments.modbus_specs import ModbusChannelsSpec
from hil.instruments.specs import PowerSpec

# The module reports the coil, and the contact moves later.
_SWITCH_SECONDS = 0.05


class ModbusRelays(Power):
    def __init__(self, spec: "ModbusRelaysSpec", clock: Clock, retrier: Retrier) -> None:
        self._spec = spec
        self._clock = clock
        self._module = connect(spec, clock, retrier)

    def identify(self) -> str:
        self._module.read_coil(self._spec.first_address)
        return f"Modbus device {self._spec.device_id} has coils"

    def switch(self, channel: int, powered: bool) -> None:
        state = powered != self._spec.normally_closed
        address = self._spec.address_of(channel)
        self._module.write_coil(address, state)
        if self._module.read_coil(address) != state:
            raise RigError(f"relay {channel} was set to {state:d} and reads {not state:d}")
        self._clock.sleep(_SWITCH_SECONDS)

    def close(self) -> None:
        self._module.close()


class ModbusRelaysSpec(ModbusChannelsSpec, PowerSpec):
    normally_closed: bool = False

    def open(self, clock: Clock, retrier: Retrier) -> ModbusRelays:
        return ModbusRelays(self, clock, retrier)

    def describe(self) -> str:
        return f"Modbus relays, device {self.device_id} on {self.endpoint}"
