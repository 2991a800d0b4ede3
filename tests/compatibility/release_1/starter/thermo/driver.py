"""Talks to a THERMO-1. It cannot tell a real one from the simulator."""

from collections.abc import Callable

from hil.errors import BadReply, NoReply, Refused
from hil.kit.device import SerialLink

_REPLY_SECONDS = 0.2
_LONGEST_REPLY = 80


class Thermo:
    def __init__(self, link: SerialLink, before_flash_write: Callable[[], None]) -> None:
        self._link = link
        self._before_flash_write = before_flash_write

    def identity(self) -> tuple[str, str]:
        model, _, firmware = self.ask("ID?").partition(",")
        return model, firmware

    def temperature(self) -> float:
        return self._ask_number("TEMP?")

    def offset(self) -> float:
        return self._ask_number("OFFSET?")

    def set_offset(self, celsius: float) -> None:
        self._before_flash_write()  # Keeps a run within the unit's `flash_budget`.
        if (reply := self.ask(f"OFFSET {celsius:.1f}")) != "OK":
            raise BadReply(f"OFFSET gave {reply!r}, expected 'OK'")

    def ask(self, command: str) -> str:
        """The class of an exception decides the verdict. Those here blame the unit."""
        request, received, reply = f"{command}\n".encode(), b"", b""
        self._link.write(request, note=command)
        while not reply.endswith(b"\n"):
            data = self._link.read(_REPLY_SECONDS + self._link.latency)
            received += data
            reply = received.removeprefix(request)  # Many adapters echo what is sent.
            if not (data or reply):
                raise NoReply(f"no reply to {command}")
            if not data or len(reply) > _LONGEST_REPLY:
                raise BadReply(f"{command} gave {reply[:_LONGEST_REPLY]!r}, which is no line")
        if reply == b"ERR\n":
            raise Refused(f"{command} was refused", code=0)
        return reply[:-1].decode("ascii", errors="replace")

    def _ask_number(self, command: str) -> float:
        reply = self.ask(command)
        try:
            return float(reply)
        except ValueError:
            raise BadReply(f"{command} gave {reply!r}, which is no number") from None
