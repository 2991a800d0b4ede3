"""Picks the requests that cases spoil, and spoils them only in ways that are safe to send."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from hil.devicefile.frames.commands import GET, SET, Command, FramesFile
from hil.devicefile.frames.fields import CHECKSUM, LENGTH, NODE, Field, Fixed, Mark, Part
from hil.devicefile.frames.protocol import Fields, Template
from hil.devicefile.values import Value
from hil.errors import BadReply


class Sample(NamedTuple):
    """A command that stands for all with its frame. A write comes with its setting."""

    command: Command
    setting: Value | None = None

    @property
    def name(self) -> str:
        return f"{self.command.kind}-{next(iter(self.command.slots), '')}"


def samples(file: FramesFile) -> dict[str, Sample]:
    """Pick a read and a write, if possible with a checksum. An action is never spoiled."""

    def lacks_checksum(sample: Sample) -> bool:
        return CHECKSUM not in sample.command.request.fields

    found = {GET: min(map(Sample, file.probes), key=lacks_checksum)} if file.probes else {}
    writes = write_samples(file)
    return found | ({SET: min(writes, key=lacks_checksum)} if writes else {})


def write_samples(file: FramesFile) -> list[Sample]:
    """List each command that carries a setting and no address, with one setting that can change."""
    writes = [
        Sample(setter, value)
        for value in file.settings
        if (setter := file.setter(value.name))
        and not any(file.values[name].is_address for name in setter.slots)
        and (len(value.choices) - len(value.avoid) if value.choices else len({*value.extremes})) > 1
    ]
    return list({each.command: each for each in writes}.values())


def _leading(parts: Sequence[Part]) -> tuple[list[bytes], Part | None]:
    """Return the fixed pieces before any field or command, and the part that follows them."""
    parts = [part for part in parts if not isinstance(part, Mark)]
    own = takewhile(lambda part: isinstance(part, Fixed) and not part.is_command, parts)
    pieces = [part.data for part in own if isinstance(part, Fixed)]
    return pieces, next(iter(parts[len(pieces) :]), None)


def end_of(template: Template) -> bytes:
    """Return the fixed bytes after the last field or command. Of a text, only its terminator."""
    end = b"".join(_leading(template.parts[::-1])[0][::-1])
    return end[len(end.rstrip(bytes(range(32)))) :] or end[-1:] if template.is_text else end


def framing(file: FramesFile) -> tuple[bytes, bytes]:
    """Return the start and the end that each binary request on a serial line has.

    A fixed byte may also be a command. So these count only if reads and writes share them, or if
    they stand before the node or the length, or after the checksum.
    """
    if file.is_text or file.link_type != "serial":
        return b"", b""
    is_shared = len({command.kind for command in file.commands}) > 1
    found = []
    for step, names in ((1, (NODE, LENGTH)), (-1, (CHECKSUM,))):
        runs = [_leading(command.request.parts[::step]) for command in file.commands]
        is_sure = all(isinstance(part, Field) and part.name in names for _, part in runs)
        is_sure |= is_shared and all(part is not None for _, part in runs)
        texts = [b"".join(piece[::step] for piece in pieces) for pieces, _ in runs]
        shared = takewhile(lambda column: len({*column}) == 1, zip(*texts, strict=False))
        found.append(bytes(column[0] for column in shared)[::step] if is_sure else b"")
    return found[0], found[1]


def wrong_checksums(template: Template, fields: Fields) -> Iterator[tuple[str, bytes]]:
    if (field := template.fields.get(CHECKSUM)) is None:
        return
    match = template.match(template.build(fields))
    assert match is not None
    good, bits = int(match.fields[CHECKSUM]), field.kind.bits
    wrong = {f"bit {bit} of the checksum wrong": good ^ 1 << bit for bit in range(min(bits, 8))}
    wrong |= {
        f"bit {bit} of the checksum wrong": good ^ 1 << bit
        for bit in range(8, bits)
        if bit % 8 in (0, 7)
    }
    wrong |= {"a checksum of 0": 0, "a checksum of all ones": (1 << bits) - 1}
    wrong["a swapped checksum"] = int.from_bytes(good.to_bytes(bits // 8), "little")
    for what, code in wrong.items():
        if code != good:
            yield what, template.build({**fields, CHECKSUM: code})


def wrong_framing(
    file: FramesFile, template: Template, fields: Fields
) -> Iterator[tuple[str, bytes]]:
    """Spoil each byte of the start and of the end. The checksum fits, so it hides nothing."""
    (start, end), size = framing(file), template.least_size
    for at in (*range(len(start)), *range(size - len(end), size)):
        for mask in (0x01, 0xFF):
            parts, first = list[Part](), 0
            for part in template.parts:
                if isinstance(part, Fixed) and 0 <= at - first < part.size:
                    data = bytearray(part.data)
                    data[at - first] ^= mask
                    parts.append(Fixed(bytes(data)))
                else:
                    parts.append(part)
                first += part.size or 0
            frame = replace(template, parts=tuple(parts)).build(fields)
            yield f"{frame[at]:02X} as byte {at + 1}", frame


def cuts(file: FramesFile, command: Command, fields: Fields) -> Iterator[tuple[str, bytes]]:
    """Cut a request short, where a checksum or an end lets a unit see that.

    Of a text, only a read loses only its terminator: less of it may be another command.
    """
    good = command.request.build(fields)
    if file.is_text and command.kind == GET:
        yield "a request with no terminator", good[: -len(end_of(command.request))]
    elif not file.is_text and (CHECKSUM in command.request.fields or framing(file)[1]):
        for size in range(1, len(good)) if file.link_type == "serial" else ():
            yield f"the first {size} of {len(good)} bytes", good[:size]


def is_safe(file: FramesFile, spoiled: bytes, following: bytes) -> bool:
    """Whether no request, listed or not, begins within a spoiled frame that `following` follows."""
    if file.is_text or file.link_type != "serial":
        return not any(match.is_intact for _, match in file.requests_in(spoiled))
    stream = spoiled + following * (1 + max(each.least_size for each in file.shapes))
    return not any(
        _begins_with(shape, stream[at:]) for shape in file.shapes for at in range(len(spoiled))
    )


def _begins_with(shape: Template, data: bytes) -> bool:
    try:
        match = shape.match(data)
    except BadReply:
        return False
    return match is not None and match.is_intact


def other_nodes(file: FramesFile, own: int) -> list[int]:
    """List the nodes that differ by one bit or by one, and the usual one.

    Where the file gives no range, those that are often a broadcast are left out.
    """
    nodes = {*(own ^ 1 << bit for bit in range(16)), own + 1, own - 1, file.node} - {own}
    if not any(value.role == "node" for value in file.values.values()):
        nodes = {node for node in nodes if 0 < node < min(file.nodes[-1] - 1, 127)}
    return sorted(node for node in nodes if node in file.nodes) if file.has_node else []


def values_with(sample: Sample, fields: Fields, byte: int) -> Iterator[object]:
    """Find a value whose bytes hold a framing byte, and one whose checksum does."""
    command, value = sample
    if value is None or not value.type.is_integer:
        return
    slot, template = command.slots[value.name], command.request
    if value.choices:
        codes = [int(code) for name, code in value.choices.items() if name not in value.avoid]
    else:
        low, high = (int(value.encode(each)) for each in value.extremes)
        codes = list(range(low, high + 1)[:1024])
    for name in (name for name in (slot.field, CHECKSUM) if name in template.fields):
        for code in codes:
            own = {**fields, slot.field: slot.word_with(code, fields[slot.field])}
            match = template.match(template.build(own))
            if match and byte in template.fields[name].pack(match.fields[name]):
                yield value.decode(code)
                break
