"""Marks that make a case for each entry of the unit's EDS that it applies to."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pytest

from hil.devices.canopen import Address
from hil.devices.canopen.eds import Description, Entry
from hil.devices.canopen.permissions import is_delicate, is_process_data, permission_to_write
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import HEARTBEAT_TIME
from hil.devices.canopen.standard import contradicts_cia_301
from hil.kit.device import UnitSpec

Filter = Callable[[Entry, CanopenProfile], object]


def eds_of(unit: UnitSpec) -> Description:
    assert isinstance(unit.description, Description)
    return unit.description


def each_of(
    choose: Callable[[UnitSpec, CanopenProfile], Iterable[Entry]], *, writes: bool = False
) -> pytest.MarkDecorator:
    """With `writes`, each case needs what it takes to write its `entry` and to undo that."""

    def variants(unit: UnitSpec) -> Iterator[Any]:
        profile = unit.profile
        assert isinstance(profile, CanopenProfile)
        for entry in choose(unit, profile):
            address = entry.address
            needs = [f"allow:{permission_to_write(address)}", *profile.leeway(address).needs]
            if not (profile.leaves_alone(address) or contradicts_cia_301(entry)):
                marks = [pytest.mark.needs(*needs)] if writes else []
                yield pytest.param(entry, marks=marks, id=f"{address.index:04X}-{address.sub:02X}")

    return pytest.mark.for_each(entry=variants)


def each_entry(
    keep: Filter, *, writes: bool = False, most: int | None = None
) -> pytest.MarkDecorator:
    def choose(unit: UnitSpec, profile: CanopenProfile) -> list[Entry]:
        return [entry for entry in eds_of(unit).entries.values() if keep(entry, profile)][:most]

    return each_of(choose, writes=writes)


def if_it_has(address: Address, *, writes: bool = False) -> pytest.MarkDecorator:
    return each_entry(
        lambda entry, _: entry.address == address and (entry.is_writable or not writes),
        writes=writes,
    )


def is_readable(entry: Entry, profile: CanopenProfile) -> bool:
    return entry.is_readable and profile.may_read(entry)


def is_plain_setting(entry: Entry, profile: CanopenProfile) -> bool:
    is_odd = profile.leeway(entry.address).is_special or is_delicate(entry)
    return profile.is_setting(entry) and not is_odd


def is_bounded_number(entry: Entry) -> bool:
    """Of the application. Its limits are values that it must take."""
    low, high = entry.limits
    is_bounded = low is not None and high is not None and low < high
    is_of_the_type = (low, high) == (entry.type.lowest, entry.type.highest)
    return is_bounded and not is_of_the_type and entry.address.index >= 0x2000


def tried_limits(entry: Entry) -> list[tuple[float, float]]:
    """Each limit, with the nearest value beyond it. None if they only repeat the type's range."""
    kind, limits = entry.type, []
    for limit, side in zip(entry.limits, (-1, 1), strict=True):
        if limit is not None and kind.is_integer:
            limits.append((limit, limit + side))
        elif limit is not None and abs(limit) < 1e37:
            limits.append((limit, limit + side * max(abs(limit) * 0.01, 0.01)))
    return limits if any(kind.holds(beyond) for _, beyond in limits) else []


def beyond_limits(entry: Entry, profile: CanopenProfile) -> list[float]:
    """The nearest value beyond each limit that must be refused."""
    exceptions = (*profile.leeway(entry.address).open_values, entry.default, entry.configured)
    values = []
    for limit, value in tried_limits(entry):
        step = value - limit
        while value in exceptions:
            value += step
        if entry.type.holds(value):
            values.append(value)
    return values


def parameters(eds: Description, profile: CanopenProfile) -> list[Entry]:
    """The settings that may be given other values."""
    entries = eds.entries.values()
    settings = (e for e in entries if is_plain_setting(e, profile) and not contradicts_cia_301(e))
    return [entry for entry in settings if not is_process_data(entry, eds)]


def each_parameter(keep: Filter, *, most: int | None = None) -> pytest.MarkDecorator:
    def choose(unit: UnitSpec, profile: CanopenProfile) -> list[Entry]:
        return [entry for entry in parameters(eds_of(unit), profile) if keep(entry, profile)][:most]

    return each_of(choose, writes=True)


def _is_heartbeat_setting(entry: Entry, profile: CanopenProfile) -> bool:
    return entry.address == HEARTBEAT_TIME and entry.type.is_integer and profile.is_setting(entry)


sets_heartbeat = each_entry(_is_heartbeat_setting, writes=True)
