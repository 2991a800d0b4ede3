"""Signs that the cells of a CSV row have moved out of their columns."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from hil.config.numbers import UNITS, is_figure, read_number
from hil.config.table import BLANKS

_WHOLE = re.compile(r"[-+\u2212\u2013]?\d+")
_DECIMALS = re.compile(rf"\d+(?:[eE][-+]?\d+)? ?(?:{UNITS})?")
_COMMA_ADVICE = "a number with a decimal comma needs quotes or semicolons"
_COMMENT_ADVICE = "if it is a comment, put a word before it"


class Layout(NamedTuple):
    """A table's columns. Those named `low`, `high`, `expected` and `comment` are checked most."""

    columns: list[str]
    """Empty where there is no heading."""
    delimiter: str
    figures: Collection[str]
    """The columns that hold numbers."""
    padded: Collection[str]
    """The columns whose cells may start with a zero."""


def find_shifts(layout: Layout, rows: Sequence[list[str]]) -> Iterator[str]:
    """Say for each row what looks shifted in it, if anything does."""
    columns = layout.columns
    # The rows that lack nothing show how many cells the file's author writes.
    widths = Counter(len(cells) for cells in rows if not _left_behind(columns, cells))
    for cells in rows:
        own = Counter([] if _left_behind(columns, cells) else [len(cells)])
        yield _find_shift(layout, cells, set(widths - own))


def _find_shift(layout: Layout, cells: list[str], other_widths: set[int]) -> str:
    columns, delimiter = layout.columns, layout.delimiter
    row = [*itertools.zip_longest(columns, cells, fillvalue="")]
    for position, (column, cell) in enumerate(row, start=1):
        if cell and not column:
            advice = f"; {_COMMA_ADVICE}" if delimiter == "," else ""
            return f"cell {position} has '{cell[:60]}' and no heading{advice}"
    if delimiter == ",":
        is_too_long = len(cells) > len(columns) and other_widths != {len(cells)}
        if split := _split_number(layout, row, is_too_long, is_alone=not other_widths):
            return f"'{split[:60]}' stands in two cells; {_COMMA_ADVICE}"
    if moved := _figure_in_comment(layout, row):
        return f"'{moved[:60]}' is under a comment's heading; {_COMMENT_ADVICE}"
    if min(other_widths, default=0) >= len(columns) and (column := _left_behind(columns, cells)):
        return (
            f"this row has {len(cells)} cells where the header has {len(columns)}, and none for "
            f"`{column}`; write out the empty ones too"
        )
    return ""


def _split_number(
    layout: Layout, row: list[tuple[str, str]], is_too_long: bool, *, is_alone: bool
) -> str:
    """Find a number that its decimal comma has split into two cells, or return ""."""
    pairs = [*itertools.pairwise(row)]
    has_pushed_a_figure_out = any(
        column in layout.figures
        and is_figure(cell)
        and following == "comment"
        and is_figure(comment)
        for (column, cell), (following, comment) in pairs
    )
    for (column, whole), (following, decimals) in reversed(pairs):
        if column in layout.figures and _WHOLE.fullmatch(whole) and _DECIMALS.fullmatch(decimals):
            # A file's only row, with a comma at its end, is rather two limits than one.
            is_plain = is_alone and (column, following) == ("low", "high")
            has_leading_zero = following not in layout.padded and re.match(r"0\d", decimals)
            if has_pushed_a_figure_out or has_leading_zero or (is_too_long and not is_plain):
                return f"{whole},{decimals}"
    return ""


def _figure_in_comment(layout: Layout, row: list[tuple[str, str]]) -> str:
    """Find a comment that holds only numbers, in a row where a limit's own cell is empty."""
    figures = {
        column: cell for column, cell in row if column in layout.figures and cell not in BLANKS
    }
    has_room = any(column in ("low", "high") and not cell for column, cell in row)
    for column, cell in row:
        parts = [part for part in re.split(r"[;,\t]", cell) if part.strip() not in BLANKS]
        if column != "comment" or not parts or not all(map(is_figure, parts)):
            continue
        if not figures:
            return cell
        if has_room and "expected" not in figures and not _is_below(cell, figures.get("high")):
            return cell
    return ""


def _is_below(comment: str, high: str | None) -> bool:
    """Whether the comment is too small to be an upper limit that has moved one cell on."""
    try:
        return high is not None and read_number(comment, ".") < read_number(high, ".")
    except ValueError:
        return False


def _left_behind(columns: list[str], cells: list[str]) -> str:
    """In a short row, find an empty `low` or `high` whose figure may have moved to the left."""
    if len(cells) >= len(columns):
        return ""
    row = itertools.zip_longest(columns, cells, fillvalue="")
    from_first_figure = itertools.dropwhile(lambda pair: not is_figure(pair[1]), row)
    empty = (column for column, cell in from_first_figure if not cell)
    return next((column for column in empty if column in ("low", "high")), "")
