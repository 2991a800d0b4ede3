"""A twin on a serial line, where a pause ends each frame."""

from abc import abstractmethod
from functools import partial

from hil.devicefile.sim.twin import DeviceTwin
from hil.kit.simulator import SerialFirmware

_GAP_BITS, _SHORTEST_GAP = 3.5 * 11, 0.00175
_LONGEST_FRAME = 600


class SerialTwin(DeviceTwin, SerialFirmware):
    @abstractmethod
    def take(self, data: bytes) -> None:
        """Answer what may be a request, after the reply time."""

    def start(self) -> None:
        super().start()
        self.unread = b""

    def receive(self, data: bytes) -> None:
        self.unread = (self.unread + data)[-_LONGEST_FRAME:]
        gap = max(_GAP_BITS / self.baudrate, _SHORTEST_GAP)
        self.timers.after(gap, partial(self._end_frame, self.unread))

    def _end_frame(self, frame: bytes) -> None:
        if frame is self.unread:
            self.unread = b""
            self.take(frame)
