"""Finds the requests and the replies of a `frames` file, and names the values in them."""

from collections.abc import Iterator, Sequence

from hil.devicefile.dbc.decoder import MessageDecoder
from hil.devicefile.frames.commands import GET, SET, Command, FramesFile, NodeId, refusal
from hil.devicefile.frames.fields import NODE
from hil.devicefile.frames.protocol import Match, Template
from hil.errors import BadReply
from hil.kit.protocol import MORE, Frame, Incomplete, Meaning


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
        commands = [self._asked, *file.getters.values()]
        for answered, template in self._answers(commands):
            if found := template.whole(data):
                return self._answer(answered, found, is_own=True)
        return Meaning("not in the device file")

    def _has_id(self, frame: Frame, own: NodeId | None) -> bool:
        return not frame.remote and any(own and own.at(n) == frame.id for n in self.unit.nodes)

    def read_bytes(self, data: bytes, request: bytes, is_all: bool) -> Meaning | Incomplete | None:
        asked, sent = next(self._file.requests_in(request), (None, None))
        forms = [(False, *each) for each in self._answers([asked])]
        forms += [(True, each, each.request) for each in self._file.commands]
        # Of two that fit, the one with more fixed bytes fits less by chance.
        forms.sort(key=lambda form: -form[2].fixed_size)
        damaged, is_incomplete = None, False
        for is_request, command, template in forms:
            if not isinstance(match := _match(template, data, is_all), Match):
                is_incomplete |= match is MORE
                continue
            if is_request:
                assert command is not None
                meaning = self._request(command, match)
            else:
                is_own = self._is_own(sent or match) and bool(sent or NODE in match.fields)
                meaning = self._answer(command, match, is_own=is_own)
            if match.is_intact:
                # A closer fit may be on its way, such as a reply that begins with its request.
                return MORE if is_incomplete else meaning
            damaged = damaged or meaning
        return MORE if is_incomplete else damaged

    def _answers(
        self, commands: Sequence[Command | None]
    ) -> Iterator[tuple[Command | None, Template]]:
        """Yield each reply with its command, and each NAK with None. Closer fits come first."""
        naks: list[tuple[Command | None, Template]] = [(None, t) for t in self._file.any_naks]
        for command in commands:
            own = [(command, command.reply)] if command and command.reply else []
            yield from sorted([*own, *naks], key=lambda each: -each[1].fixed_size)

    def _is_own(self, match: Match) -> bool:
        return NODE not in match.fields or match.fields[NODE] in self.unit.nodes

    def _request(self, command: Command, match: Match) -> Meaning:
        text = command.name
        if command.kind == SET:
            codes = dict([command.choice]) if command.choice else command.codes_in(match.fields)
            text = f"set {self._file.shown(codes, len(codes))}"
        if NODE in match.fields:
            text = f"node {int(match.fields[NODE])}: {text}"
        return Meaning(text + _damage(match), True, match.size, self._is_own(match))

    def _answer(self, command: Command | None, match: Match, *, is_own: bool) -> Meaning:
        if command is None:
            text = str(refusal(match.fields))
        elif command.kind == GET:
            codes = command.codes_in(match.fields)
            text = self._file.shown(codes, len(codes))
        else:
            text = "accepted"
        return Meaning(text + _damage(match), False, match.size, is_own)


def _damage(match: Match) -> str:
    return "" if match.is_intact else " (the checksum is wrong)"


def _match(template: Template, data: bytes, is_all: bool) -> Match | Incomplete | None:
    """Match the start of a stream, in which other frames may follow."""
    try:
        return template.match(data) or (None if is_all else MORE)
    except BadReply:
        return None
