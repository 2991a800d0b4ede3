"""The objects of a device, and their entries."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

from hil.devices.canopen.eds.data_types import DataType, Value

Access = Literal["ro", "wo", "rw", "rwr", "rww", "const"]
ObjectKind = Literal["var", "array", "record", "domain"]


class Address(NamedTuple):
    index: int  # type: ignore[assignment]  # CANopen's word for it hides tuple.index
    sub: int = 0

    def __str__(self) -> str:
        return _text_of(*self)


@lru_cache(4096)
def _text_of(index: int, sub: int) -> str:
    """A trace names each address again and again."""
    return f"{index:04X}/{sub:02X}"


@dataclass(frozen=True)
class Entry:
    """None stands for what the file does not give, or gives in a way that is not understood."""

    address: Address
    name: str
    type: DataType
    access: Access | None
    default: Value | None
    configured: Value | None
    """A DCF's ParameterValue."""
    follows_node: bool
    """Whether the default or the configured value uses $NODEID."""
    low: int | float | None
    high: int | float | None
    mappable: bool
    refuses_read_on_scan: bool
    refuses_write_on_download: bool

    @property
    def stated(self) -> Value | None:
        """The configured value, or else the default."""
        return self.default if self.configured is None else self.configured

    @property
    def limits(self) -> tuple[float | None, float | None]:
        """As a device holds them: rounded to a real's type, or inwards to whole numbers.

        Tools write 0 for both where nothing was entered, so that counts as no limits. So do limits
        that no value of the type could keep.
        """
        low, high = self._held(self.low, math.ceil), self._held(self.high, math.floor)
        is_empty = low is not None and high is not None and (low > high or low == high == 0)
        is_empty |= not all(self.type.holds(limit) for limit in (low, high) if limit is not None)
        return (None, None) if is_empty else (low, high)

    def _held(self, limit: float | None, to_whole: Callable[[float], int]) -> float | None:
        if limit is None or math.isinf(limit):
            return None
        if self.type.kind == "real":
            return float(self.type.decode(self.type.encode(limit)))
        return to_whole(limit)

    def allows(self, value: float) -> bool:
        """Whether the number fits the entry's type and its limits."""
        low, high = self.limits
        is_within = (low is None or value >= low) and (high is None or value <= high)
        return is_within and self.type.holds(value)

    @property
    def is_readable(self) -> bool:
        return self.access not in (None, "wo")

    @property
    def is_writable(self) -> bool:
        return self.access not in (None, "ro", "const")


@dataclass(frozen=True)
class DeviceObject:
    index: int
    name: str
    kind: ObjectKind
    entries: Mapping[int, Entry]
    """By sub-index. A var or a domain has only 0."""
