"""Each public name of release 1 is there, and takes the calls that it took."""

import importlib
import importlib.metadata
import json
import re
from functools import reduce
from pathlib import Path

import pytest

from tests.support import SIM_RIG, SimulatedBench

from .frozen import options_in, parameters, rig_keys, sections

NAMES, COMMANDS = sections("names.txt"), sections("commands.txt")


def split(words):
    """Those that may be given by position, and the others."""
    end = next((at for at, word in enumerate(words) if word[0] == "*"), len(words))
    return words[:end], [re.sub(r"\*\w+", "*any", word) for word in words[end:] if word != "*"]


def takes_the_same_calls(old, new):
    (old_first, old_rest), (new_first, new_rest) = split(old), split(new)
    kept = new_first[: len(old_first)]
    later = new_first[len(old_first) :] + new_rest
    return (
        len(new_first if "*any" in old_rest else kept) == len(old_first)
        and all(now in (was, f"{was}=") for was, now in zip(old_first, kept, strict=True))
        and all(was in later or f"{was}=" in later for was in old_rest)
        and all(now in old_rest or now[-1] == "=" or now[0] == "*" for now in later)
    )


def breach(owner, line):
    """How a line of `names.txt` no longer holds, or None."""

    def find(name):
        return reduce(getattr, name.split("."), owner)

    name, rest = re.fullmatch(r"([\w.]+) ?(.*)", line).groups()
    try:
        thing = find(name)
    except AttributeError:
        return "it is gone"
    words = re.findall(r"[\w*=/]+", rest)
    if rest.startswith("("):
        now = parameters(thing)
        return None if takes_the_same_calls(words, now) else f"it takes ({', '.join(now)})"
    if rest.startswith("="):
        return None if repr(thing.value) == rest[2:] else f"it is {thing.value!r}"
    if rest.startswith("<"):
        listed = {"AssertionError", *(each.split()[0] for each in NAMES["hil.errors"])}
        now = {base.__name__ for base in thing.__mro__[1:]} & listed
        return None if now == set(words) else f"it is under {sorted(now)}"
    if rest.startswith("wants"):
        more = set(getattr(thing, "__abstractmethods__", ())) - set(words[1:])
        return f"it also wants {sorted(more)}" if more else None
    assert not rest, line
    return None


def breaches(owner, lines):
    return {line: problem for line in lines if (problem := breach(owner, line))}


@pytest.mark.parametrize("module", [name for name in NAMES if name.startswith("hil.")])
def test_module_keeps_its_names(module):
    assert breaches(importlib.import_module(module), NAMES[module]) == {}


def test_lss_client_keeps_its_methods():
    lss = SimulatedBench(SIM_RIG).bench("nva").driver.lss

    assert breaches(lss, NAMES["lss"]) == {}


@pytest.mark.parametrize(
    ("old", "new", "is_kept"),
    [
        ("a b=", "a= b= c= * d=", True),
        ("a * b", "a b", True),
        ("a b", "b a", False),
        ("a b=", "a b", False),
        ("a b=", "a", False),
        ("a b=", "a c= b=", False),
        ("a b=", "a * b=", False),
        ("a", "a * b", False),
        ("a *rest", "a b= *rest", False),
        ("a **rest", "a", False),
    ],
)
def test_signature_may_only_gain_what_is_optional(old, new, is_kept):
    assert takes_the_same_calls(old.split(), new.split()) == is_kept


@pytest.mark.parametrize("name", [name for name in COMMANDS if name.startswith("hil")])
def test_command_keeps_its_options(command, name):
    code, text = command(*name.split()[1:], "--help")

    assert code == 0, text
    assert set(" ".join(COMMANDS[name]).split()) - set(options_in(text)) == set()


def test_pytest_keeps_its_options(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    [plugin] = importlib.metadata.distribution("sensor-hil").entry_points.select(group="pytest11")

    pytest.main(["-p", plugin.value, "--help"])

    today = options_in(capsys.readouterr().out)
    assert set(" ".join(COMMANDS["pytest"]).split()) - set(today) == set()


def test_each_variable_is_still_named_in_the_code():
    package = Path(importlib.import_module("hil").__file__).parent
    code = "".join(path.read_text(encoding="utf-8") for path in package.rglob("*.py"))

    assert [name for name in COMMANDS["variables"] if f'"{name}"' not in code] == []


def test_rig_files_keep_their_keys_and_need_no_new_one(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    today, lost, required = rig_keys(json.loads(command("rig", "schema")[1])), {}, {}

    for places, lines in sections("rig_keys.txt").items():
        old = set(" ".join(lines).split())
        keys = {word.rstrip("!") for word in old}
        for place in places.split():
            for same in {place, place.replace("duts.", "companions.")}:
                lost[same] = keys - today[same]
                required[same] = {word for word in today[same] - old if word.endswith("!")}

    assert {place: keys for place, keys in lost.items() if keys} == {}
    assert {place: keys for place, keys in required.items() if keys} == {}
