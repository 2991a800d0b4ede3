"""Finds a VBR, remembers its settings, and puts them back."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from pydantic import TypeAdapter

from hil.devices.vbr.driver import Vbr
from hil.devices.vbr.profile import VbrProfile
from hil.devices.vbr.protocol import EXTENDED, READABLE_SETTINGS, SETTINGS, Interrupt, Settings
from hil.devices.vbr.search import VbrFinder
from hil.dut.finder import Address, Site, node_of
from hil.errors import BadReply, NoReply
from hil.kit.device import UNIT_ERRORS, Connection, Keeper, SerialLink
from hil.kit.protocol import hex_bytes

Values = dict[str, int]
"""Settings by name, less any that could not be read."""

_FACTORY: Values = asdict(Settings())
# Longer than a burst, which an interrupted case may have left running.
_DRAIN_SECONDS = 4.0


class VbrKeeper(Keeper):
    driver: Vbr

    def __init__(self, connection: Connection) -> None:
        assert isinstance(connection.profile, VbrProfile)
        assert isinstance(connection.link, SerialLink)
        self._connection = connection
        self.driver = Vbr(
            connection.link,
            connection.node,
            connection.profile,
            other_nodes=connection.other_nodes,
            guard=connection.guard,
            retrier=connection.retrier,
        )
        self.problems = []
        self._working: Values = {}
        self._saved: Values = {}
        self._unreadable: set[str] = set()
        self._flash_in_doubt = False
        self._at_start = False
        self._has_listened = False

    def _discard_input(self) -> None:
        """At first contact a silent bus is not waited for, since a station starts at once."""
        if self._has_listened or self.driver.link.read(0.0):
            self.driver.discard_input()
        self._has_listened = True

    def answers(self) -> bool:
        self._discard_input()
        try:
            return self.driver.answers()
        except UNIT_ERRORS:
            return True

    def wait_for_boot(self) -> None:
        vbr = self.driver
        vbr.history.note_restart()
        self._discard_input()
        try:
            vbr.find(vbr.profile.boot_timeout_ms / 1000)
        except NoReply:
            # A sensor that never answered may not be there at all, and a stranger might be.
            if not self._working:
                raise
            self._scan()

    def identify(self) -> dict[str, str]:
        identity = {}
        for name, read in (
            ("model code", self.driver.get_model),
            ("hardware revision", self.driver.get_hardware_revision),
        ):
            try:
                identity[name] = hex_bytes(read(), 16) or "empty"
            except UNIT_ERRORS:
                identity[name] = "no valid reply"
        return identity

    def read_working_settings(self) -> None:
        self._working = self._read()
        self.driver.history.changed = False
        for name in sorted(self._unreadable):
            self.problems.append(f"{name} could not be read, so it is left at its factory value")

    def read_saved_settings(self) -> None:
        self._saved = self._read_flash()
        self._forget_history()
        self.driver.history.changed = True

    def as_found(self) -> dict[str, Any]:
        found = {"working": self._working, "saved": self._saved}
        return {
            where: {name: int(values[name]) for name in values} for where, values in found.items()
        }

    def recall(self, as_found: Mapping[str, Any], notes: Mapping[str, Any]) -> None:
        self._working, self._saved = (_recalled(as_found.get(k)) for k in ("working", "saved"))
        if self._working.get("node") != self._connection.node:
            raise ValueError("its working settings are not those of this node")
        self._unreadable = set(READABLE_SETTINGS) - self._working.keys()

    def resume(self, addresses: Sequence[Address]) -> None:
        history = self.driver.history
        places = [self.driver.node, *map(node_of, addresses), self._saved.get("node")]
        history.nodes = [n for n in dict.fromkeys(places) if n is not None and 0 <= n < EXTENDED]
        history.nodes.append(self._connection.node)
        history.changed = history.node_written = self._flash_in_doubt = True

    def finder(self, site: Site) -> VbrFinder:
        return VbrFinder(self.driver, self._connection.node, site)

    def check_quiet(self) -> None:
        if not self.driver.history.streaming:
            self.driver.check_quiet()

    def reset(self, *, suspect: bool) -> None:
        self._flash_in_doubt |= suspect
        if suspect or self.driver.history.changed or not self._at_start:
            self._at_start = False
            self._regain(suspect)
            self._settle_on(_FACTORY)
            self.driver.collect_alarms()
            self._at_start = True

    def restore(self) -> None:
        if not (self._saved or self._at_start or self.driver.history.changed):
            return
        self._regain(suspect=not self._at_start)
        if self.driver.history.flash_written:
            self._write_flash()
        if self._flash_in_doubt and self._saved:
            if _differences(self._saved, found := self._read_flash()):
                self._write_flash()
                found = self._read_flash()
            self.problems += [f"saved {text}" for text in _differences(self._saved, found)]
            self._flash_in_doubt = False
        self._settle_on(_FACTORY | self._working)
        self.problems += _differences(self._working, self._read())

    def _regain(self, suspect: bool) -> None:
        """Get the sensor to listen, wherever it is and whatever it is sending."""
        vbr, restart = self.driver, self._connection.restart
        if not vbr.history.streaming:
            if suspect:
                vbr.link.record(_DRAIN_SECONDS, until_quiet=0.1)
                vbr.discard_input()
                vbr.history.alarms_may_be_on = True
            with contextlib.suppress(*UNIT_ERRORS):
                vbr.find(vbr.profile.reply_timeout_ms / 1000)
                return
        if restart is None:
            self._scan()
        else:
            restart()

    def _scan(self) -> None:
        vbr, found = self.driver, []
        taken = self._connection.other_nodes()
        for node in range(EXTENDED):
            with contextlib.suppress(*UNIT_ERRORS):
                if node not in taken and vbr.answers(node):
                    found.append(node)
        if len(found) != 1:
            seen = f"sensors answer at nodes {found}" if found else "it answers at no free node"
            raise NoReply(f"the sensor left node {vbr.node}, and {seen}")
        vbr.node = found[0]

    def _read(self) -> Values:
        values = {"node": self.driver.node}
        # The interrupt state first: with bus alarms off, no later reply is in doubt.
        for name in reversed(READABLE_SETTINGS):
            if name not in self._unreadable:
                try:
                    values[name] = self.driver.get(name)
                    self.driver.check_quiet()
                except UNIT_ERRORS:
                    self.driver.discard_input()
                    self.driver.echo()  # A lost sensor ends it here, and not after each time-out.
                    if not self._working:
                        self._unreadable.add(name)
        return values

    def _read_flash(self) -> Values:
        if self._connection.restart is not None:
            self._connection.restart()
        else:
            try:
                self.driver.recall()
            except (NoReply, BadReply):
                self._scan()
        return self._read()

    def _write(self, wanted: Values) -> None:
        """Write what differs, but the node. A command that fails is for its own case to report."""
        found = self._read()
        changes = {
            name: wanted[name] for name in READABLE_SETTINGS if found.get(name) != wanted[name]
        }
        steps = list(changes.items())
        if self.driver.history.alarms_may_be_on and changes.keys() - {"interrupt"}:
            changes["interrupt"] = wanted["interrupt"]
            steps = [("interrupt", Interrupt.OFF), *changes.items()]
        for name, value in steps:
            self._set(name, value)

    def _set(self, name: str, value: int) -> None:
        try:
            self.driver.set(name, value)
            self.driver.check_quiet()
        except UNIT_ERRORS:
            self.driver.discard_input()
            self.driver.find(self.driver.profile.reply_timeout_ms / 1000)

    def _write_flash(self) -> None:
        self._flash_in_doubt = True
        self._write(_FACTORY | self._saved)
        self._store_node(self._saved["node"])
        self.driver.history.flash_written = False

    def _store_node(self, node: int) -> None:
        self._set("node", node)
        try:
            self.driver.save()
        except UNIT_ERRORS:
            self._regain(suspect=True)
        if self.driver.node != node and self._connection.restart is not None:
            self._connection.restart()

    def _settle_on(self, wanted: Values) -> None:
        vbr, home = self.driver, self._connection.node
        if vbr.history.flash_written:
            self._write_flash()
        if vbr.node != home or vbr.history.node_written:
            self._set("node", home)
        if vbr.node != home and self._saved:
            # This sensor takes a new node only from flash.
            self._write(_FACTORY | self._saved)
            self._store_node(home)
            self._flash_in_doubt = True
        if vbr.node != home:
            raise NoReply(f"the sensor stays at node {vbr.node}, and will not go back to {home}")
        self._write(wanted)
        self._forget_history()

    def _forget_history(self) -> None:
        history, home = self.driver.history, self._connection.node
        history.nodes = list(dict.fromkeys([home, self._saved.get("node", home)]))
        history.changed = history.node_written = history.flash_written = False


def _recalled(data: object) -> Values:
    values = TypeAdapter(Values).validate_python(data, strict=True)
    for name, value in values.items():
        if name not in SETTINGS or value not in SETTINGS[name].values:
            raise ValueError(f"no sensor has {name} {value}")
    if values and "node" not in values:
        raise ValueError("the node is missing")
    return values


def _differences(wanted: Values, found: Values) -> list[str]:
    return [
        f"{name} was {int(value)}, and now reads {int(found[name]) if name in found else 'nothing'}"
        for name, value in wanted.items()
        if found.get(name) != value
    ]
