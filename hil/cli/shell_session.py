"""What `hil shell` prints, from the unit's identity to its restoring, and its exit code."""

import contextlib
import sys
from collections import deque
from collections.abc import Iterator
from typing import Any

from hil.base.signals import interrupted_only_twice, is_terminating
from hil.base.text import counted, printable
from hil.cli.console import complain
from hil.cli.prompt import interact, run_script, show_error
from hil.errors import HilError, InputError
from hil.links.trace import TraceEntry
from hil.record.record import Verdict
from hil.rig.rig import Rig
from hil.rig.spec import UnitSpec
from hil.run.monitor.decoding import TraceLines
from hil.run.shell import DRIVER, UnitShell, verdict_of

_EXIT_BAD_INPUT = 2
_STILL_RESTORING = "the units are being put back; once more gives that up"


def say(text: str) -> None:
    print(printable(text), flush=True)


class _Traffic:
    """Prints a statement's traffic: of a long one, the first and the last lines."""

    def __init__(self, rig: Rig, most: int) -> None:
        self._trace = rig.trace
        self._lines = TraceLines(rig.spec)
        self._first: list[TraceEntry] = []
        self._count = 0
        self.limit(most)

    def limit(self, lines: int) -> None:
        """Show at most this many lines of traffic for each statement. 0 shows none."""
        if not isinstance(lines, int) or lines < 0:
            raise ValueError(f"give a number of lines, not {lines!r}")
        self._most = lines
        self._last: deque[TraceEntry] = deque(maxlen=lines // 2)

    def add(self, entry: TraceEntry) -> None:
        # Not printed at once, which would hold the driver up.
        self._count += 1
        (self._first if 2 * len(self._first) < self._most else self._last).append(entry)

    def show(self) -> None:
        self._trace.flush()
        lines = [self._lines.line(entry) for entry in (*self._first, *self._last)]
        if lines and (left_out := self._count - len(lines)):
            gap = f"{'':11}-- {counted(left_out, 'line')} not shown; `traffic(N)` shows up to N"
            lines.insert(len(self._first), gap)
        self._first, self._count = [], 0
        self._last.clear()
        sys.stdout.write("".join(f"{line}\n" for line in lines))
        sys.stdout.flush()


def converse(rig: Rig, unit: UnitSpec, *, keep: bool, traffic_lines: int) -> int:
    """Give the unit to the standard input's statements, and put it back. Returns the exit code."""
    shell, traffic = UnitShell(rig, unit, say), _Traffic(rig, traffic_lines)
    try:
        code = _open_and_run(rig, shell, traffic, keep=keep)
    except KeyboardInterrupt:
        complain("interrupted")
        code = Verdict.ERROR.exit_code
    finally:
        with interrupted_only_twice(_STILL_RESTORING):
            ending = shell.close()
    return ending.exit_code or code


def _open_and_run(rig: Rig, shell: UnitShell, traffic: _Traffic, *, keep: bool) -> int:
    try:
        names = shell.open()
    except InputError:
        raise
    except HilError as error:
        complain(str(error))
        return verdict_of(error).exit_code
    shell.set_keeping(keep)

    def keep_changes(wanted: bool = True) -> None:
        """Leave the unit as it is at the end. With False, put it back after all."""
        shell.set_keeping(wanted)
        say(_ending(shell))

    @contextlib.contextmanager
    def statement() -> Iterator[None]:
        shell.before_statement()
        try:
            with _traffic_shown(rig, traffic):
                yield
        except KeyboardInterrupt:
            if not is_terminating():
                shell.after_interrupt()
            raise

    drivers = [name for name, value in names.items() if value is names[DRIVER]]
    names |= {"keep": keep_changes, "traffic": traffic.limit, "__name__": "__main__"}
    is_script = not (sys.stdin and sys.stdin.isatty())
    try:
        if is_script:
            run_script(sys.stdin or (), names, statement)
            return _code_of_checks(shell)
        say(f"The driver is {' and '.join(drivers)}. There are also bench, check and traffic(N).")
        say(f"{_ending(shell)} Ctrl-C stops a statement, and exit() ends.")
        interact(names, statement)
    except SystemExit as end:
        if not (end.code is None or isinstance(end.code, int)):
            complain(str(end.code))
            return Verdict.FAIL.exit_code
        return end.code or (_code_of_checks(shell) if is_script else 0)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # pytest's `skip` and `fail` are no `Exception`.
        show_error(error, names_line=True)
        is_about_the_rig = isinstance(error, HilError | AssertionError)
        if shell.verdict is Verdict.FAIL:
            return Verdict.FAIL.exit_code
        return verdict_of(error).exit_code if is_about_the_rig else _EXIT_BAD_INPUT
    return 0


def _ending(shell: UnitShell) -> str:
    if shell.keeps_changes:
        return "The unit keeps its changes at the end, unless you call keep(False)."
    return "The unit is put back at the end, unless you call keep()."


def _code_of_checks(shell: UnitShell) -> int:
    if shell.reason:
        print(printable(shell.reason), file=sys.stderr)
    return shell.verdict.exit_code


@contextlib.contextmanager
def _traffic_shown(rig: Rig, traffic: _Traffic) -> Iterator[None]:
    """Print the block's traffic, each part before the value that it has brought."""
    usual = sys.displayhook

    def display(value: Any) -> None:
        if value is not None:
            traffic.show()
        usual(value)

    rig.trace.take()  # Nothing keeps it, but its exchanges show whether the adapter echoes.
    rig.trace.renew()
    rig.trace.follower, sys.displayhook = traffic.add, display
    try:
        yield
    finally:
        traffic.show()
        rig.trace.follower, sys.displayhook = None, usual
