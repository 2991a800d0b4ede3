"""A Python prompt, and the same for a script on the standard input."""

import ast
import code
import codeop
import contextlib
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import platformdirs

from hil.base.signals import is_terminating
from hil.base.text import printable
from hil.errors import HilError

_FILE = "<stdin>"
_HISTORY_LINES = 1000
_NEW_STATEMENT = re.compile(r"(?!(else|elif|except|finally)\b)[^\s#]")

Around = Callable[[], contextlib.AbstractContextManager[object]]
"""Gives the context in which each statement runs."""


def show_error(error: BaseException, *, names_line: bool = False) -> None:
    """Print an exception. One of the framework's is a line, and any other has its traceback."""
    frames = traceback.extract_tb(error.__traceback__)
    first = next((at for at, frame in enumerate(frames) if frame.filename == _FILE), len(frames))
    if isinstance(error, HilError):
        lines = [f"{type(error).__name__}: {error}\n"]
        if frames[first:] and names_line:
            lines.insert(0, f"line {frames[first].lineno}: ")
    else:
        lines = [*traceback.format_list(frames[first:]), *traceback.format_exception_only(error)]
    sys.stdout.flush()
    print(printable("".join(lines)), end="", file=sys.stderr, flush=True)


class _Console(code.InteractiveConsole):
    def __init__(self, names: dict[str, Any], around: Around) -> None:
        super().__init__(names, _FILE)
        self._names = names
        self._around = around

    def runcode(self, code: CodeType) -> None:
        try:
            with self._around():
                exec(code, self._names)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:
            sys.last_traceback, sys.last_value = error.__traceback__, error  # For `pdb.pm()`.
            show_error(error)


def interact(names: dict[str, Any], around: Around) -> None:
    """Read and run statements until the input ends. Ctrl-C ends only the statement.

    Raises SystemExit for `exit()`, and KeyboardInterrupt for a signal that ends the process.
    """
    console, goes_on = _Console(names, around), False
    with _line_editing(names):
        while not is_terminating():
            try:
                goes_on = console.push(input("... " if goes_on else ">>> "))
            except KeyboardInterrupt:
                print("" if is_terminating() else "\nKeyboardInterrupt")
                console.resetbuffer()
                goes_on = False
            except UnicodeError as error:
                show_error(error)
            except (EOFError, OSError):
                print()
                return
    raise KeyboardInterrupt


@contextlib.contextmanager
def _line_editing(names: dict[str, Any]) -> Iterator[None]:
    """Add completion and a history, where Python has `readline`. Windows' console has its own."""
    try:
        import readline
        import rlcompleter
    except ImportError:
        yield
        return
    readline.set_completer(rlcompleter.Completer(names).complete)
    is_libedit = "libedit" in (readline.__doc__ or "")
    readline.parse_and_bind("bind ^I rl_complete" if is_libedit else "tab: complete")
    history = _history_file()
    with contextlib.suppress(OSError):
        readline.read_history_file(history)
    readline.set_history_length(_HISTORY_LINES)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            history.parent.mkdir(parents=True, exist_ok=True)
            readline.write_history_file(history)


def _history_file() -> Path:
    return platformdirs.user_state_path("sensor-hil", appauthor=False) / "shell-history"


def run_script(lines: Iterable[str], names: dict[str, Any], around: Around) -> None:
    """Run each statement as soon as it has come, and print its value. Raises the first error."""
    for first_line, source in _statements(lines):
        # Blank lines in front give each error the script's own line number.
        for statement in ast.parse("\n" * first_line + source, _FILE).body:
            with around():
                exec(compile(ast.Interactive([statement]), _FILE, "single"), names)
            if is_terminating():
                raise KeyboardInterrupt


def _statements(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Yield each top-level statement, with the number of lines before it.

    Unlike at a prompt, a block may have blank lines, and needs none at its end.
    """
    first, source = 0, ""
    for number, line in enumerate(lines):
        if source and _NEW_STATEMENT.match(line) and _is_whole(source):
            yield first, source
            source = ""
        if not source:
            first = number
        source += line if number else line.removeprefix("\ufeff")
        if _is_simple(source):
            yield first, source
            source = ""
    yield first, source


def _is_whole(source: str) -> bool:
    try:
        return codeop.compile_command(source, _FILE, "exec") is not None
    except (SyntaxError, ValueError):
        return True  # No further line could mend it.


def _is_simple(source: str) -> bool:
    """Whether it is whole, and no block that a further line might go on with."""
    try:
        statements = ast.parse(source).body
    except (SyntaxError, ValueError):
        return False
    return not any(hasattr(each, "body") or isinstance(each, ast.Match) for each in statements)
