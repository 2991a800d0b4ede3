"""The bus traces of a run, one text file to a case."""

import re
from pathlib import Path

from hil.base.text import printable, slug
from hil.errors import InputError
from hil.record.record import CaseRecord, Outcome

TRACES = "traces"
FILE_NAME = re.compile(r"\d{4,}-[A-Za-z0-9_-]+\.trace\.txt|link-\d+-[A-Za-z0-9_-]+\.blf")


def trace_text(lines: list[str]) -> str:
    return printable("".join([line.replace("\n", "\\n") + "\n" for line in lines]))


def split_trace(case: CaseRecord) -> tuple[list[str], str, list[str]]:
    """Split a trace where the outcome was decided: the lines before, a mark, and the clean-up."""
    point = case.decided_at_line
    if point is None or not case.trace:
        return case.trace, "", []
    event = {Outcome.FAILED: "failed", Outcome.ERROR: "broke"}.get(case.outcome, "stopped")
    return case.trace[:point], f"^^^ the case {event} here", case.trace[point:]


def write_traces(cases: list[CaseRecord], folder: Path) -> None:
    (folder / TRACES).mkdir(exist_ok=True)
    for position, case in enumerate(cases, start=1):
        case.trace_file = None
        if case.trace:
            # The position keeps names apart, also where a file system ignores case.
            case.trace_file = f"{TRACES}/{position:04d}-{slug(case.name)}.trace.txt"
            (folder / case.trace_file).write_bytes(trace_text(case.trace).encode())


def read_traces(cases: list[CaseRecord], folder: Path) -> None:
    for case in cases:
        if case.trace_file is None:
            continue
        damaged = printable(f"{folder} is damaged: the trace {case.trace_file}")
        if not re.fullmatch(rf"{TRACES}/[\w.-]+", case.trace_file):
            raise InputError(f"{damaged} is not in {TRACES}/")
        try:
            text = (folder / case.trace_file).read_text(encoding="utf-8")
        except OSError as error:
            raise InputError(f"{damaged} cannot be read: {error.strerror}") from error
        except UnicodeDecodeError as error:
            raise InputError(f"{damaged} is not UTF-8 text") from error
        case.trace = text.removesuffix("\n").split("\n")
