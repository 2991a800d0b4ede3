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
    paths: list[str] = []
    for family in families:
        suite = family.eol_suite if plan == "eol" and family.eol_suite else family.suite
        paths += [_path_of(suite), *map(str, family.own_cases)]
    return [*dict.fromkeys(paths), *([_path_of(_SHIPPING_SUITE)] if plan == "eol" else [])]


def portable_name(file: Path, families: Iterable[Family]) -> str | None:
    """Return a suite file's path from its top package, which is the same on any machine.

    None if the file is in no user's suite of these families.
    """
    for family in families:
        for root in filter(file.is_relative_to, family.own_cases):
            return file.relative_to(root.parent).as_posix()
        for suite in () if family.is_bundled else filter(None, (family.suite, family.eol_suite)):
            if file.is_relative_to(root := Path(_path_of(suite))):
                return Path(*suite.split(".")[:-1], file.relative_to(root.parent)).as_posix()
    return None


def _path_of(name: str) -> str:
    if (spec := find_spec(name)) is None:
        raise ModuleNotFoundError(f"there is no suite '{name}'")
    return next(iter(spec.submodule_search_locations or ()), str(spec.origin))
