"""Finds a VBR whose node is not known, and gives it the rig file's."""

import contextlib
import re
from collections.abc import Iterator, Sequence

from hil.devices.vbr.driver import Vbr
from hil.devices.vbr.protocol import ANY_NODE, Command, Request, Settings
from hil.dut.finder import Address, Finder, Site, node_of
from hil.errors import BadReply
from hil.kit.device import UNIT_ERRORS

# How long each node gets to answer, in the first sweep and in the second.
_HASTY, _PATIENT = 0.02, 0.25
_LONGEST_BURST = 4.0
# The ACK of an ECHO, unless it is the start of an alarm packet from the node with that number.
_ANSWER = re.compile(rb"\x40\x28(?!\x3c)")


class VbrFinder(Finder):
    home: int

    def __init__(self, vbr: Vbr, home: int, site: Site) -> None:
        self.home = home
        self._vbr = vbr
        self._site = site
        # It takes alarm packets from any node, since the lost sensor may be sending them.
        self._scout = Vbr(vbr.link, home, vbr.profile, other_nodes=lambda: frozenset(ANY_NODE))
        self._is_bus_jammed = False

    def search(self, hints: Sequence[Address]) -> Iterator[list[Address]]:
        self._is_bus_jammed = not self._falls_quiet()
        if self._is_bus_jammed:
            return
        free = [node for node in ANY_NODE if node not in self._vbr.other_nodes()]
        for node in dict.fromkeys([self.home, *map(node_of, hints)]):
            if node in free and self._answers(node):
                yield [node]
        profile = self._vbr.profile
        is_slow = profile.is_pinned("reply_timeout_ms")
        for seconds in (_HASTY, profile.reply_timeout_ms / 1000 if is_slow else _PATIENT):
            yield [*self._sweep(free, seconds + self._vbr.link.latency)]

    def blind_spots(self) -> list[str]:
        if self._is_bus_jammed:
            return ["the bus is never quiet: switch off and on the sensor that is left streaming"]
        return []

    def look_at(self, address: Address) -> None:
        node = node_of(address)
        assert node is not None
        self._vbr.node, self._vbr.history.nodes = node, [node]

    def describe(self, address: Address) -> str:
        return f"node {node_of(address)}"

    def move_home(self) -> Iterator[str]:
        vbr, stray = self._vbr, self._vbr.node
        if self._site.switch is None:
            # As a restart would: the save must not take in what a crashed run was trying.
            vbr.history.nodes += [self.home, Settings().node]
            try:
                vbr.recall()
            except UNIT_ERRORS:
                if len(found := next(filter(None, self.search([])), [])) != 1:
                    raise
                self.look_at(found[0])
            if vbr.node == self.home:
                yield "recalled its saved settings, which have the right node"
                return
            stray = vbr.node
        vbr.set_node(self.home)
        vbr.save()
        yield f"saved node {self.home} in place of {stray}"

    def _falls_quiet(self) -> bool:
        self._vbr.link.record(_LONGEST_BURST, until_quiet=0.1)
        for _ in range(5):  # A read may begin in the middle of an alarm packet.
            with contextlib.suppress(BadReply):
                self._scout.check_quiet(0.1)
                return True
        return False

    def _answers(self, node: int) -> bool:
        """Twice, since an ACK has no address and the first may be a late one."""
        for _ in range(2):
            self._scout.discard_input()
            with contextlib.suppress(*UNIT_ERRORS):
                if self._scout.answers(node):
                    continue
            return False
        return True

    def _sweep(self, nodes: list[int], seconds: float) -> Iterator[int]:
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
                    if self._answers(earlier):
                        yield earlier
                        break
                unconfirmed.clear()
