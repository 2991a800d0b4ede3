"""Which entries a node may save by itself, as the groups of object 1010 tell."""

from collections.abc import Mapping
from typing import NamedTuple, Self

from hil.devices.canopen import protocol
from hil.devices.canopen.eds import Address


class SelfSaving(NamedTuple):
    communication: bool = False
    application: bool = False
    """From 2000 up. An EDS does not say which of those entries are in a maker's own group."""

    @classmethod
    def from_groups(cls, groups: Mapping[int, int]) -> Self:
        """`groups` holds what each sub-index of 1010 reads. One that reads 0 is not in use.

        Sub-index 1 has the flag as soon as any group has it, so a narrower group comes first.
        """
        saves = {sub: bool(bits & protocol.SAVES_BY_ITSELF) for sub, bits in groups.items() if bits}
        anything = saves.pop(protocol.ALL_GROUPS, False)
        is_explained = any(saves.values()) and protocol.APPLICATION_GROUP in saves
        communication = saves.pop(protocol.COMMUNICATION_GROUP, anything)
        return cls(communication, any(saves.values()) or (anything and not is_explained))

    def covers(self, address: Address) -> bool:
        return self.communication if address.index in protocol.COMMUNICATION else self.application
