"""One generated case, before pytest knows of it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from hil.dut.setting import Setting
from hil.dut.settings_table import AddressPart, SettingsTable


@dataclass(frozen=True)
class PlannedCase:
    body: Callable[..., None]
    """Takes a `SettingsModel` and the `arguments`. The case is named after it."""
    topics: Sequence[str]
    """What it verifies. The table gives the requirements of each topic."""
    id: str = ""
    arguments: Sequence[Any] = ()
    needs: Sequence[str] = ()
    _: KW_ONLY
    setting: Setting[Any, Any] | None = None
    """The one that it is about, which may have requirements of its own."""
    part: AddressPart | None = None
    """The node or the rate, whose kind stands for "address" in the case's name."""
    only: Collection[str] | None = None
    """The settings that it writes and compares, if not all."""
    is_smoke: bool = False

    @property
    def name(self) -> str:
        return f"test_{self.body.__name__}".replace("address", self.part.kind if self.part else "")

    def requirements(self, table: SettingsTable) -> list[str]:
        return [name for topic in self.topics for name in table.ids_of(topic, self.setting)]
