"""Parses a DBC file with cantools, and finds the line of what is wrong in it."""

import bisect
import hashlib
import logging
import re
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from hil.base.messages import excerpt
from hil.config.encoding import LINE_END, Undecodable, decode_text
from hil.config.table import refuse
from hil.config.yaml_file import read_bytes

if TYPE_CHECKING:
    from cantools.database.can import Database, Message

MAX_BYTES = 4 * 1024 * 1024
_MOST_MULTIPLEXER_CODES = 1_000_000
# The search for an error's line parses the file about 13 times.
_MOST_SEARCHED = 512 * 1024
_EXTENDED_FLAG = 0x8000_0000

_STRING = r'"(?:\\"|[^"])*+"'
# Files that were typed by hand often lack the `;` after a comment or a value table.
_UNENDED = re.compile(
    rf'^([ \t]*(?:CM_|VAL_)\b[^"\n;]*+{_STRING}(?:\s*+-?\d++\s*+{_STRING})*+)'
    r"(?=[ \t]*\n\s*+(?!;))",
    re.M,
)
# cantools would drop a last statement that is cut short, and say nothing.
_LAST_STATEMENT = "\nBS_:\n"
_STATEMENT = re.compile(r"^[ \t]*[A-Z_]+_[ \t]+\S", re.M)
_MESSAGE = re.compile(r"^[ \t]*BO_[ \t]+(\d{1,10})[ \t]+(\w+)", re.M)
_MULTIPLEXER_CODES = re.compile(r"^[ \t]*SG_MUL_VAL_[ \t][^;]*", re.M)

# Its warnings of a name that stands twice would repeat what the errors here say.
logging.getLogger("cantools").addHandler(logging.NullHandler())


class DbcFile:
    """A parsed DBC file. Raises InputError, with the file, the line and the cause."""

    def __init__(self, path: Path) -> None:
        self.path = path
        content = read_bytes(path, MAX_BYTES)
        self.sha256 = hashlib.sha256(content).hexdigest()
        try:
            text = decode_text(content)[0]
        except Undecodable as error:
            refuse(path, error.line, "this is no text file")
        text = LINE_END.sub("\n", text).rstrip("\x1a\0").replace("\xa0", " ")
        self._text = _UNENDED.sub(r"\1;", text + "\n")
        if not text.strip():
            refuse(path, 1, "the file is empty")
        self._check_multiplexer_codes()
        try:
            self.database = _parse(self._text)
        except Exception as error:  # cantools lets out whatever a wrong number causes.
            self._explain(error)

    def refuse(self, message: "Message", cause: str, signal: str = "") -> NoReturn:
        """Refuse the file at the line of a message, or of one of its signals."""
        number = message.frame_id | _EXTENDED_FLAG * message.is_extended_frame
        same = [each for each in self._messages if int(each[1]) == number]
        named = [each for each in same if message.name.startswith(each[2])]
        offset = (named or same)[-1].start() if same else 0
        if signal and (found := re.compile(rf"\bSG_\s+{signal[:32]}\b").search(self._text, offset)):
            offset = found.start()
        self._refuse_at(offset, cause)

    @cached_property
    def _messages(self) -> list[re.Match[str]]:
        return list(_MESSAGE.finditer(self._text))

    def _refuse_at(self, offset: int, cause: str) -> NoReturn:
        refuse(self.path, self._text.count("\n", 0, offset) + 1, cause)

    def _check_multiplexer_codes(self) -> None:
        """cantools lists each code of a span such as 0-4294967295, until memory runs out."""
        count = 0
        for statement in _MULTIPLEXER_CODES.finditer(self._text):
            spans = re.findall(r"\b(\d{1,30})\s*-(\d{1,30})", statement[0])
            count += sum(abs(int(last) - int(first)) + 1 for first, last in spans)
            if count > _MOST_MULTIPLEXER_CODES:
                cause = f"the file lists more than {_MOST_MULTIPLEXER_CODES:,} multiplexer codes"
                self._refuse_at(statement.start(), cause)

    def _explain(self, error: Exception) -> NoReturn:
        if isinstance(offset := getattr(error, "offset", None), int):
            rest = self._text[offset : offset + 200].partition("\n")[0].strip()
            if not rest:
                self._refuse_at(len(self._text.rstrip()), "the file ends within a statement")
            cause = f"this is not DBC syntax, or what comes before is cut: {excerpt(rest, 60)}"
            self._refuse_at(offset, cause)
        cause = excerpt(str(error)).rstrip(".") or type(error).__name__
        if isinstance(error, LookupError):
            cause = f"it names something that is not defined ({cause})"
        if (start := self._named_in(error)) is None and len(self._text) <= _MOST_SEARCHED:
            start = self._first_to_cause(error)
        if start is None:
            self._refuse_at(0, f"{cause}; the file is too large to search for the line")
        statement = self._text[start : start + 200].partition("\n")[0]
        self._refuse_at(start, f"{cause}: {excerpt(statement, 60)}")

    def _named_in(self, error: Exception) -> int | None:
        """Return the start of the statement that an error names, since none has a place."""
        if entry := re.search(r"(VAL_|SIG_VALTYPE_) (\d+) (\w+)", str(error)):
            pattern = r"\s+".join(entry.groups())
        elif message := re.search(r"in message (\w+)", str(error)):
            pattern = rf"BO_\s+\d+\s+{message[1]}"
        else:
            return None
        found = re.search(rf"\b{pattern}\b", self._text)
        return found.start() if found else None

    def _first_to_cause(self, error: Exception) -> int:
        """Return the start of the first statement with which an error comes."""
        starts = [match.start() for match in _STATEMENT.finditer(self._text)] or [0]
        at = bisect.bisect_left(starts[1:], True, key=lambda end: _fails(self._text[:end], error))
        return starts[at]


def _parse(text: str) -> "Database":
    from cantools.database.can import Database

    # Not strict, which refuses signals that overlap.
    database = Database(strict=False)
    database.add_dbc_string(text + _LAST_STATEMENT)
    return database


def _fails(text: str, error: Exception) -> bool:
    try:
        _parse(text)
    except Exception as other:
        return type(other) is type(error) and str(other)[:20] == str(error)[:20]
    return False
