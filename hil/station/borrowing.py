"""A lane's hardware: its own ports, and the station's instruments."""

from collections.abc import Callable

from hil.base.clock import WallClock
from hil.base.retry import Retrier
from hil.instruments.capabilities import Instrument
from hil.instruments.person import ASKS_A_PERSON
from hil.rig.backend import Hardware
from hil.rig.spec import RigSpec
from hil.station.desk import Desk


class Borrowing(Hardware):
    def __init__(self, spec: RigSpec, clock: WallClock, desk: Desk) -> None:
        """The clock is the station's, by which its inputs time their edges."""
        super().__init__(spec)
        self.clock = clock
        self._desk = desk

    def open_instrument(self, name: str, retrier: Retrier) -> Instrument:
        if isinstance(self._spec.instruments[name], ASKS_A_PERSON):
            # It opens nothing, so each lane has its own, whose prompts name the lane's sockets.
            return super().open_instrument(name, retrier)
        loan = self._desk.borrow(name)
        own = {method for kind in loan.capabilities for method in vars(kind)} - {*vars(Instrument)}
        methods = {method: self._forward(name, method) for method in own if method[0] != "_"}
        methods["identify"] = lambda _: loan.identity
        borrowed: Instrument = type("Borrowed", loan.capabilities, methods)()
        return borrowed

    def _forward(self, name: str, method: str) -> Callable[..., object]:
        return lambda _, *arguments: self._desk.use(name, method, arguments)
