"""The lower half of the driver: reaching a node, and finding it after a restart."""

import contextlib
from collections.abc import Callable, Collection

from hil.devices.canopen import permissions, protocol
from hil.devices.canopen.eds import Address, Description
from hil.devices.canopen.exchange import Exchange
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import Sdo
from hil.devices.canopen.self_saving import SelfSaving
from hil.errors import AmbiguousReply, NoReply, NotTested, Unequipped
from hil.kit.device import BusAddress, CanLink, Driver, Guard, Retrier, missing_consent

NMT_STATE = "state"
"""The name of the NMT state, for the guard and the journal."""

_BOOT_POLL = 0.25


class CanopenConnection(Driver):
    link: CanLink

    def __init__(
        self,
        link: CanLink,
        node: int,
        description: Description,
        profile: CanopenProfile,
        *,
        allowed: Collection[str] = permissions.EVERYTHING,
        other_nodes: Callable[[], frozenset[int]] = frozenset,
        guard: Guard | None = None,
        retrier: Retrier | None = None,
    ) -> None:
        if node not in protocol.NODES:
            raise ValueError(f"a node ID is 1..127, not {node}")
        self.link = link
        self.description = description
        self.profile = profile
        self.allowed = frozenset(allowed)
        self.other_nodes = other_nodes
        self.boots_at = BusAddress(node, link.bitrate)
        """Where the node is looked for first after a restart."""
        self.guard = guard or Guard(self.boots_at)
        self.lss_used = False
        self.exchange = Exchange(link, node, profile.reply_timeout_ms / 1000)
        self.identity: dict[Address, bytes] = {}
        """Of object 1018, to know the node again."""
        self.unsized: set[Address] = set()
        """The entries that were read, and whose replies gave no size."""
        self.self_saving = SelfSaving()
        self.restart_takes: frozenset[str] = frozenset()
        """The permissions without which a restart could lose settings for good."""
        self._retrier = retrier or Retrier(link.clock)
        self._garbled_before_heard = 0

    @property
    def node(self) -> int:
        return self.exchange.node

    @property
    def address(self) -> BusAddress:
        return BusAddress(self.node, self.link.bitrate)

    @property
    def reply_timeout(self) -> float:
        """The longest wait for a reply, in seconds, with the link's latency."""
        return self.exchange.reply_timeout

    @property
    def patience(self) -> float:
        """The seconds after which a frame counts as missing, judged by the recent replies."""
        return self.exchange.patience

    @property
    def round_trip(self) -> float:
        """The seconds from the latest request to its reply."""
        return self.exchange.round_trip

    def require(self, permission: str) -> None:
        if permission not in self.allowed:
            raise NotTested(missing_consent(permission))

    def require_restart(self) -> None:
        if missing := sorted(self.restart_takes - self.allowed):
            reason = "a restart may lose settings that could not be written back"
            raise Unequipped(*map(missing_consent, missing), reason)

    def look_at(self, address: BusAddress) -> None:
        """Talk to that node ID at that bit rate from now on. The node is told nothing."""
        self.link.set_bitrate(address.bitrate)
        self.exchange.node = address.node

    def answers(self, *, patient: bool = False) -> bool:
        exchange = self.exchange
        return exchange.probe(exchange.reply_timeout if patient else exchange.patience)

    def answers_at(self, address: BusAddress) -> bool:
        usual = self.address
        self.look_at(address)
        try:
            return self.exchange.probe(2 * self.exchange.patience)
        finally:
            self.look_at(usual)

    def find_nodes(self, nodes: list[int]) -> list[int]:
        """Those of `nodes` that answer a read, or send a heartbeat meanwhile."""
        return self.exchange.sweep(nodes)

    def expect_boot_at(self, address: BusAddress) -> None:
        """Look there first after the next restart."""
        self.boots_at = address

    def expect_move(self, *, node: int | None = None, bitrate: int | None = None) -> None:
        """Announce a step that may move the node there."""
        self.guard.before_move(node=node if node in protocol.NODES else None, bitrate=bitrate)

    def find_after_restart(self) -> None:
        """Wait until the node answers where it is meant to start."""
        self.look_at(self.boots_at)
        self.find(self.profile.boot_timeout_ms / 1000)
        self.exchange.boot_ups = 0

    def search(self) -> None:
        """Have the rig look wherever the node may have gone. Raises NoReply if it is not found."""
        if not self.guard.find_unit():
            raise NoReply(f"no answer from {self.address}, nor from any other node ID or bit rate")

    def find(self, seconds: float) -> None:
        """Wait until the node answers where it is looked for."""
        with self.link.noise.housekeeping(self._retrier):
            self._find(seconds)

    def _find(self, seconds: float) -> None:
        exchange = self.exchange

        def attempt() -> None:
            if not exchange.probe(max(_BOOT_POLL, min(exchange.patience, 2 * _BOOT_POLL))):
                raise NoReply(f"no answer from {self.address} within {seconds:g} s")

        self._retrier.call(attempt, retry_on=NoReply, seconds=seconds)
        # Earlier probes may have waited in the adapter. This request goes behind them.
        with contextlib.suppress(NoReply, AmbiguousReply):
            exchange.discard_input()
            exchange.ask(protocol.sdo_frame(Sdo.UPLOAD, protocol.ERROR_REGISTER))
            if exchange.missed_probes:
                # A node that got several requests at once owes its replies in no order.
                exchange.listen(exchange.patience)
            exchange.missed_probes = 0
        exchange.discard_input()
