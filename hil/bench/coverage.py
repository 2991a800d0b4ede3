"""Protocol coverage: which of a protocol's commands, codes and objects crossed the wire."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping

from hil.dut.registry import blaming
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
        self._error: Exception | None = None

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
        """List each point with its count. Raises what `on_exchange` has raised."""
        self._end_exchange()
        if self._error is not None:
            raise self._error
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
        try:
            if sent or received:
                self.on_exchange(sent, received)
        except Exception as error:
            # The write that ends an exchange may be a later case's, which is not to blame.
            self._error = self._error or error


def protocol_coverage_of(unit: UnitSpec) -> ProtocolCoverage | None:
    """Make the unit's counter, if its family has one. Raises InputError if that is broken."""
    if unit.family.coverage is None:
        return None
    with blaming(f"the coverage of the family '{unit.family.name}'"):
        coverage: ProtocolCoverage = unit.family.coverage(unit)
        coverage.counts()  # A mistake in its points shows now, and not after the run.
    return coverage
