"""A unit's `twin` in the rig file: the program that stands for it in a simulation."""

import contextlib
import os
import shlex
import shutil
import sys
from functools import cached_property
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field

from hil.base.files import sha256_of
from hil.base.text import printable
from hil.config.schema import Integer, Section, Text
from hil.instruments.specs import Milliseconds
from hil.record.record import TwinRecord

MOST_FLASH = 16 << 20


class TwinEntry(Section):
    """A host build of the unit's firmware, which takes the place of its model in a simulation."""

    command: Annotated[tuple[Text, ...], Field(min_length=1)]
    binary: Text | None = None
    flash: Text | None = None
    timeout_ms: Milliseconds = 5000
    memory_mb: Annotated[Integer, Field(ge=1)] = 2048


class TwinProgram:
    """A twin's command, and the binary in it. A real rig needs neither, so none is read early."""

    def __init__(self, entry: TwinEntry, folder: Path, node: int) -> None:
        self.entry = entry
        self.folder = folder.absolute()
        """The rig file's. The program runs there, and relative paths start there."""
        self._node = node
        self._command = [part.replace("{node}", str(node)) for part in entry.command]
        self._sha256 = ""
        self._stamp: tuple[int, int] | None = None

    @property
    def text(self) -> str:
        return printable(shlex.join(self._command))

    @cached_property
    def arguments(self) -> list[str]:
        first, *others = self._command
        return [str(self._program(first)), *others]

    @cached_property
    def binary(self) -> Path:
        """The file that holds the firmware."""
        name = self._name_of_binary()
        return self._program(name) if name == self._command[0] else self.folder / name

    @property
    def record(self) -> TwinRecord:
        if not self._sha256:
            with contextlib.suppress(OSError, ValueError):
                self.check_binary()
        return TwinRecord(command=self.text, file=printable(str(self.binary)), sha256=self._sha256)

    def check_binary(self) -> None:
        """Raise ValueError or OSError unless the binary is there, and as it was at first."""
        if not (binary := self.binary).is_file():
            raise ValueError(f"there is no file {binary}; build it first")
        status = binary.stat()
        if (stamp := (status.st_size, status.st_mtime_ns)) == self._stamp:
            return
        sha256 = sha256_of(binary)
        if self._sha256 not in ("", sha256):
            raise ValueError(f"{binary} has changed since its first start")
        self._sha256, self._stamp = sha256, stamp

    def first_flash(self) -> bytes:
        """Return what a new unit's flash holds. Raises ValueError or OSError."""
        if self.entry.flash is None:
            return b""
        if not (path := self.folder / self.entry.flash).is_file():
            raise ValueError(f"there is no file {path}, which its `flash` names")
        if path.stat().st_size > MOST_FLASH:
            raise ValueError(f"{path} has more than 16 MiB")
        return path.read_bytes()

    def anew(self) -> Self:
        """Return the same command, with nothing remembered of its files."""
        return type(self)(self.entry, self.folder, self._node)

    def with_binary(self, binary: Path) -> Self:
        """Return the same command for another build. Raises ValueError if it names no binary."""
        old, new = self.binary, str(binary.absolute())
        first, *others = self._command
        paths = [self._program(first), *(self.folder / part for part in others)]
        if old not in paths:
            raise ValueError(f"`{self.text}` does not have its `binary` among its arguments")
        command = [
            new if path == old else part for path, part in zip(paths, self._command, strict=True)
        ]
        entry = self.entry.model_copy(update={"command": tuple(command), "binary": new})
        return type(self)(entry, self.folder, self._node)

    def _name_of_binary(self) -> str:
        """Skip an installed tool, such as an interpreter, that is given a file to run."""
        first, *others = self._command
        if self.entry.binary is not None:
            return self.entry.binary
        program = self._program(first)
        installed = (sys.executable, shutil.which(program.name))
        if str(program) not in installed:
            return first
        return next((part for part in others if os.path.isfile(self.folder / part)), first)  # noqa: PTH113

    def _program(self, name: str) -> Path:
        """Find a program beside the rig file, or else a bare name on the PATH."""
        path = self.folder / name
        if sys.platform == "win32" and not path.is_file():
            path = Path(shutil.which(path) or shutil.which(f"{path}.exe") or path)
        is_bare = Path(name).name == name and not os.path.isfile(path)  # noqa: PTH113
        return Path(shutil.which(name) or path) if is_bare else path
