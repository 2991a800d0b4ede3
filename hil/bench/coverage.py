"""Protocol coverage: which of a protocol's commands, codes and objects crossed the wire."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping

from hil.links.frame import Frame
from hil.record.record import CoverageCount
from hil.rig.spec import UnitSpec

CoveragePoint = tuple[str, str]
"""A kind, such as `command`, `NAK code` or `object`, and a name."""

_MOST_BYTES = 8192


class ProtocolCoverage(ABC):
    """Counts into `seen` what crosses a unit's link while one of the unit's cases runs."""

    def __init__(self, unit: UnitSpec) -> None:
        self.unit = unit
        self.seen: Counter[CoveragePoint] = Counter()
        self._sent = self._received = b""

    @abstractmethod
    def points(self) -> Iterable[CoveragePoint]:
        """List all that the datasheet gives this model."""

    def untestable(self) -> Mapping[CoveragePoint, str]:
        """List the points that no case can bring about, each with the reason."""
        return {}

    def on_exchange(self, sent: bytes, received: bytes) -> None:  # noqa: B027
        """Count one write to a serial link, and the first 8 KiB received before the next write.

        Either may be empty, and `received` includes the adapter's echo.
        """

    def on_frame(self, frame: Frame, *, sent: bool) -> None:  # noqa: B027
        """Count one frame on a CAN link. It may be a neighbour's."""

    def on_bytes(self, data: bytes, *, sent: bool) -> None:
        """Join the pieces that a serial port delivers into exchanges."""
        if sent:
            self._end_exchange()
            self._sent = data
        else:
            self._received += data[: _MOST_BYTES - len(self._received)]

    def counts(self) -> list[CoverageCount]:
        self._end_exchange()
        reasons = self.untestable()
        return [
            CoverageCount(
                kind=kind,
                name=name,
                count=self.seen[kind, name],
                untestable=reasons.get((kind, name), ""),
            )
            for kind, name in self.points()
        ]

    def _end_exchange(self) -> None:
        sent, received = self._sent, self._received
        self._sent = self._received = b""
        if sent or received:
            self.on_exchange(sent, received)


def protocol_coverage_of(unit: UnitSpec) -> ProtocolCoverage | None:
    kind: type[ProtocolCoverage] | None = unit.family.coverage
    return None if kind is None else kind(unit)
