"""`hil scan`: what it prints."""

import contextlib
import math
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.table import Column
from serial.tools import list_ports as serial_ports

from hil.base.signals import termination_as_interrupt, uninterrupted
from hil.base.text import counted, printable
from hil.cli.console import STYLES, complain, line, terminal
from hil.errors import InputError, RigError
from hil.fleet.scan.candidates import Candidate
from hil.fleet.scan.finder import FoundUnit
from hil.fleet.scan.plan import ScanOptions
from hil.fleet.scan.rig_file import check_output, write_rig
from hil.fleet.scan.scanner import Scanner
from hil.fleet.scan.settings import describe_settings
from hil.links.port import is_process
from hil.links.serial import SerialLink
from hil.links.specs import LinkSpec, SerialLinkSpec
from hil.rig.spec import RigSpec
from hil.run.claim import claimed
from hil.run.opening import open_rig

_FOUND, _NONE_FOUND, _BROKEN = 0, 1, 3
_LOG_LINES = 10
_LONGEST_FACT = 80


@dataclass(frozen=True)
class Output:
    """The rig file to write."""

    path: Path
    may_replace: bool


def list_ports() -> None:
    """Print the serial ports that the system knows, without opening any."""
    console, ports = terminal(), sorted(serial_ports.comports())
    width = max((len(port.device) for port in ports), default=0)
    for port in ports:
        facts = ", ".join(text for text in (port.description, port.hwid) if text not in ("", "n/a"))
        console.print(line(f"{port.device:<{width}}  {_one_line(facts)}".rstrip()))
    if not ports:
        console.print(line("This computer has no serial port. Is the adapter plugged in?"))
    console.print(line("Scan one with `hil scan --port PORT`, or `hil scan --can slcan:PORT`."))


def _one_line(text: str) -> str:
    return printable(text).replace("\n", "\\n")


def _duration(seconds: float) -> str:
    return f"{math.ceil(seconds)} s" if seconds < 100 else f"{seconds / 60:.0f} min"


class _Display:
    """Shows progress as a bar on a terminal, and as about ten lines in a log."""

    def __init__(self, console: Console, link: LinkSpec, bar: Progress | None) -> None:
        self._console = console
        self._link = link
        self._bar = bar
        self._task = bar.add_task("", total=1, left="") if bar else None
        self._lines = 0

    def say(self, text: str) -> None:
        self._console.print(line(_one_line(text)))

    def begin(self, what: str, seconds: float) -> None:
        self._lines = 0
        self.say(f"{what}: about {_duration(seconds)} if nothing is there. Ctrl-C ends the scan.")

    def progress(self, doing: str, share: float, seconds_left: float) -> None:
        left = f"{_duration(seconds_left)} left"
        if self._bar and self._task is not None:
            self._bar.update(self._task, completed=share, description=_one_line(doing), left=left)
        elif self._lines < (lines := int(share * _LOG_LINES)) < _LOG_LINES:
            self._lines = lines
            self.say(f"{share:4.0%}  {doing}; {left}")

    def found(self, unit: FoundUnit) -> None:
        parts = [f"{unit.unit.model.title} at node {unit.unit.node}"]
        parts += filter(None, [describe_settings(self._link, unit.bitrate, unit.parity)])
        parts += [f"{name} {text[:_LONGEST_FACT]}" for name, text in unit.facts.items()]
        self._console.print(line(("found", STYLES["PASS"]), " ", _one_line(", ".join(parts))))
        if unit.other_models:
            self.say(f"      Check its label. It may also be: {', '.join(unit.other_models)}")


@contextlib.contextmanager
def _display(console: Console, link: LinkSpec) -> Iterator[_Display]:
    if not console.is_terminal:
        yield _Display(console, link, None)
        return
    doing = Column(ratio=1, no_wrap=True, overflow="ellipsis")
    with Progress(
        BarColumn(bar_width=24),
        TaskProgressColumn(),
        TextColumn("{task.fields[left]}"),
        TextColumn("{task.description}", markup=False, table_column=doing),
        console=console,
        transient=True,
        expand=True,
        refresh_per_second=4,
    ) as bar:
        yield _Display(console, link, bar)


def scan_link(
    spec: RigSpec,
    name: str,
    candidates: Sequence[Candidate],
    options: ScanOptions,
    output: Output | None,
    wait: float,
) -> int:
    """Scan, print, and write the rig file. Returns the exit code."""
    console, link = terminal(), spec.links[name]
    if output:
        if spec.place or is_process(link.port):
            raise InputError("--write-rig: a labgrid place or a process needs its own rig file")
        check_output(output.path, may_replace=output.may_replace)
    # A unit that is a TCP server gets another kind of port.
    servers = [each.unit for each in candidates if each.unit.model.is_tcp_server]
    servers = [replace(u, entry=u.entry.model_copy(update={"link": name})) for u in servers]
    opened = spec if spec.units else replace(spec, units={unit.name: unit for unit in servers})
    scanner, ending = None, ""
    try:
        with termination_as_interrupt(), _display(console, link) as display:
            display.say(f"Scanning {link.port}{' (simulated)' if spec.is_marked_simulated else ''}")
            with claimed(opened, wait=wait, on_wait=display.say), open_rig(opened) as rig:
                if options.echoes and isinstance(port := rig.link(name), SerialLink):
                    port.echoes = True
                scanner = Scanner(rig, name, candidates, options, display)
                scanner.run()
    except KeyboardInterrupt:
        ending = "the scan was interrupted"
    except RigError as error:
        ending = str(error).removeprefix("" if spec.units else f"link '{name}': ")
    found = scanner.found if scanner else []
    with uninterrupted():
        for note in scanner.notes if scanner else ():
            console.print(line(("note ", STYLES["INCOMPLETE"]), " ", _one_line(note)))
        if found or not ending:
            console.print(
                line(f"Found {counted(len(found), 'unit')}{' so far' if ending else ''}.")
            )
        for text in () if ending else _advice(spec, name, candidates, options, found):
            console.print(line(text))
        if output and found:
            _write(console, output, spec, name, found)
    if ending:
        complain(ending)
    return _BROKEN if ending else _FOUND if found else _NONE_FOUND


def _advice(
    spec: RigSpec,
    name: str,
    candidates: Sequence[Candidate],
    options: ScanOptions,
    found: Sequence[FoundUnit],
) -> Iterator[str]:
    link = spec.links[name]
    if not found:
        is_serial = isinstance(link, SerialLinkSpec)
        wiring = "A and B may be swapped" if is_serial else "termination, H and L"
        yield f"Check the power and the wiring ({wiring})."
        if not any(each.file for each in candidates):
            yield "A Modbus unit, or any other with a device file, needs --device FILE."
        if not options.is_patient:
            yield "--patient gives each node its whole reply time."
    elif not (options.stops_at_first or options.nodes or options.rates):
        rate = getattr(link, "bitrate", None) or spec.baudrate(name)
        places = {(each.unit.family.name, each.unit.node, each.bitrate) for each in found}
        wanted = {each.family.name for each in candidates if each.is_wanted}
        for unit in (unit for unit in spec.on_link(name) if unit.family.name in wanted):
            if (unit.family.name, unit.node, rate) not in places:
                yield (
                    f"The rig file has '{unit.name}' at node {unit.node} and {rate} bit/s, where "
                    "it was not found. Correct the file, or move the unit with `hil recover`."
                )


def _write(
    console: Console, output: Output, spec: RigSpec, name: str, found: Sequence[FoundUnit]
) -> None:
    count, left_out = write_rig(output.path, spec, name, found, may_replace=output.may_replace)
    for text in left_out:
        console.print(line(_one_line(f"Left out of the rig file: {text}")))
    if not count:
        raise InputError(f"{output.path} was not written, since no unit can be in it")
    command = f"hil rig check {shlex.quote(str(output.path))}"
    console.print(line(f"Wrote {output.path} with {counted(count, 'unit')}. Next: `{command}`"))
