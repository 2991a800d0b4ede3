"""A lane's hardware: its own ports, and the station's instruments."""

from functools import partial

from hil.base.clock import WallClock
from hil.base.retry import Retrier
from hil.instruments.capabilities import Instrument
from hil.instruments.person import ASKS_A_PERSON
from hil.rig.backend import Hardware
from hil.rig.spec import RigSpec
from hil.station.host_proxy import Host
from hil.station.instrument_proxies import proxy_for


class Borrowing(Hardware):
    def __init__(self, spec: RigSpec, clock: WallClock, host: Host) -> None:
        """The clock is the station's, by which its inputs time their edges."""
        super().__init__(spec)
        self.clock = clock
        self._host = host

    def open_instrument(self, name: str, retrier: Retrier) -> Instrument:
        if isinstance(self._spec.instruments[name], ASKS_A_PERSON):
            # It opens nothing, so each lane has its own, whose prompts name the lane's sockets.
            return super().open_instrument(name, retrier)
        return proxy_for(self._host.borrow(name), partial(self._host.use, name))
