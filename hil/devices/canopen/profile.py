"""What an EDS and CiA 301 leave open, with the reading assumed until a rig pins one."""

import re
from dataclasses import dataclass
from typing import Annotated, ClassVar

from pydantic import AfterValidator

from hil.devices.canopen.eds import Address, Entry, Value
from hil.devices.canopen.permissions import is_command
from hil.devices.profile import Milliseconds, Profile
from hil.schema import Text


@dataclass(frozen=True)
class Leeway:
    """Where a datasheet allows more for an entry than an EDS can say."""

    sizes: tuple[int, ...] = ()
    defaults: tuple[Value, ...] | None = ()
    """Beside that of the EDS. None stands for any."""
    open_values: tuple[int, ...] = ()
    """Outside the limits, and yet they may be taken."""
    is_special: bool = False
    """A write does more than store the value, so only the device's own cases write it."""
    needs: tuple[str, ...] = ()
    """What the rig must have to undo a write."""


def _object_name(text: str) -> str:
    if not (match := re.fullmatch(r"(?:0X)?([0-9A-F]{4})(?:/([0-9A-F]{1,2}))?", text.upper())):
        raise ValueError("expected an index in hex, such as 6040, or an entry, such as 2000/01")
    return match[1] if match[2] is None else f"{match[1]}/{match[2]:0>2}"


class CanopenProfile(Profile):
    stated: ClassVar[frozenset[str]] = frozenset({"reset_reloads_settings", "refuses_wrong_length"})

    exact_abort_codes: bool = True
    refuses_wrong_length: bool = True
    reset_reloads_settings: bool = True
    reset_communication_spares_application: bool = True
    starts_itself: bool = False
    at_defaults: bool = True
    load_applies_at_once: bool = False
    leave_alone: tuple[Annotated[Text, AfterValidator(_object_name)], ...] = ()

    reply_timeout_ms: Milliseconds = 1000
    save_timeout_ms: Milliseconds = 5000
    boot_timeout_ms: Milliseconds = 5000

    def leeway(self, address: Address) -> Leeway:
        return Leeway()

    def may_read(self, entry: Entry) -> bool:
        """Reading a domain may start something, or take hours."""
        is_shy = entry.refuses_read_on_scan or entry.type.name == "DOMAIN"
        return not (is_shy or self.leaves_alone(entry.address))

    def leaves_alone(self, address: Address) -> bool:
        return str(address) in self.leave_alone or f"{address.index:04X}" in self.leave_alone

    def is_setting(self, entry: Entry) -> bool:
        """Whether it can be read, and what was read can be written back."""
        is_plain = not (is_command(entry.address) or entry.refuses_write_on_download)
        return entry.is_readable and entry.is_writable and is_plain and self.may_read(entry)
