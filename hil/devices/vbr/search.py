"""Looks for a VBR whose node is not known."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from functools import partial

from hil.devices.vbr.driver import Vbr
from hil.devices.vbr.protocol import ANY_NODE, Command, Request, RequestParser
from hil.errors import BadReply, NoReply
from hil.kit.device import UNIT_ERRORS, BusAddress, QuickSweep, Scannable, ScanScope, Sweep
from hil.kit.protocol import Frame

# How long each node gets to answer, in the first sweep and in the second.
_HASTY, _PATIENT = 0.02, 0.25
_LATE_BY_NODES = 4
_LONGEST_BURST = 4.0
# The ACK of an ECHO, unless it is the start of an alarm packet from the node with that number.
_ANSWER = re.compile(rb"\x40\x28(?!\x3c)")
_HARMLESS = frozenset(each for each in Command if each.name.startswith(("GET_", "ECHO"))) - {
    Command.GET_CONTINUOUS,
    Command.GET_BURST,
}


class Scout:
    """Asks at other nodes than the sensor's own, and moves no driver there."""

    def __init__(self, vbr: Vbr) -> None:
        self._vbr = vbr
        # It takes alarm packets from any node, since the lost sensor may be sending them.
        self._scout = Vbr(vbr.link, vbr.node, vbr.profile, other_nodes=lambda: frozenset(ANY_NODE))

    def sweeps(self, *, is_thorough: bool) -> Iterator[Sweep]:
        """Yield a quick sweep and a patient one, or else one at this sensor's known pace."""
        profile, latency = self._vbr.profile, self._vbr.link.latency
        if not is_thorough:
            yield partial(self._sweep, self._vbr.patience)
            return
        is_slow = profile.is_pinned("reply_timeout_ms")
        for seconds in (_HASTY, profile.reply_timeout_ms / 1000 if is_slow else _PATIENT):
            yield partial(self._sweep, seconds + latency)

    def falls_quiet(self) -> bool:
        """Wait for a burst to end. Returns False if the bus stays busy."""
        self._vbr.link.record(_LONGEST_BURST, until_quiet=0.1)
        for _ in range(5):  # A read may begin in the middle of an alarm packet.
            with contextlib.suppress(BadReply):
                self._scout.check_quiet(0.1)
                return True
        return False

    def answers(self, node: int) -> bool:
        """Ask a node twice, since an ACK has no address and the first may be a late one."""
        for _ in range(2):
            self._scout.discard_input()
            with contextlib.suppress(*UNIT_ERRORS):
                if self._scout.answers(node):
                    continue
            return False
        return True

    def _sweep(self, seconds: float) -> Iterator[BusAddress]:
        nodes = [node for node in ANY_NODE if node not in self._vbr.other_nodes()]
        for node in self.ask(nodes, seconds, max(_LATE_BY_NODES * seconds, _PATIENT)):
            yield BusAddress(node, self._vbr.link.bitrate)

    def ask(self, nodes: Sequence[int], pace: float, longest: float) -> Iterator[int]:
        """Yield the nodes that answer within `longest` seconds. One is asked every `pace`."""
        link, heard = self._vbr.link, b""

        def echo(node: int, seconds: float) -> bool:
            nonlocal heard
            request = Request(node, Command.ECHO).encode()
            with contextlib.suppress(NoReply):  # A scan may withhold it.
                link.write(request, "who is there?")
            heard = heard[-1:] + link.record(seconds).data.replace(request, b"")
            return _ANSWER.search(heard) is not None

        sweep = QuickSweep(clock=link.clock, ask=echo, confirm=self.answers, longest=longest)
        return sweep.run(nodes, pace)


class VbrScanning(Scannable):
    """The part of a VBR's keeper that `hil scan` uses. It sends ECHO, and asks for the model."""

    driver: Vbr

    def sweep_nodes(self, nodes: Sequence[int], scope: ScanScope) -> Iterator[int]:
        return Scout(self.driver).ask(nodes, *self._pace_and_longest(scope))

    def sweep_seconds(self, count: int, bitrate: int, scope: ScanScope) -> float:
        return QuickSweep.seconds(count, *self._pace_and_longest(scope))

    def _pace_and_longest(self, scope: ScanScope) -> tuple[float, float]:
        latency, longest = self.driver.link.latency, self.driver.profile.reply_timeout_ms / 1000
        return (_PATIENT if scope.is_patient else _HASTY) + latency, longest + latency

    def identify_found(self) -> dict[str, str]:
        self.answers()  # The wait for a reply of no known length follows from this one's time.
        return self.identify()

    def understands(self, request: bytes) -> bool:
        return bool(RequestParser().feed(request))

    def would_obey(self, request: bytes | Frame) -> bool:
        requests = RequestParser().feed(request) if isinstance(request, bytes) else ()
        return any(each.command not in _HARMLESS for each in requests)
