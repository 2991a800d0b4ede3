"""Puts an emulated sensor on a simulated rig's bus and clock, where a whole plan takes seconds."""

import math

from hil.devices.nva.sim.firmware import NvaFirmware
from hil.links.frame import CanId, Frame
from tests.emulators.a2c.settings import Frame as SensorFrame


def as_firmware(sensor):
    """It takes the simulator's place, and has only the bus and a supply."""

    class Emulated(NvaFirmware):
        was_found = False
        wake_at = math.inf

        def boot(self):
            sensor.power_on(self.clock.now(), running=not self.was_found)
            self.was_found, self.wake_at = True, math.inf
            self.controller.configure(sensor.bitrate)
            self.pump()

        def stop(self):
            sensor.power_off()
            self.timers.cancel()
            self.controller.configure(None)

        def receive(self, frame):
            if not frame.error:
                heard = SensorFrame(frame.id.value, frame.data, frame.id.extended, frame.remote)
                sensor.receive(heard, self.clock.now())
                self.pump()

        def pump(self):
            now = self.clock.now()
            sensor.advance(now)
            # The simulated bus adds the time on the wire.
            while sensor.outbox:
                _, frame, bitrate = sensor.outbox.popleft()
                self.follow(bitrate)
                self.controller.send(Frame(CanId(frame.can_id), bytes(frame.data)))
            sensor.wire_free = now + len(self.controller.queue) * 120 / sensor.bitrate
            self.follow(sensor.bitrate)
            if (wake := sensor.next_wake(now)) < self.wake_at or self.wake_at <= now:
                self.wake_at = wake
                if wake < math.inf:
                    self.timers.at(wake, self.pump)

        def follow(self, bitrate):
            if self.controller.bitrate != bitrate:
                self.controller.configure(bitrate)

    return Emulated
