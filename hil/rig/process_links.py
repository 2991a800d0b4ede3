"""Finds the links that lead to the processes of a `process-power` instrument, and checks them.

Such a link's port becomes `process://INSTRUMENT?PLACE`. Locks and journals go by the place: the
TCP port or the symbolic link that the rig file names, or else the rig file and the link's name.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from hil.base.text import choices
from hil.config.yaml_file import KeyPath, YamlFile
from hil.errors import InputError
from hil.instruments.emulator.power import UART_CHOICES, ProcessLink, ProcessPowerSpec
from hil.links.port import PROCESS_SCHEME, is_process
from hil.links.specs import CanLinkSpec
from hil.rig.spec import RigSpec

_LOOPBACK_URL = re.compile(r"socket://(?:127\.0\.0\.1|localhost):(\d{1,5})/?", re.I)
_DEVICE_OR_URL = re.compile(r"/dev/|COM\d|\\\\|.*://", re.I)


def with_process_links(rig: RigSpec, file: YamlFile) -> RigSpec:
    """Return the rig with each process wired to its link. Raises InputError."""
    return _Wiring(rig, file).wired()


class _Wiring:
    def __init__(self, rig: RigSpec, file: YamlFile) -> None:
        self._rig, self._file = rig, file
        self._emulators = {
            name: spec
            for name, spec in rig.instruments.items()
            if isinstance(spec, ProcessPowerSpec)
        }
        self._wired: dict[str, dict[str, ProcessLink]] = {name: {} for name in self._emulators}

    def wired(self) -> RigSpec:
        links, instruments = dict(self._rig.links), dict(self._rig.instruments)
        for name, link in self._rig.links.items():
            key = "channel" if isinstance(link, CanLinkSpec) else "port"
            if port := self._wire(name, ("links", name, key), getattr(link, key)):
                links[name] = link.model_copy(update={key: port})
        for name, spec in self._emulators.items():
            self._check_placeholder_is_used(name)
            instruments[name] = spec.in_rig(self._folder(name), self._wired[name])
        return replace(self._rig, links=links, instruments=instruments)

    def _wire(self, link: str, keys: KeyPath, port: str) -> str | None:
        """Return the link's new port, or None if it is opened as on any rig."""
        spec, units = self._rig.links[link], self._rig.on_link(link)
        is_can = isinstance(spec, CanLinkSpec)
        is_stream = not isinstance(spec, CanLinkSpec) or spec.interface == "slcan"
        powers = [unit.entry.power for unit in units]
        channels = frozenset(power.channel for power in powers if power)
        if is_process(port):
            name, fixed = port[len(PROCESS_SCHEME) :], None
            if not is_stream:
                self._refuse((*keys[:2], "interface"), "a process is reached only through slcan")
            self._check_named(link, keys, name)
        else:
            names = {power.instrument if power else "" for power in powers}
            # The port to a unit that is a TCP server connects anew by itself.
            is_tcp = any(unit.model.is_tcp_server for unit in units)
            if len(names) != 1 or not names <= self._emulators.keys() or is_tcp or not is_stream:
                return None
            name = names.pop()
            if (fixed := self._fixed_place(keys, port)) is None:
                return None
            if len(channels) > 1:
                self._refuse(keys, f"several processes cannot share it; use {PROCESS_SCHEME}{name}")
        for other, wired in self._wired[name].items():
            for channel in sorted(channels & wired.channels):
                self._refuse(keys, f"the process of channel {channel} is on link '{other}' already")
        self._wired[name][link] = ProcessLink(channels, is_can, fixed)
        place = fixed or self._file.path.resolve() / link
        return f"{PROCESS_SCHEME}{name}?{port if isinstance(fixed, int) else place}"

    def _check_named(self, link: str, keys: KeyPath, name: str) -> None:
        if name not in self._emulators:
            advice = choices(name, self._emulators) if self._emulators else "the rig has none"
            self._refuse(keys, f"'{name}' is no instrument of type process-power; {advice}")
        if not self._emulators[name].uart_keys:
            self._refuse(keys, f"'{name}' needs {UART_CHOICES}")
        for unit in self._rig.on_link(link):
            if unit.entry.power is None or unit.entry.power.instrument != name:
                self._refuse(
                    keys, f"'{unit.name}' is on this link, so its `power` must be '{name}'"
                )

    def _fixed_place(self, keys: KeyPath, port: str) -> int | Path | None:
        """Return the TCP port or the path that exists only while the process runs, if it is one."""
        if found := _LOOPBACK_URL.fullmatch(port):
            if not 0 < int(found[1]) < 65536:
                self._refuse(keys, "a TCP port is 1 to 65535")
            return int(found[1])
        return None if _DEVICE_OR_URL.match(port) else self._file.path.parent.absolute() / port

    def _check_placeholder_is_used(self, name: str) -> None:
        links = self._wired[name].values()
        reached = {channel for link in links if link.fixed is None for channel in link.channels}
        for unit in self._rig.units.values():
            power = unit.entry.power
            if power and power.instrument == name and power.channel not in reached:
                for key in self._emulators[name].uart_keys:
                    cause = (
                        f"'{name}' has {key}, so this link's port must be {PROCESS_SCHEME}{name}"
                    )
                    self._refuse(("links", unit.entry.link), cause)

    def _folder(self, name: str) -> Path:
        return self._file.path.parent.absolute() / self._emulators[name].folder

    def _refuse(self, keys: KeyPath, cause: str) -> NoReturn:
        raise InputError(self._file.locate(keys, cause))
