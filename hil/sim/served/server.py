"""Puts each link and instrument of a twin on a real port, and says how a rig file reaches it."""

import asyncio
import contextlib
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hil.base.messages import missing_extra
from hil.errors import InputError, RigError
from hil.instruments import specs
from hil.instruments.capabilities import Quantity
from hil.links.adapters import adapter, is_same_rate
from hil.links.specs import USB_LATENCY, CanLinkSpec
from hil.rig.spec import RigSpec
from hil.sim import instruments as twins
from hil.sim.overrides import Override
from hil.sim.served.links import ServedBus, ServedWire
from hil.sim.served.pacer import HurriedClock, Pacer
from hil.sim.served.relay_boards import ServedLcus, ServedNumato
from hil.sim.served.scpi import LOOPBACK, ScpiInstrument
from hil.sim.served.scpi_instruments import ServedGenerator, ServedHand, ServedMeter, ServedSupply
from hil.sim.twin import Twin

Entry = dict[str, Any]

# Two processes and a scheduler stand between a unit and the host, whatever the rig file says.
_LATENCY_MS = USB_LATENCY * 1000
_INPUT_RESOLUTION_MS = 8
_PEAK_VOLTS = 5.0
_TELL = [sys.executable, "-I", "-S", str(Path(__file__).with_name("tell.py"))]


def _kept(spec: specs.InstrumentSpec, kind: type[specs.InstrumentSpec], *more: str) -> Entry:
    """Its reach and resolution, without the keys that say where a real one is."""
    keys = {*kind.model_fields, *more} - {"type"}
    return spec.model_dump(mode="json", include=keys, exclude_none=True)


class Server:
    """Make and use it inside a running asyncio loop."""

    def __init__(self, spec: RigSpec, seed: int, overrides: Sequence[Override]) -> None:
        self._spec = spec
        # The pseudo-terminals add their own delays.
        links = {
            name: link.model_copy(update={"latency_ms": 0}) for name, link in spec.links.items()
        }
        self.twin = Twin(replace(spec, links=links), seed, overrides)
        self._pacer = Pacer(self.twin.clock)
        self._closing = contextlib.ExitStack()
        self._closing.callback(self._pacer.stop)
        self.links: dict[str, Entry] = {}
        self.instruments: dict[str, Entry] = {}

    async def start(self) -> None:
        self.links = {name: self._serve_link(name) for name in self._spec.links}
        for name, spec in self._spec.instruments.items():
            twin = self.twin.make_instrument(name, HurriedClock(self.twin.clock))
            self.instruments[name] = await self._serve_instrument(spec, twin)
        self._pacer.act(bool)

    def close(self) -> None:
        self._closing.close()

    def _path(self, part: ServedWire | ServedBus | ServedLcus | ServedNumato) -> str:
        self._closing.callback(part.pty.close)
        return part.pty.path

    def _serve_link(self, name: str) -> Entry:
        link = self._spec.links[name]
        latency = {"latency_ms": max(link.latency_ms, _LATENCY_MS)}
        if not isinstance(link, CanLinkSpec):
            port = self._path(ServedWire(self._pacer, self.twin.wires[name]))
            return {
                "type": "serial",
                "port": port,
                "baudrate": self._spec.baudrate(name),
                **latency,
            }
        known = adapter("slcan").rates
        rates = [rate for rate in known if any(is_same_rate(rate, own) for own in link.rates)]
        if not any(is_same_rate(rate, link.bitrate) for rate in rates):
            raise InputError(
                f"link '{name}' is served as slcan, which cannot make {link.bitrate} bit/s"
            )
        return {
            "type": "can",
            "interface": "slcan",
            "channel": self._path(ServedBus(self._pacer, self.twin.buses[name])),
            "bitrate": link.bitrate,
            "bitrates": rates,
            "withhold_ack": link.withhold_ack,
            "options": {"sleep_after_open": 0},
            **latency,
        }

    async def _serve_instrument(self, spec: specs.InstrumentSpec, twin: object) -> Entry:
        pacer, is_modbus = self._pacer, spec.type.startswith("modbus")
        if isinstance(spec, specs.SupplySpec) and isinstance(twin, twins.Supply):
            place = await self._scpi(ServedSupply(pacer, twin, spec.channels, spec.max_volts))
            return {"type": "scpi-supply", **place, **_kept(spec, specs.SupplySpec, "dialect")}
        if isinstance(spec, specs.PowerSpec) and isinstance(twin, twins.Relay):
            return await self._serve_relays(spec, twin)
        if isinstance(spec, specs.MeterSpec) and isinstance(twin, twins.Meter):
            if is_modbus:
                return await self._serve_modbus_meter(spec, twin)
            interval = spec.capture_interval_ms and spec.capture_interval_ms / 1000
            place = await self._scpi(ServedMeter(pacer, twin, interval))
            place["channel_command"] = "ROUT:CLOS (@1{channel:02d})"
            return {"type": "scpi-meter", **place, **_kept(spec, specs.MeterSpec)}
        if isinstance(spec, specs.InputSpec) and isinstance(twin, twins.Inputs):
            place = await self._modbus(spec.channels, level=twin.level)
            return {
                "type": "modbus-inputs",
                **place,
                "resolution_ms": max(spec.resolution_ms, _INPUT_RESOLUTION_MS),
            }
        if isinstance(spec, specs.ShakerSpec) and isinstance(twin, twins.Shaker):
            g_per_volt = getattr(spec, "g_per_volt", spec.max_g / _PEAK_VOLTS)
            place = await self._scpi(ServedGenerator(pacer, twin, spec.axes, g_per_volt))
            kept = _kept(spec, specs.ShakerSpec, "dialect")
            return {"type": "scpi-shaker", **place, **kept, "g_per_volt": g_per_volt}
        return await self._serve_by_command(spec, twin)

    async def _serve_relays(self, spec: specs.PowerSpec, twin: twins.Relay) -> Entry:
        is_inverted = bool(getattr(spec, "normally_closed", False))
        kept = _kept(spec, specs.PowerSpec, "normally_closed")

        def switch(channel: int, state: bool) -> None:
            twin.switch(channel, state != is_inverted)

        for channel in range(1, spec.channels + 1):
            switch(channel, False)
        if spec.type == "modbus-relays":
            return {"type": spec.type, **await self._modbus(spec.channels, switch=switch), **kept}
        if spec.type == "numato":
            return {
                "type": spec.type,
                "port": self._path(ServedNumato(self._pacer, switch)),
                **kept,
            }
        return {"type": "lcus", "port": self._path(ServedLcus(self._pacer, switch)), **kept}

    async def _serve_modbus_meter(self, spec: specs.MeterSpec, twin: twins.Meter) -> Entry:
        scales: dict[Quantity, str] = {"V": "volts_per_count", "mA": "ma_per_count"}

        def counts(channel: int) -> int:
            quantity = twin.quantity_on(channel)
            found = round(twin.read(channel, quantity) / getattr(spec, scales[quantity]))
            low, high = (-0x8000, 0x7FFF) if getattr(spec, "signed", False) else (0, 0xFFFF)
            return int(min(max(found, low), high)) & 0xFFFF

        place = await self._modbus(spec.channels, counts=counts)
        return {
            "type": spec.type,
            **place,
            **_kept(spec, specs.MeterSpec, "signed", *scales.values()),
        }

    async def _serve_by_command(self, spec: specs.InstrumentSpec, twin: object) -> Entry:
        hand = ServedHand(self._pacer, twin)
        tell = [*_TELL, str(await self._listen(hand))]
        if isinstance(spec, specs.PositionerSpec):
            commands = {"type": "command-positioner", "turn": [*tell, "TURN", "{face}"]}
            return commands | _kept(spec, specs.PositionerSpec)
        if isinstance(spec, specs.ChamberSpec):
            commands = {"hold": [*tell, "HOLD", "{celsius}"], "release": [*tell, "REL"]}
            return {"type": "command-chamber", **commands, **_kept(spec, specs.ChamberSpec)}
        if isinstance(spec, specs.FaultInjectorSpec):
            commands = {"begin": [*tell, "BEG", "{fault}"], "end": [*tell, "END", "{fault}"]}
            return {"type": "command-faults", **commands, **_kept(spec, specs.FaultInjectorSpec)}
        raise InputError(f"a {spec.type} cannot be served")

    async def _listen(self, instrument: ScpiInstrument) -> int:
        port = await instrument.start()
        self._closing.callback(instrument.close)
        return port

    async def _scpi(self, instrument: ScpiInstrument) -> Entry:
        return {"resource": f"TCPIP::{LOOPBACK}::{await self._listen(instrument)}::SOCKET"}

    async def _modbus(self, channels: int, **functions: Callable[..., Any]) -> Entry:
        try:
            from hil.sim.served.modbus import ServedModule
        except ImportError as error:
            raise missing_extra("pymodbus", "modbus") from error
        module = ServedModule(self._pacer, channels=channels, **functions)
        port = await module.start()
        self._closing.callback(module.close)
        return {"host": LOOPBACK, "tcp_port": port, "channels": channels}


async def serve(
    spec: RigSpec, seed: int, overrides: Sequence[Override], ready: Callable[[Server], None]
) -> None:
    """Until it is cancelled. An error of the simulation ends it, since its units would be dead."""
    loop = asyncio.get_running_loop()
    broken = loop.create_future()

    def note_error(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        if not broken.done() and not isinstance(
            context.get("exception"), ConnectionError | asyncio.CancelledError
        ):
            broken.set_exception(context.get("exception") or RigError(context["message"]))

    loop.set_exception_handler(note_error)
    with contextlib.closing(Server(spec, seed, overrides)) as server:
        await server.start()
        ready(server)
        await broken
