"""Reads a file into a description. No other module of this package does I/O."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType

from hil.devices.canopen.eds import device_info
from hil.devices.canopen.eds.decoding import decode_lines
from hil.devices.canopen.eds.description import Description
from hil.devices.canopen.eds.findings import Unusable, Warnings
from hil.devices.canopen.eds.literals import parse_flag, parse_unsigned32
from hil.devices.canopen.eds.object_lists import LIST_SECTIONS, check_lists
from hil.devices.canopen.eds.objects import read_objects
from hil.devices.canopen.eds.sections import Section, SectionId, split_sections
from hil.errors import InputError
from hil.kit.protocol import printable

MAX_MEBIBYTES = 4
MAX_BYTES = MAX_MEBIBYTES * 1024 * 1024

_INFO, _COMMISSIONING, _DUMMIES = "deviceinfo", "devicecomissioning", "dummyusage"
_KNOWN_SECTIONS = {_INFO, _COMMISSIONING, _DUMMIES, *LIST_SECTIONS, "fileinfo", "comments"}


def load_eds(path: str | os.PathLike[str], node: int | None = None) -> Description:
    """Reads an EDS or a DCF, or raises InputError.

    With no `node`, a DCF's own is used. Failing that, $NODEID counts as 0.
    """
    file = Path(path)
    try:
        if node is not None and node not in device_info.NODES:
            raise Unusable(f"cannot be read for node {node}: a node is from 1 to 127")
        return _describe(file, _read(file), node)
    except Unusable as cause:
        raise InputError(printable(f"{file}: {cause}")) from None


def _read(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise Unusable("it is a directory; name the EDS or DCF file")
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise Unusable(f"cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise Unusable(f"cannot be read: {error}") from None
    if len(content) > MAX_BYTES:
        raise Unusable(f"the file is larger than the limit of {MAX_MEBIBYTES} MiB")
    return content


def _describe(path: Path, content: bytes, node: int | None) -> Description:
    warnings = Warnings()
    sections = split_sections(decode_lines(content, warnings), warnings)
    info, commissioning, dummies = (
        sections.get(name) or Section(name, 1, warnings)
        for name in (_INFO, _COMMISSIONING, _DUMMIES)
    )
    commissioned_node = commissioning.read("NodeID", device_info.parse_node)
    node = node or commissioned_node
    objects = read_objects(sections, node)
    entries = {e.address: e for found in objects.values() for e in found.entries.values()}
    # Any INI file may have a section whose name happens to be hex, such as [face].
    if not any(entry.type.code or entry.name for entry in entries.values()):
        raise Unusable(_why_no_objects(sections))
    _check_sections(sections, warnings)
    check_lists(sections, objects, warnings)
    device_info.check_keys(info, commissioning)
    return Description(
        path=path,
        sha256=hashlib.sha256(content).hexdigest(),
        node=node,
        objects=MappingProxyType(objects),
        entries=MappingProxyType(entries),
        vendor_name=info.text("VendorName"),
        product_name=info.text("ProductName"),
        vendor_number=info.read("VendorNumber", parse_unsigned32),
        product_number=info.read("ProductNumber", parse_unsigned32),
        revision_number=info.read("RevisionNumber", parse_unsigned32),
        bitrates=device_info.supported_bitrates(info),
        supports_lss=bool(info.read("LSS_Supported", parse_flag)),
        commissioned_node=commissioned_node,
        commissioned_bitrate=commissioning.read("Baudrate", device_info.parse_bitrate),
        _dummy_types=device_info.dummy_types(dummies),
        # Last, because the arguments above add to them.
        warnings=warnings.by_line(),
    )


def _check_sections(sections: Mapping[SectionId, Section], warnings: Warnings) -> None:
    if _INFO not in sections:
        warnings.add(1, "the file has no [DeviceInfo]")
    for name, section in sections.items():
        if isinstance(name, str) and name not in _KNOWN_SECTIONS:
            section.warn("is not a section that is read; it is ignored")


def _why_no_objects(sections: Mapping[SectionId, Section]) -> str:
    if "file" in sections and "device" in sections:
        return "it is an EDS for EtherNet/IP or DeviceNet, not for CANopen"
    if _KNOWN_SECTIONS.isdisjoint(sections):
        return "not an EDS: it has no [DeviceInfo] and no objects, such as [1000]"
    return "it defines no objects, such as [1000]; it may have been cut short"
