"""The `process-power` instrument, and its keys."""

import contextlib
import shlex
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from hil.base.clock import Clock
from hil.base.files import sha256_of
from hil.base.retry import Retrier
from hil.base.text import printable
from hil.config.schema import Integer, Text
from hil.errors import RigError
from hil.instruments import specs
from hil.instruments.capabilities import Emulator
from hil.instruments.commands import Command
from hil.instruments.emulator.bridge import Bridge
from hil.instruments.emulator.program import Program
from hil.instruments.emulator.uarts import HeldPty, LinkedPty, PrintedPty, TcpServer, Uart
from hil.instruments.process import filled
from hil.record.record import TwinRecord

UART_CHOICES = "{pty}, {tcp_port} or {pty_link} in its `command`, or `pty_after`"


@dataclass(frozen=True)
class ProcessLink:
    """A link that leads to the processes of some channels."""

    channels: frozenset[int]
    is_slcan: bool
    fixed: int | Path | None = None
    """The TCP port or the symbolic link that the program always uses, if there is one."""


class ProcessPower(Emulator):
    """Runs one process for each channel that is on. Each channel may have a thread of its own."""

    def __init__(self, spec: "ProcessPowerSpec", links: Mapping[str, ProcessLink]) -> None:
        self._spec, self._links = spec, links
        self._folder = Path(spec.folder).absolute()
        if not self._folder.is_dir():
            raise RigError(f"there is no folder {self._folder}")
        self._image_sha256 = self._read_image_sha256()
        self._programs: dict[int, Program] = {}
        self._bridges: dict[str, Bridge] = {}
        with contextlib.ExitStack() as opened:
            try:
                state = tempfile.TemporaryDirectory(prefix="hil-", ignore_cleanup_errors=True)
                self._state = Path(opened.enter_context(state))
                for name, link in links.items():
                    self._bridges[name] = Bridge(is_slcan=link.is_slcan)
                    opened.callback(self._bridges[name].close)
            except OSError as error:
                raise RigError(f"no temporary folder or loopback port: {error}") from error
            self._opened = opened.pop_all()

    def identify(self) -> str:
        return self._image_sha256 and f"{self._spec.image}, SHA-256 {self._image_sha256}"

    def url_of(self, link: str) -> str:
        return self._bridges[link].url

    def switch(self, channel: int, powered: bool) -> None:
        if not powered:
            crash = self._crash_of(channel)
            self._stop(channel)
            if crash:
                raise RigError(crash)
        elif channel in self._programs:
            self.check(channel)
        else:
            self._start(channel)

    def check(self, channel: int) -> None:
        if crash := self._crash_of(channel):
            self._programs[channel].stop()
            try:
                self._start(channel)
            except RigError as error:
                # The ended program stays in its place, so that its unit is not just silent.
                raise RigError(f"{crash}\nIt did not start again: {error}") from error
            raise RigError(crash)

    def close(self) -> None:
        with self._opened:
            for channel in list(self._programs):
                self._stop(channel)

    def _crash_of(self, channel: int) -> str:
        program = self._programs.get(channel)
        if program is None or not program.has_exited:
            return ""
        return program.describe_exit(f"while channel {channel} was on")

    def _start(self, channel: int) -> None:
        if self._read_image_sha256() != self._image_sha256:
            raise RigError(f"{self._spec.image} has changed since the start; start anew")
        name = next((name for name, link in self._links.items() if channel in link.channels), "")
        program = self._launch(channel, name)
        try:
            program.wait_until_ready(self._spec.timeout_ms)
        except BaseException:
            program.stop()
            raise
        self._programs[channel] = program

    def _launch(self, channel: int, link: str) -> Program:
        spec, state, uart = self._spec, self._state / str(channel), None
        values = {"channel": str(channel), "state": str(state)}
        if spec.image:
            values["image"] = str(self._folder / spec.image)
        try:
            state.mkdir(exist_ok=True)
            uart = self._uart(self._links[link].fixed, channel) if link else None
            values |= uart.placeholders() if uart else {}
            arguments = [filled(argument, values) for argument in spec.command]
            if Path(arguments[0]).name != arguments[0]:
                # Windows would look for it from the current folder.
                arguments[0] = str(self._folder / arguments[0])
            bridge = self._bridges.get(link)
            return Program(arguments, self._folder, ready_text=spec.ready, uart=uart, bridge=bridge)
        except (OSError, ValueError) as error:
            if uart is not None:
                uart.close()
            name = filled(spec.command[0], values)
            raise RigError(
                f"`{name}` did not start: {getattr(error, 'strerror', error)}"
            ) from error

    def _uart(self, fixed: int | Path | None, channel: int) -> Uart:
        if fixed is not None:
            return TcpServer(fixed) if isinstance(fixed, int) else LinkedPty(fixed)
        if self._spec.pty_after:
            return PrintedPty(self._spec.pty_after)
        if self._spec.mentions("{pty_link}"):
            return LinkedPty(self._state / f"uart-{channel}")
        return HeldPty() if self._spec.mentions("{pty}") else TcpServer()

    def _stop(self, channel: int) -> None:
        if program := self._programs.pop(channel, None):
            program.stop()

    def _read_image_sha256(self) -> str:
        if self._spec.image is None:
            return ""
        path = self._folder / self._spec.image
        try:
            return sha256_of(path)
        except OSError as error:
            raise RigError(f"cannot read the image {path}: {error.strerror}") from error


class ProcessPowerSpec(specs.PowerSpec):
    command: Command
    channels: Annotated[Integer, Field(ge=1, le=255)] = 1
    folder: Text = "."
    image: Text | None = None
    pty_after: Text | None = None
    ready: Text | None = None
    timeout_ms: specs.Milliseconds = 30_000

    _links: Mapping[str, ProcessLink] = {}

    @model_validator(mode="after")
    def _check_placeholders(self) -> Self:
        if len(self.uart_keys) > 1:
            raise ValueError(f"{' and '.join(self.uart_keys)} each lead to the UART; give only one")
        if self.mentions("{image}") and self.image is None:
            raise ValueError("{image} in `command` needs the key `image`")
        return self

    def mentions(self, placeholder: str) -> bool:
        return any(placeholder in argument for argument in self.command)

    @property
    def is_new_in_each_run(self) -> bool:
        """Whether its units keep their flash in a folder that ends with the run."""
        return self.mentions("{state}")

    @property
    def uart_keys(self) -> list[str]:
        """The placeholders and keys that say where the program's UART appears."""
        placeholders = filter(self.mentions, ("{pty}", "{tcp_port}", "{pty_link}"))
        return [*placeholders, *(["`pty_after`"] if self.pty_after else [])]

    def in_rig(self, folder: Path, links: Mapping[str, ProcessLink]) -> Self:
        """Return a copy with its absolute folder, and the links that lead to its processes."""
        spec = self.model_copy(update={"folder": str(folder)})
        spec._links = links
        return spec

    def record(self, identity: str) -> TwinRecord | None:
        """Describe the image that ran, given what the open instrument's `identify` returned."""
        if not (self.image and identity):
            return None
        file, sha256 = printable(str(Path(self.folder, self.image))), identity.rpartition(" ")[2]
        return TwinRecord(command=shlex.join(self.command), file=file, sha256=sha256)

    def open(self, clock: Clock, retrier: Retrier) -> ProcessPower:
        return ProcessPower(self, self._links)

    def describe(self) -> str:
        return f"power that starts and ends {filled(self.command[0], {'image': self.image or ''})}"
