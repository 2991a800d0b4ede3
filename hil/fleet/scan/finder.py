"""Finds and identifies the units of one kind at the link's present rate, through its keeper."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from hil.dut.basic_keeper import make_keeper
from hil.dut.capabilities import Addressable, SearchScope
from hil.dut.connection import Connection, Neighbours
from hil.dut.keeper import NO_VALID_REPLY, Keeper
from hil.dut.scanning import Scannable, ScanScope
from hil.errors import BadReply, NotTested, RigError
from hil.fleet.scan.candidates import Candidate
from hil.fleet.scan.screen import ReadOnlyGuard
from hil.links.address import BusAddress
from hil.links.can import CanLink
from hil.links.serial import SerialLink
from hil.rig.rig import Rig
from hil.rig.spec import UnitSpec

_SECONDS_PER_NODE_IF_UNKNOWN = 0.25


@dataclass(eq=False)
class FoundUnit:
    """A unit that has answered."""

    candidate: Candidate
    unit: UnitSpec
    bitrate: int
    facts: dict[str, str]
    keys: dict[str, Any]
    """What it needs in a rig file beyond its model and its node."""
    other_models: list[str]
    """Those that it may be as well."""
    keeper: Keeper
    parity: str = "none"
    echoes: bool = False
    requests: list[bytes] = field(default_factory=list)
    """Those that it has answered, on a serial link."""

    def may_be(self, other: "FoundUnit") -> bool:
        """Return whether one unit may have answered for both kinds, or at both rates."""
        if self.unit.node != other.unit.node:
            return False
        if self.bitrate != other.bitrate:
            return self.unit.family.name == other.unit.family.name and self.facts == other.facts
        return self.unit.is_kin_of(other.unit) or any(
            isinstance(one.keeper, Scannable) and any(map(one.keeper.understands, two.requests))
            for one, two in ((self, other), (other, self))
        )


class Finder:
    """Uses a keeper's own sweep, or else asks it to identify a unit at each node."""

    def __init__(
        self,
        candidate: Candidate,
        rig: Rig,
        link: SerialLink | CanLink,
        found: Sequence[FoundUnit],
    ) -> None:
        """`found` is the scan's own list, which grows."""
        self._candidate = candidate
        self._rig = rig
        self._link = link
        self._found = found
        self._seconds_per_node = _SECONDS_PER_NODE_IF_UNKNOWN
        self.keeper = self._keeper_at(candidate.unit.node)

    def _keeper_at(self, node: int) -> Keeper:
        unit, home = self._candidate.unit, BusAddress(node, self._link.bitrate)

        def others() -> list[UnitSpec]:
            return [each.unit for each in self._found if each.candidate is not self._candidate]

        def kin() -> frozenset[int]:
            return frozenset(each.unit.node for each in self._found if unit.is_kin_of(each.unit))

        neighbours = Neighbours(
            powered_nodes=lambda: kin() - {node},
            powered_can_ids=lambda: frozenset().union(*(each.can_ids for each in others())),
            has_strangers=lambda: not all(map(unit.is_kin_of, others())),
        )
        connection = Connection(
            link=self._link,
            home=home,
            profile=unit.profile,
            retrier=self._rig.retrier,
            guard=ReadOnlyGuard(home),
            neighbours=neighbours,
            nodes=unit.family.nodes,
            bitrates=unit.model.all_bitrates,
            can_id=unit.can_id,
            description=unit.description,
        )
        return make_keeper(unit.family.keeper, connection)

    def seconds(self, count: int, bitrate: int, scope: ScanScope) -> float:
        """Estimate the time that so many silent nodes take."""
        if isinstance(self.keeper, Scannable):
            return self.keeper.sweep_seconds(count, bitrate, scope)
        return (count + 1) * self._seconds_per_node

    def sweep(self, nodes: Sequence[int], scope: ScanScope) -> Iterator[int]:
        """Yield the nodes at which something answers."""
        if isinstance(self.keeper, Addressable) and (obstacle := self.keeper.search_obstacle()):
            scope.blind_spots.append(obstacle)
        elif isinstance(self.keeper, Scannable):
            yield from self.keeper.sweep_nodes(nodes, scope)
        else:
            # Another kind's probes may be left in a unit's parser, and spoil its first request.
            if self._answers_at(nodes[0]) or self._answers_at(nodes[0]):
                yield nodes[0]
            yield from filter(self._answers_at, nodes[1:])

    def _answers_at(self, node: int) -> bool:
        keeper, started = self._keeper_at(node), self._link.clock.now()
        try:
            if isinstance(keeper, Addressable):
                home = keeper.connection.home
                answers = keeper.is_at(home, SearchScope([home], is_recovery=False))
            elif answers := keeper.answers():
                keeper.identify()
        except (RigError, NotTested):
            raise
        except Exception:  # A driver may not expect another kind's bytes, or those of a wrong rate.
            return False
        if not answers:
            self._seconds_per_node = self._link.clock.now() - started
        return answers

    def identify(self, node: int) -> FoundUnit:
        """Read what the unit at a node says about itself. Raises one of UNIT_ERRORS."""
        keeper, keys = self._keeper_at(node), {}
        if isinstance(keeper, Scannable):
            facts, keys = keeper.identify_found(), keeper.rig_keys()
        elif {*(facts := keeper.identify()).values()} == {NO_VALID_REPLY}:
            raise BadReply("it gives no valid identity")
        facts = {str(name): str(text) for name, text in facts.items()}
        models = self._models_by(facts)
        usual = self._candidate.unit
        entry = usual.entry.model_copy(update={"model": models[0], **keys})
        unit = replace(usual, entry=entry, node=node)
        return FoundUnit(self._candidate, unit, self._link.bitrate, facts, keys, models[1:], keeper)

    def _models_by(self, facts: dict[str, str]) -> list[str]:
        """Return the model that the unit has named, or else all that it may be."""
        said, known = {text.lower() for text in facts.values()}, self._candidate.family.models
        models = self._candidate.models
        return [name for name in models if said & {name, known[name].title.lower()}] or models
