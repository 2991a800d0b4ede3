"""What a keeper may add for `hil scan`, and the quick sweep of a link's nodes."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from hil.base.clock import Clock
from hil.dut.keeper import Keeper
from hil.links.frame import Frame

_QUICK_REPLY_SECONDS = 0.3
# A unit may lose this many requests while its parser recovers from bytes that were none.
_LEAD_IN = 3
_SLOWER = 4
_MOST_FALSE_ALARMS = 12


@dataclass(frozen=True, kw_only=True)
class ScanScope:
    """What a keeper needs to know about one sweep of a scan."""

    is_patient: bool = False
    """Each node gets the whole time that a reply may take."""
    is_likely: bool = False
    """The nodes are the factory's, or those that the user has named."""
    heard: Collection[Frame] = ()
    """On CAN, a frame for each ID that others have sent with. It grows during the sweep."""
    blind_spots: list[str] = field(default_factory=list)
    """Add each place that could not be searched, with what would allow it."""

    def reply_seconds(self, longest: float) -> float:
        """Return how long to wait at the end of a sweep for replies that may take `longest`."""
        return longest if self.is_patient else min(longest, _QUICK_REPLY_SECONDS)


class Scannable(Keeper):
    """The keeper has a quicker way through the nodes than `identify` at each.

    All that these members send must be reads of the unit's identity.
    """

    @abstractmethod
    def sweep_nodes(self, nodes: Sequence[int], scope: ScanScope) -> Iterator[int]:
        """Yield each of the nodes at which a unit answers, at the link's present rate."""

    @abstractmethod
    def sweep_seconds(self, count: int, bitrate: int, scope: ScanScope) -> float:
        """Estimate the time that `sweep_nodes` takes for so many silent nodes."""

    @property
    def probes_any_id(self) -> bool:
        """Whether its probes go to CAN IDs that may be another kind's, so that it sweeps last."""
        return True

    @property
    def scan_rates(self) -> Sequence[int]:
        """The bit rates that the unit can have, the likeliest first."""
        return self.connection.bitrates

    @property
    def scan_parities(self) -> Sequence[str]:
        """The parities that it can have on a serial link, the likeliest first."""
        return ("none",)

    def identify_found(self) -> dict[str, str]:
        """Identify a unit that a sweep has found. Raises BadReply if it is of another model."""
        return self.identify()

    def rig_keys(self) -> dict[str, Any]:
        """Return the keys that the identified unit needs in a rig file, beyond its node."""
        return {}

    def understands(self, request: bytes) -> bool:
        """Return whether bytes on a serial link are a request of its protocol."""
        return False

    def would_obey(self, request: bytes | Frame) -> bool:
        """Return whether a unit of its kind could take another kind's probe for a command."""
        return False

    @classmethod
    def description_of_any(cls) -> object:
        """Return a `description` that is enough to identify any unit, if there is one."""
        return None


@dataclass(kw_only=True)
class QuickSweep:
    """Asks node after node without waiting out each reply, and goes back when something comes."""

    clock: Clock
    ask: Callable[[int, float], bool]
    """Sends a node a read, and returns whether anything like a reply came within the seconds."""
    confirm: Callable[[int], bool]
    """Drops old input, and returns whether this very node answers."""
    longest: float
    """The seconds that a reply may take."""
    false_alarms: int = 0
    """How often something came and the node did not confirm it, since a node last did."""

    @staticmethod
    def seconds(count: int, pace: float, longest: float) -> float:
        """Return the time that so many silent nodes take."""
        return (count + _LEAD_IN - 1) * pace + longest

    @property
    def has_given_up(self) -> bool:
        """Whether the link has been too noisy to go on."""
        return self.false_alarms >= _MOST_FALSE_ALARMS

    def run(self, nodes: Sequence[int], pace: float) -> Iterator[int]:
        """Yield the nodes that answer. Each gets `pace` seconds at first."""
        lead_in = nodes[:1] if pace >= self.longest else [*nodes[:1]] * _LEAD_IN
        return self._sweep([*lead_in, *nodes], pace, set())

    def _sweep(self, nodes: Sequence[int], pace: float, found: set[int]) -> Iterator[int]:
        recent: deque[int] = deque(maxlen=math.ceil(self.longest / pace) + 1)
        for count, node in enumerate(nodes, start=1):
            if self.has_given_up:
                return
            if node in found:
                continue
            recent.append(node)
            if not self.ask(node, max(pace, self.longest) if count == len(nodes) else pace):
                continue
            # It may have been a late reply to one of the nodes before, and more may follow.
            earlier = [each for each in dict.fromkeys(recent) if each != node]
            self.clock.sleep(self.longest if len(recent) > 1 else 0)
            recent.clear()
            if is_there := self.confirm(node):
                found.add(node)
                yield node
            self.false_alarms = 0 if is_there else self.false_alarms + 1
            slower = pace if is_there else max(pace, min(_SLOWER * pace, self.longest))
            yield from self._sweep(earlier, slower, found)
