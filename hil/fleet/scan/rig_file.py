"""Writes the units that a scan has found as a rig file."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from hil.base.files import remove, write_whole
from hil.base.text import printable, slug
from hil.errors import InputError
from hil.fleet.scan.finder import FoundUnit
from hil.links.port import has_baudrate
from hil.links.specs import SerialLinkSpec
from hil.rig.loader import load_rig
from hil.rig.spec import RIG_FORMAT, RigSpec

_HEADER = "# Written by `hil scan`. Add each unit's `power` and other instruments by hand.\n"
_LONGEST_COMMENT = 300


def check_output(out: Path, *, may_replace: bool) -> None:
    """Raise InputError now for a file that could not be written after the scan."""
    if out.is_dir():
        raise InputError(f"cannot write {out}: it is a folder")
    if os.path.lexists(out) and not (may_replace and out.is_file()):
        raise InputError(f"{out} exists; name another file, or replace it with --force")
    folder = next(each for each in out.absolute().parents if os.path.lexists(each))
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"cannot write {out}: {folder} is no folder that you may write to")


def write_rig(
    out: Path, rig: RigSpec, link: str, found: Sequence[FoundUnit], *, may_replace: bool
) -> tuple[int, list[str]]:
    """Write the file, unless no unit can be in it. Returns their count, and why others are not.

    The loader decides which units fit together. Raises InputError.
    """
    check_output(out, may_replace=may_replace)
    trial = out.with_name(f".{os.urandom(8).hex()}.yaml")
    taken: dict[str, FoundUnit] = {}
    left_out = []
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        for each in found:
            more = taken | {_name(each, taken): each}
            if not (reason := _objection(each, [*taken.values()])):
                write_whole(trial, _text(out, rig, link, more), durably=False)
                reason = _refusal(trial)
            if reason:
                left_out.append(f"the {each.unit.model.title} at node {each.unit.node}: {reason}")
            else:
                taken = more
        if taken:
            rest = (_comment(f"Left out: {text}") for text in left_out)
            write_whole(out, _text(out, rig, link, taken), *rest)
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from error
    finally:
        if os.path.lexists(trial):
            remove(trial)
    return len(taken), left_out


def _objection(found: FoundUnit, taken: Sequence[FoundUnit]) -> str:
    if found.candidate.lacks_file and (described := found.unit.family.description_file):
        return f"it needs its {described.title}, so scan again with --device FILE"
    if taken and (taken[0].bitrate, taken[0].parity) != (found.bitrate, found.parity):
        return f"it has another rate or parity than the first; scan with --rate {found.bitrate}"
    return ""


def _refusal(path: Path) -> str:
    try:
        load_rig(path)
    except InputError as error:
        return re.sub(rf"{re.escape(str(path))}:\d+: (duts\S*: )?", "", str(error))
    return ""


def _name(found: FoundUnit, taken: dict[str, FoundUnit]) -> str:
    name = slug(found.unit.entry.model, 40) or "unit"
    while name in taken:
        name += f"-{found.unit.node}"
    return name


def _text(out: Path, rig: RigSpec, link: str, units: dict[str, FoundUnit]) -> str:
    marks = {"simulate": rig.simulated, "served": rig.served, "emulated": rig.emulated}
    head = {"format": RIG_FORMAT, **{key: True for key, is_set in marks.items() if is_set}}
    links = {link: _link(rig, link, next(iter(units.values())))}
    parts = [_HEADER, _dump(head | {"links": links}), "duts:\n"]
    for name, found in units.items():
        remarks = [", ".join(f"{fact} {text}" for fact, text in found.facts.items())]
        if found.other_models:
            remarks.append(f"Check its label. It may also be: {', '.join(found.other_models)}")
        parts += [f"  {_comment(text)}" for text in remarks if text]
        entry = _dump({name: _unit(out, link, found)})
        parts += [f"  {text}\n" for text in entry.split("\n")[:-1]]
    return "".join(parts)


def _link(rig: RigSpec, name: str, first: FoundUnit) -> dict[str, Any]:
    spec = rig.links[name]
    keys = spec.model_dump(mode="json", exclude_defaults=True)
    if not isinstance(spec, SerialLinkSpec):
        if spec.bitrates and not spec.bitrate_command and not rig.units:
            del keys["bitrates"]  # They only narrowed the scan.
        return keys | {"bitrate": first.bitrate}
    if has_baudrate(spec.port):
        keys["baudrate"] = first.bitrate
    if first.parity != "none" or "parity" in keys:
        keys["parity"] = first.parity
    return keys | ({"echo": True} if first.echoes else {})


def _unit(out: Path, link: str, found: FoundUnit) -> dict[str, Any]:
    candidate = found.candidate
    keys: dict[str, Any] = {} if found.unit.family.origin else {"model": found.unit.entry.model}
    if candidate.file:
        keys[candidate.file_key] = _relative(candidate.file, out.parent)
    return keys | {"link": link, "node": found.unit.node, **found.keys}


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # It is on another drive.
        return str(path.resolve())


def _dump(content: dict[str, Any]) -> str:
    return yaml.safe_dump(content, sort_keys=False, width=10_000)


def _comment(text: str) -> str:
    """Make one line of comment, in ASCII, so that nothing in a device's text can end it."""
    line = printable(text).encode("ascii", "backslashreplace").decode()
    return "# " + re.sub(r"[^ -~]", " ", line)[:_LONGEST_COMMENT] + "\n"
