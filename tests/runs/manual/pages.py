"""The manual, as a Markdown parser sees it."""

import re
import shlex
from dataclasses import dataclass

from markdown_it import MarkdownIt

from tests.support import ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
SHELLS = ("sh", "bat")
_MARKDOWN = MarkdownIt().enable("table")
_TOKENS = {name: _MARKDOWN.parse(path.read_text(encoding="utf-8")) for name, path in PAGES.items()}


@dataclass(frozen=True)
class Block:
    page: str
    line: int
    language: str
    text: str

    def __str__(self):
        return f"{self.page}:{self.line}: {self.text.splitlines()[0]}"

    @property
    def is_synopsis(self):
        return not self.language and self.text.startswith("hil ")

    def commands(self):
        """Each on one line, without its comment."""
        lines = self.text.replace("\\\n", " ").splitlines() if self.language in SHELLS else []
        bare = (" ".join(re.sub(r"(^|\s)#.*", "", line).split()) for line in lines)
        return [line for line in bare if line]


BLOCKS = [
    Block(page, token.map[0] + 1, token.info, token.content)
    for page, tokens in _TOKENS.items()
    for token in tokens
    if token.type in ("fence", "code_block")
]


def commands_of(page):
    return [line for block in BLOCKS if block.page == page for line in block.commands()]


def words_of(command):
    """Without a redirection."""
    return shlex.split(command.partition(" > ")[0])


def _inline(page):
    return [child for token in _TOKENS[page] for child in token.children or ()]


def links_of(page):
    kinds = {"link_open": "href", "image": "src"}
    return [token.attrs[kinds[token.type]] for token in _inline(page) if token.type in kinds]


def code_spans_of(page):
    return [token.content for token in _inline(page) if token.type == "code_inline"]


def anchors_of(page):
    """As GitHub makes them."""
    tokens, anchors = _TOKENS[page], []
    for position, token in enumerate(tokens):
        if token.type == "heading_open":
            title = "".join(child.content for child in tokens[position + 1].children)
            anchors.append(re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-"))
    return {
        f"{anchor}-{count}" if (count := anchors[:position].count(anchor)) else anchor
        for position, anchor in enumerate(anchors)
    }


class Examples:
    """Hands blocks to tests, and remembers which, so that none goes untested."""

    def __init__(self):
        self._taken = []

    def take(self, page, *beginnings):
        """Call it at import. The result gives the blocks' texts, so a lost one fails one test."""
        self._taken += [(page, beginning) for beginning in beginnings]
        return lambda: [self._find(page, beginning).text for beginning in beginnings]

    def taken(self):
        return {self._find(page, beginning) for page, beginning in self._taken}

    @staticmethod
    def _find(page, beginning):
        found = [b for b in BLOCKS if b.page == page and b.text.lstrip().startswith(beginning)]
        assert len(found) == 1, f"{page} has {len(found)} blocks that begin with {beginning!r}"
        return found[0]
