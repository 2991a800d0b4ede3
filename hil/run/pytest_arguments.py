"""Reads what it needs to know from the arguments that go to pytest."""

import itertools
import os
import re
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from hil.errors import InputError

_OPTIONS_WITH_A_VALUE = {
    *("-k", "-m", "-p", "-o", "-c", "-r", "-W", "--deselect", "--ignore", "--ignore-glob"),
    *("--rootdir", "--basetemp", "--maxfail", "--junitxml", "--junit-xml", "--html"),
    *("--alluredir", "--log-file", "--tb", "--cov", "-n", "--tx", "--px", "--dist"),
    *("--confcutdir", "--override-ini", "--hil-out", "--pdbcls"),
}
# Such as `-xk`, which is `-x -k`.
_JOINED_OPTIONS_WITH_A_VALUE = re.compile(r"-[xvqsl]+[kmpocrWn]")
_OTHER_FLAGS = {"--exitfirst", "--quiet", "--showlocals", "--verbose", "--pdb", "--trace"}
_OPTIONS_THAT_PRINT = {
    "-s",
    "--verbose",
    "--pdb",
    "--trace",
    "--durations",
    "--capture",
    "--pdbcls",
}
_OPTIONS_THAT_ONLY_PRINT = {
    *("--collect-only", "--collectonly", "--co", "-h", "--help", "-V", "--version", "--markers"),
    *("--fixtures", "--funcargs", "--fixtures-per-test"),
}


def only_prints(arguments: Sequence[str]) -> bool:
    return not _OPTIONS_THAT_ONLY_PRINT.isdisjoint(arguments)


def shows_pytest(arguments: Sequence[str]) -> bool:
    """Whether the arguments ask for pytest's own output."""
    options = {argument.partition("=")[0] for argument in arguments}
    is_verbose = any(option.startswith("-v") for option in options)
    return is_verbose or bool(options & _OPTIONS_THAT_PRINT) or only_prints(arguments)


def with_roles(arguments: Sequence[str]) -> Iterator[tuple[str, bool]]:
    """Yield each argument, and whether it may name cases: it is no option, nor a known one's value.

    An id with spaces that a shell has split is put together again.
    """
    joined: list[str] = []
    for argument in arguments:
        last = joined[-1] if joined else ""
        if "::" in last and "[" in last and not last.endswith("]") and argument[:1] != "-":
            is_prefix = "--deselect" in joined[-2:-1] or last.startswith("-")
            joined[-1:] = [last, argument] if is_prefix else [f"{last} {argument}"]
        else:
            joined.append(argument)
    for before, argument in itertools.pairwise(["", *joined]):
        is_value = _is_value(argument, before, has_packages="--pyargs" in arguments)
        yield argument, not (argument.startswith("-") or is_value)


def _is_value(argument: str, before: str, *, has_packages: bool) -> bool:
    if before in _OPTIONS_WITH_A_VALUE or _JOINED_OPTIONS_WITH_A_VALUE.fullmatch(before):
        return True
    # A plugin's option may take a value, so only a path or a whole id counts behind it.
    is_unknown = before.startswith("--") and "=" not in before and not has_packages
    if not is_unknown or before in _OTHER_FLAGS | _OPTIONS_THAT_ONLY_PRINT:
        return False
    return not ("::" in argument or argument.endswith((".py", "]")) or exists(argument))


def paths_among(arguments: Sequence[str]) -> list[str]:
    """Return the arguments that name files or packages of cases."""
    return [
        argument
        for argument, may_name_cases in with_roles(arguments)
        if may_name_cases and ("--pyargs" in arguments or exists(argument.partition("::")[0]))
    ]


def exists(path: str | Path) -> bool:
    """Like `Path.exists`, for text that may be too long for a path."""
    return os.path.exists(path)  # noqa: PTH110


def absolute(path: str | Path) -> Path:
    """Make a path absolute as pytest does, which follows no link."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def added_arguments() -> list[str]:
    """What pytest takes from the environment, in front of its own arguments."""
    text = os.environ.get("PYTEST_ADDOPTS", "")
    try:
        return shlex.split(text)
    except ValueError as error:
        raise InputError(f"PYTEST_ADDOPTS cannot be read: {error}") from None
