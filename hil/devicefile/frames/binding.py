"""Makes a `Command` of a file's templates, by filling in its bytes and the types of its values."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

from hil.config.yaml_file import KeyPath
from hil.devicefile.frames import syntax
from hil.devicefile.frames.commands import GET, SET, UNUSED, Command, Slot
from hil.devicefile.frames.entries import CommandEntry, FramesEntry
from hil.devicefile.frames.fields import CODE, COMMAND, VALUE, Field, Fixed, Mark, Part, Wild
from hil.devicefile.frames.protocol import Template
from hil.devicefile.source import Source
from hil.devicefile.values import Code, WireType

LONGEST_FRAME, LONGEST_CAN_FRAME = 256, 8
_NO_REPLY = "none"


class Layout(NamedTuple):
    """How a value is written in a frame, unless the template says otherwise."""

    name: str
    type: WireType
    """Of the whole field."""
    bits: range | None
    is_low_first: bool
    decimals: int

    @property
    def own_type(self) -> WireType:
        return self.type if self.bits is None else WireType(self.type.kind, len(self.bits))


@dataclass(frozen=True)
class Form:
    """A template that is not yet filled in, and the key that it stands under."""

    parts: tuple[Part, ...]
    keys: KeyPath = field(compare=False)


@dataclass(frozen=True)
class Draft:
    """A command as the file gives it. Values with equal drafts share the command."""

    code: bytes
    request: Form
    reply: Form | None
    keys: KeyPath = field(compare=False)


class Binder:
    def __init__(self, source: Source, entry: FramesEntry) -> None:
        self._entry, self._refuse = entry, source.refuse
        self._is_text = entry.encoding == "text"
        nak = entry.refusal.nak if entry.refusal else None
        self._nak = None if nak is None else self._form(("refusal", "nak"), nak)
        try:
            self._separator = [Fixed(syntax.literal(entry.separator))] if self._is_text else []
        except ValueError as error:
            self._refuse(("separator",), str(error))
        self.shapes: dict[Template, None] = {}
        self.any_naks: dict[Template, None] = {}
        for kind, frame in entry.frames:  # A broken one is refused also if no command uses it.
            for key, text in frame:
                self._form(("frames", kind, key), text)

    def draft(self, keys: KeyPath, own: CommandEntry, kind: str) -> Draft:
        """Take each template from the command's own keys, or else from `frames`."""
        shared = getattr(self._entry.frames, kind)
        request, reply = (
            self._form((*keys, key), getattr(own, key))
            if getattr(own, key)
            else self._form(("frames", kind, key), getattr(shared, key))
            for key in ("request", "reply")
        )
        if request is None or (reply is None and kind == GET):
            key = "request" if request is None else "reply"
            self._refuse(keys, f"it needs a `{key}`, here or under `frames: {kind}`")
        try:
            code = syntax.parse_command(own.command, is_text=self._is_text) if own.command else b""
        except ValueError as error:
            self._refuse(keys, str(error))
        if code and not _has(request, COMMAND):
            self._refuse(keys, "its request has no {command} for these bytes")
        if not code and (_has(request, COMMAND) or (reply and _has(reply, COMMAND))):
            self._refuse(keys, "its template has {command}, so it needs a `command`")
        return Draft(code, request, reply, keys)

    def command(
        self,
        kind: str,
        name: str,
        draft: Draft,
        layouts: Sequence[Layout] = (),
        choice: tuple[str, Code] | None = None,
    ) -> Command:
        words, slots = self._words(layouts)
        request = self._fill(draft, draft.request, {} if kind == GET else words, kind)
        reply = self._fill(draft, draft.reply, words, kind) if draft.reply else None
        carrier, where = (request, "request") if kind == SET else (reply, "reply")
        for value, slot in slots.items():
            if carrier is None or slot.field not in carrier.fields:
                self._refuse(draft.keys, f"its {where} needs {{value}} or {{{value}}}")
        if any(isinstance(part, Wild) for part in request.parts):
            self._refuse(draft.request.keys, "`??` and `...` are for replies")
        self.shapes[_with_any_command(request)] = None
        nak = self._fill(draft, self._nak, {}, "nak") if self._nak else None
        if nak:
            self.any_naks[_with_any_command(nak)] = None
        return Command(
            kind=kind,
            name=name,
            code=draft.code,
            request=request,
            reply=reply,
            nak=nak,
            slots=slots,
            choice=choice,
        )

    def _form(self, keys: KeyPath, text: str | None) -> Form | None:
        if text is None or (keys[-1] == "reply" and text.strip().lower() == _NO_REPLY):
            return None
        try:
            parts = syntax.parse_template(text, is_text=self._is_text, values=self._entry.values)
        except ValueError as error:
            self._refuse(keys, str(error))
        if self._is_text and not isinstance(parts[-1], Fixed):
            self._refuse(keys, "a text needs an end, such as \\r\\n")
        if Wild(None) in parts and not self._is_text and self._entry.link != "can":
            self._refuse(keys, "on a serial line, write `??` for each byte in place of `...`")
        return Form(parts, keys)

    def _words(self, layouts: Sequence[Layout]) -> tuple[dict[str, list[Layout]], dict[str, Slot]]:
        """Give each value a field. Bits join the field before them, if it has them free."""
        words: dict[str, list[Layout]] = {}
        slots, key = {}, ""
        for layout in layouts:
            if not _shares(layout, words.get(key, [])):
                key = syntax.value_key(layout.name)
            words.setdefault(key, []).append(layout)
            slots[layout.name] = Slot(key, layout.bits[0] if layout.bits else None, layout.own_type)
        return words, slots

    def _fill(
        self, draft: Draft, form: Form, words: Mapping[str, Sequence[Layout]], kind: str
    ) -> Template:
        try:
            parts = tuple(self._filled(draft, form, words, kind))
        except ValueError as error:
            self._refuse(form.keys, f"{error}{_user(draft, form)}")
        template = Template(parts, self._is_text)
        longest = LONGEST_CAN_FRAME if self._entry.link == "can" else LONGEST_FRAME
        if template.least_size > longest:
            cause = f"the frame has {template.least_size} bytes, and the limit is {longest}"
            self._refuse(draft.keys, cause)
        ends = [part for part in parts if isinstance(part, Fixed) or part.size is None]
        if self._is_text and any(a.size is None and b.size is None for a, b in pairwise(ends)):
            cause = "two fields of no fixed width need text between them, or digits such as 02d"
            self._refuse(form.keys, f"{cause}{_user(draft, form)}")
        return template

    def _filled(
        self, draft: Draft, form: Form, words: Mapping[str, Sequence[Layout]], kind: str
    ) -> Iterator[Part]:
        unnamed = [key for key in words if not _has(form, key)]
        for part in form.parts:
            if not isinstance(part, Field):
                yield part
            elif part.name == COMMAND:
                size = part.type.size if part.type else None
                unknown = Wild(size or (None if self._is_text else 1))
                yield Fixed(draft.code[:size], is_command=True) if draft.code else unknown
            elif part.name == VALUE and kind == UNUSED:
                yield Fixed(self._plain(part).pack(0)) if form is draft.request else Wild(None)
            elif part.name == VALUE and unnamed:
                for key in unnamed:
                    yield from self._separator if key != unnamed[0] else ()
                    yield _of_value(replace(part, name=key), words[key][0])
            elif part.name in words:
                yield _of_value(part, words[part.name][0])
            elif part.name == VALUE or part.name.startswith("="):
                raise ValueError(f"the command has no value for {{{part.name.lstrip('=')}}}")
            elif part.name == CODE and kind != "nak":
                raise ValueError("{code} is for the `nak`")
            else:
                yield self._plain(part)

    def _plain(self, part: Field) -> Field:
        """Fill in a node, a length, a code or a checksum."""
        has_order = part.type is not None or not self._is_text
        is_low_first = has_order and self._entry.byte_order == "low_first"
        return replace(
            part,
            type=part.type or WireType("u", 32 if self._is_text else 8),
            is_low_first=is_low_first if part.is_low_first is None else part.is_low_first,
        )


def _has(form: Form, name: str) -> bool:
    return any(isinstance(part, Field | Mark) and part.name == name for part in form.parts)


def _user(draft: Draft, form: Form) -> str:
    is_own = tuple(form.keys[:2]) == tuple(draft.keys[:2])
    return "" if is_own else f" (in {'.'.join(map(str, draft.keys))})"


def _shares(layout: Layout, others: Sequence[Layout]) -> bool:
    return bool(others) and all(
        layout.bits
        and other.bits
        and other.type.bits == layout.type.bits
        and not {*layout.bits} & {*other.bits}
        for other in others
    )


def _of_value(part: Field, layout: Layout) -> Field:
    kind = part.type or (WireType("u", layout.type.bits) if layout.bits else layout.type)
    if part.type and (layout.bits or part.type.is_integer != layout.type.is_integer):
        raise ValueError(f"'{layout.name}' cannot be sent as {part.type}")
    if part.digits in ("X", "x"):
        if not kind.is_integer:
            raise ValueError(f"hex digits need an integer `type` for '{layout.name}'")
        if part.width and 4 * part.width < kind.bits and not part.type:
            kind = WireType("i" if kind.kind == "i" and kind.bits < 32 else "u", 4 * part.width)
    is_low_first = layout.is_low_first if part.is_low_first is None else part.is_low_first
    decimals = layout.decimals if part.digits == "d" else 0
    return replace(part, type=kind, is_low_first=is_low_first, decimals=decimals)


def _with_any_command(template: Template) -> Template:
    def wild(part: Part) -> Part:
        if not (isinstance(part, Fixed) and part.is_command):
            return part
        return Wild(None if template.is_text else part.size)

    return replace(template, parts=tuple(map(wild, template.parts)))
