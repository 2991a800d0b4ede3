"""What both simulators share: messages in and out, and the commands' names."""

from hil.kit.device import Frame
from hil.kit.simulator import CanFirmware, SerialFirmware

from .datasheet import LINK
from .driver import REPLY_ID, REQUEST_ID, pack, unpack


class Port(SerialFirmware if LINK == "serial" else CanFirmware):
    lowest_volts = 9.0
    watts = 0.1
    boot_seconds = 0.3

    def receive(self, data):
        if isinstance(data, Frame):
            data = data.data if data.id == REQUEST_ID else b""
        if (request := unpack(data)) and self.is_addressed(request[0]):
            self.execute(*request[1:])

    def is_addressed(self, node):
        return node == self.node

    def reply(self, *fields):
        if LINK == "serial":
            self.transmit(pack(self.node, *fields))
        else:
            self.controller.send(Frame(REPLY_ID, pack(self.node, *fields)))

    def set_port(self, rate):
        if LINK == "serial":
            self.baudrate = rate
        else:
            self.controller.configure(rate)

    def reboot(self):
        self.timers.after(0.05, lambda: (self.stop(), self.boot()))
