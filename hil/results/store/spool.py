"""Results on the station's own disk, from when they are known until the database has them."""

import contextlib
import hashlib
import json
import logging
from datetime import UTC
from pathlib import Path

from hil.errors import RigError
from hil.files import sync_folder, write_whole
from hil.results.store.results import FORMAT, UnitResult

_log = logging.getLogger(__name__)
_SET_ASIDE = ".set-aside"


class Spool:
    """A beginning and its result have a file each, so delivering one never removes the other."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def make(self) -> None:
        if not self.folder.is_dir():
            self.folder.mkdir(parents=True, exist_ok=True)
            sync_folder(self.folder.parent)

    def add(self, result: UnitResult) -> Path:
        path = self._path(result, "finished" if result.finished else "begun")
        try:
            self.make()
            write_whole(path, result.to_json(), for_everyone=True)
        except OSError as error:
            raise RigError(f"cannot keep the result in {self.folder}: {error.strerror}") from error
        if result.finished:
            self.remove(self._path(result, "begun"))
        return path

    def files(self, serial: str | None = None) -> list[Path]:
        """Oldest first. Those of a later release are left for that release."""
        return self._find(f"*_{'*' if serial is None else _digest(serial)}_*.v{FORMAT}.json")

    def files_set_aside(self) -> list[Path]:
        return self._find(f"*{_SET_ASIDE}")

    def read(self, path: Path) -> UnitResult | None:
        """None if it has been delivered meanwhile, or cannot be read."""
        try:
            return UnitResult.model_validate(json.loads(path.read_bytes()))
        except OSError:
            return None
        except (ValueError, RecursionError):
            self.set_aside(path, "it is damaged")
            return None

    def remove(self, path: Path) -> None:
        # One that stays is delivered again, which changes nothing.
        with contextlib.suppress(OSError):
            path.unlink()

    def set_aside(self, path: Path, reason: str) -> None:
        """Keeps a file that can never be delivered from holding up the others."""
        with contextlib.suppress(OSError):
            kept = path.replace(path.with_name(path.name + _SET_ASIDE))
            _log.warning("a result is set aside as %s: %s", kept, reason)

    @staticmethod
    def attempt_id(path: Path) -> str:
        return path.name.rpartition("_")[2].partition(".")[0]

    def _path(self, result: UnitResult, stage: str) -> Path:
        started = f"{result.started.astimezone(UTC):%Y%m%dT%H%M%S%f}"
        return (
            self.folder / f"{started}_{_digest(result.serial)}_{result.id}.{stage}.v{FORMAT}.json"
        )

    def _find(self, pattern: str) -> list[Path]:
        try:
            return sorted(self.folder.glob(pattern))
        except OSError:
            return []


def _digest(serial: str) -> str:
    return hashlib.sha256(serial.encode()).hexdigest()[:12]
