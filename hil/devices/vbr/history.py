"""What the requests sent so far may have done to a sensor, whether or not it acknowledged them."""

from hil.devices.vbr.protocol import EXTENDED, Command, Request, Settings
from hil.kit.device import Guard

_READS = frozenset(command for command in Command if command.name.startswith(("GET", "ECHO")))


class History:
    def __init__(self, node: int, guard: Guard | None) -> None:
        self._guard = guard
        self.nodes = [node]
        """Each node that it may be at, the latest first."""
        self.alarms_may_be_on = True
        self.changed = False
        self.node_written = False
        self.flash_written = False
        self.streaming = False

    def note(self, request: Request) -> None:
        """Call before sending, so that the guard can still refuse."""
        command = request.command
        if command == Command.GET_CONTINUOUS:
            self.streaming = True
        elif command in _READS:
            return
        if command == Command.SET_NODE and request.value is not None:
            # A faulty sensor may take a number out of range, less its high bits.
            self.note_possible_move(request.value % EXTENDED)
        if command == Command.FACTORY_RESET:
            self.note_possible_move(Settings().node)
        if command in (Command.SAVE, Command.FACTORY_RESET):
            if self._guard:
                self._guard.before_flash_write()
            self.flash_written = True
        if command in (Command.RECALL, Command.SET_INTERRUPT_BUS, Command.SET_INTERRUPT_BOTH):
            self.alarms_may_be_on = True
        self.changed = True

    def note_restart(self) -> None:
        self.changed = self.alarms_may_be_on = True
        self.streaming = False

    def note_possible_move(self, node: int) -> None:
        if self._guard:
            self._guard.before_address_change(node)
        self.node_written = True
        self.nodes = list(dict.fromkeys([node, *self.nodes]))
