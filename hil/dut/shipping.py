"""The settings that a unit leaves the line with, as a rig file gives them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from types import GenericAlias
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, Field, create_model

from hil.config.schema import Integer, Section
from hil.dut.profile import Profile
from hil.dut.setting import Fields, Setting, Span, Values

SHIPPING_FORMAT = 1

Objection = tuple[tuple[str | int, ...], str]
"""The keys of a setting, and what is wrong with it."""


class Shipping(Section):
    """In engineering units. A setting that is not given stays as the unit has it saved."""

    format: Integer = SHIPPING_FORMAT
    node: Integer | None = None

    @property
    def new_bitrate(self) -> int | None:
        """The key `bitrate`, where a subclass has it."""
        return getattr(self, "bitrate", None)

    @property
    def new_can_ids(self) -> Mapping[str, frozenset[int]]:
        """By key: those that it will send with or obey, beside the ones that come with its node."""
        return {}

    def objections(self, profile: Profile) -> Iterator[Objection]:
        """Yield what is wrong that no single key shows."""
        return iter(())

    def values(self, found: Values, profile: Profile) -> Values:
        """Return the keeper's settings that these keys stand for, given those that the unit has.

        By default each key is the name of a setting. The core assigns the node and the bit rate.
        """
        address = {"format", "node", "bitrate"}
        return self.model_dump(by_alias=True, exclude_none=True, exclude=address)


class Shipment(NamedTuple):
    """A unit's shipping settings, and where they come from."""

    settings: Shipping
    file: str
    """The rig file, if the settings stand there."""
    sha256: str


def shipping_from(
    name: str, settings: Sequence[Setting[Any, Any]], *, has_bitrate: bool
) -> type[Shipping] | None:
    """Make the shipping keys of a family from its table of settings.

    Only a setting that can be written, be read back and be checked against `takes` gets a key.
    """
    fields: dict[str, Any] = {
        # The alias keeps a setting from taking the place of a member of the class.
        f"setting_{number}": (_type_of(setting.takes) | None, Field(None, alias=setting.name))
        for number, setting in enumerate(settings)
        if setting.read and setting.write and setting.takes and not setting.is_address
        if setting.name not in ("format", "node", "bitrate")
    }
    for number, setting in enumerate(settings):
        if setting.is_address and setting.name not in ("format", "node", "bitrate"):
            kind = Annotated[Any, AfterValidator(_refuse_address)]
            fields[f"address_{number}"] = (kind, Field(None, alias=setting.name))
    if has_bitrate:
        fields["bitrate"] = (Integer | None, None)
    if not (fields or any(setting.is_address for setting in settings)):
        return None
    return create_model(f"{name.title()}Shipping", __base__=Shipping, **fields)


def _refuse_address(value: object) -> None:
    raise ValueError("ship the address with the keys `node` and `bitrate`")


def _type_of(takes: Any) -> Any:
    """Return the type of a key that takes these values, with their check."""
    if isinstance(takes, Fields):
        return GenericAlias(tuple, tuple(map(_type_of, takes.fields)))
    samples = (takes.lowest, takes.step) if isinstance(takes, Span) else [*islice(takes, 1000)]
    return Annotated[_kind_of(samples), AfterValidator(partial(_checked, takes))]


def _kind_of(samples: Sequence[Any]) -> Any:
    if all(isinstance(sample, tuple) for sample in samples):
        return GenericAlias(tuple, tuple(map(_kind_of, zip(*samples, strict=True))))
    for types, kind in ((bool, bool), (int, Integer), (int | float, float)):
        if all(isinstance(sample, types) for sample in samples):
            return kind
    return str


def _checked(takes: Any, value: Any) -> Any:
    if isinstance(takes, range) and len(takes) > 1:
        takes = Span(min(takes[0], takes[-1]), max(takes[0], takes[-1]), abs(takes.step))
    if value not in takes:
        expected = takes if isinstance(takes, Span) else f"one of {', '.join(map(str, takes))}"
        raise ValueError(f"expected {expected}")
    return value
