"""The primitives with which the core finds a VBR and puts it back."""

import contextlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from hil.devices.vbr.driver import Vbr
from hil.devices.vbr.profile import VbrProfile
from hil.devices.vbr.protocol import ANY_NODE, READABLE_SETTINGS, SETTINGS, Interrupt, Settings
from hil.devices.vbr.search import Scout, VbrScanning
from hil.errors import BadReply, NoReply
from hil.kit.device import (
    NO_VALID_REPLY,
    UNIT_ERRORS,
    Addressable,
    BusAddress,
    Changes,
    Connection,
    Persistent,
    SearchScope,
    SerialLink,
    Setting,
    Sweep,
    Values,
)
from hil.kit.protocol import hex_bytes

# Longer than a burst, which an interrupted case may have left running.
_DRAIN_SECONDS = 4.0


def _setting(name: str) -> Setting[Vbr, int]:
    def read(vbr: Vbr) -> int:
        value = int(vbr.get(name))
        vbr.check_quiet()
        return value

    def write(vbr: Vbr, value: int) -> None:
        vbr.set(name, value)
        vbr.check_quiet()

    return Setting(name, read, write)


class VbrKeeper(Persistent, Addressable, VbrScanning):
    driver: Vbr
    announces_changes = True
    settings = (
        # No command reads the node, but the sensor answers at it.
        Setting[Vbr, int]("node", lambda vbr: vbr.node, Vbr.set_node, is_address=True),
        *map(_setting, READABLE_SETTINGS),
    )

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self.boot_seconds = self.driver.profile.boot_timeout_ms / 1000
        self._scout = Scout(self.driver)
        self._has_listened = False

    def make_driver(self, connection: Connection) -> Vbr:
        assert isinstance(connection.profile, VbrProfile)
        assert isinstance(connection.link, SerialLink)
        return Vbr(
            connection.link,
            connection.node,
            connection.profile,
            other_nodes=connection.neighbours.powered_nodes,
            guard=connection.guard,
            retrier=connection.retrier,
        )

    def identify(self) -> dict[str, str]:
        identity = {}
        # A reserved reply ends with a silence, which is short once a reply has been timed.
        with contextlib.suppress(*UNIT_ERRORS):
            self.driver.echo()
        for name, read in (
            ("model code", self.driver.get_model),
            ("hardware revision", self.driver.get_hardware_revision),
        ):
            try:
                identity[name] = hex_bytes(read(), 16) or "empty"
            except UNIT_ERRORS:
                identity[name] = NO_VALID_REPLY
        return identity

    # Reaching it

    def _discard_input(self) -> None:
        """Drop unread bytes. At first contact a silent bus is not waited for, to start at once."""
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
        self.driver.history.note_restart()
        self._discard_input()
        self.driver.find(self.boot_seconds)

    def check_quiet(self) -> None:
        if not self.driver.history.streaming:
            self.driver.check_quiet()

    def quiesce(self, *, suspect: bool) -> None:
        vbr = self.driver
        if vbr.history.streaming:
            raise NoReply("it sends a stream, which only a loss of power ends")
        if suspect:
            vbr.link.record(_DRAIN_SECONDS, until_quiet=0.1)
            vbr.discard_input()
            vbr.history.alarms_may_be_on = True
        if suspect or self.guard.has_changes:
            vbr.find(vbr.profile.reply_timeout_ms / 1000)

    def resync(self) -> None:
        self.driver.discard_input()
        self.driver.find(self.driver.profile.reply_timeout_ms / 1000)

    # Settings

    def read_settings(self, names: Collection[str] | None = None) -> Values:
        # The interrupt state first: with bus alarms off, no later reply is in doubt.
        return super().read_settings([*(self.table if names is None else names)][::-1])

    def start_settings(self, working: Values) -> Values:
        return asdict(Settings(node=self.connection.node))

    def order_writes(self, changes: Changes) -> Iterator[tuple[str, Any]]:
        """Switch bus alarms off while the others are written, since they could fill the bus."""
        names = changes.names
        if self.driver.history.alarms_may_be_on and {*names} - {"interrupt", "node"}:
            yield "interrupt", Interrupt.OFF
            names = [*(name for name in names if name != "interrupt"), "interrupt"]
        for name in names:
            yield name, changes.wanted.get(name, Interrupt.OFF)

    def before_case(self) -> None:
        if self.guard.has_changes:
            self.driver.collect_alarms()

    def recall(self, found: Sequence[Values], notes: Mapping[str, Any]) -> None:
        for values in found:
            for name, value in values.items():
                is_setting = name in SETTINGS and type(value) is int
                if not (is_setting and value in SETTINGS[name].values):
                    raise ValueError(f"no sensor has {name} {value}")
            if "node" not in values:
                raise ValueError("the node is missing")
        if found[0]["node"] != self.connection.node:
            raise ValueError("its working settings are not those of this node")

    # Flash

    @property
    def can_reload(self) -> bool:
        return True

    @property
    def restarts_after_resave(self) -> bool:
        return False

    def save(self) -> None:
        self.driver.save()

    def reload(self) -> None:
        if self.connection.power is not None:
            return super().reload()
        try:
            self.driver.recall()
        except (NoReply, BadReply):
            if not self.guard.find_unit():
                raise
        return None

    # Address

    def assign(self, address: BusAddress) -> None:
        self.driver.set_node(address.node)

    def is_free(self, address: BusAddress) -> bool:
        return address.node in ANY_NODE and address.node not in self.driver.other_nodes()

    def search_obstacle(self) -> str:
        if self._scout.falls_quiet():
            return ""
        return "the bus is never quiet: switch off and on the sensor that is left streaming"

    def is_at(self, address: BusAddress, scope: SearchScope) -> bool:
        return self._scout.answers(address.node)

    def sweeps(self, scope: SearchScope) -> Iterator[Sweep]:
        return self._scout.sweeps(is_thorough=scope.is_recovery)
