"""The protocols that a device file can name, and reading a file of any of them."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from hil.config.validation import REQUIRED, validate
from hil.devicefile.dbc.coverage import NoRequests
from hil.devicefile.dbc.driver import DbcDevice
from hil.devicefile.dbc.entries import DbcDeviceEntry
from hil.devicefile.dbc.joining import beside_dbc, read_dbc_device, take_signal_values
from hil.devicefile.description import DeviceFile
from hil.devicefile.driver import Device
from hil.devicefile.entries import DeviceEntry
from hil.devicefile.frames.can_driver import CanFramesDevice
from hil.devicefile.frames.coverage import FramesCoverage
from hil.devicefile.frames.entries import FramesEntry
from hil.devicefile.frames.reading import read_frames
from hil.devicefile.frames.requirements import frames_statements
from hil.devicefile.frames.serial_driver import SerialFramesDevice
from hil.devicefile.modbus.coverage import ModbusCoverage
from hil.devicefile.modbus.driver import ModbusDevice
from hil.devicefile.modbus.entries import ModbusEntry
from hil.devicefile.modbus.reading import read_modbus
from hil.devicefile.modbus.requirements import modbus_statements
from hil.devicefile.requirements import Statement
from hil.devicefile.source import Source
from hil.kit.device import CanLink, ProtocolCoverage, SerialLink
from hil.kit.protocol import choices

USUAL_BAUDRATE = 9600
"""For a link and a file that give none."""
_MODBUS_TCP_PORT = 502


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """The parts that one protocol adds to what every device file has."""

    entry: type[DeviceEntry]
    read: Callable[[Source, Any], DeviceFile]
    """Takes the validated `entry`."""
    driver: Callable[..., Device]
    coverage: type[ProtocolCoverage]
    decoder: str
    """`module:class` within this package."""
    statements: Callable[[Any], Iterable[Statement]]
    """Takes the file."""
    twin: Callable[[Any], str]
    """Takes the file, and gives `module:class` within the package `sim`."""
    overrides: str
    """The module there whose `defects` and `variants` list its own for a file."""
    address_space: str = ""


_MODBUS = Protocol(
    entry=ModbusEntry,
    read=read_modbus,
    driver=ModbusDevice,
    coverage=ModbusCoverage,
    decoder="modbus.decoder:ModbusDecoder",
    statements=modbus_statements,
    twin=lambda file: "modbus:ModbusTwin",
    overrides="modbus_overrides",
    address_space="modbus",
)
_DBC = Protocol(
    entry=DbcDeviceEntry,
    read=read_dbc_device,
    driver=DbcDevice,
    coverage=NoRequests,
    decoder="dbc.decoder:MessageDecoder",
    statements=lambda file: (),
    twin=lambda file: "dbc:DbcTwin",
    overrides="dbc_overrides",
)


def _frames_driver(file: DeviceFile, *arguments: Any) -> Device:
    return (CanFramesDevice if file.link_type == "can" else SerialFramesDevice)(file, *arguments)


_FRAMES = Protocol(
    entry=FramesEntry,
    read=read_frames,
    driver=_frames_driver,
    coverage=FramesCoverage,
    decoder="frames.decoder:FramesDecoder",
    statements=frames_statements,
    twin=lambda file: (
        "dbc:FramesDbcTwin" if file.dbc else f"frames:{file.link_type.capitalize()}FramesTwin"
    ),
    overrides="frames_overrides",
)
PROTOCOLS: Mapping[str, Protocol] = {
    "frames": _FRAMES,
    "dbc": _DBC,
    "modbus-rtu": _MODBUS,
    "modbus-tcp": _MODBUS,
}


def read_device_file(path: str | os.PathLike[str]) -> DeviceFile:
    """Read and check a device file. Raises InputError, with the file, the line and the cause."""
    source = Source(Path(path))
    name = str(source.data.get("protocol") or "").strip().lower()[:60]
    name = name or ("dbc" if "dbc" in source.data else "")
    if name not in PROTOCOLS:
        cause = f"unknown protocol '{name}'" if name else REQUIRED
        source.refuse(("protocol",), f"{cause}; {choices(name, PROTOCOLS)}")
    protocol = PROTOCOLS[name]
    signals = {} if protocol is _DBC else take_signal_values(source)
    entry = validate(source, protocol.entry, source.data, ())
    file, dbc = protocol.read(source, entry), getattr(entry, "dbc", None)
    return file if protocol is _DBC or dbc is None else beside_dbc(source, file, dbc, signals)


def open_device(
    path: str | os.PathLike[str],
    link: SerialLink | CanLink | str,
    node: int | None = None,
    *,
    allow: Collection[str] = (),
    direction: str = "auto",
) -> Device:
    """Return the driver of a unit, for a script with no rig file. Nothing puts the unit back.

    `link` is an open link, or a serial port to open at the file's baud rate. `allow` names the
    dangerous actions that may be run. `direction` is that port's, as in a rig file.
    """
    file = read_device_file(path)
    if isinstance(link, str) and file.link_type == "serial":
        link = _open_serial_link(file, link, direction)
    elif direction != "auto":
        raise ValueError("`direction` goes with the name of a serial port, not with an open link")
    if not isinstance(link, CanLink if file.link_type == "can" else SerialLink):
        raise ValueError(f"a {file.model} needs a link of type {file.link_type}")
    node = file.node if node is None else node
    return PROTOCOLS[file.protocol].driver(file, link, node, None, allow)


def _open_serial_link(file: DeviceFile, port: str, direction: str) -> SerialLink:
    is_tcp = file.protocol == "modbus-tcp" and direction == "auto"
    if is_tcp and (url := urlsplit(port)).scheme == "socket":
        return SerialLink.connect(url.hostname or "", url.port or _MODBUS_TCP_PORT)
    return SerialLink.open(port, file.baudrate or USUAL_BAUDRATE, direction=direction)
