"""Turns the text under a unit's `upgrade` into values of its settings."""

import contextlib
from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter

from hil.config.schema import read_hex
from hil.dut.keeper import Keeper
from hil.dut.setting import Values
from hil.errors import InputError
from hil.generate.values import plain
from hil.rig.spec import UnitSpec
from hil.rig.upgrade import Stated


def check_expectations(unit: UnitSpec, keeper: Keeper, found: Values) -> None:
    """Raise InputError unless the unit's `upgrade` fits its settings."""
    entry = unit.entry.upgrade
    for key, cause in entry.unknown_names(keeper.table):
        raise InputError(f"`upgrade.{key}` of '{unit.name}': {cause}")
    stated_values(unit, "sets", keeper, found)
    for name in stated_values(unit, "test_values", keeper, found):
        if keeper.table[name].is_address:
            cause = "is a part of the address, which the rig file's `node` and link give"
            raise InputError(f"`upgrade.test_values` of '{unit.name}': {name} {cause}")


def stated_values(unit: UnitSpec, key: str, keeper: Keeper, found: Values) -> Values:
    """Return the values under this key, for those settings that are in `found`.

    Each gets the type of the value that was found. Raises InputError.
    """
    texts: Mapping[str, Stated] = getattr(unit.entry.upgrade, key)
    values = {}
    for name in (name for name in texts if name in found):
        subject = f"`upgrade.{key}` of '{unit.name}': {name}"
        try:
            value = _typed(keeper, texts[name], found[name])
        except ValueError:
            example = keeper.show(found[name])
            raise InputError(f"{subject} takes a value such as {example}") from None
        if (takes := keeper.table[name].takes) and plain(value) not in takes:
            raise InputError(f"{subject} takes {takes}, and not {keeper.show(value)}")
        values[name] = value
    return values


def _typed(keeper: Keeper, text: Stated, like: Any) -> Any:
    if isinstance(like, list):
        fields = text if isinstance(text, tuple) else [text]
        return [_typed(keeper, *pair) for pair in zip(fields, like, strict=True)]
    if isinstance(like, dict) or isinstance(text, tuple):
        raise ValueError(text)
    if isinstance(like, bool):
        return TypeAdapter(bool).validate_python(text)
    if isinstance(like, int | float):
        number: Any = read_hex(text)
        with contextlib.suppress(ValueError):
            return type(like)(number)
        return float(number)
    if keeper.show(like) in (repr(like), like):
        return text
    # The keeper holds bytes as hex digits, and shows them in pairs.
    digits = "".join(text.split()).lower()
    if len(digits) != len(like or digits):
        raise ValueError(text)
    return bytes.fromhex(digits).hex()
