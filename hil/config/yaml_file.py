"""Reads a YAML file as people save it, within fixed limits, and remembers each key's line.

Scalars stay text, so `1.10`, `007` and `no` reach the schema as they were typed.
"""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from hil.base.text import printable
from hil.config.encoding import LINE_END, Undecodable, decode_text
from hil.errors import InputError

MAX_BYTES = 256 * 1024
MAX_DEPTH = 20
MAX_VALUES = 10_000
# Long text counts as several values, or aliases of it could fill the memory.
_CHARACTERS_PER_VALUE = 64

KeyPath = Sequence[str | int]

_NOT_TEXT = "this is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8"
_NULLS = {"", "~", "null", "Null", "NULL"}
# Nothing marks a code page. Read as Windows-1252, Cyrillic and Asian ones give runs of accented
# letters, Shift JIS gives florin signs, and UTF-8 gives pairs that start with an accented A.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|\u0192|[\xc2-\xc5][^\x00-\x7f\xc0-\xff]")


@dataclass
class _Node:
    """A YAML value with its line, and its size and depth when aliases are expanded."""

    value: "str | list[_Node] | dict[str, _Node] | None"
    line: int
    size: int = 1
    depth: int = 0

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: child.plain() for key, child in self.value.items()}
        if isinstance(self.value, list):
            return [child.plain() for child in self.value]
        return self.value


class _Refusal(Exception):
    """A problem at a line. It becomes an InputError once the file's path is added."""

    def __init__(self, line: int, cause: str) -> None:
        self.line, self.cause = line, cause


class YamlFile:
    """A parsed YAML file, which can name the line of each key."""

    def __init__(self, path: Path) -> None:
        self.path = path
        content = read_bytes(path)
        self.sha256 = hashlib.sha256(content).hexdigest()
        try:
            self._root = _parse(*_decode(content))
        except _Refusal as refusal:
            raise InputError(printable(f"{path}:{refusal.line}: {refusal.cause}")) from None
        self.data = self._root.plain()

    def line_of(self, keys: KeyPath) -> int:
        """Return the line of a key, or of its nearest parent if it does not exist."""
        node = self._root
        for key in keys:
            if isinstance(node.value, dict) and key in node.value:
                node = node.value[str(key)]
            elif isinstance(node.value, list) and isinstance(key, int) and key < len(node.value):
                node = node.value[key]
            else:
                break
        return node.line

    def locate(self, keys: KeyPath, cause: str) -> str:
        """Make a message that names the file, the line, the keys and `cause`."""
        where = ".".join(str(key)[:64] for key in keys)
        message = f"{self.path}:{self.line_of(keys)}: {where + ': ' if where else ''}{cause}"
        return printable(message).replace("\n", "\\n")


def read_text(path: Path) -> tuple[str, bytes]:
    """Return the text and the bytes of a file that is not YAML.

    It takes the same encodings and has the same size limit.
    """
    content = read_bytes(path)
    try:
        return _decode(content)[0], content
    except _Refusal as refusal:
        raise InputError(printable(f"{path}:{refusal.line}: {refusal.cause}")) from None


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """Return a file's content. Raises InputError if it has more than `limit` bytes."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > limit:
        line = content.count(b"\n") + 1
        raise InputError(f"{path}:{line}: the file is larger than the limit of {limit // 1024} KiB")
    return content


def _decode(content: bytes) -> tuple[str, bool]:
    """Return the text, and whether its encoding is a guess."""
    try:
        text, guessed = decode_text(content)
    except Undecodable as error:
        raise _Refusal(error.line, _NOT_TEXT) from None
    lines = LINE_END.split(text)
    for number in guessed:
        if "\ufffd" in lines[number - 1]:
            raise _Refusal(number, _NOT_TEXT)
    # A DOS editor ends a file with Ctrl-Z; text pasted from a page has hard spaces.
    return text.rstrip("\x1a").replace("\xa0", " "), bool(guessed)


def _parse(text: str, is_guessed: bool) -> _Node:
    # Trailing tabs cannot be seen, and PyYAML refuses them.
    lines = LINE_END.split(text)
    text = "\n".join(line.rstrip(" \t") for line in lines)
    try:
        return _Builder(yaml.parse(text, Loader=yaml.SafeLoader), is_guessed).document()
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise _Refusal(line, f"control character {error.character:#04x} is not allowed") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = f"not valid YAML: {error.problem}"
        if "\\t" in cause:
            cause = "YAML does not allow a tab here; use spaces"
        elif "".join(lines[line - 1 : line]).startswith("```"):
            cause = "``` is Markdown, not YAML; remove the lines that start with it"
        elif error.context and error.context_mark:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        raise _Refusal(line, cause) from None
    except (ValueError, OverflowError) as error:
        raise _Refusal(1, f"not valid YAML: bad escape or directive ({error})") from None


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1


class _Builder:
    """Builds nodes from PyYAML's parser events.

    Working on events lets it refuse a file before its aliases or nesting use up the memory.
    """

    def __init__(self, events: Iterator[yaml.Event], is_guessed: bool) -> None:
        self._events = events
        self._is_guessed = is_guessed
        self._anchors: dict[str | None, _Node] = {}

    def document(self) -> _Node:
        documents = [
            self._node(next(self._events), 0)
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        documents = [document for document in documents if document.value is not None]
        if not documents:
            raise _Refusal(1, "the file is empty")
        if len(documents) > 1:
            raise _Refusal(documents[1].line, "a second YAML document starts here; keep one")
        return documents[0]

    def _node(self, event: yaml.Event, depth: int) -> _Node:
        line = _line(event)
        assert isinstance(event, yaml.NodeEvent)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _Refusal(line, f"alias *{event.anchor} has no finished anchor above it")
            node = self._anchors[event.anchor]
        elif getattr(event, "tag", None) not in (None, "tag:yaml.org,2002:str"):
            raise _Refusal(line, "YAML tags are not supported; put the value in quotes")
        elif isinstance(event, yaml.ScalarEvent):
            node = self._scalar(event)
        elif depth >= MAX_DEPTH:
            node = _Node(None, line, depth=1)
        else:
            node = self._collection(event, depth)
        if depth + node.depth > MAX_DEPTH:
            raise _Refusal(line, f"nested deeper than the limit of {MAX_DEPTH} levels")
        self._anchors[event.anchor] = node
        return node

    def _scalar(self, event: yaml.ScalarEvent) -> _Node:
        text, line = event.value, _line(event)
        if self._is_guessed and _NOT_WESTERN.search(text):
            cause = f"the file is not UTF-8, and as Windows-1252 this reads '{text[:60]}'"
            raise _Refusal(line, f"{cause}; save it as UTF-8")
        try:
            # JSON escapes an emoji as two surrogates, and PyYAML leaves them apart.
            text = text.encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeDecodeError:
            raise _Refusal(line, f"'{text[:60]}' has an escape that is no character") from None
        if not event.style and text in _NULLS:
            return _Node(None, line)
        return _Node(text, line, size=1 + len(text) // _CHARACTERS_PER_VALUE)

    def _collection(self, start: yaml.Event, depth: int) -> _Node:
        children: list[_Node] = []
        size = 1
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            children.append(self._node(event, depth + 1))
            size += children[-1].size
            if size > MAX_VALUES:
                cause = f"more than the limit of {MAX_VALUES} values, with aliases expanded"
                raise _Refusal(_line(event), cause)
        value = _mapping(children) if isinstance(start, yaml.MappingStartEvent) else children
        return _Node(value, _line(start), size, 1 + max((c.depth for c in children), default=0))


def _mapping(children: list[_Node]) -> dict[str, _Node]:
    own: dict[str, _Node] = {}
    for key, child in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key.value, str):
            raise _Refusal(key.line, "a key must be a name")
        name = key.value.strip()
        if name in own:
            raise _Refusal(
                key.line, f"key '{name[:64]}' is repeated; it is on line {own[name].line} too"
            )
        own[name] = _Node(child.value, key.line)
    if merge := own.pop("<<", None):
        for source in merge.value if isinstance(merge.value, list) else [merge]:
            if not isinstance(source.value, dict):
                raise _Refusal(merge.line, "'<<' needs a mapping, or a list of mappings")
            own = source.value | own
    return own
