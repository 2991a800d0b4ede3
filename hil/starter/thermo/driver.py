"""Talks to a THERMO-1. It cannot tell a real one from the simulator."""

from hil.errors import BadReply, NoReply, Refused
from hil.kit.device import Guard, SerialLink

_REPLY_SECONDS = 0.2
_LONGEST_REPLY = 80


class Thermo:
    """Announces each change to its guard first, so that it can be undone even after a crash."""

    def __init__(self, link: SerialLink, node: int, guard: Guard) -> None:
        self.link = link
        self.node = node
        self.guard = guard

    def identity(self) -> dict[str, str]:
        fields = self.ask("ID?").split(",")
        if len(fields) != 3:
            raise BadReply(f"ID? gave {fields}, expected three fields")
        return {"model": fields[0], "firmware": fields[1], "serial number": fields[2]}

    def temperature(self) -> float:
        return self.read("temp")

    def read(self, name: str) -> float:
        reply = self.ask(f"{name.upper()}?")
        try:
            return int(reply) if reply.isdecimal() else float(reply)
        except ValueError:
            raise BadReply(f"{name} reads {reply!r}, which is no number") from None

    def write(self, name: str, value: float) -> None:
        self.guard.before_change(name)
        if name == "node":
            self.guard.before_move(node=int(value))
        self._command(f"{name.upper()} {value:g}")

    def save(self) -> None:
        self.guard.before_flash_write()
        self._command("SAVE")

    def talk_to(self, node: int) -> None:
        self.node = node

    def ask(self, command: str) -> str:
        """Send a command, and return its reply. The exceptions raised here blame the unit."""
        request, received, reply = f"{self.node}:{command}\n".encode(), b"", b""
        self.link.write(request, note=command)
        while not reply.endswith(b"\n"):
            data = self.link.read(_REPLY_SECONDS + self.link.latency)
            received += data
            reply = received.removeprefix(request)  # Many adapters echo what is sent.
            if not (data or reply):
                raise NoReply(f"no reply to {command}")
            if not data or len(reply) > _LONGEST_REPLY:
                raise BadReply(f"{command} gave {reply[:_LONGEST_REPLY]!r}, which is no line")
        if reply == b"ERR\n":
            raise Refused(f"{command} was refused", code=0)
        return reply[:-1].decode("ascii", errors="replace")

    def _command(self, command: str) -> None:
        if (reply := self.ask(command)) != "OK":
            raise BadReply(f"{command} gave {reply!r}, expected 'OK'")
