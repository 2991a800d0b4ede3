"""What an EDS and CiA 301 leave open, with the reading assumed until a rig pins one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator

from hil.devices.canopen.eds import Address, Entry, Value
from hil.devices.canopen.permissions import is_command, is_program_download
from hil.kit.config import Milliseconds, Text
from hil.kit.device import Profile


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
    is_longest_timed: bool = False
    """For a period: the device's own cases wait for the longest, so CANopen's need not."""


def _object_name(text: str) -> str:
    if not (match := re.fullmatch(r"(?:0X)?([0-9A-F]{4})(?:/([0-9A-F]{1,2}))?", text.upper())):
        raise ValueError("expected an index in hex, such as 6040, or an entry, such as 2000/01")
    return match[1] if match[2] is None else f"{match[1]}/{match[2]:0>2}"


_Objects = tuple[Annotated[Text, AfterValidator(_object_name)], ...]
_RESET_KEYS = ("reset_node_reloads_settings", "reset_communication_reloads_settings")


def _is_among(address: Address, names: tuple[str, ...]) -> bool:
    return str(address) in names or f"{address.index:04X}" in names


class CanopenProfile(Profile):
    stated: ClassVar[frozenset[str]] = frozenset({*_RESET_KEYS, "refuses_wrong_length"})

    exact_abort_codes: bool = True
    refuses_wrong_length: bool = True
    reset_node_reloads_settings: bool = True
    reset_communication_reloads_settings: bool = True
    reset_reloads_settings: bool = True
    """Stands for each of the two keys above that is not given."""
    reset_communication_spares_application: bool = True
    starts_itself: bool = False
    at_defaults: bool = True
    load_applies_at_once: bool = False
    pads_octet_strings: bool = False
    timer_tick_ms: Annotated[float, Field(ge=1, le=1000)] = 1
    not_stored: _Objects = ()
    leave_alone: _Objects = ()

    reply_timeout_ms: Milliseconds = 1000
    save_timeout_ms: Milliseconds = 5000
    boot_timeout_ms: Milliseconds = 5000

    @model_validator(mode="after")
    def _give_the_shared_key_to_each_reset(self) -> Self:
        if "reset_reloads_settings" in self.model_fields_set:
            for key in set(_RESET_KEYS) - self.model_fields_set:
                # The model is frozen. This also keeps the key out of those that the file gave.
                object.__setattr__(self, key, self.reset_reloads_settings)
        return self

    def is_pinned(self, key: str) -> bool:
        is_shared = key in _RESET_KEYS and "reset_reloads_settings" in self.model_fields_set
        return is_shared or super().is_pinned(key)

    def value_for(self, key: str, seen: Sequence[Any]) -> object:
        if key == "not_stored":
            return sorted({name for names in seen for name in names})
        return super().value_for(key, seen)

    def leeway(self, address: Address) -> Leeway:
        return Leeway()

    def may_read(self, entry: Entry) -> bool:
        """Reading a domain may start something, or take hours."""
        is_shy = entry.refuses_read_on_scan or entry.type.name == "DOMAIN"
        return not (is_shy or self.leaves_alone(entry.address))

    def leaves_alone(self, address: Address) -> bool:
        return _is_among(address, self.leave_alone)

    def is_stored(self, address: Address) -> bool:
        return not _is_among(address, self.not_stored)

    def is_setting(self, entry: Entry) -> bool:
        """Whether it can be read, and what was read can be written back."""
        is_order = is_command(entry.address) or is_program_download(entry)
        is_plain = not (is_order or entry.refuses_write_on_download)
        return entry.is_readable and entry.is_writable and is_plain and self.may_read(entry)
