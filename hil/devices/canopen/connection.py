"""The lower half of the driver: reaching a node, and finding it after a restart."""

import contextlib
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator

from hil.devices.canopen import permissions, protocol
from hil.devices.canopen.eds import Address, Description
from hil.devices.canopen.exchange import Exchange
from hil.devices.canopen.history import History
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import Place, Sdo
from hil.devices.canopen.self_saving import SelfSaving
from hil.errors import AmbiguousReply, NoReply, NotTested
from hil.kit.device import UNIT_ERRORS, CanLink, Driver, Guard, Retrier, missing_consent

_BOOT_POLL = 0.25


class CanopenConnection(Driver, ABC):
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
        self.history = History(Place(node, link.bitrate), guard)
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
    def place(self) -> Place:
        return Place(self.node, self.link.bitrate)

    def require(self, permission: str) -> None:
        if permission not in self.allowed:
            raise NotTested(missing_consent(permission))

    def require_restart(self) -> None:
        if missing := sorted(self.restart_takes - self.allowed):
            reason = "a restart may lose settings that could not be written back"
            raise NotTested("\n".join([*map(missing_consent, missing), reason]))

    def look_at(self, place: Place) -> None:
        """Talk to that node ID at that bit rate from now on. The node is told nothing."""
        self.link.set_bitrate(place.bitrate)
        self.exchange.node = place.node

    def answers(self, *, patient: bool = False) -> bool:
        exchange = self.exchange
        return exchange.probe(exchange.reply_timeout if patient else exchange.patience)

    def answers_at(self, place: Place) -> bool:
        usual = self.place
        self.look_at(place)
        try:
            return self.exchange.probe(2 * self.exchange.patience)
        finally:
            self.look_at(usual)

    def find_after_restart(self, *, searches: bool = True) -> None:
        self.look_at(self.history.boots_at)
        try:
            self.find(self.profile.boot_timeout_ms / 1000)
        except NoReply:
            if not searches:
                raise
            self.search()
        self.history.boots_at, self.exchange.boot_ups = self.place, 0

    def find(self, seconds: float) -> None:
        """Wait until the node answers where it is looked for."""
        with self.link.noise.housekeeping(self._retrier):
            self._find(seconds)

    def _find(self, seconds: float) -> None:
        exchange = self.exchange

        def attempt() -> None:
            if not exchange.probe(max(_BOOT_POLL, min(exchange.patience, 2 * _BOOT_POLL))):
                raise NoReply(f"no answer from {self.place} within {seconds:g} s")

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

    @abstractmethod
    def upload(self, address: Address) -> bytes: ...

    def search(self) -> None:
        """Look wherever the node may have gone. Only reads are sent."""
        last_seen = self.place
        if not self.allowed:
            raise NoReply(f"no answer from {last_seen}; a run that only reads looks nowhere else")
        for place in self._candidates():
            self.look_at(place)
            if self.answers() and self._has_its_identity():
                self.link.trace.event(f"found as {place}")
                return
        self.look_at(last_seen)
        raise NoReply(f"no answer from {last_seen}, nor from any other node ID or bit rate")

    def _has_its_identity(self) -> bool:
        with contextlib.suppress(*UNIT_ERRORS):
            return all(self.upload(address) == data for address, data in self.identity.items())
        return False

    def _candidates(self) -> Iterator[Place]:
        taken, history = self.other_nodes(), self.history
        # A wrong bit rate would disturb the neighbours.
        others = [] if taken else [*sorted(self.description.bitrates), *self.link.spec.rates]
        rates = [*filter(self.link.spec.can_make, dict.fromkeys([*history.bitrates, *others]))]
        for rate, node in itertools.product(rates, history.nodes):
            if node not in taken:
                yield Place(node, rate)
        # With no serial number, another device of its kind would pass for it.
        for rate in rates if any(self.identity.get(protocol.IDENTITY[3], b"")) else ():
            self.link.set_bitrate(rate)
            for node in self.exchange.sweep([n for n in protocol.NODES if n not in taken]):
                yield Place(node, rate)
