"""A note on disk of how a unit was found, for when the host dies before it can put it back."""

import json
import os
import tempfile
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import platformdirs

from hil.devices.family import Address
from hil.errors import RigError
from hil.rig.spec import RigSpec, UnitSpec
from hil.text import slug

FORMAT = 1


def journal_folders() -> list[Path]:
    """In order of preference. A service account may have no home to write to."""
    return [
        platformdirs.user_state_path("sensor-hil", appauthor=False) / "journal",
        Path(tempfile.gettempdir()) / "sensor-hil-journal",
    ]


class Journal:
    """One file to a unit and run, so that no run overwrites what a crashed one left."""

    def __init__(self, rig: RigSpec, unit: UnitSpec) -> None:
        self.path: Path | None = None
        self._is_kept = not rig.simulated
        self._entry: dict[str, Any] = {
            "format": FORMAT,
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "rig": str(rig.path.resolve()),
            "unit": unit.name,
            "model": unit.entry.model,
            "port": rig.links[unit.entry.link].port,
            "node": unit.node,
            "as_found": {},
            "addresses": [],
            "flash_written": False,
        }

    def note(
        self, as_found: Mapping[str, Any], *, address: Address | None = None, flash: bool = False
    ) -> None:
        """Returns when the entry is on disk."""
        entry: dict[str, Any] = self._entry | {"as_found": dict(as_found)}
        entry["flash_written"] |= flash
        if address is not None:
            entry["addresses"] = [address, *(old for old in entry["addresses"] if old != address)]
        if self._is_kept and (entry != self._entry or self.path is None):
            self._write(json.dumps(entry, indent=2))
        self._entry = entry

    def discard(self) -> None:
        if self.path is not None:
            self.path.unlink(missing_ok=True)
            self.path = None

    def _write(self, text: str) -> None:
        problem = None
        for folder in [self.path.parent] if self.path else journal_folders():
            try:
                folder.mkdir(parents=True, exist_ok=True)
                prefix = f"{slug(self._entry['unit'], 40)}-"
                handle, name = tempfile.mkstemp(".tmp", prefix, folder)
                with os.fdopen(handle, "w", encoding="utf-8") as file:
                    file.write(text)
                    file.flush()
                    os.fsync(handle)
                self.path = Path(name).replace(self.path or Path(name).with_suffix(".json"))
                return
            except OSError as error:
                problem = error
        raise RigError(f"cannot write the journal, so the unit is not changed: {problem}")
