"""Everything that one file says about a device."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from hil.devices.canopen.eds.model import Address, DeviceObject, Entry

if TYPE_CHECKING:
    import canopen


@dataclass(frozen=True)
class Description:
    path: Path
    sha256: str
    node: int | None
    """What $NODEID was resolved with. Where this is None, it counted as 0."""
    objects: Mapping[int, DeviceObject] = field(repr=False)
    entries: Mapping[Address, Entry] = field(repr=False)
    vendor_name: str
    product_name: str
    vendor_number: int | None
    product_number: int | None
    revision_number: int | None
    bitrates: frozenset[int]
    """In bit/s, like `commissioned_bitrate`."""
    supports_lss: bool
    commissioned_node: int | None
    commissioned_bitrate: int | None
    warnings: tuple[str, ...]
    _dummy_types: tuple[int, ...] = field(default=(), repr=False)

    def object_dictionary(self) -> "canopen.ObjectDictionary":
        """The same content for the `canopen` library, as a new copy each time."""
        # Importing `canopen` takes far longer than reading a file.
        from hil.devices.canopen.eds.dictionary import build_dictionary

        dictionary = build_dictionary(self.objects.values(), self._dummy_types)
        dictionary.node_id = self.node
        dictionary.bitrate = self.commissioned_bitrate
        information = dictionary.device_information
        information.vendor_name = self.vendor_name
        information.vendor_number = self.vendor_number
        information.product_name = self.product_name
        information.product_number = self.product_number
        information.revision_number = self.revision_number
        information.allowed_baudrates = set(self.bitrates)
        information.LSS_supported = self.supports_lss
        return dictionary
