"""Finds the requests and the replies of a `frames` file, and names the values in them."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from hil.devicefile.dbc.decoder import MessageDecoder
from hil.devicefile.frames.commands import GET, SET, Command, FramesFile, NodeId, refusal
from hil.devicefile.frames.fields import CHECKSUM, NODE, Fixed
from hil.devicefile.frames.protocol import Match, Template
from hil.errors import BadReply
from hil.kit.protocol import MORE, Frame, Incomplete, Meaning

_LONGEST_OPEN_FRAME = 256


class FramesDecoder(MessageDecoder):
    """A frame with a wrong checksum is shown as such, if all else in it fits."""

    _asked: Command | None = None
    """On CAN, the latest request. A reply need not say what it answers."""

    @property
    def _file(self) -> FramesFile:
        file: FramesFile = self.unit.description
        return file

    def read_frame(self, frame: Frame) -> Meaning | None:
        if meaning := super().read_frame(frame):
            return meaning
        file, data = self._file, frame.data
        if self._has_id(frame, file.request_id):
            for command, match in file.requests_in(data):
                self._asked = command
                return self._request(command, match)
            if file.request_id != file.reply_id:
                return Meaning("not in the device file", is_request=True)
        if not self._has_id(frame, file.reply_id):
            return None
        commands = [*filter(None, [self._asked]), *file.getters.values()]
        for answered, template in self._answers(commands):
            if found := template.whole(data):
                return self._answer(answered, found, is_own=True)
        return Meaning("not in the device file")

    def _has_id(self, frame: Frame, own: NodeId | None) -> bool:
        return not frame.remote and any(own and own.at(n) == frame.id for n in self.unit.nodes)

    def read_bytes(self, data: bytes, request: bytes, is_all: bool) -> Meaning | Incomplete | None:
        found: list[Meaning | Incomplete] = []
        asked, sent = next(self._file.requests_in(request), (None, None))
        for command, template in self._answers([asked]) if asked and sent else ():
            if isinstance(match := _match(template, data, is_all), Match):
                assert sent is not None
                found.append(self._answer(command, match, is_own=self._is_own(sent)))
                if match.is_intact:
                    return found[-1]
            elif match:
                found.append(MORE)
        may_be_reply = MORE in found
        for command in self._by_fixed_size:
            if isinstance(match := _match(command.request, data, is_all), Match):
                found.append(self._request(command, match))
                # A reply may begin with its request.
                if match.is_intact:
                    return MORE if may_be_reply else found[-1]
            elif match:
                found.append(MORE)
        return MORE if MORE in found else next(iter(found), None)

    @cached_property
    def _by_fixed_size(self) -> list[Command]:
        return sorted(self._file.commands, key=lambda each: -each.request.fixed_size)

    def _answers(self, commands: Sequence[Command]) -> Iterator[tuple[Command | None, Template]]:
        """Yield each reply with its command, and each NAK with None. Closer fits come first."""
        naks: list[tuple[Command | None, Template]] = [(None, t) for t in self._file.any_naks]
        for command in commands:
            own = [(command, command.reply)] if command.reply else []
            yield from sorted([*own, *naks], key=lambda each: -each[1].fixed_size)

    def _is_own(self, match: Match) -> bool:
        return NODE not in match.fields or match.fields[NODE] in self.unit.nodes

    def _request(self, command: Command, match: Match) -> Meaning:
        text = command.name
        if command.kind == SET:
            codes = dict([command.choice]) if command.choice else command.codes_in(match.fields)
            text = f"set {self._file.shown(codes)}"
        if NODE in match.fields:
            text = f"node {int(match.fields[NODE])}: {text}"
        return Meaning(text + _damage(match), True, match.size, self._is_own(match))

    def _answer(self, command: Command | None, match: Match, *, is_own: bool) -> Meaning:
        if command is None:
            text = str(refusal(match.fields))
        elif command.kind == GET:
            text = self._file.shown(command.codes_in(match.fields))
        else:
            text = "accepted"
        return Meaning(text + _damage(match), False, match.size, is_own)


def _damage(match: Match) -> str:
    return "" if match.is_intact else " (the checksum is wrong)"


def _match(template: Template, data: bytes, is_all: bool) -> Match | Incomplete | None:
    """Match the start of a stream, in which other frames may follow."""
    try:
        if template.is_text or all(part.size is not None for part in template.parts):
            return template.match(data) or (None if is_all else MORE)
        template.match(data[: _size_before_open_part(template)])
    except BadReply:
        return None
    # A binary frame with no length ends where its ending fits, or else at a pause.
    if CHECKSUM in template.fields or isinstance(template.parts[-1], Fixed):
        for size in range(template.least_size, min(len(data), _LONGEST_OPEN_FRAME) + 1):
            if (match := template.whole(data[:size])) and match.is_intact:
                return match
    if is_all:
        return template.whole(data)
    return MORE if len(data) < _LONGEST_OPEN_FRAME else None


def _size_before_open_part(template: Template) -> int:
    sizes = [part.size for part in template.parts]
    return sum(size or 0 for size in sizes[: sizes.index(None)])
