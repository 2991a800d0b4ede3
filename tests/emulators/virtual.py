"""Puts an emulated sensor on a simulated rig, in place of its twin, to run on virtual time.

The adapter is then the simulated one, and the sensor starts from its saved settings.
"""

import copy
import math
from unittest import mock

from hil.kit.protocol import CanId, Frame
from hil.kit.simulator import CanFirmware, SerialFirmware
from hil.rig.loader import load_rig
from hil.run.runner import run_cases
from hil.run.session import RunOptions, Session
from tests.emulators.a2c import Sensor as A2cSensor
from tests.emulators.a2c import settings as a2c

_LEAST_STEP = 0.0002


class _Board:
    lowest_volts, watts, boot_seconds = 1.0, 0.5, 0.0
    due = math.inf

    def start(self):
        self.due = math.inf
        self.sensor.power_on(self.clock.now())
        self.step()

    def stop(self):
        super().stop()
        self.sensor.power_off()

    def step(self):
        now = self.clock.now()
        wake = max(self.carry(now), now + _LEAST_STEP)
        if wake < self.due or self.due <= now:
            self.due = wake
            if wake < math.inf:
                self.timers.at(wake, lambda: self.due == wake and self.step())


class _SerialBoard(_Board, SerialFirmware):
    def receive(self, data):
        self.sensor.receive(data, self.clock.now())
        self.step()

    def carry(self, now):
        for packet in self.sensor.transmit(now):
            self.transmit(packet.data)
        return self.sensor.next_wake()


class _CanBoard(_Board, CanFirmware):
    mailboxes = 64

    def receive(self, frame):
        heard = a2c.Frame(frame.id.value, frame.data, frame.id.extended, frame.remote)
        self.sensor.receive(heard, self.clock.now())
        self.step()

    def carry(self, now):
        for _, frame, _ in self.sensor.transmit(now):
            self.controller.send(Frame(CanId(frame.can_id, frame.extended), frame.data))
        # Only an A2C-TRI listens at another rate than its own, just after power-on.
        is_a2c = isinstance(self.sensor, A2cSensor)
        rate = self.sensor.listening_rate(now) if is_a2c else self.sensor.bitrate
        if rate != self.controller.bitrate:
            self.controller.configure(rate)
        return self.sensor.next_wake(now)


def run_on_virtual_time(rig, sensor, *arguments):
    """Run the release plan on a rig file's one unit, and return the record."""
    spec, unused, original = load_rig(rig, simulate=True), [sensor], copy.deepcopy(sensor)

    def build(unit, *others):
        board = (_CanBoard if unit.family.link_type == "can" else _SerialBoard)(unit, *others)
        # A failed sequence opens more rigs, to replay its steps on.
        board.sensor = unused.pop() if unused else copy.deepcopy(original)
        return board

    options = RunOptions(pytest_arguments=["--disable-plugin-autoload", *arguments])
    with mock.patch("hil.sim.twin.combined", return_value=build):
        return run_cases(Session(spec, options))
