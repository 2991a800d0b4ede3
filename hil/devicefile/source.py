"""A device file's text, with the table that it may name, and the line of each key."""

import hashlib
from pathlib import Path
from typing import Any, NoReturn

from hil.config.schema import read_hex
from hil.config.validation import REQUIRED, check_format
from hil.config.yaml_file import KeyPath, YamlFile
from hil.devicefile.entries import DEVICE_FORMAT
from hil.devicefile.value_table import ValueTable, read_value_table
from hil.errors import InputError

NUMBERINGS = ("0", "1", "40001")


class Source:
    """Holds the file's keys as text. The rows of a CSV file or a workbook are under `values`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = YamlFile(path)
        self._table: ValueTable | None = None
        self.sha256 = self._file.sha256
        check_format(self._file, DEVICE_FORMAT)
        if not isinstance(self._file.data, dict):
            self.refuse((), "expected keys and values, such as `model: my-sensor`")
        self.data: dict[str, Any] = dict(self._file.data)
        if self.data.get("format") is None:
            self.refuse(("format",), f"{REQUIRED}: `format: {DEVICE_FORMAT}`")
        if isinstance(name := self.data.get("values"), str):
            self._read_table(name)
        elif self.data.get("sheet"):
            self.refuse(("sheet",), "it needs `values` to name a workbook")

    def _read_table(self, name: str) -> None:
        numbering, sheet = self.data.get("numbering"), self.data.get("sheet")
        if numbering is not None and str(read_hex(numbering)) not in NUMBERINGS:
            self.refuse(("numbering",), "expected 0, 1 or 40001")
        if not isinstance(sheet, str | None):
            self.refuse(("sheet",), "expected text")
        path = self.file_named(("values",), name)
        first = None if numbering is None else int(str(read_hex(numbering)))
        self._table = read_value_table(path, sheet, first)
        self.data["values"] = self._table.data
        self.include(self._table.sha256)

    def file_named(self, keys: KeyPath, name: str) -> Path:
        """Return the path of a file or a folder that the key names, if there is one."""
        path = self.path.parent / name.strip()
        try:
            if not path.exists():
                self.refuse(keys, f"there is no file {path}")
        except OSError as error:
            self.refuse(keys, f"cannot read {path}: {error.strerror}")
        return path

    def include(self, sha256: str) -> None:
        """Make the checksum cover another file."""
        self.sha256 = hashlib.sha256(f"{self.sha256}{sha256}".encode()).hexdigest()

    def locate(self, keys: KeyPath, cause: str) -> str:
        if self._table and len(keys) > 1 and keys[0] == "values":
            return self._table.locate(keys[1:], cause)
        return self._file.locate(keys, cause)

    def refuse(self, keys: KeyPath, cause: str) -> NoReturn:
        raise InputError(self.locate(keys, cause))
