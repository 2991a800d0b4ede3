"""The plain cases that check the same as one step of a sequence.

A known deviation shows in the sequences too. Its waiver covers it there through these cases.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from hil.dut.former_ids import Counterpart
from hil.generate import setting_cases as plain
from hil.generate.model import SettingsModel
from hil.generate.plan import PlannedCase


class Counterparts:
    """Follows a sequence. Call `begin` before each step."""

    def __init__(self, unit: SettingsModel) -> None:
        self._unit = unit
        self._cases = list(plain.setting_cases(unit.table))
        self._method, self._subject = "", ""
        self._unsaved: dict[str, list[Any]] = defaultdict(list)
        self._has_reset_flash = False

    def begin(self, method: str, arguments: Sequence[Any]) -> None:
        self._method, self._subject = method, arguments[0] if arguments else ""
        if method == "write":
            self._unsaved[self._subject].append(arguments[1])
        elif method in ("save", "factory_reset"):
            self._unsaved.clear()
            self._has_reset_flash = method == "factory_reset"

    def of_failure(self) -> list[Counterpart]:
        """The cases in which the check that is failing now would fail too."""
        table, bodies = self._unit.table, self._bodies()
        return [
            Counterpart(case.name, case.id, case.requirements(table))
            for case in self._cases
            if case.body in bodies and self._has_subject(case)
        ]

    def _bodies(self) -> list[Callable[..., None]]:
        name, found = self._unit.mismatch or ("", None)
        if self._method == "write":
            if name in ("", self._subject):
                return [plain.setting_is_read_back]
            return [plain.setting_is_read_back, plain.write_changes_no_other_setting]
        if self._method == "write_refused":
            return [plain.value_beyond_the_range_is_refused]
        if self._method == "factory_reset":
            return [plain.factory_reset_gives_the_defaults]
        if self._method == "restart" and found in self._unsaved[name]:
            return [plain.saved_settings_are_loaded, plain.unsaved_settings_are_lost]
        if self._method == "restart" and self._has_reset_flash:
            return [plain.factory_reset_is_saved, plain.factory_reset_is_not_saved]
        return [plain.saved_settings_are_loaded, plain.last_save_wins]

    def _has_subject(self, case: PlannedCase) -> bool:
        """Whether the case is about the step's setting or restart, where both are about one."""
        subject = getattr(next(iter(case.arguments), None), "name", "")
        return not (subject and self._subject) or subject == self._subject
