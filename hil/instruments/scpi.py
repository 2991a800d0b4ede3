"""A SCPI client that confirms every setting, and never takes a late reply for the next one."""

import contextlib
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from hil.base.clock import Clock
from hil.base.messages import excerpt
from hil.config.schema import Integer, Text
from hil.errors import RigError
from hil.instruments.numbers import OVERLOAD
from hil.instruments.specs import InstrumentSpec, Milliseconds
from hil.instruments.visa import VisaPort, resource_manager

_ERROR_QUERY = "SYST:ERR?"
_MOST_QUEUED = 40


class ScpiSpec(InstrumentSpec):
    resource: Text
    baudrate: Annotated[Integer, Field(ge=300, le=4_000_000)] | None = None
    library: Text = "@py"
    timeout_ms: Milliseconds = 3000

    @model_validator(mode="after")
    def _check_baudrate(self) -> Self:
        if self.baudrate and not self.resource.upper().startswith(("ASRL", "COM")):
            raise ValueError("`baudrate` is only for a serial `resource`, such as ASRL3::INSTR")
        return self


class Scpi:
    """Sends commands and queries to one instrument.

    After any error the connection is dropped, and the next call makes a new one. Each command
    has a line of its own, since not every instrument takes or orders several.
    `pause` is the seconds to leave after each. `first` is sent before any reply is waited for.
    """

    def __init__(
        self, spec: ScpiSpec, clock: Clock, pause: float = 0.0, first: Sequence[str] = ()
    ) -> None:
        self._spec = spec
        self._clock = clock
        self._pause = pause
        self._timeout = spec.timeout_ms / 1000
        self._manager = resource_manager(spec.library)
        self._port: VisaPort | None = None
        self._identity: str | None = None
        self._is_identity_pending = False
        self._connect(first)

    @property
    def identity(self) -> str:
        return excerpt(self._identity or "")

    def set(self, *commands: str, extra_seconds: float = 0.0) -> None:
        """Send commands, and check the error queue after each. Stops at the first refusal."""
        for command in commands:
            if not _is_no_error(reply := self._ask([command, _ERROR_QUERY], extra_seconds)):
                # It may have queued more errors, or sent more lines.
                self.close()
                raise self._error(command, f"the instrument reports '{excerpt(reply)}'")

    def set_for_safety(self, *commands: str) -> None:
        """Send commands that make the bench safe, trying harder than `set`.

        It reconnects once, and sends them even to an instrument that does not reply.
        """
        if self._port is not None:
            with contextlib.suppress(RigError):
                return self.set(*commands)
        self._connect(first=commands)
        return self.set(*commands)

    def query(self, query: str, parse: Callable[[str], float]) -> float:
        """Return the parsed reply to a query. `parse` raises ValueError for a bad one."""
        reply = self._ask([query])
        with self._as_rig_error(query, self._timeout):
            return parse(reply)

    def number(self, query: str) -> float:
        return self.numbers(query, 1)[0]

    def numbers(self, query: str, count: int, extra_seconds: float = 0.0) -> list[float]:
        reply = self._ask([query], extra_seconds)
        try:
            values = [float(text) for text in reply.split(",")]
        except ValueError:
            values = []
        if len(values) != count or not all(map(math.isfinite, values)):
            self.close()
            found = f"{len(values)}: " if values else ""
            raise self._error(query, f"expected {count} number(s), got {found}'{excerpt(reply)}'")
        if max(map(abs, values)) >= OVERLOAD:
            raise self._error(query, "overload; the signal is outside the range")
        return values

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            port.close()

    def _connect(self, first: Sequence[str] = ()) -> VisaPort:
        spec = self._spec
        with self._as_rig_error(first[0] if first else "*IDN?", self._timeout):
            self._port = port = VisaPort(self._manager, spec.resource, self._timeout, spec.baudrate)
            self._send(port, first)
            # A refused socket opens without an error, so only an answer shows a connection.
            self._identity = self._ask_identity(port)
        # Errors from before must not be blamed on the next setting.
        for _ in range(_MOST_QUEUED):
            if _is_no_error(reply := self._ask([_ERROR_QUERY])):
                return port
            if not re.match(r"[+-]?\d", reply):
                break
        self.close()
        raise self._error(_ERROR_QUERY, f"the instrument reports '{excerpt(reply)}'")

    def _ask_identity(self, port: VisaPort) -> str:
        self._send(port, ["*IDN?"])
        was_pending, self._is_identity_pending = self._is_identity_pending, True
        reply = port.read(self._timeout)
        if was_pending or self._identity not in (None, reply):
            # A serial line may still bring replies to the previous connection. The last
            # reply is the one to this query.
            with contextlib.suppress(TimeoutError):
                for _ in range(_MOST_QUEUED):
                    reply = port.read(self._timeout)
        if self._identity not in (None, reply):
            raise ValueError(f"it now answers *IDN? with '{excerpt(reply)}'")
        if "," not in reply:
            raise ValueError(f"'{excerpt(reply)}' is no identity")
        self._is_identity_pending = False
        return reply

    def _ask(self, commands: Sequence[str], extra_seconds: float = 0.0) -> str:
        port, timeout = self._port or self._connect(), self._timeout + extra_seconds
        with self._as_rig_error(commands[0], timeout):
            self._send(port, commands)
            return port.read(timeout)

    def _send(self, port: VisaPort, commands: Sequence[str]) -> None:
        for command in commands:
            port.write(command)
            if self._pause:
                self._clock.sleep(self._pause)

    @contextlib.contextmanager
    def _as_rig_error(self, asked: str, timeout: float) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.close()
            if isinstance(error, TimeoutError):
                raise self._error(asked, f"no reply in {timeout * 1000:.0f} ms") from error
            if isinstance(error, Exception):  # pyvisa-py raises the bare class too
                raise self._error(asked, excerpt(str(error), 300)) from error
            raise

    def _error(self, asked: str, cause: str) -> RigError:
        return RigError(f"`{asked}` to {self._spec.resource}: {cause}")


def _is_no_error(reply: str) -> bool:
    return re.match(r"[+-]?0+(,|\s|$)", reply) is not None
