"""A link's entry in a rig file."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from hil.base.text import choices
from hil.config.schema import ANY_CASE, Integer, Keyword, Section, Text, read_hex
from hil.links.adapters import adapter
from hil.links.bitrates import is_same_rate
from hil.links.direction import Direction
from hil.links.framing import Framing

if TYPE_CHECKING:
    import builtins

    from hil.links.adapters.generic import Adapter

USB_LATENCY = 0.016
_ADAPTER_CLOCK_RESOLUTION = 0.001
_SLOWEST, _FASTEST = 1000, 1_000_000
_OWN_OPTIONS = {"interface", "channel", "bitrate", "ignore_config", "timing", "btr"}

Latency = Annotated[float, Field(ge=0, le=1000)]
Bitrate = Annotated[Integer, Field(ge=_SLOWEST, le=_FASTEST)]


class SerialLinkSpec(Section):
    type: Annotated[Literal["serial"], ANY_CASE]
    port: Text
    baudrate: Annotated[Integer, Field(gt=0)] | None = None
    parity: Annotated[Literal["none", "even", "odd"], ANY_CASE] = "none"
    stopbits: Annotated[Integer, Field(ge=1, le=2)] = 1
    direction: Direction = "auto"
    latency_ms: Latency = USB_LATENCY * 1000
    echo: bool = False

    @property
    def framing(self) -> Framing:
        return Framing(self.parity, self.stopbits)


def _typed(value: Any) -> Any:
    """Convert text scalars to the numbers and truth values that python-can wants."""
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if isinstance(value, dict):
        return {key: _typed(item) for key, item in value.items()}
    if not isinstance(value := read_hex(value), str):
        return value
    if re.fullmatch(r"[+-]?\d{1,18}", value):
        return int(value)
    if re.fullmatch(r"[+-]?(\d{1,18}\.\d*|\.\d+)", value):
        return float(value)
    return {"true": True, "false": False}.get(value.lower(), value)


class CanLinkSpec(Section):
    type: Annotated[Literal["can"], ANY_CASE]
    interface: Keyword
    channel: Text
    bitrate: Bitrate
    options: Annotated[dict[str, Any], AfterValidator(_typed)] = {}
    bitrates: tuple[Bitrate, ...] | None = None
    bitrate_command: Annotated[tuple[Text, ...], Field(min_length=1)] | None = None
    withhold_ack: bool = False
    latency_ms: Latency = USB_LATENCY * 1000
    is_passive: ClassVar[bool] = False

    @field_validator("interface")
    @classmethod
    def _check_interface(cls, name: str) -> str:
        from can.interfaces import VALID_INTERFACES  # Slow to import, so only for a CAN rig.

        if name not in VALID_INTERFACES:
            raise ValueError(f"python-can has no such interface; {choices(name, VALID_INTERFACES)}")
        return name

    @field_validator("options")
    @classmethod
    def _check_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        for key in sorted(_OWN_OPTIONS & options.keys()):
            raise ValueError(f"'{key}' would override the link's own keys")
        return options

    @model_validator(mode="after")
    def _check_adapter(self) -> Self:
        known, name = self.adapter, self.interface
        for rate in (self.bitrate, *(self.bitrates or ())):
            if not (known.may_make(rate) or self.bitrate_command):
                rates = ", ".join(map(str, sorted(known.usual_rates)))
                raise ValueError(f"{name} cannot make {rate} bit/s; its usual rates are {rates}")
        if len(self.rates) > 1 and not (known.sets_rate or self.bitrate_command):
            raise ValueError(f"{name} ignores the bit rate, so `bitrates` needs `bitrate_command`")
        if self.bitrate_command and not any("{bitrate}" in part for part in self.bitrate_command):
            raise ValueError("`bitrate_command` must have {bitrate} in one of its arguments")
        if self.withhold_ack and known.listen_only is None:
            raise ValueError(f"{name} has no listen-only mode here, which `withhold_ack` takes")
        return self

    @property
    def adapter(self) -> "builtins.type[Adapter]":
        return adapter(self.interface)

    @property
    def port(self) -> str:
        return self.channel if self.interface == "slcan" else f"{self.interface} {self.channel}"

    @property
    def rates(self) -> tuple[int, ...]:
        """The bit rates at which a unit is looked for, with the link's own first."""
        others = self.adapter.usual_rates if self.bitrates is None else self.bitrates
        return (self.bitrate, *(rate for rate in others if not is_same_rate(rate, self.bitrate)))

    def rate_for(self, bitrate: float) -> int | None:
        """Return the rate that the adapter is set to for this one, or None if it is not allowed."""
        for rate in self.rates:
            if is_same_rate(bitrate, rate):
                return rate
        rate = round(bitrate)
        is_offered = self.bitrates is None and _SLOWEST <= rate <= _FASTEST
        return rate if is_offered and self.adapter.offers(rate) else None

    def can_make(self, bitrate: float) -> bool:
        """Whether these keys allow the rate. An open link also asks its adapter."""
        return self.rate_for(bitrate) is not None

    @property
    def time_resolution(self) -> float:
        return _ADAPTER_CLOCK_RESOLUTION if self.adapter.stamps_frames else self.latency_ms / 1000

    def passive(self) -> "CanLinkSpec":
        """Return the same link, for a bus that may be in use and at any rate.

        It opens in listen-only mode if its adapter has one, and sends no frame of its own accord.
        """
        return _PassiveCanLinkSpec.model_construct(self.model_fields_set, **dict(self))


class _PassiveCanLinkSpec(CanLinkSpec):
    is_passive: ClassVar[bool] = True


LinkSpec = SerialLinkSpec | CanLinkSpec
LINK_TYPES: Mapping[str, type[LinkSpec]] = {"serial": SerialLinkSpec, "can": CanLinkSpec}
