"""Reads the frozen files, and describes this version in the same terms."""

import inspect
import re
import shutil
from collections import defaultdict
from pathlib import Path

FROZEN = Path(__file__).with_name("release_1")


def copy_of(name, folder):
    """Copies a frozen folder into `folder`, over what is there, so that no run writes to it."""
    return shutil.copytree(FROZEN / name, folder, dirs_exist_ok=True)


def sections(name):
    """The lines of a frozen file, by the `[heading]` above them."""
    found = {}
    for line in (FROZEN / name).read_text(encoding="utf-8").splitlines():
        if line.startswith("["):
            lines = found[line[1:-1]] = []
        elif line and not line.startswith("#"):
            lines.append(line)
    return found


def parameters(function):
    """A signature as words, such as `["name", "*", "low="]`, without `self` and the defaults."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        only = "/" * (each.kind is each.POSITIONAL_ONLY)
        words.append(f"{stars}{each.name}{only}{'=' * (each.default is not each.empty)}")
    return [word for word in words if word.rstrip("/") != "self"]


def options_in(help_text):
    """The options that a `--help` lists. One that takes a value ends with `=`."""
    found = re.findall(r"^  (?:(-\w), )?(--[\w-]+)([ =][^ ])?", help_text, re.MULTILINE)
    return [name + "=" * bool(value) for *names, value in found for name in names if name]


def rig_keys(schema):
    """The keys and fixed values that a JSON Schema accepts, by their place in a rig file.

    A place reads like `duts.*(vbr1).profile`. A required key also appears with a `!`.
    """
    found = defaultdict(set)

    def walk(node, place):
        if not isinstance(node, dict):
            return
        if "$ref" in node:
            walk(schema["definitions"][node["$ref"].rpartition("/")[2]], place)
        if "if" in node:
            [condition] = node["if"]["properties"].values()
            walk(node["then"], f"{place}({condition['const']})")
        for part in [*node.get("anyOf", ()), *node.get("allOf", ())]:
            walk(part, place)
        for key, part in node.get("properties", {}).items():
            found[place or "."].add(key)
            walk(part, f"{place}.{key}".lstrip("."))
        for key in node.get("required", ()):
            found[place or "."].add(f"{key}!")
        for value in node.get("enum", [node.get("const")]):
            if value is not None:
                found[place].add(f"={value}")
        walk(node.get("additionalProperties"), f"{place}.*")
        walk(node.get("items"), place)

    walk(schema, "")
    return found
