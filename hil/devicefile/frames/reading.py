"""Reads a `frames` device file, and checks that its commands can be told apart."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from hil.config.validation import REQUIRED
from hil.config.yaml_file import KeyPath
from hil.devicefile.frames import syntax
from hil.devicefile.frames.binding import Binder
from hil.devicefile.frames.commands import (
    ACTION,
    BAD_CHECKSUM,
    BAD_COMMAND,
    BAD_VALUE,
    GET,
    SET,
    SILENCE,
    UNUSED,
    Codes,
    Command,
    FramesFile,
    NodeId,
)
from hil.devicefile.frames.entries import CommandEntry, FramesEntry, RefusalEntry
from hil.devicefile.frames.fields import CHECKSUM, CODE, NODE, VALUE, Field
from hil.devicefile.frames.value_commands import ValueReader
from hil.devicefile.reading import common_facts, read_action
from hil.devicefile.source import Source
from hil.devicefile.values import Value
from hil.dut.setting import Refusal
from hil.kit.protocol import HIGHEST_EXTENDED_ID, HIGHEST_STANDARD_ID

_USUAL_NODES, _MOST_NODES = 256, 0x10000


def read_frames(source: Source, entry: FramesEntry) -> FramesFile:
    return _Reader(source, entry).read()


class _Reader:
    def __init__(self, source: Source, entry: FramesEntry) -> None:
        self._source, self._entry, self._refuse = source, entry, source.refuse
        self._check_link()
        self._refusal = entry.refusal or RefusalEntry()
        self._binder = Binder(source, entry)

    def read(self) -> FramesFile:
        source, entry, binder = self._source, self._entry, self._binder
        reader, actions = ValueReader(source, entry, binder), {}
        for name, each in entry.actions.items():
            command = binder.command(ACTION, name, binder.draft(("actions", name), each, ACTION))
            actions[name] = read_action(
                source, name, each, command, is_answered=bool(command.reply)
            )
        commands = [*reader.commands, *(action.place for action in actions.values())]
        if not any(command.kind == GET for command in commands):
            self._refuse(("values",), "one value must have a `get`, to see that the unit answers")
        codes = self._stated_codes(commands)
        refusal = self._refusal_with(codes.get(BAD_VALUE))
        values = {n: self._with_refusal(v, commands, refusal) for n, v in reader.values.items()}
        request_id, reply_id = self._can_id("request_id"), self._can_id("reply_id")
        possible = self._nodes(commands, values, [each for each in (request_id, reply_id) if each])
        is_stated = any(v.role == "node" for v in values.values()) or entry.link == "can"
        usual = possible[: None if is_stated else max(_USUAL_NODES, (entry.node or 0) + 1)]
        unused = list(self._unused())
        file = FramesFile(
            **common_facts(source, entry, entry.values, values, actions, usual, usual_node=1),
            link_type=entry.link,
            refusal=refusal,
            is_text=entry.encoding == "text",
            commands=commands,
            unused=unused,
            shapes=list(binder.shapes),
            any_naks=list(binder.any_naks),
            codes=codes,
            possible_nodes=possible,
            request_id=request_id,
            reply_id=reply_id,
        )
        self._check_distinct(file)
        return file

    def _check_link(self) -> None:
        entry, given = self._entry, self._entry.model_fields_set
        if entry.link == "can" and entry.encoding == "text":
            self._refuse(("encoding",), "text is for `link: serial`; put 'letters' in quotes")
        for key in ("request_id", "reply_id", "extended"):
            if entry.link != "can" and key in given:
                self._refuse((key,), "it is for `link: can`")
        if entry.encoding != "text" and "separator" in given:
            self._refuse(("separator",), "it is for `encoding: text`")

    def _can_id(self, key: str) -> NodeId | None:
        entry = self._entry
        if entry.link != "can":
            return None
        if (text := getattr(entry, key)) is None:
            self._refuse((key,), f"{REQUIRED} with `link: can`")
        terms = [term.strip() for term in text.lower().split("+")]
        numbers = [term for term in terms if term != NODE] or ["0"]
        if len(terms) > 2 or len(numbers) > 1 or terms == [NODE, NODE]:
            self._refuse((key,), "expected a number, `node`, or a sum such as `0x600 + node`")
        found = NodeId(self._number((key,), numbers[0]), NODE in terms, entry.extended)
        if not found.at(0).is_legal:
            advice = "" if entry.extended else "; for one of 29 bits, add `extended: true`"
            self._refuse((key,), f"it is too high for a CAN ID{advice}")
        return found

    def _number(self, keys: KeyPath, text: str) -> int:
        try:
            return syntax.number(text)
        except ValueError as error:
            self._refuse(keys, str(error))

    def _nodes(
        self, commands: Sequence[Command], values: Mapping[str, Value], ids: Sequence[NodeId]
    ) -> range:
        """Return the nodes that fit into each template and each CAN ID."""
        templates = (t for each in commands for t in (each.request, each.reply, each.nak) if t)
        fields = {each.fields[NODE] for each in templates if NODE in each.fields}
        highest = HIGHEST_EXTENDED_ID if self._entry.extended else HIGHEST_STANDARD_ID
        spans = [range(highest - each.base + 1) for each in ids if each.has_node]
        spans += map(_nodes_of, fields)
        if not spans:
            for value in (each for each in values.values() if each.role == "node"):
                self._refuse(("values", value.name, "role"), "no template and no ID has the node")
            return range(node := self._entry.node or 0, node + 1)
        nodes = range(max(s.start for s in spans), min(_MOST_NODES, *(s.stop for s in spans)))
        if not nodes:
            self._refuse(("frames",), "no node fits into each {node}")
        return nodes

    # Refusals

    def _stated_codes(self, commands: Sequence[Command]) -> dict[str, Codes]:
        refusal = self._refusal
        if self._entry.refusal and (refusal.style is None) == (refusal.nak is None):
            self._refuse(("refusal",), "expected silence, unchanged, or keys with a `nak`")
        if refusal.bad_command and not self._entry.unused_command:
            self._refuse(("refusal", BAD_COMMAND), "it needs an `unused_command` to try")
        if self._entry.unused_command and not (refusal.nak or refusal.style == SILENCE):
            self._refuse(("unused_command",), "it needs a `refusal` that is silence or a `nak`")
        if refusal.bad_checksum and all(CHECKSUM not in each.request.fields for each in commands):
            self._refuse(("refusal", BAD_CHECKSUM), "no request has a checksum")
        return {
            key: self._codes(("refusal", key), getattr(refusal, key))
            for key in (BAD_VALUE, BAD_COMMAND, BAD_CHECKSUM)
            if getattr(refusal, key)
        }

    def _codes(self, keys: KeyPath, texts: Sequence[str]) -> Codes:
        if [text.lower() for text in texts] == [SILENCE]:
            return "silence"
        fields = [nak.fields[CODE] for nak in self._binder.any_naks if CODE in nak.fields]
        if not fields:
            self._refuse(keys, "it needs a `nak` with {code} under `refusal`")
        codes = [self._number(keys, text) for text in texts]
        if not all(map(fields[0].holds, codes)):
            self._refuse(keys, "it does not fit into {code}; give that a type, as in {code:u16}")
        return codes

    def _refusal_with(self, codes: Codes | None) -> Refusal | None:
        return codes or self._refusal.style or ("error" if self._refusal.nak else None)

    def _with_refusal(
        self, value: Value, commands: Sequence[Command], usual: Refusal | None
    ) -> Value:
        texts = self._entry.values[value.name].bad_value
        refusal = self._codes(("values", value.name, BAD_VALUE), texts) if texts else usual
        if refusal == SILENCE and value.has_write:
            setters = (each for each in commands if each.kind == SET and value.name in each.slots)
            # Silence then answers a good value too.
            refusal = refusal if all(each.reply for each in setters) else "unchanged"
        return replace(value, refusal=refusal)

    # Commands

    def _unused(self) -> Iterator[Command]:
        """Make the unused command in each shared frame whose length the file gives."""
        entry, binder, requests = self._entry, self._binder, set()
        for kind in (GET, ACTION, SET) if entry.unused_command else ():
            frame = getattr(entry.frames, kind)
            if not re.search(r"\{\s*command", frame.request or "") or (
                kind == GET and not frame.reply
            ):
                continue
            draft = binder.draft(
                ("unused_command",), CommandEntry(command=entry.unused_command), kind
            )
            fields = [part for part in draft.request.parts if isinstance(part, Field)]
            is_sized = all(f.type or f.digits for f in fields if f.name == VALUE)
            if is_sized and draft.request not in requests:
                requests.add(draft.request)
                yield binder.command(UNUSED, f"the unused command in the frame for {kind}", draft)
        if entry.unused_command and not requests:
            self._refuse(("unused_command",), "it needs a request with {command} under `frames`")

    def _check_distinct(self, file: FramesFile) -> None:
        """Refuse a request that a unit could take for another, which may be a dangerous one."""
        for other in file.commands if file.unused else ():
            if other.code == file.unused[0].code:
                self._refuse(("unused_command",), f"it is the command of `{other.name}`")
        for command in reversed([*file.commands, *file.unused]):
            codes = {name: _any_code(file.values[name]) for name in command.slots}
            request = command.request.build({NODE: file.node} | command.fields_for(codes))
            for other, _ in file.requests_in(request, {NODE: file.node}):
                is_closer = command.request.fixed_size > other.request.fixed_size
                # In a text, `MODE ?` may stand beside `MODE {value}`.
                if other is not command and not (is_closer and file.is_text):
                    self._refuse(_keys_of(command), f"its request is also that of `{other.name}`")


def _nodes_of(field: Field) -> range:
    count = 1 << field.kind.bits
    if field.width:
        count = min(count, (10 if field.digits == "d" else 16) ** (field.width - field.has_sign))
    return range(max(-field.add, 0), count - field.add)


def _any_code(value: Value) -> int | float | str:
    if value.choices:
        return next(iter(value.choices.values()))
    return (
        "" if value.type.kind == "text" else value.encode(value.extremes[0]) if value.takes else 0
    )


def _keys_of(command: Command) -> KeyPath:
    if command.kind in (GET, SET):
        name = command.choice[0] if command.choice else next(iter(command.slots))
        return "values", name, command.kind
    return ("actions", command.name) if command.kind == ACTION else ("unused_command",)
