"""`hil init` and `hil sim port`, which write files to start from."""

import contextlib
import os
from pathlib import Path

from hil.base.text import choices
from hil.cli.console import line, terminal
from hil.devicefile import json_schema as device_json_schema
from hil.dut import registry
from hil.errors import InputError
from hil.rig.json_schema import SCHEMA_FILE, rig_schema
from hil.sim.program.port import port_files
from hil.starter import templates
from hil.starter.thermo.device import THERMO

# Not every file, since Python, an editor or a build may leave its own in a template's folder.
_SUFFIXES = (".c", ".csv", ".h", ".ld", ".md", ".mk", ".py", ".toml", ".yaml", ".yml")
_NAMES = (".gitignore", "Makefile")
_FIRST_STEPS = {
    "python": "`hil run`, `hil qualify` and `pytest`",
    "modbus": "`hil run`, `hil qualify` and `hil station`",
    "frames": "`hil run`, `hil qualify` and `hil station`",
    "firmware": "`make && hil run`",
}
_TEMPLATES = tuple(_FIRST_STEPS)


def start_project(folder: Path, template: str = "python") -> None:
    """Write a starter project into a folder. Raises InputError, and then leaves nothing."""
    if template not in _TEMPLATES:
        raise InputError(f"unknown template '{template}'; {choices(template, _TEMPLATES)}")
    _write_new(folder, _starter_files(template))
    terminal().print(line(f"In {folder}, try {_FIRST_STEPS[template]}."))


def write_port_layer(folder: Path) -> None:
    """Write the C port layer into a folder. Raises InputError, and then leaves nothing."""
    _write_new(folder, {Path(name): text for name, text in port_files().items()})


def _write_new(folder: Path, texts: dict[Path, str]) -> None:
    contents = {folder / name: text for name, text in texts.items()}
    folders = sorted({parent for path in contents for parent in path.parents})
    in_the_way = [path for path in contents if os.path.lexists(path)]
    in_the_way += [path for path in folders if os.path.lexists(path) and not path.is_dir()]
    if in_the_way:
        names = ", ".join(map(str, in_the_way))
        raise InputError(f"nothing was written, since it would replace {names}")
    try:
        _write_all(folders, contents)
    except OSError as error:
        cause = f"cannot write {error.filename or folder}: {error.strerror}"
        raise InputError(f"nothing was written; {cause}") from None
    console = terminal()
    for path in contents:
        console.print(line(f"wrote {path}"))


def _starter_files(template: str) -> dict[Path, str]:
    others = Path(templates.__file__).parent
    source = others.parent if template == "python" else others / template
    files = {
        path.relative_to(source): path.read_text(encoding="utf-8")
        for path in sorted(source.rglob("*"))
        if (path.suffix in _SUFFIXES or path.name in _NAMES) and path != source / "__init__.py"
        if template != "python" or not path.is_relative_to(others)
    }
    if template == "firmware":
        files |= {Path("port", name): text for name, text in port_files().items()}
    # The devices of a project around this one are not this one's.
    registry.use_project(None)
    families = list(registry.families().values())
    if template == "python":
        families.append(THERMO)
    else:
        files[Path(device_json_schema.SCHEMA_FILE)] = device_json_schema.device_schema()
    return files | {Path(SCHEMA_FILE): rig_schema(families, registry.instrument_types())}


def _write_all(folders: list[Path], contents: dict[Path, str]) -> None:
    with contextlib.ExitStack() as undo:
        for folder in (folder for folder in folders if not folder.is_dir()):
            folder.mkdir()
            undo.callback(folder.rmdir)
        for path, text in contents.items():
            # A carriage return would become part of a Makefile's commands.
            newline = "\n" if path.name == "Makefile" or path.suffix == ".mk" else None
            with path.open("x", encoding="utf-8", newline=newline) as file:
                undo.callback(path.unlink)
                file.write(text)
        undo.pop_all()
