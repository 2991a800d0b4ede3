"""The points of the protocol, counted from the wire.

A command counts once this unit has answered it. A reply has no address, so the unit is followed
from node to node by the commands that it acknowledges.
"""

from hil.devices.vbr.protocol import (
    ACK,
    ANY_NODE,
    BURST_SAMPLES,
    LEVELS,
    SETTINGS,
    Command,
    Request,
    RequestParser,
    Settings,
)
from hil.devices.vbr.replies import parse_reply, split_alarms, strip_adapter_bytes
from hil.kit.device import CoveragePoint, ProtocolCoverage, UnitSpec
from hil.kit.protocol import in_words

_COMMANDS: dict[int, CoveragePoint] = {
    command: ("command", f"{command:02X} {in_words(command)}") for command in Command
}
_CODES: dict[tuple[int, int], CoveragePoint] = {
    (setting.getter, code): ("reply code", f"{name.replace('_', ' ')} {code}")
    for name, setting in SETTINGS.items()
    if setting.getter and len(setting.values) < len(LEVELS)
    for code in range(len(setting.values))
}
_ALARM: CoveragePoint = ("message", "alarm packet")

_DATA_BYTES: dict[int, int] = {
    **{setting.getter: 1 for setting in SETTINGS.values() if setting.getter},
    **dict.fromkeys((Command.GET_X, Command.GET_Y, Command.GET_Z), 2),
    **dict.fromkeys((Command.GET_POSITIVE_PEAKS, Command.GET_NEGATIVE_PEAKS), 6),
    **dict.fromkeys((Command.GET_XYZ, Command.GET_AVERAGE), 6),
    Command.GET_TEMPERATURE: 1,
}
# Replies whose format the datasheet omits, with the fewest bytes that each can have.
_FREE_FORM: dict[int, int] = {
    Command.GET_MODEL: 1,
    Command.GET_HARDWARE_REVISION: 1,
    Command.GET_CONTINUOUS: 60,
    Command.GET_BURST: 6 * BURST_SAMPLES,
}


class VbrCoverage(ProtocolCoverage):
    def __init__(self, unit: UnitSpec) -> None:
        super().__init__(unit)
        self._answering = self._working = self._saved = unit.node
        self._is_streaming = False

    def points(self) -> list[CoveragePoint]:
        return [*_COMMANDS.values(), *_CODES.values(), _ALARM]

    def _is_own(self, node: int) -> bool:
        return node in (self.unit.node, self._answering, self._working, self._saved)

    def on_exchange(self, sent: bytes, received: bytes) -> None:
        data = strip_adapter_bytes(received, sent)
        requests = RequestParser().feed(sent) if data else []
        if len(requests) == 1 and requests[0].command in _COMMANDS:
            alarms = self._count_reply(requests[0], data)
        else:
            alarms = split_alarms(data, ANY_NODE)[0]
        if not self._is_streaming:
            self.seen[_ALARM] += sum(map(self._is_own, alarms))

    def _count_reply(self, request: Request, data: bytes) -> tuple[int, ...]:
        """Returns the nodes of the alarm packets around the reply."""
        command = request.command
        if command in _FREE_FORM:
            rest = split_alarms(data, [node for node in ANY_NODE if not self._is_own(node)])[1]
            is_reply = rest[:1] == bytes([ACK]) and len(rest) >= _FREE_FORM[command]
            if is_reply and not self._is_streaming:
                self._count_command(request)
            return ()
        parses = parse_reply(data, b"", _DATA_BYTES.get(command, 1), ANY_NODE)
        for parse in parses.whole[-1:]:
            if command in _DATA_BYTES or parse.payload[0] == command:
                self._count_command(request, _CODES.get((command, parse.payload[0])))
            return parse.alarms
        return parses.alarms

    def _count_command(self, request: Request, code: CoveragePoint | None = None) -> None:
        if not self._is_own(request.node):
            return
        self.seen.update(filter(None, (_COMMANDS[request.command], code)))
        self._answering = request.node
        self._is_streaming = request.command == Command.GET_CONTINUOUS
        if request.command == Command.SET_NODE and request.value is not None:
            self._working = request.value
        elif request.command == Command.SAVE:
            self._saved = self._working
        elif request.command == Command.RECALL:
            self._working = self._saved
        elif request.command == Command.FACTORY_RESET:
            self._working = self._saved = Settings().node
