"""Turns the options of `hil scan` into a rig with the link to scan. Each raises InputError."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from hil.base.text import choices
from hil.errors import InputError
from hil.links.adapters import adapter
from hil.links.direction import why_no_rts
from hil.links.framing import Framing
from hil.links.port import is_process, is_pseudo_terminal
from hil.links.specs import CanLinkSpec, LinkSpec, SerialLinkSpec
from hil.rig.loader import load_rig
from hil.rig.spec import RigSpec

L = TypeVar("L", SerialLinkSpec, CanLinkSpec)

_NUMBER = r"(0x[0-9a-f]{1,8}|[0-9]{1,9}k?)"
_MOST_NUMBERS = 65_536
_FASTEST = 50_000_000
_USUAL_BITRATE = 500_000
_OPTION_OF_KEY = {"baudrate": "rate", "bitrate": "rate", "bitrates": "rate", "options": "option"}
_OPTION_OF_KEY |= {"interface": "can", "channel": "can"}


@dataclass(frozen=True)
class LinkKeys:
    """What the options say about the link."""

    serial: Mapping[str, object]
    """By the key in a rig file. None stands for one that was not given."""
    can_options: Sequence[str]
    rates: Sequence[int]

    def for_serial(self) -> dict[str, Any]:
        if self.can_options:
            raise InputError("--option is for a CAN adapter")
        return {key: value for key, value in self.serial.items() if value is not None}

    def for_can(self) -> dict[str, str]:
        for key in (key for key, value in self.serial.items() if value is not None):
            raise InputError(f"--{key} is for a serial port")
        for text in (text for text in self.can_options if "=" not in text[1:]):
            raise InputError(f"--option {text}: expected KEY=VALUE")
        return dict(text.split("=", 1) for text in self.can_options)


def numbers(option: str, texts: Iterable[str], *, takes_ranges: bool) -> list[int]:
    """Read lists such as `1-10,0x20` or `9600,250k`, in their order."""
    found: dict[int, None] = {}
    for part in (part.strip().lower() for text in texts for part in text.split(",")):
        match = re.fullmatch(rf"{_NUMBER}(?:(?:-|\.\.){_NUMBER})?", part)
        if not match or (match[2] and not takes_ranges):
            example = "1-10,0x20" if takes_ranges else "9600,19200 or 250k"
            raise InputError(f"{option}: expected numbers as in {example}, and not '{part}'")
        low, high = _number(match[1]), _number(match[2] or match[1])
        if not takes_ranges and not 0 < low <= _FASTEST:
            raise InputError(f"{option}: {part} is no rate")
        if not 0 <= high - low < _MOST_NUMBERS - len(found):
            raise InputError(f"{option}: {part} must rise, and give at most {_MOST_NUMBERS} nodes")
        found |= dict.fromkeys(range(low, high + 1))
    return [*found]


def _number(text: str) -> int:
    return int(text, 16) if text.startswith("0x") else int(text.replace("k", "000"))


def parities(texts: Iterable[str]) -> list[str]:
    return [Framing(part.strip().lower()).parity for text in texts for part in text.split(",")]


def of_port(port: str | None, keys: LinkKeys) -> tuple[RigSpec, str]:
    if not port or is_process(port):
        raise InputError("--port: expected a port's name or URL; for a process, use --rig")
    baudrate = {"baudrate": keys.rates[0]} if keys.rates else {}
    link = _validated(SerialLinkSpec, type="serial", port=port, **baudrate, **keys.for_serial())
    _check_direction(link)
    return _bare_rig("rs485", link), "rs485"


def of_can(text: str, keys: LinkKeys) -> tuple[RigSpec, str]:
    interface, _, channel = (part.strip() for part in text.partition(":"))
    if not (interface and channel) or is_process(channel):
        raise InputError(
            f"--can: expected INTERFACE:CHANNEL, as in socketcan:can0, and not '{text}'"
        )
    given = {"type": "can", "interface": interface, "channel": channel, "options": keys.for_can()}
    kind = adapter(_validated(CanLinkSpec, **given, bitrate=_USUAL_BITRATE).interface)
    rates = [*keys.rates]
    if not kind.sets_rate:
        if len(rates) > 1:
            raise InputError(f"--rate: {interface} cannot set the bit rate, so give one at most")
        rates = rates or [kind.present_rate(channel) or _USUAL_BITRATE]
    elif not (rates or kind.usual_rates):
        raise InputError(f"the rates that {interface} makes are not known: list them with --rate")
    bitrates = rates if rates and kind.sets_rate else None
    bitrate = next(iter(rates), _USUAL_BITRATE)
    link = _validated(CanLinkSpec, **given, bitrate=bitrate, bitrates=bitrates)
    return _bare_rig("can0", link.passive()), "can0"


def of_rig(path: Path, name: str | None, keys: LinkKeys, *, simulate: bool) -> tuple[RigSpec, str]:
    rig = load_rig(path, simulate=simulate)
    if name is None and len(rig.links) > 1:
        raise InputError(f"{path} has several links; name one with --link: {', '.join(rig.links)}")
    if (name := name or next(iter(rig.links))) not in rig.links:
        raise InputError(f"{path} has no link '{name}'; {choices(name, rig.links)}")
    link = rig.links[name]
    own = link.model_dump(exclude_unset=True)
    if isinstance(link, CanLinkSpec):
        link = _validated(CanLinkSpec, **own | {"options": link.options | keys.for_can()}).passive()
    else:
        link = _validated(SerialLinkSpec, **own | keys.for_serial())
        if not rig.simulated:
            _check_direction(link)
    return replace(rig, links={**rig.links, name: link}), name


def _check_direction(link: SerialLinkSpec) -> None:
    if link.direction != "auto":
        if cause := why_no_rts(link.port):
            raise InputError(f"--direction: {cause}")
        if is_pseudo_terminal(link.port):
            raise InputError(f"--direction: {link.port} is a pseudo-terminal, which has no RTS")


def _validated(kind: type[L], **keys: Any) -> L:
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(next(iter(problem["loc"]), "bitrate"))
        cause = problem["msg"].removeprefix("Value error, ")
        raise InputError(f"--{_OPTION_OF_KEY.get(key, key)}: {cause}") from None


def _bare_rig(name: str, link: LinkSpec) -> RigSpec:
    return RigSpec("scan", Path(), "", False, links={name: link}, instruments={}, units={})
