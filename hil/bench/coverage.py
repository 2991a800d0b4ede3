"""The words of a protocol, and which of them crossed the wire."""

import pkgutil
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping

from hil.links.frame import Frame
from hil.record.record import WordCount
from hil.rig.spec import UnitSpec

CoveragePoint = tuple[str, str]
"""A kind, such as `command`, `NAK code` or `object`, and a name."""


class ProtocolCoverage(ABC):
    """It sees only the bytes or frames of the unit's link, while one of the unit's cases runs."""

    def __init__(self, unit: UnitSpec) -> None:
        self.unit = unit
        self.heard: Counter[CoveragePoint] = Counter()

    @abstractmethod
    def words(self) -> Iterable[CoveragePoint]:
        """All that the datasheet gives this model."""

    def untestable(self) -> Mapping[CoveragePoint, str]:
        """Those that no case can bring about, each with the reason."""
        return {}

    def hear_bytes(self, data: bytes, *, sent: bool) -> None:  # noqa: B027
        """Count into `heard`. What the host receives comes in pieces of any size."""

    def hear_frame(self, frame: Frame, *, sent: bool) -> None:  # noqa: B027
        """Count into `heard`."""

    def counts(self) -> list[WordCount]:
        reasons = self.untestable()
        return [
            WordCount(
                kind=word[0], name=word[1], count=self.heard[word], untestable=reasons.get(word, "")
            )
            for word in self.words()
        ]


def protocol_coverage_of(unit: UnitSpec) -> ProtocolCoverage | None:
    if unit.family.coverage is None:
        return None
    kind: type[ProtocolCoverage] = pkgutil.resolve_name(unit.family.coverage)
    return kind(unit)
