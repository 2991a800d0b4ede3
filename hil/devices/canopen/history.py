"""What a driver has done to a node, so that it can be found again and put back."""

from hil.devices.canopen.eds import Address
from hil.devices.canopen.protocol import NODES, Place
from hil.kit.device import Guard


class History:
    def __init__(self, home: Place, guard: Guard | None) -> None:
        self.nodes = [home.node]
        self.bitrates = [home.bitrate]
        self.boots_at = home
        self.touched: set[Address] = set()
        self.reloaded = False
        """A restart or a load may have changed any setting."""
        self.flash_written = False
        self.nmt_used = False
        self.lss_used = False
        self._guard = guard

    def expect(self, *, node: int | None = None, bitrate: int | None = None) -> None:
        """Before a step that may move the node there."""
        if node is not None and node in NODES:
            self.nodes = list(dict.fromkeys([node, *self.nodes]))
        if bitrate is not None:
            self.bitrates = list(dict.fromkeys([bitrate, *self.bitrates]))
        if self._guard is not None:
            self._guard.before_address_change({"node": self.nodes[0], "bitrate": self.bitrates[0]})

    def count_flash_write(self) -> None:
        if self._guard is not None:
            self._guard.before_flash_write()

    def before_flash_write(self) -> None:
        self.count_flash_write()
        self.flash_written = True
