"""Reads the values of a `frames` file, with the commands that read and write them."""

from collections.abc import Iterator
from dataclasses import replace

from hil.devicefile.frames.binding import Binder, Draft, Layout
from hil.devicefile.frames.commands import ACTION, GET, SET, Command
from hil.devicefile.frames.entries import CommandEntry, FramesEntry, FramesValueEntry
from hil.devicefile.frames.fields import Field
from hil.devicefile.source import Source
from hil.devicefile.table import illegal_values
from hil.devicefile.value_reading import number_in, read_value
from hil.devicefile.values import Value, WireType
from hil.kit.protocol import choices

# The kit's own `?` asks for the setting in many text protocols.
_NO_SUCH_WORD = "ZZ"


class ValueReader:
    def __init__(self, source: Source, entry: FramesEntry, binder: Binder) -> None:
        self._source, self._entry, self._binder = source, entry, binder
        self._refuse, self._is_text = source.refuse, entry.encoding == "text"
        self._layouts = {name: self._layout(name, each) for name, each in entry.values.items()}
        self._getters, self._setters = self._shared(GET), self._shared(SET)
        self.values = {name: self._value(name, each) for name, each in entry.values.items()}
        self.commands = list(dict.fromkeys([*self._getters.values(), *self._setters.values()]))
        for name, each in entry.values.items():
            self.commands += self._for_each_choice(self.values[name], each)
        for name, setter in self._setters.items():
            needs_a_read = len(setter.slots) > 1 or setter.slots[name].lowest_bit is not None
            if needs_a_read and name not in self._getters:
                cause = "its command writes other values or bits too, so it needs a `get`"
                self._refuse(("values", name, "set"), cause)

    def _layout(self, name: str, entry: FramesValueEntry) -> Layout:
        keys = ("values", name)
        if entry.get is None and entry.set is None:
            self._refuse(keys, "give its command under `get`, `set` or both")
        kind = WireType.named(entry.type or self._usual_type(entry), entry.length or 0)
        if (kind.kind == "text") != (entry.length is not None) and (
            entry.length or not self._is_text
        ):
            self._refuse((*keys, "length"), "`type: text` and `length`, in characters, go together")
        if entry.decimals is not None and not (self._is_text and kind.is_integer):
            self._refuse((*keys, "decimals"), "it is for an integer type with `encoding: text`")
        bits = range(min(entry.bits), max(entry.bits) + 1) if entry.bits else None
        if bits and (not kind.is_integer or bits[-1] >= kind.bits):
            self._refuse((*keys, "bits"), f"the type {kind} has no such bits; they count from 0")
        is_low_first = (entry.byte_order or self._entry.byte_order) == "low_first"
        return Layout(name, kind, bits, is_low_first, entry.decimals or 0)

    def _usual_type(self, entry: FramesValueEntry) -> str:
        """In a text, the type only bounds a value, so one that the file leaves out bounds none."""
        if not self._is_text:
            return "u16"
        words = [code or name for name, code in (entry.choices or {}).items()]
        if any(number_in(each) is None for each in (*words, entry.expect or "0")):
            return "text"
        if entry.role in ("firmware", "serial"):
            return "text"
        is_whole = entry.set or entry.choices or entry.bits or entry.role
        return "u32" if entry.bits else "i32" if is_whole or entry.decimals is not None else "f64"

    def _shared(self, kind: str) -> dict[str, Command]:
        """Make the commands of one kind, and return them by the name of each of their values."""
        groups: dict[Draft, list[Layout]] = {}
        for name, entry in self._entry.values.items():
            if (own := getattr(entry, kind)) and getattr(own, "each", None) is None:
                draft = self._binder.draft(("values", name, kind), own, kind)
                groups.setdefault(draft, []).append(self._layouts[name])
        found: dict[str, Command] = {}
        for draft, layouts in groups.items():
            names = [layout.name for layout in layouts]
            title = f"{kind} {', '.join(names[:3])}{' and more' if names[3:] else ''}"
            found |= dict.fromkeys(names, self._binder.command(kind, title, draft, layouts))
        return found

    def _fields(self, name: str) -> Iterator[Field]:
        """Yield the field that writes a value, and then the one that reads it."""
        if setter := self._setters.get(name):
            yield setter.request.fields[setter.slots[name].field]
        if (getter := self._getters.get(name)) and getter.reply:
            yield getter.reply.fields[getter.slots[name].field]

    def _place(self, name: str, entry: FramesValueEntry) -> str:
        setter = self._setters.get(name, "by choice" if entry.set else None)
        commands = {GET: self._getters.get(name), SET: setter}
        return ", ".join(f"{kind} {command}" for kind, command in commands.items() if command)

    def _value(self, name: str, entry: FramesValueEntry) -> Value:
        layout = self._layouts[name]
        fields = [] if layout.bits else list(self._fields(name))
        bare = Value(
            name=name,
            # That of the request, which decides what a unit can be asked to refuse.
            type=fields[0].kind if fields else layout.own_type,
            place=self._place(name, entry),
            has_read=entry.get is not None,
            has_write=entry.set is not None,
            scale=float(f"1e-{layout.decimals}"),
        )
        value = read_value(self._source, entry, bare)
        if value.takes is not None:
            legal = value.choices or value.extremes
            for each in (e for e in legal if not all(f.holds(value.encode(e)) for f in fields)):
                key = "choices" if value.choices else "range"
                self._refuse(("values", name, key), f"{each} does not fit into its template")
        if not value.is_setting:
            return value
        if name not in self._setters:
            if value.refuses:
                self._refuse(("values", name, "refuses"), "no command could send them")
            return replace(value, refuses=[])
        return replace(value, refuses=self._to_refuse(value, fields[0] if fields else None))

    def _to_refuse(self, value: Value, field: Field | None) -> list[object]:
        illegal = illegal_values(value)
        if value.refuses is None and self._is_text and value.type.kind == "text":
            word = value.decode(_NO_SUCH_WORD[: value.type.size or None])
            illegal = [] if value.is_legal(word) else [word]
        fitting = [each for each in illegal if field is None or field.holds(value.encode(each))]
        if value.refuses and len(fitting) < len(illegal):
            self._refuse(("values", value.name, "refuses"), "one does not fit into its template")
        return fitting

    def _for_each_choice(self, value: Value, entry: FramesValueEntry) -> Iterator[Command]:
        if entry.set is None or (each := entry.set.each) is None:
            return
        keys, names = ("values", value.name, "set"), list(entry.choices or ())
        for name in (name for name in each if name not in names):
            known = choices(name, [*names, *CommandEntry.model_fields])
            self._refuse((*keys, name), f"it is no choice, and no key of a command; {known}")
        if not names or len(each) < len(names) or entry.set.model_fields_set != {"each"}:
            self._refuse(keys, "expected one command, or a command for each of the `choices`")
        for name, code in zip(names, (value.choices or {}).values(), strict=True):
            draft = self._binder.draft((*keys, name), CommandEntry(command=each[name]), ACTION)
            title = f"set {value.name} {name}"
            yield self._binder.command(SET, title, draft, choice=(value.name, code))
