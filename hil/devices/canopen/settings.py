"""Reads a node's settings as bytes, and writes back those that differ."""

import contextlib
from collections.abc import Collection, Iterable, Iterator

from hil.devices.canopen import protocol
from hil.devices.canopen.driver import CanopenNode
from hil.devices.canopen.eds import Address
from hil.devices.canopen.permissions import is_process_data, permission_to_write
from hil.devices.canopen.self_saving import SelfSaving
from hil.devices.canopen.standard import is_storage_command
from hil.errors import AmbiguousReply, NotTested, Refused, UnitError
from hil.kit.protocol import hex_bytes

Values = dict[Address, bytes]


class Settings:
    def __init__(self, node: CanopenNode) -> None:
        self._node = node
        entries = node.description.entries.values()
        self.addresses = [entry.address for entry in entries if node.profile.is_setting(entry)]
        self.process_data = {
            entry.address for entry in entries if is_process_data(entry, node.description)
        }
        """Among them are a drive's control word and its targets."""

    @contextlib.contextmanager
    def despite_faults(self) -> Iterator[None]:
        """An entry that misbehaves is for its own case to report. Only a lost node stops us."""
        try:
            yield
        except (Refused, NotTested) as error:
            if isinstance(error, AmbiguousReply):
                raise
        except UnitError:
            exchange = self._node.exchange
            exchange.discard_input(exchange.reply_timeout)
            self._node.find(exchange.reply_timeout)

    def read(self, addresses: Iterable[Address] | None = None) -> Values:
        """Less any that cannot be read."""
        values = {}
        for address in self.addresses if addresses is None else addresses:
            with self.despite_faults():
                values[address] = self._read_one(address)
        return values

    def read_self_saving(self) -> SelfSaving:
        """A group of 1010 that may not be read counts as its EDS gives it."""
        groups, node = {}, self._node
        for address, entry in node.description.entries.items():
            if address.index == protocol.SAVE.index and is_storage_command(entry):
                if entry.is_readable and node.profile.may_read(entry):
                    data = self.read([address]).get(address, b"")
                    groups[address.sub] = int.from_bytes(data, "little")
                elif isinstance(entry.default, int):
                    groups[address.sub] = entry.default
        return SelfSaving.from_groups(groups)

    def permissions_to_put_back(self, values: Values) -> frozenset[str]:
        """What differs from the EDS may never have been saved."""
        needed = set()
        for address in values.keys() - self.process_data:
            entry = self._node.description.entries[address]
            found = values[address]
            usual = b"" if entry.stated is None else entry.type.encode(entry.stated)
            may_be_padded = (
                entry.type.name != "OCTET_STRING" or self._node.profile.pads_octet_strings
            )
            if found != (usual.ljust(len(found), b"\0") if may_be_padded else usual):
                needed.add(permission_to_write(address))
        return frozenset(needed)

    def may_write(self, address: Address) -> bool:
        return permission_to_write(address) in self._node.allowed

    def write(self, wanted: Values, addresses: Collection[Address]) -> None:
        """Of `addresses`, write what differs and may be written."""
        chosen = [a for a in wanted if a in addresses and self.may_write(a)]
        found = self.read(chosen)
        self._write_all(wanted, found, [a for a in chosen if found.get(a) != wanted[a]])

    def _write_all(self, wanted: Values, found: Values, differing: list[Address]) -> None:
        refused = [address for address in differing if not self._try(address, wanted[address])]
        pdos = {a.index & ~protocol.TO_MAPPING for a in refused if a.index in protocol.PDO_OBJECTS}
        for index in sorted(pdos):
            self._rebuild_pdo(index, wanted)

    def _rebuild_pdo(self, index: int, wanted: Values) -> None:
        """CiA 301 lets a PDO be changed only while it is disabled and its mapping is empty."""
        cob_id, count = Address(index, 1), Address(index + protocol.TO_MAPPING)
        if cob_id in wanted and (present := self.read([cob_id]).get(cob_id)):
            self._try(cob_id, present[:3] + bytes([present[-1] | 0x80]))
        if count in wanted:
            self._try(count, b"\0")
        parts = [a for a in wanted if a.index in (index, count.index) and a not in (cob_id, count)]
        for address in (*parts, count, cob_id):
            if address in wanted:
                self._try(address, wanted[address])

    def _try(self, address: Address, data: bytes) -> bool:
        with self.despite_faults():
            self._write_one(address, data)
            return True
        return False

    def _read_one(self, address: Address) -> bytes:
        return self._node.upload(address)

    def _write_one(self, address: Address, data: bytes) -> None:
        self._node.download(address, data)


def differences(wanted: Values, found: Values) -> dict[Address, str]:
    return {
        address: f"{address} was {_shown(data)}, and now reads {_shown(found.get(address))}"
        for address, data in wanted.items()
        if found.get(address) != data
    }


def _shown(data: bytes | None) -> str:
    return hex_bytes(data or b"", 16) or "nothing"
