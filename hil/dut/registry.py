"""The device families and instrument types: those of entry points, and the project's own.

The functions raise InputError for one that is broken.
"""

import contextlib
import importlib
import inspect
import pkgutil
import sys
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

from hil.config.project import Project, find_project
from hil.dut.family import Family
from hil.dut.former_ids import FormerId
from hil.errors import InputError
from hil.instruments.specs import InstrumentSpec

_DEVICES, _INSTRUMENTS = "sensor_hil.devices", "sensor_hil.instruments"
_DEVICE_FILE_READER = "hil.devicefile.family:read_family"
_OWN_FOLDER = Path(__file__).parent.parent


@dataclass(frozen=True)
class _Plugin:
    name: str
    target: str
    origin: str = field(compare=False)

    @property
    def title(self) -> str:
        return f"{self.origin}: {self.name} = {self.target}"

    def load(self) -> object:
        with blaming(self.title):
            return pkgutil.resolve_name(self.target)


class _Registry:
    def __init__(self, project: Project | None) -> None:
        self.project = project
        # Last, so that a file of the project cannot take the place of a library.
        if project and str(project.file.parent) not in sys.path:
            sys.path.append(str(project.file.parent))

    @cached_property
    def families(self) -> Mapping[str, Family]:
        plugins = self._plugins(_DEVICES, self.project.devices if self.project else {})
        families: dict[str, Family] = {}
        owners: dict[str, str] = {}
        for name, plugin in plugins.items():
            if not isinstance(family := plugin.load(), Family):
                raise InputError(f"{plugin.title}: this is no Family")
            if family.name != name:
                raise InputError(f"{plugin.title}: the family calls itself '{family.name}'")
            for model in family.models:
                if owners.setdefault(model, name) != name:
                    cause = f"the family '{owners[model]}' has a model '{model}' too"
                    raise InputError(f"{plugin.title}: {cause}")
            families[name] = family
        return families

    @cached_property
    def instruments(self) -> Mapping[str, _Plugin]:
        return self._plugins(_INSTRUMENTS, self.project.instruments if self.project else {})

    def _plugins(self, group: str, own: Mapping[str, str]) -> dict[str, _Plugin]:
        origin = str(self.project and self.project.file)
        plugins: dict[str, _Plugin] = {}
        for plugin in (*_installed(group), *(_Plugin(*entry, origin) for entry in own.items())):
            if plugin.name != plugin.name.lower():
                raise InputError(f"{plugin.title}: the name must be in lower case")
            if (first := plugins.setdefault(plugin.name, plugin)) != plugin:
                raise InputError(f"{plugin.title}: the name is taken by {first.title}")
        return plugins


# One for the process, as the project's modules are.
_current: _Registry | None = None


def _registry() -> _Registry:
    global _current
    _current = _current or _Registry(find_project())
    return _current


def use_project(chosen: Project | None) -> None:
    """In place of the one around the working folder."""
    global _current
    if _current is None or _current.project != chosen:
        _current = _Registry(chosen)


def project() -> Project | None:
    return _registry().project


def families() -> Mapping[str, Family]:
    return _registry().families


def families_by_model() -> Mapping[str, Family]:
    return {model: family for family in families().values() for model in family.models}


def family_from_file(path: Path) -> Family:
    """Make the family that a device file describes. Its package is imported only for this."""
    family: Family = pkgutil.resolve_name(_DEVICE_FILE_READER)(path)
    return family


def former_ids(family: Family) -> list[FormerId]:
    """Those of the family and of its base families."""
    rows: list[FormerId] = []
    for each in family.lineage:
        if each.former_ids:
            with blaming(f"the former ids of the family '{each.name}', {each.former_ids}"):
                rows += pkgutil.resolve_name(each.former_ids)
    return rows


def instrument_types() -> Mapping[str, object]:
    return _registry().instruments


def instrument_spec(type_name: str) -> type[InstrumentSpec]:
    """Import a back end only when a rig uses it, since it may need an optional package."""
    plugin = _registry().instruments[type_name]
    if not (isinstance(spec := plugin.load(), type) and issubclass(spec, InstrumentSpec)):
        raise InputError(f"{plugin.title}: this is no spec, such as a subclass of PowerSpec")
    return spec


def check_parts(family: Family) -> None:
    """What a family only names would otherwise break in mid-run. What is bundled has tests."""
    for key in ("simulator", "defects", "variants"):
        if (target := getattr(family, key)) and not target.startswith("hil."):
            with blaming(f"the {key} of the family '{family.name}', {target}"):
                if key in ("defects", "variants"):
                    _import_whole(target)
                else:
                    _check_complete(pkgutil.resolve_name(target))
    # Not imported, since pytest must be the first to do so.
    for suite in () if family.is_bundled else filter(None, (family.suite, family.eol_suite)):
        with blaming(f"the suite of the family '{family.name}', {suite}"):
            if find_spec(suite) is None:
                raise ModuleNotFoundError(f"No module named '{suite}'")


def _check_complete(part: object) -> None:
    if not callable(part):
        raise TypeError("expected module:Name")
    lacks = sorted(getattr(part, "__abstractmethods__", ()))
    lacks += [
        name
        for kind in getattr(part, "__mro__", ())
        if kind.__module__.startswith("hil.sim.")
        for name in inspect.get_annotations(kind)
        if not hasattr(part, name)
    ]
    if lacks:
        raise TypeError(f"it lacks {', '.join(lacks)}")


def _import_whole(package: str) -> None:
    paths = getattr(importlib.import_module(package), "__path__", [])
    for module in pkgutil.iter_modules(paths, f"{package}."):
        importlib.import_module(module.name)


@cache
def _installed(group: str) -> list[_Plugin]:
    # An entry point's value may have spaces, and extras in brackets.
    return [
        _Plugin(
            entry.name,
            entry.value.partition("[")[0].replace(" ", ""),
            f"the package {entry.dist.name if entry.dist else group}",
        )
        for entry in entry_points(group=group)
    ]


@contextlib.contextmanager
def blaming(culprit: str) -> Iterator[None]:
    """Turn any exception of an author's code in the block into an InputError that names it."""
    try:
        yield
    except (Exception, SystemExit) as error:
        places = [
            f" ({frame.filename}:{frame.lineno})"
            for frame in traceback.extract_tb(error.__traceback__)
            if frame.name == "<module>" and not Path(frame.filename).is_relative_to(_OWN_FOLDER)
        ]
        cause = f"{type(error).__name__}: {error}{''.join(places[-1:])}"
        raise InputError(f"{culprit}: cannot be loaded: {cause}") from error
