"""Looks for a VBR whose node is not known."""

import contextlib
import re
from collections.abc import Iterator
from functools import partial

from hil.devices.vbr.driver import Vbr
from hil.devices.vbr.protocol import ANY_NODE, Command, Request
from hil.errors import BadReply
from hil.kit.device import UNIT_ERRORS, BusAddress, Sweep

# How long each node gets to answer, in the first sweep and in the second.
_HASTY, _PATIENT = 0.02, 0.25
_LONGEST_BURST = 4.0
# The ACK of an ECHO, unless it is the start of an alarm packet from the node with that number.
_ANSWER = re.compile(rb"\x40\x28(?!\x3c)")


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
        link, heard, unconfirmed = self._vbr.link, b"", []
        for node in nodes:
            request = Request(node, Command.ECHO).encode()
            link.write(request, "who is there?")
            wait = max(seconds, _PATIENT) if node == nodes[-1] else seconds
            heard = heard[-1:] + link.record(wait).data.replace(request, b"")
            unconfirmed.append(node)
            if _ANSWER.search(heard):
                # The answer may be late, and so be that to one of the nodes before.
                for earlier in unconfirmed[::-1][:4]:
                    if self.answers(earlier):
                        yield BusAddress(earlier, link.bitrate)
                        break
                unconfirmed.clear()
