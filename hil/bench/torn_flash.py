"""What a flash holds if the power fails before, within or after each of some operations."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from hil.rig.firmware_twin import FlashOperation

T = TypeVar("T")

MOST_WORDS = 24
"""Of one write, that are torn. They are its first, its last, and others spread between those."""

_ERASED = b"\xff"
_WORDS_AT_EACH_END = 6
_ERASE_SHARES = (0.02, 0.1, 0.5, 0.9)
_HEADER_WORD_SIZE, _HEADER_WORDS = 4, 4


@dataclass(frozen=True)
class FlashChange:
    """An operation, with the bytes that it found and those that it left."""

    operation: FlashOperation
    before: bytes
    after: bytes

    @property
    def reuses_flash(self) -> bool:
        """Whether it sets a bit, as an erase of data does, or a rewrite in an EEPROM."""
        return bool(int.from_bytes(self.after) & ~int.from_bytes(self.before))

    def applied_to(self, image: bytes, content: bytes | None = None) -> bytes:
        """Return the image after this operation, or with `content` in place of what it left."""
        start, end = self.operation.offset, self.operation.offset + self.operation.size
        middle = self.after if content is None else content
        return (image[:start].ljust(start, _ERASED) + middle + image[end:]).rstrip(_ERASED)


class Cut(NamedTuple):
    """A moment at which the power fails."""

    moment: str
    kind: str
    """That of the operation within which it fails, or nothing between two."""
    image: bytes


def part_of(image: bytes, operation: FlashOperation) -> bytes:
    """Return the bytes that an operation acts on."""
    return image[operation.offset :][: operation.size].ljust(operation.size, _ERASED)


def cuts_of(image: bytes, changes: Sequence[FlashChange]) -> Iterator[Cut]:
    """Yield the cuts before, within and after each change, starting from this image.

    A cut that leaves the same bytes as the one before it is left out.
    """
    for number, change in enumerate(changes, start=1):
        operation = change.operation
        what = (
            f"flash operation {number} of {len(changes)} "
            f"({operation.kind} {operation.size} bytes at {operation.offset:#x})"
        )
        if number == 1:
            yield Cut(f"before {what}", "", image)
        seen = {change.before, change.after}
        tear = _torn_erases if operation.kind == "erase" else _torn_writes
        for how, content in tear(change, random.Random(change.before + change.after)):
            if content not in seen:
                seen.add(content)
                yield Cut(
                    f"within {what}, {how}", operation.kind, change.applied_to(image, content)
                )
        if change.before != change.after:
            image = change.applied_to(image)
            yield Cut(f"after {what}", "", image)


def spread(items: Sequence[T], count: int) -> list[T]:
    """Pick up to `count` items evenly, with the first and the last among them."""
    if len(items) <= count:
        return list(items)
    return [items[place * (len(items) - 1) // (count - 1)] for place in range(count)]


def _torn_writes(change: FlashChange, chance: random.Random) -> Iterator[tuple[str, bytes]]:
    """Words are written in order. Within one, the bits change in any order."""
    before, after, size = change.before, change.after, change.operation.word_size
    every = range(0, len(after), size)
    starts = [at for at in every if before[at : at + size] != after[at : at + size]]
    if len(starts) > MOST_WORDS:
        ends = _WORDS_AT_EACH_END
        starts = [
            *starts[:ends],
            *spread(starts[ends:-ends], MOST_WORDS - 2 * ends),
            *starts[-ends:],
        ]
    for start in starts:
        old, new = (int.from_bytes(each[start : start + size]) for each in (before, after))
        bits = [1 << place for place in range(8 * size) if (old ^ new) >> place & 1]
        chance.shuffle(bits)
        word, length = f"word {start // size + 1} of {len(every)}", len(after[start : start + size])
        for count in sorted({1, (len(bits) + 1) // 2, len(bits) - 1, len(bits)} - {0}):
            torn = (old ^ sum(bits[:count])).to_bytes(length)
            how = f"with {count} of {len(bits)} bits of {word} written"
            content = after[:start] + torn + before[start + size :]
            yield how if count < len(bits) else f"right after {word}", content


def _torn_erases(change: FlashChange, chance: random.Random) -> Iterator[tuple[str, bytes]]:
    """All bits of a sector rise at once, each at its own speed, so any of them may be first."""
    before = change.before
    written = [at for at, byte in enumerate(before) if byte != _ERASED[0]]
    if not written:
        return

    def with_erased(places: Sequence[int]) -> bytes:
        content = bytearray(before)
        for place in places:
            content[place] = _ERASED[0]
        return bytes(content)

    for share in _ERASE_SHARES:
        content = bytearray(before)
        for at in written:
            content[at] |= sum(1 << bit for bit in range(8) if chance.random() < share)
        yield f"with {100 * share:g} % of its bits erased", bytes(content)
    half = len(written) // 2
    yield "with the first half of its data erased", with_erased(written[:half])
    yield "with the second half of its data erased", with_erased(written[half:])
    yield "with all but its last byte of data erased", with_erased(written[:-1])
    # A sequence number or a marker is at one end. With one byte erased, the rest still looks valid.
    firsts = list({at // _HEADER_WORD_SIZE: at for at in reversed(written)}.values())[::-1]
    for at in dict.fromkeys([*firsts[:_HEADER_WORDS], *firsts[-2:]]):
        yield f"with only the byte at {change.operation.offset + at:#x} erased", with_erased([at])
