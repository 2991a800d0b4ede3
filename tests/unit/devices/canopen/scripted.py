"""A node that plays back literal frames, so that no simulator stands behind the client."""

import math

from hil.devices.canopen import CanopenNode, load_eds
from hil.devices.canopen.profile import CanopenProfile
from hil.links.can import CanLink
from hil.links.frame import CanId, Frame, GarbledFrame
from hil.links.specs import CanLinkSpec
from hil.links.trace import Trace
from hil.sim.clock import VirtualClock
from tests.support import ROOT

GARBLED = "garbled"


class ScriptedPort:
    """Each request takes the next entry of `replies`: a line such as "585 60 ...", or a list."""

    poll_interval = math.inf

    def __init__(self, clock, replies):
        self.sent, self.arrived = [], []
        self._clock, self._replies = clock, list(replies)

    def send(self, frame):
        self.sent.append(f"{frame.id} {frame.data.hex(' ').upper()}".strip())
        reply = self._replies.pop(0) if self._replies else []
        for line in [reply] if isinstance(reply, str) else reply:
            delay, line = line if isinstance(line, tuple) else (0.001, line)
            self._clock.call_at(self._clock.now() + delay, lambda x=line: self.arrived.append(x))
        return True

    def receive(self, timeout):
        self._clock.sleep(timeout, until=self.arrived.__len__)
        if not self.arrived:
            return None
        if (line := self.arrived.pop(0)) == GARBLED:
            raise GarbledFrame(line)
        can_id, _, data = line.partition(" ")
        return Frame(
            CanId(int(can_id, 16), len(can_id) > 3), bytes.fromhex(data), self._clock.now()
        )


def scripted_link(*replies):
    clock = VirtualClock()
    port = ScriptedPort(clock, replies)
    spec = CanLinkSpec(type="can", interface="slcan", channel="none", bitrate=20_000)
    return CanLink("can0", port, spec, clock, Trace(clock)), port


def scripted(*replies, **options):
    link, port = scripted_link(*replies)
    description = load_eds(ROOT / "rigs" / "example.dcf")
    return CanopenNode(link, 5, description, CanopenProfile(), **options), port
