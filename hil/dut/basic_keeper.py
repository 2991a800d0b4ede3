"""The smallest keeper: for a device that stays at its address, with one value for each setting."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

from hil.dut.connection import Connection
from hil.dut.keeper import Keeper
from hil.dut.setting import Setting, Values


class BasicKeeper(ABC):
    """Every case starts from the settings that the unit was found with.

    It cannot tell saved settings from working ones, so the reports say that flash is not verified.
    """

    boot_seconds: ClassVar[float] = 2.0
    """The longest time from power-on to the first answer."""

    def __init__(self, connection: Connection) -> None:
        self.driver = self.make_driver(connection)

    @abstractmethod
    def make_driver(self, connection: Connection) -> Any:
        """Return what the family's fixture gives to a case. Sends nothing."""

    @abstractmethod
    def identify(self) -> dict[str, str]:
        """Ask the unit what it is. Raises NoReply if it is silent."""

    def read_settings(self) -> Mapping[str, Any]:
        """Read all that a case may change, as JSON data by name."""
        return {}

    def write_setting(self, name: str, value: Any) -> None:
        """Write one setting. It is called only for one that is not as it was found."""
        raise NotImplementedError(f"{type(self).__name__} needs a `write_setting` for '{name}'")


class _BasicAdapter(Keeper):
    """Presents a BasicKeeper to the core. Its subclasses stay free to use any other name."""

    must_reset_exactly = True

    def __init__(self, basic: BasicKeeper, connection: Connection) -> None:
        self._basic = basic
        self.boot_seconds = basic.boot_seconds
        super().__init__(connection)

    def make_driver(self, connection: Connection) -> Any:
        return self._basic.driver

    def identify(self) -> dict[str, str]:
        return self._basic.identify()

    def quiesce(self, *, suspect: bool) -> None:
        super().quiesce(suspect=False)

    def read_settings(self, names: Collection[str] | None = None) -> Values:
        values = dict(self._basic.read_settings())
        self._add_to_table(values)
        return values

    def recall(self, found: Sequence[Values], notes: Mapping[str, Any]) -> None:
        self._add_to_table(found[0])

    def _add_to_table(self, values: Values) -> None:
        for name in values:
            if name not in self.table:
                self.table[name] = Setting(
                    name, partial(self._read, name), partial(self._write, name)
                )

    def _read(self, name: str, driver: Any) -> Any:
        return self._basic.read_settings()[name]

    def _write(self, name: str, driver: Any, value: Any) -> None:
        self._basic.write_setting(name, value)


def make_keeper(
    kind: Callable[[Connection], Keeper | BasicKeeper], connection: Connection
) -> Keeper:
    """Return the keeper of a family, as the core needs it."""
    keeper = kind(connection)
    return keeper if isinstance(keeper, Keeper) else _BasicAdapter(keeper, connection)
