"""What the requests sent so far may have done to a sensor, whether or not it acknowledged them."""

from hil.devices.vbr.protocol import EXTENDED, SETTINGS, Command, Request, Settings
from hil.kit.device import Guard

_READS = frozenset(command for command in Command if command.name.startswith(("GET", "ECHO")))
_SETTING_OF: dict[int, str] = {
    command: name
    for name, setting in SETTINGS.items()
    for command in (setting.setter if isinstance(setting.setter, tuple) else [setting.setter])
}


class History:
    """Announces each request to the guard, and tracks whether the sensor may send by itself."""

    def __init__(self, guard: Guard) -> None:
        self._guard = guard
        self.alarms_may_be_on = True
        self.streaming = False

    def note(self, request: Request) -> None:
        """Announce a request. Call it before sending, so that the guard can still refuse."""
        command = request.command
        if command == Command.GET_CONTINUOUS:
            self.streaming = True
        elif command in _READS:
            return
        if command == Command.SET_NODE and request.value is not None:
            # A faulty sensor may take a number out of range, less its high bits.
            self._guard.before_move(node=request.value % EXTENDED)
        if command == Command.FACTORY_RESET:
            self._guard.before_move(node=Settings().node)
        if command in (Command.SAVE, Command.FACTORY_RESET):
            self._guard.before_flash_write()
        if command in (Command.RECALL, Command.SET_INTERRUPT_BUS, Command.SET_INTERRUPT_BOTH):
            self.alarms_may_be_on = True
        if command in _SETTING_OF:
            self._guard.before_change(_SETTING_OF[command])
        else:
            self._guard.before_change()

    def note_restart(self) -> None:
        self.alarms_may_be_on, self.streaming = True, False
