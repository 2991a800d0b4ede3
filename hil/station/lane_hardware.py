"""A lane's hardware: its own ports, and proxies of the station's instruments."""

from functools import partial

from hil.base.clock import WallClock
from hil.base.retry import Retrier
from hil.instruments.capabilities import Instrument
from hil.instruments.person import ASKS_A_PERSON
from hil.instruments.proxies import proxy_for
from hil.rig.backend import Hardware
from hil.rig.spec import RigSpec
from hil.station.host_proxy import Host


class LaneHardware(Hardware):
    """The back end of a real rig in a station's lane."""

    def __init__(self, spec: RigSpec, clock: WallClock, host: Host) -> None:
        """`clock` must be the station's, since its digital inputs time their edges by it."""
        super().__init__(spec)
        self.clock = clock
        self._host = host
        self._people: dict[str, Instrument] = {}

    def open_instrument(self, name: str, retrier: Retrier) -> Instrument:
        if isinstance(self._spec.instruments[name], ASKS_A_PERSON):
            # It opens nothing, so each lane has its own, whose prompts name the lane's sockets.
            # It outlives the open rig, since a source remembers that it is still applied.
            return self._people.setdefault(name, super().open_instrument(name, retrier))
        return proxy_for(
            self._host.open_instrument(name), partial(self._host.call_instrument, name)
        )
