"""Other ways to parse frames, to time replies, to change the node and to write flash."""

from hil.devices.vbr.protocol import EXTENDED, START, Command, Request, RequestParser
from hil.devices.vbr.sim.firmware import VbrFirmware
from hil.kit.simulator import variant


@variant("parser")
class DropsABadFrameWhole(VbrFirmware):
    """A state machine that takes each byte once, and never searches inside a bad frame."""

    class Parser(RequestParser):
        frame = b""

        def feed(self, data: bytes) -> list[Request]:
            requests = []
            for byte in data:
                self.frame += bytes([byte])
                if not START.startswith(self.frame[:2]):
                    self.frame = b""
                elif len(self.frame) == (8 if self.frame[2:3] >= bytes([EXTENDED]) else 5):
                    requests += RequestParser().feed(self.frame)
                    self.frame = b""
            return requests

    parser_class = Parser


@variant("frame timeout")
class ForgetsACutFrame(VbrFirmware):
    heard_at = 0.0

    def receive(self, data: bytes) -> None:
        if self.clock.now() - self.heard_at > 0.02:
            self.parser = self.parser_class()
        self.heard_at = self.clock.now()
        super().receive(data)


@variant("syntax", profile={"strict_syntax": False})
class TakesShortCommandsInEitherSyntax(VbrFirmware):
    pass


@variant("reply time")
class RepliesAtOnce(VbrFirmware):
    reply_seconds = 0.0


@variant("reply time")
class RepliesSlowly(VbrFirmware):
    reply_seconds = 0.06


@variant("reply time")
class RepliesVerySlowly(VbrFirmware):
    reply_seconds = 0.3


@variant("reply time")
class RepliesFromASlowLoop(VbrFirmware):
    def reply_delay(self, command: int) -> float:
        return super().reply_delay(command) + self.world.random.uniform(0, 0.08)


@variant("reply time")
class TakesTimeOverSettings(VbrFirmware):
    """ECHO and the GETs are prompt, so they say little of how long a SET takes."""

    def reply_delay(self, command: int) -> float:
        is_slow = command in (Command.SET_FULL_SCALE, Command.SET_NODE, Command.RECALL)
        return super().reply_delay(command) + 0.2 * is_slow


@variant("line driver")
class SendsAStrayZeroFirst(VbrFirmware):
    def transmit(self, data: bytes) -> None:
        super().transmit(data if self.samples_to_stream else b"\0" + data)


@variant("line driver")
class GlitchesAtPowerOn(VbrFirmware):
    def boot(self) -> None:
        super().boot()
        self.timers.after(self.boot_seconds / 2, lambda: self.transmit(b"\0"))


class _ReservedReplies(VbrFirmware):
    model_code = hardware_revision = b""

    def read(self, command: int) -> bytes | None:
        if command == Command.GET_MODEL:
            return self.model_code
        is_revision = command == Command.GET_HARDWARE_REVISION
        return self.hardware_revision if is_revision else super().read(command)


@variant("reserved replies")
class ReservedRepliesAreBare(_ReservedReplies):
    pass


@variant("reserved replies")
class ReservedRepliesAreAcks(_ReservedReplies):
    model_code, hardware_revision = b"\x4d", b"\x4e"


@variant("reserved replies")
class ReservedRepliesAreText(_ReservedReplies):
    model_code, hardware_revision = b"VBR/D0-3A\r\n", b"Rev. A\0"


@variant("reserved replies")
class ReservedRepliesLookLikeAlarms(_ReservedReplies):
    model_code, hardware_revision = b"\x00\x3c", b"\x09\x3c"


@variant("node change", profile={"node_change": "after_save"})
class NodeAppliesAfterSave(VbrFirmware):
    pass


@variant("node change", profile={"node_change": "after_restart"})
class NodeAppliesAfterRestart(VbrFirmware):
    pass


@variant("node change")
class ReloadedNodeAppliesAfterRestart(VbrFirmware):
    """Command 70 moves it at once. A recall or a factory reset does not."""

    def execute(self, request: Request) -> bytes | None:
        address, reply = self.address, super().execute(request)
        if request.command != Command.SET_NODE:
            self.address = address
        return reply


@variant("boot time")
class BootsAtOnce(VbrFirmware):
    boot_seconds = 0.002


@variant("boot time")
class BootsSlowly(VbrFirmware):
    boot_seconds = 4.0


class _DeafWhileWriting(VbrFirmware):
    deaf_until = 0.0

    def show_flash_write(self) -> None:
        super().show_flash_write()
        self.deaf_until = self.clock.now() + self.flash_seconds

    def receive(self, data: bytes) -> None:
        if self.clock.now() >= self.deaf_until:
            super().receive(data)


@variant("flash time")
class SavesSlowly(_DeafWhileWriting):
    flash_seconds = 2.0


@variant("flash time")
class AcknowledgesBeforeItSaves(_DeafWhileWriting):
    flash_seconds = 0.8

    def reply_delay(self, command: int) -> float:
        return super().reply_delay(Command.ECHO if command == Command.SAVE else command)


@variant("flash time")
class RestartsAfterAFactoryReset(VbrFirmware):
    def factory_reset(self) -> None:
        super().factory_reset()
        self.timers.after(self.reply_delay(Command.FACTORY_RESET) + 0.1, self._restart)

    def _restart(self) -> None:
        self.stop()
        self.boot()
