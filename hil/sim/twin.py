"""Builds the simulated twin of a rig: its wires, units and instruments, on one virtual clock."""

import pkgutil
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from hil.errors import RigError
from hil.instruments.capabilities import Instrument
from hil.links.can import CanPort
from hil.links.port import Port
from hil.links.specs import CanLinkSpec, SerialLinkSpec
from hil.retry import Retrier
from hil.rig.spec import ChannelWiring, RigSpec, UnitSpec
from hil.sim.can_bus import CanBus, SimulatedAdapter
from hil.sim.clock import VirtualClock
from hil.sim.defects import Defect, with_defects
from hil.sim.firmware import Firmware
from hil.sim.instruments import TWINS, Hookup
from hil.sim.serial_wire import SerialWire
from hil.sim.world import World


class Twin:
    def __init__(self, spec: RigSpec, seed: int, defects: Sequence[Defect]) -> None:
        self.clock = VirtualClock()
        self._spec = spec
        self._seed = seed
        self._hookups: defaultdict[str, Hookup] = defaultdict(Hookup)
        self._wires = {
            name: SerialWire(link, self.clock, self._random("link", name))
            for name, link in spec.links.items()
            if isinstance(link, SerialLinkSpec)
        }
        self._buses = {
            name: CanBus(self.clock, link.bitrate)
            for name, link in spec.links.items()
            if isinstance(link, CanLinkSpec)
        }
        self.units = {name: self._build(unit, defects) for name, unit in spec.units.items()}

    def open_port(self, link: str, baudrate: int, retrier: Retrier) -> Port:
        self._wires[link].set_baudrate(baudrate)
        return self._wires[link]

    def open_can_port(self, link: str, spec: CanLinkSpec, retrier: Retrier) -> CanPort:
        return SimulatedAdapter(self._buses[link], spec, self.clock)

    def open_instrument(self, name: str, retrier: Retrier) -> Instrument:
        spec = self._spec.instruments[name]
        for kind in type(spec).__mro__:
            if kind in TWINS:
                random = self._random("instrument", name)
                twin = TWINS[kind](spec, self._hookups[name], self.clock, random)
                assert isinstance(twin, Instrument)
                return twin
        raise RigError(f"a {spec.type} has no simulated twin")

    def _random(self, kind: str, name: str) -> np.random.Generator:
        """A stream for each part, so that adding one to the rig leaves the others as they were."""
        return np.random.default_rng([self._seed, zlib.crc32(f"{kind} {name}".encode())])

    def _build(self, unit: UnitSpec, defects: Sequence[Defect]) -> Firmware:
        sound: type[Firmware] = pkgutil.resolve_name(unit.family.simulator)
        kind: Callable[..., Firmware] = sound if unit.is_companion else with_defects(sound, defects)
        world = World(self._random("unit", unit.name))
        firmware = kind(unit, self.clock, world, (self._wires | self._buses)[unit.entry.link])
        for keys, wiring, _ in unit.entry.wirings():
            hookup = self._hookups[wiring.instrument]
            channel = wiring.channel if isinstance(wiring, ChannelWiring) else 1
            if len(keys) == 1:
                hookup.units.append((channel, firmware))
            else:
                quantity = unit.family.analogue_outputs.get(keys[1], "")
                hookup.pins[channel, quantity] = firmware.pins[keys[1]]
        if unit.entry.power is None:
            world.change(volts=unit.family.supply.nominal)
        return firmware
