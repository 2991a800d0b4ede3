"""Finds the files that hold the cases which ids name, so that pytest collects no others."""

import difflib
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.resources import files
from pathlib import Path
from typing import TypeVar

from hil.dut import registry
from hil.dut.family import Family
from hil.dut.former_ids import FormerId, is_same_path
from hil.errors import InputError
from hil.rig.spec import RigSpec, UnitSpec, families_of
from hil.run.case_ids import CaseId, looks_like_an_id, why_no_case
from hil.run.plans import portable_name, suites_of
from hil.run.pytest_arguments import absolute, exists, paths_among, with_roles

T = TypeVar("T")

_PATTERNS = ("test_*.py", "*_test.py")
_MOST_NEAREST = 5


@dataclass(frozen=True)
class Choice:
    """The cases that ids have chosen."""

    ids: Sequence[CaseId] = ()
    files: Sequence[Path] = ()
    """What is collected only for these ids."""
    arguments: Sequence[str] = ()
    """pytest's arguments, less the ids."""
    has_own_files: bool = False
    """A file was named by its path, so pytest looks for its settings from there."""


def choose_cases(
    spec: RigSpec, units: Sequence[UnitSpec], arguments: Sequence[str], again: Collection[str] = ()
) -> Choice:
    """Take the ids out of pytest's arguments, and find their files. Raises InputError.

    `again` are the ids of a rerun. They are looked for in the arguments' paths first.
    """
    texts, others = _split(arguments)
    if not (texts or again):
        return Choice(arguments=arguments)
    own = [] if "--pyargs" in others else paths_among(others)
    if again and texts:
        raise InputError(f"--rerun chooses the cases, and so does {texts[0]}; narrow it with -k")
    roots = [absolute(each) for each in own]
    suites, folders = _CaseFiles(families_of(units)), _folders_of(spec)
    places = [_CaseFiles(families_of(units), roots), suites] if again and roots else [suites]
    ids, paths, has_own_files = [], [], bool(again and roots)
    for case_id in map(CaseId.parse, again or texts):
        if reason := why_no_case(case_id):
            raise InputError(f"{case_id.text} is no case that can run by itself: {reason}")
        if not (case_id.file or case_id.function):
            raise InputError(f"{case_id.text} names no file and no function")
        here = None if again else _own_file(case_id.file, [Path()])
        located, needed = _look_up(case_id, [] if here else places)
        if not needed and (file := here or _find_own(case_id, folders)):
            located, has_own_files = replace(case_id, paths=(file,)), True
            needed = suites.needed_for(located)
        if not (needed or again):
            raise InputError(suites.not_found(case_id))
        ids.append(located)
        paths += needed
    if not paths:
        raise InputError(suites.not_found(ids[0]))
    if again:
        return Choice(ids, _unique(paths), [e for e in others if e not in own], has_own_files)
    paths = [path for path in _unique(paths) if not any(map(path.is_relative_to, roots))]
    return Choice(ids, paths, others, has_own_files)


def _look_up(case_id: CaseId, places: Sequence["_CaseFiles"]) -> tuple[CaseId, list[Path]]:
    """Return the id with its files in the first place that has any, and all files to collect."""
    for place in places:
        located = place.locate(case_id)
        if needed := place.needed_for(located):
            return located, needed
    return case_id, []


def is_for_the_line(choice: Choice, units: Sequence[UnitSpec]) -> bool:
    """Whether all chosen files are of the `eol` plan alone, and no path adds other cases."""
    families = families_of(units).values()
    own = set(suites_of("eol", families)).difference(suites_of("release", families))
    bundled = _bundled()
    own |= {str(p) for p in choice.files if p.is_relative_to(bundled) and p.name == "test_eol.py"}
    if not choice.files or paths_among(choice.arguments):
        return False
    return all(any(map(path.is_relative_to, own)) for path in choice.files)


class _CaseFiles:
    """The files of some families' suites, or else those under `roots`."""

    def __init__(self, families: Mapping[str, Family], roots: Sequence[Path] = ()) -> None:
        self._families = list(families.values())
        self._roots = roots
        self._texts: dict[Path, str] = {}

    @cached_property
    def _names(self) -> dict[Path, str]:
        """Each file, with the name that its cases' ids begin with."""
        bundled = _bundled()
        suites = (each for plan in ("release", "eol") for each in suites_of(plan, self._families))
        return {
            path: portable_name(path, self._families)
            or (path.relative_to(bundled) if path.is_relative_to(bundled) else path).as_posix()
            for root in self._roots or _unique(map(Path, suites))
            for path in _files_in(root)
        }

    @cached_property
    def _former_ids(self) -> list[tuple[CaseId, FormerId]]:
        rows = dict.fromkeys(row for each in self._families for row in registry.former_ids(each))
        return [(CaseId.parse(row.old), row) for row in rows]

    def locate(self, case_id: CaseId) -> CaseId:
        """Add the files that an id may mean."""
        if case_id.file:
            return replace(case_id, paths=tuple(self._named(case_id.file)))
        return replace(case_id, paths=tuple(p for p in self._names if self._may_have(p, case_id)))

    def needed_for(self, case_id: CaseId) -> list[Path]:
        """List a located id's files, and those of the cases that have taken its place."""
        paths = list(case_id.paths)
        is_present = any(case_id.function in self._text(path) for path in paths)
        if case_id.parameters or not is_present:
            rows = (row for old, row in self._former_ids if _may_mean(case_id, old))
            new = _unique(row.new.partition("::")[0] for row in rows)
            paths += [path for file in new for path in self._named(file)]
        return _unique(paths)

    def not_found(self, case_id: CaseId) -> str:
        text = f"file or directory not found: {case_id.text}"
        bundled = _bundled()
        if case_id.file and exists(bundled / case_id.file.removeprefix("testcases/")):
            return f"{case_id.text} is for a device that is not among this run's units"
        names = [name for path, name in self._names.items() if self._may_have(path, case_id)]
        rest = case_id.text[len(case_id.file) :] if case_id.text.startswith(case_id.file) else ""
        nearest = difflib.get_close_matches(
            case_id.file, names or self._names.values(), _MOST_NEAREST, cutoff=0.7
        )
        return text + list_of_nearest(name + rest for name in nearest)

    def _named(self, file: str) -> list[Path]:
        exact = [path for path, name in self._names.items() if name == file]
        return exact or [
            path
            for path, name in self._names.items()
            if is_same_path(name, file) or path.as_posix().endswith(f"/{file}")
        ]

    def _may_have(self, path: Path, case_id: CaseId) -> bool:
        """Whether the file may have the function. One with a similar name gives the nearest ids."""
        text, name = self._text(path), case_id.function.rpartition("::")[2]
        if name in text or "generate_cases(" in text:
            return True
        return bool(
            difflib.get_close_matches(name, re.findall(r"def (test\w*)", text), cutoff=0.85)
        )

    def _text(self, path: Path) -> str:
        if path not in self._texts:
            try:
                self._texts[path] = path.read_text(encoding="utf-8", errors="replace")
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}") from error
        return self._texts[path]


def list_of_nearest(ids: Iterable[str]) -> str:
    """End a message about an unknown id."""
    lines = "".join(f"\n  {each}" for each in ids)
    return f"; the nearest:{lines}" if lines else ""


def _split(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Separate the ids from the other arguments, which include each path that exists."""
    ids, others = [], []
    for argument, may_name_cases in with_roles(arguments):
        file, colons, _ = argument.partition("::")
        is_path = exists(file) and not (colons and file.endswith(".py"))
        is_id = looks_like_an_id(argument) and (not is_path or why_no_case(CaseId.parse(argument)))
        if may_name_cases and is_id and "--pyargs" not in arguments:
            ids.append(argument)
        else:
            others.append(argument)
    return ids, others


def _may_mean(given: CaseId, old: CaseId) -> bool:
    if not given.has_function(old.function) or (
        given.file and not is_same_path(given.file, old.file)
    ):
        return False
    return not given.parameters or given.parameters.endswith(old.parameters[1:])


def _own_file(file: str, folders: Sequence[Path]) -> Path | None:
    paths = (absolute(folder / file) for folder in folders)
    return next(filter(os.path.isfile, paths), None)


def _find_own(case_id: CaseId, folders: Sequence[Path]) -> Path | None:
    """Find a user's file. Its id starts at pytest's root, which may be above or below here."""
    if (file := _own_file(case_id.file, [Path(), *folders])) or not case_id.function:
        return file
    below = (folder for depth in ("*/", "*/*/") for folder in Path().glob(depth))
    around = (*absolute(".").parents, *below)
    nearby = filter(None, (_own_file(case_id.file, [folder]) for folder in around))
    found = _unique(path for path in nearby if not path.is_relative_to(_bundled()))
    if len(found) > 1:
        paths = list_of_nearest(sorted(map(str, found)))
        raise InputError(f"{case_id.file} may be several files, so give its whole path{paths}")
    return found[0] if found else None


def _folders_of(spec: RigSpec) -> list[Path]:
    """The folders from which a user's own files were probably run before."""
    project = registry.project()
    return [*([project.file.parent] if project else []), spec.path.parent]


def _bundled() -> Path:
    return Path(str(files("hil.testcases")))


def _files_in(root: Path) -> Iterator[Path]:
    if not root.is_dir():
        yield root
    else:
        yield from sorted({path for pattern in _PATTERNS for path in root.rglob(pattern)})


def _unique(items: Iterable[T]) -> list[T]:
    return list(dict.fromkeys(items))
