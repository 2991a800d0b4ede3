"""The keys that families add to a unit in a rig file, each for a file that describes the unit."""

from collections.abc import Iterable
from functools import cache
from typing import Annotated, Any, NoReturn

from pydantic import Field, create_model

from hil.config.schema import Text
from hil.config.validation import REQUIRED
from hil.config.yaml_file import KeyPath, YamlFile
from hil.dut import registry
from hil.dut.family import DEVICE_KEY, Family
from hil.errors import InputError
from hil.rig.spec import RigEntry, UnitEntry


def rig_entry_type(families: Iterable[Family]) -> type[RigEntry]:
    """Make a `RigEntry` whose units also take these families' keys. Raises InputError."""
    owners = {each.description_file.key: each.name for each in families if each.description_file}
    owners.pop(DEVICE_KEY, None)  # Every unit has it. Beside a `model`, it is that family's.
    for key, name in owners.items():
        is_taken = key in UnitEntry.model_fields or hasattr(UnitEntry, key)
        if is_taken or not key.isidentifier() or key.startswith("_"):
            raise InputError(f"the family '{name}' cannot add the key '{key}'; choose another")
    return _with_keys(*sorted(owners))


@cache
def _with_keys(*keys: str) -> type[RigEntry]:
    fields: dict[str, Any] = dict.fromkeys(keys, (Text | None, None))
    unit = create_model(UnitEntry.__name__, __base__=UnitEntry, **fields)
    units: Any = dict[Text, unit]  # type: ignore[valid-type]
    duts = Annotated[units, Field(min_length=1)]
    return create_model(
        RigEntry.__name__, __base__=RigEntry, duts=(duts, ...), companions=(units, {})
    )


def read_description(rig: YamlFile, keys: KeyPath, entry: UnitEntry, family: Family) -> object:
    """Read the file that describes a unit, if its family has one. Raises InputError."""

    def refuse(key: str, cause: str) -> NoReturn:
        raise InputError(rig.locate((*keys, key), cause))

    if family.origin:
        own_key = DEVICE_KEY
    else:
        own_key = family.description_file.key if family.description_file else ""
    if entry.device and own_key != DEVICE_KEY:
        refuse(DEVICE_KEY, "a device file stands in place of `model`; give only one of them")
    for other in (each.description_file for each in registry.families().values()):
        if other and getattr(entry, other.key) and other.key != own_key:
            refuse(other.key, f"a {family.models[entry.model].title} has no {other.title}")
    if (own := family.description_file) is None:
        return family.origin.description if family.origin else None
    name = getattr(entry, own.key)
    if (path := own.default if name is None else rig.path.parent / name) is None:
        refuse(own.key, f"{REQUIRED}: the device's {own.title}")
    try:
        return own.read(path, entry.node if entry.node in family.nodes else None)
    except InputError as error:
        refuse(own.key, str(error))
    except OSError as error:
        refuse(own.key, f"cannot read {path}: {error.strerror}")
    except ValueError as error:
        refuse(own.key, f"{path}: {error}")
