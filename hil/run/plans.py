"""Which cases a plan runs."""

from collections.abc import Collection, Iterable
from importlib.util import find_spec
from pathlib import Path

from hil.dut.family import Family
from hil.errors import InputError

PLANS = ("release", "smoke", "eol")

_SHIPPING_SUITE = "hil.testcases.eol.test_shipping"


class NoCases(InputError):
    """The plan and the other options select no case."""


def is_in_plan(plan: str, marked: Collection[str]) -> bool:
    """Whether a case that is marked with these plans belongs to `plan`.

    `release` takes every case but those that are only for the end of the line.
    """
    return plan in marked or (plan == "release" and set(marked) != {"eol"})


def suites_of(plan: str, families: Iterable[Family]) -> list[str]:
    """The folders and files that hold a plan's cases."""
    if plan != "eol":
        return [_path_of(family.suite) for family in families]
    return [
        *(_path_of(each.eol_suite or each.suite) for each in families),
        _path_of(_SHIPPING_SUITE),
    ]


def portable_name(file: Path, families: Iterable[Family]) -> str | None:
    """Return a suite file's path from its top package, which is the same on any machine.

    None if the file is in no suite of these families.
    """
    for suite in (each for f in families for each in (f.suite, f.eol_suite) if each):
        if file.is_relative_to(root := Path(_path_of(suite))):
            return Path(*suite.split(".")[:-1], file.relative_to(root.parent)).as_posix()
    return None


def _path_of(name: str) -> str:
    if (spec := find_spec(name)) is None:
        raise ModuleNotFoundError(f"there is no suite '{name}'")
    return next(iter(spec.submodule_search_locations or ()), str(spec.origin))
