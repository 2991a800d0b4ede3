"""The objects of a device, and their entries."""

from collections.abc import Mapping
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
