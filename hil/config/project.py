"""A user's project: the folder whose pyproject.toml has a `[tool.sensor-hil]` table."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from hil.base.text import choices
from hil.errors import InputError

_FILE = "pyproject.toml"
_TABLE = "sensor-hil"
_KEYS = ("rig", "devices", "instruments")


@dataclass(frozen=True)
class Project:
    """The sensor-hil settings in a project's pyproject.toml."""

    file: Path
    rig: Path | None
    devices: Mapping[str, str]
    """`module:name` by name, as an entry point has it."""
    instruments: Mapping[str, str]
    markers: tuple[str, ...]
    """The markers that the project declares to pytest."""


def find_project(folder: Path | None = None) -> Project | None:
    """Find the nearest project at or above `folder`, or the working folder. Raises InputError."""
    try:
        folder = (folder or Path()).resolve()
    except (OSError, RuntimeError, ValueError):
        return None
    projects = (_read(each / _FILE) for each in (folder, *folder.parents))
    return next(filter(None, projects), None)


def _read(file: Path) -> Project | None:
    try:
        text = file.read_text(encoding="utf-8-sig", errors="replace")
    except OSError:
        return None
    try:
        tools = _table(tomllib.loads(text), "tool")
    except tomllib.TOMLDecodeError as error:
        # The damage of a file that is not about sensor-hil is for other tools to report.
        if f"tool.{_TABLE}" not in text:
            return None
        raise InputError(f"{file}: not valid TOML: {error}") from None
    if "sensor_hil" in tools:
        raise InputError(f"{file}: tool.sensor_hil: write [tool.{_TABLE}], with a hyphen")
    if (table := tools.get(_TABLE)) is None:
        return None
    if not isinstance(table, dict):
        raise InputError(f"{file}: tool.{_TABLE}: expected a table")
    for key in table:
        if key not in _KEYS:
            _refuse(file, key, f"unknown key; {choices(key, _KEYS)}")
    rig = table.get("rig")
    if rig is not None and not (isinstance(rig, str) and rig.strip() and rig.isprintable()):
        _refuse(file, "rig", 'expected the path of a rig file, such as "rig.yaml"')
    return Project(
        file=file,
        rig=None if rig is None else file.parent / rig,
        devices=_targets(file, table, "devices"),
        instruments=_targets(file, table, "instruments"),
        markers=_markers(_table(tools, "pytest")),
    )


def _table(parent: Mapping[str, Any], key: str) -> dict[str, Any]:
    return table if isinstance(table := parent.get(key), dict) else {}


def _targets(file: Path, table: Mapping[str, Any], key: str) -> dict[str, str]:
    targets = table.get(key, {})
    if not isinstance(targets, dict):
        _refuse(file, key, 'expected a table, with lines such as name = "module:Name"')
    for name, target in targets.items():
        module, _, member = str(target).partition(":")
        if not all(part.isidentifier() for part in (*module.split("."), *member.split("."))):
            _refuse(file, f"{key}.{name}", f'expected "module:Name"; found {target!r:.80}')
    return targets


def _markers(pytest_table: Mapping[str, Any]) -> tuple[str, ...]:
    markers = (_table(pytest_table, "ini_options") or pytest_table).get("markers")
    lines = markers if isinstance(markers, list) else str(markers or "").splitlines()
    return tuple(str(line).strip() for line in lines if str(line).strip())


def _refuse(file: Path, key: str, cause: str) -> NoReturn:
    raise InputError(f"{file}: tool.{_TABLE}.{key}: {cause}")
