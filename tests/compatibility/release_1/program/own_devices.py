"""A serial and a CAN device, which between them use each member of the kit."""

from hil.errors import NoReply
from hil.kit.device import (
    BasicKeeper,
    CanId,
    Family,
    Frame,
    Model,
    Profile,
    SupplyRating,
    requirement_table,
)
from hil.kit.simulator import CanFirmware, SerialFirmware, defect, variant


class DialProfile(Profile):
    volts: float = 1.0


class DialKeeper(BasicKeeper):
    boot_seconds = 1.0

    def make_driver(self, connection):
        return connection

    def identify(self):
        link, reply = self.driver.link, b""
        link.write(bytes([self.driver.node]), note="who is there")
        deadline = link.clock.now() + link.latency + 0.1
        while not reply.endswith(b"\n") and link.clock.now() < deadline:
            reply += link.read(0.01)
        if not reply:
            raise NoReply("no reply")
        return {"name": reply.decode().strip()}


class DialFirmware(SerialFirmware):
    lowest_volts, watts, boot_seconds = 9, 1, 0.2

    def start(self):
        now = self.world.conditions
        assert (now.volts > 9, now.celsius > 0, len(now.gravity)) == (True, True, 3)
        self.timers.after(0.01, lambda: self.pins["lamp"].drive(1))
        self.timers.every(0.01, lambda: self.pins["out"].drive(self.unit.profile.volts))

    def receive(self, data):
        if self.unit.node in data:
            self.transmit(f"DIAL-{self.unit.node}\n".encode())


@defect(breaks="DIAL-output")
class DrivesNothing(DialFirmware):
    def start(self):
        pass


@variant("boot")
class BootsSlowly(DialFirmware):
    boot_seconds = 0.8


class PingKeeper(BasicKeeper):
    def make_driver(self, connection):
        return connection.link

    def identify(self):
        link = self.driver
        link.send(Frame(CanId(0x100, extended=True), b""), note="ping")
        if not (frame := link.receive(link.latency + 0.1)):
            raise NoReply("no reply")
        assert frame.time <= link.clock.now()
        return {"code": f"{frame.id.value:x} {frame.id.extended} {frame.data.hex()}"}


class PingFirmware(CanFirmware):
    lowest_volts, watts, boot_seconds = 9, 1, 0.2

    def start(self):
        self.controller.configure(250_000)

    def receive(self, frame):
        self.controller.send(Frame(id=CanId(value=0x101), data=b"*"))


DIAL = Family(
    name="dial",
    models={"dial-1": Model("DIAL-1", profile=DialProfile, baudrate=9600)},
    link_type="serial",
    keeper=DialKeeper,
    suite="dial_cases",
    requirements=requirement_table(
        {"1. Output": {"DIAL-output": "It drives its output.", "DIAL-gain": "Its gain is 1."}}
    ),
    simulator="own_devices:DialFirmware",
    defects="own_devices",
    variants="own_devices",
    supply=SupplyRating(9, 24, 30),
    nodes=range(16),
    factory_node=1,
    analogue_outputs={"out": "V"},
    digital_outputs={"lamp"},
)
PING = Family(
    name="ping",
    models={"ping-1": Model("PING-1")},
    link_type="can",
    keeper=PingKeeper,
    suite="ping_cases",
    simulator="own_devices:PingFirmware",
)
