"""A rig in use. It opens each link and instrument when first asked, and only once."""

from collections.abc import Callable
from typing import Self, TypeVar

from hil.errors import RigError
from hil.instruments.capabilities import Instrument
from hil.links.can import CanLink
from hil.links.serial import SerialLink
from hil.links.specs import CanLinkSpec
from hil.links.trace import Trace
from hil.retry import Retrier
from hil.rig.backend import Backend
from hil.rig.spec import RigSpec

T = TypeVar("T")


class Rig:
    def __init__(self, spec: RigSpec, backend: Backend) -> None:
        self.spec = spec
        self.clock = backend.clock
        self.trace = Trace(self.clock)
        self.retrier = Retrier(self.clock)
        self._backend = backend
        self._links: dict[str, SerialLink | CanLink] = {}
        self._instruments: dict[str, Instrument] = {}
        self._refusals: dict[str, str] = {}

    def link(self, name: str) -> SerialLink | CanLink:
        if name not in self._links:
            self._links[name] = self._open(f"link '{name}'", lambda: self._open_link(name))
        return self._links[name]

    def _open_link(self, name: str) -> SerialLink | CanLink:
        spec = self.spec.links[name]
        if isinstance(spec, CanLinkSpec):
            can_port = self._backend.open_can_port(name, spec, self.retrier)
            return CanLink(name, can_port, spec, self.clock, self.trace)
        baudrate = self.spec.baudrate(name) or 9600
        port = self._backend.open_port(name, baudrate, self.retrier)
        return SerialLink(name, port, baudrate, spec.latency_ms / 1000, self.clock, self.trace)

    # A Callable and not `type[T]`, which type checkers refuse for an abstract class.
    def instrument(self, name: str, capability: Callable[..., T]) -> T:
        if name not in self._instruments:
            self._instruments[name] = self._open(
                f"instrument '{name}'", lambda: self._backend.open_instrument(name, self.retrier)
            )
        instrument = self._instruments[name]
        if not (isinstance(capability, type) and isinstance(instrument, capability)):
            raise RigError(f"the back end of instrument '{name}' is no {capability.__name__}")
        return instrument  # type: ignore[return-value]

    def _open(self, what: str, opener: Callable[[], T]) -> T:
        if what not in self._refusals:
            try:
                return opener()
            except RigError as error:
                self._refusals[what] = f"{what}: {error}"
        raise RigError(self._refusals[what])

    def close(self) -> None:
        while self._instruments:
            self._instruments.popitem()[1].close()
        while self._links:
            self._links.popitem()[1].close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
