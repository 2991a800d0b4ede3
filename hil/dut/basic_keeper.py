"""A whole keeper for a device that stays at its address, and whose settings can all be read."""

import json
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from hil.dut.keeper import Connection, Keeper
from hil.errors import BadReply, NoReply, Refused, UnitError
from hil.links.serial import SerialLink

_LEAST_QUIET_SECONDS = 0.02
_LONGEST_DRAIN_SECONDS = 0.5


class BasicKeeper(Keeper):
    """Every case starts from the settings that the unit was found with."""

    boot_seconds: ClassVar[float] = 2.0
    """The longest time from power-on to the first answer."""

    def __init__(self, connection: Connection) -> None:
        self.driver = self.make_driver(connection)
        self.problems = []
        self._connection = connection
        self._found: dict[str, Any] = {}

    @abstractmethod
    def make_driver(self, connection: Connection) -> Any:
        """What the family's fixture gives to a case. Sends nothing."""

    @abstractmethod
    def identify(self) -> dict[str, str]:
        """Ask the unit what it is. Raises NoReply if it is silent."""

    def read_settings(self) -> Mapping[str, Any]:
        """All that a case may change, as JSON data by name."""
        return {}

    def write_setting(self, name: str, value: Any) -> None:
        """Called only for a setting that is not as it was found."""
        raise NotImplementedError(f"{type(self).__name__} needs a `write_setting` for '{name}'")

    def answers(self) -> bool:
        try:
            self._look()
        except UnitError as error:
            return not isinstance(error, NoReply)
        return True

    def wait_for_boot(self) -> None:
        retrier = self._connection.retrier
        retrier.call(self._look, retry_on=UnitError, seconds=self.boot_seconds, pause=0.05)

    def read_working_settings(self) -> None:
        self._found = self._read()

    def read_saved_settings(self) -> None:
        return

    def as_found(self) -> dict[str, Any]:
        return self._found

    def recall(self, as_found: Mapping[str, Any], notes: Mapping[str, Any]) -> None:
        self._found = dict(as_found)

    def check_quiet(self) -> None:
        # A CAN bus carries the neighbours' frames too, and only the driver can tell whose is whose.
        if unread := self._take_input():
            raise BadReply(f"it sent bytes that nobody asked for: {unread[:40]!r}")

    def reset(self, *, suspect: bool) -> None:
        if problems := self._put_back():
            raise UnitError("; ".join(problems))

    def restore(self) -> None:
        self.problems = self._put_back()

    def _look(self) -> None:
        self._take_input()
        self.identify()

    def _read(self) -> dict[str, Any]:
        """As a journal would give them back, so that the two compare."""
        settings: dict[str, Any] = json.loads(json.dumps(dict(self.read_settings())))
        return settings

    def _put_back(self) -> list[str]:
        """Returns what is still not as it was found."""
        self._take_input()
        settings, refusals = self._read(), {}
        differing = self._differing(settings)
        changed = [name for name in settings if name in differing]
        for name in changed:
            try:
                self.write_setting(name, self._found[name])
            except Refused as error:
                refusals[name] = f" ({error})"
        if changed:
            settings = self._read()
        return [
            f"{name} is {settings.get(name)!r}, and was {self._found[name]!r}"
            + refusals.get(name, "")
            for name in self._differing(settings)
        ]

    def _differing(self, settings: Mapping[str, Any]) -> list[str]:
        return [name for name, value in self._found.items() if settings.get(name) != value]

    def _take_input(self) -> bytes:
        link = self._connection.link
        quiet = max(2 * link.latency, _LEAST_QUIET_SECONDS)
        if isinstance(link, SerialLink):
            return link.record(quiet + _LONGEST_DRAIN_SECONDS, until_quiet=quiet).data
        deadline = link.clock.now() + _LONGEST_DRAIN_SECONDS
        while link.receive(quiet) and link.clock.now() < deadline:
            pass
        return b""
