"""Makes the classes of one file's defects and variants, from overrides that suit any file."""

import importlib
import pkgutil
import re
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, NamedTuple

from hil.devicefile.description import DeviceFile
from hil.devicefile.protocols import PROTOCOLS
from hil.devicefile.sim.twin import DeviceTwin


class Seed(NamedTuple):
    """An override of the twin, and what to apply it to."""

    kind: type[DeviceTwin]
    topic: str
    """The requirement that a defect breaks, or the open point in which a variant differs."""
    subject: Any = None
    """The value, alarm, action or function that has it. The class gets it as `subject`."""
    profile: Mapping[str, object] | None = None


def twin_of(file: DeviceFile) -> type[DeviceTwin]:
    twin: type[DeviceTwin] = pkgutil.resolve_name(
        f"{__package__}.{PROTOCOLS[file.protocol].twin(file)}"
    )
    return twin


def protocol_seeds(file: DeviceFile, kind: str) -> list[Seed]:
    """List the `defects` or the `variants` that are the protocol's own."""
    protocols = (file.protocol, "dbc") if file.dbc else (file.protocol,)
    names = dict.fromkeys(PROTOCOLS[each].overrides for each in protocols)
    modules = (importlib.import_module(f"{__package__}.{name}") for name in names)
    return [seed for module in modules for seed in getattr(module, kind)(file)]


def add_class(module: ModuleType, file: DeviceFile, seed: Seed, mark: Callable[[Any], Any]) -> None:
    """Add the seed's class to the module, under a name that begins with its subject."""
    subject = "" if seed.subject is None else str(getattr(seed.subject, "name", seed.subject))
    name = "".join(map(str.capitalize, re.findall(r"[^\W_]+", subject))) + seed.kind.__name__
    while hasattr(module, name):
        name += "Too"
    twin, members = twin_of(file), {"__module__": module.__name__}
    bases = (seed.kind,) if issubclass(seed.kind, twin) else (seed.kind, twin)
    subjects = {} if seed.subject is None else {"subject": seed.subject}
    setattr(module, name, mark(type(name, bases, members | subjects)))
