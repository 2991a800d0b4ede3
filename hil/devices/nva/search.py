"""Gives a lost NVA65 the rig file's address: by its objects 2000 and 2001, or else by LSS."""

from collections.abc import Iterator, Sequence

from hil.devices.canopen.driver import CanopenNode
from hil.devices.canopen.search import CanopenFinder
from hil.devices.nva.driver import Nva
from hil.devices.nva.protocol import BITRATE_INDEX, BITRATES, NODE_ID


class NvaFinder(CanopenFinder):
    _node: Nva

    @staticmethod
    def lss_bitrates(node: CanopenNode) -> Sequence[int]:
        assert isinstance(node, Nva)
        is_own = node.profile.lss_bit_table == "object_2001"
        return BITRATES if is_own else CanopenFinder.lss_bitrates(node)

    def misplacement(self) -> str:
        """Its objects may be saved already, and wait for the next power-on."""
        number, index = map(self._node.read_int, (NODE_ID, BITRATE_INDEX))
        if number != self._home.node:
            return f"object 2000 held node {number} for the next power-on"
        if self._home.bitrate in BITRATES and not self._is_home_rate(index):
            return f"object 2001 held bit rate {index} for the next power-on"
        return ""

    def move_home(self) -> Iterator[str]:
        nva, home = self._node, self._home
        if home.bitrate in BITRATES:
            was_at_home = nva.place == home
            nva.set_node_id(home.node)
            if not self._is_home_rate(nva.read_int(BITRATE_INDEX)):
                nva.set_bitrate(home.bitrate)
            nva.save()
            if not was_at_home:
                self._reset_if_unswitched()
            more = "" if self._site.switch else ", and with them its working settings"
            yield f"saved {home} in objects 2000 and 2001{more}"
        if self._site.switch is not None or home.bitrate not in BITRATES:
            yield from super().move_home()

    def _is_home_rate(self, index: int) -> bool:
        return BITRATES[index : index + 1] == (self._home.bitrate,)

    def _has_lss(self) -> bool:
        return self._node.profile.has_lss
