"""Sensors with one firmware fault each.

Under the "plain" reading and the default gravity, each can be told from a sound sensor at rest
with nothing but the bus and a power relay. Other readings may hide some.
"""

import math
import re
from dataclasses import replace

from .sensor import END, Sensor, Settings


class ChecksumTopBitIgnored(Sensor):
    """Compares only seven bits of the checksum."""

    def checksum_ok(self, frame):
        return (sum(frame[:6]) ^ frame[6]) & 0x7F == 0


class DurationChecksumIgnored(Sensor):
    """Takes SET duration with any checksum."""

    def checksum_ok(self, frame):
        return frame[3] == 0x37 or super().checksum_ok(frame)


class ChecksumTakenForEnd(Sensor):
    """Drops a good frame whose checksum equals the end byte."""

    def checksum_ok(self, frame):
        return frame[6] != END and super().checksum_ok(frame)


class ExtendedEndIgnored(Sensor):
    """Checks the end byte of short frames only."""

    def well_formed(self, frame):
        return self.checksum_ok(frame) if len(frame) == 8 else super().well_formed(frame)


class SecondStartByteIgnored(Sensor):
    """Takes any byte in place of 0x74."""

    def find_start(self):
        return self.inbox.find(0x23)


class StartByteInDataDropsFrame(Sensor):
    """Drops a good frame whose value is 0x23."""

    def set_value(self, command, value):
        return None if value == 0x23 else super().set_value(command, value)


class BadChecksumCostsNextFrame(Sensor):
    """Ignores the first good frame after a bad checksum."""

    upset = False

    def checksum_ok(self, frame):
        self.upset |= not super().checksum_ok(frame)
        return super().checksum_ok(frame)

    def handle(self, node, command, value):
        if not self.upset:
            super().handle(node, command, value)
        self.upset = False


class NodeTopBitIgnored(Sensor):
    """Also answers the node that is 64 away from its own."""

    def handle(self, node, command, value):
        super().handle(self.address if node == self.address ^ 64 else node, command, value)


class ObeysOtherNodesSilently(Sensor):
    """Applies a SET threshold meant for another node, without an ACK."""

    def handle(self, node, command, value):
        if node != self.address and command == 0x36 and value is not None:
            self.set_value(command, value)
        super().handle(node, command, value)


class AlsoAnswersSavedNode(Sensor):
    """Keeps answering its saved node after taking a new one."""

    def handle(self, node, command, value):
        super().handle(self.address if node == self.flash.node else node, command, value)


class LosesOccasionalFrame(Sensor):
    """Ignores every 151st good frame."""

    frames = 0

    def handle(self, node, command, value):
        self.frames += 1
        if self.frames % 151:
            super().handle(node, command, value)


class LateSurplusByte(Sensor):
    """Sends one more byte 5 ms after the temperature."""

    def execute(self, command):
        if command == 0x59:
            self.send(b"\x00", self.reply_time() + 0.005)
        return super().execute(command)


class AcksUnknownCommand(Sensor):
    """Acknowledges 0x93, one past the last axis command."""

    def execute(self, command):
        return b"\x93" if command == 0x93 else super().execute(command)


class HighDataByteIgnored(Sensor):
    """Takes 0x0105 for 5 instead of refusing it."""

    def set_value(self, command, value):
        return super().set_value(command, value & 0xFF)


class RefusedScaleStillApplies(Sensor):
    """Gives no ACK for a full scale above 3, but changes to 16 g."""

    def set_value(self, command, value):
        if command == 0x38 and value > 3:
            super().set_value(command, 3)
        return super().set_value(command, value)


class RefusesLastNode(Sensor):
    """Refuses node 126."""

    def set_value(self, command, value):
        return None if (command, value) == (0x70, 126) else super().set_value(command, value)


class BehaviourResetsAxis(Sensor):
    """Goes back to the X axis when IMPULSE is chosen."""

    def execute(self, command):
        if command == 0x48:
            super().execute(0x90)
        return super().execute(command)


class InterruptModesAccumulate(Sensor):
    """Leaves the analogue interrupt on when told to use RS-485 only."""

    def execute(self, command):
        both = command == 0x34 and self.ram.interrupt & 2
        reply = super().execute(command)
        if both:
            super().execute(0x44)
        return reply


class SaveTruncatesDuration(Sensor):
    """Saves only six bits of the duration."""

    def write_flash(self, settings):
        super().write_flash(replace(settings, duration=settings.duration & 0x3F))


class OneSavePerBoot(Sensor):
    """Acknowledges every save, but makes only the first since power-on."""

    saved_in = None

    def write_flash(self, settings):
        if self.saved_in != self.epoch:
            super().write_flash(settings)
        self.saved_in = self.epoch


class NodeSavesItself(Sensor):
    """Stores a new node without a save command."""

    def set_value(self, command, value):
        reply = super().set_value(command, value)
        if reply == b"\x70":
            self.write_flash(replace(self.flash, node=value))
        return reply


class RecallSkipsBehaviour(Sensor):
    """Recalls every setting but the behaviour."""

    def configure(self, settings):
        if settings is self.flash:
            settings = replace(settings, behaviour=self.ram.behaviour)
        super().configure(settings)


class FactoryResetSparesFlash(Sensor):
    """Restores the factory settings in RAM only."""

    def execute(self, command):
        if command != 0xBC:
            return super().execute(command)
        self.configure(Settings())
        return b"\xbc"


class BootTakesHighImpedanceForBlank(Sensor):
    """Starts with 0..10 V when the saved output code is 0."""

    def boot_settings(self):
        return replace(self.flash, output=self.flash.output or 2)


class RecallLeavesRange(Sensor):
    """Reports the recalled full scale, but measures with the one from before the recall."""

    stale = None

    def configure(self, settings):
        self.stale = self.columns() if settings is self.flash else None
        super().configure(settings)

    def power_off(self):
        self.stale = None
        super().power_off()

    def columns(self):
        return self.stale or super().columns()


class OneAxisWeakAt8g(Sensor):
    """Reads X 25% low at a full scale of 8 g."""

    def digitise(self, values, axis, scale):
        factor = 0.75 if (axis, scale) == (0, 2) else 1
        return super().digitise([value * factor for value in values], axis, scale)


class SingleAxisLosesSign(Sensor):
    """Answers GET Y with the absolute value."""

    def execute(self, command):
        if command == 0x53:
            return abs(self.sample(self.now)[1]).to_bytes(2, "big")
        return super().execute(command)


class NegativePeakKeepsY(Sensor):
    """Does not reset Y when the negative peaks are read."""

    def take_peaks(self, pick):
        peaks = super().take_peaks(pick)
        if pick is min:
            self.peaks[min][1] = peaks[1]
        return peaks


class PeakReadResetsBoth(Sensor):
    """Also resets the negative peaks when the positive ones are read."""

    def take_peaks(self, pick):
        if pick is max:
            super().take_peaks(min)
        return super().take_peaks(pick)


class ShortAverage(Sensor):
    """Averages 16 samples."""

    average_window = 16


class LaterBurstsShort(Sensor):
    """Sends 999 samples in each burst after the first since power-on."""

    burst_in = None

    def start_stream(self, length):
        super().start_stream(length - (self.burst_in == self.epoch))
        self.burst_in = self.epoch


class BurstSwapsAxesLate(Sensor):
    """Swaps X and Z in the last ten samples of a burst."""

    def stream_sample(self):
        return super().stream_sample()[:: -1 if self.stream_left <= 10 else 1]


class ContinuousSlow(Sensor):
    """Runs the continuous stream 16% slow."""

    def stream_hz(self):
        return super().stream_hz() * (0.84 if self.stream_left == math.inf else 1)


class StreamRepeatsSamples(Sensor):
    """Streams at the full rate, but takes a new sample only every fourth time."""

    def stream_sample(self):
        if self.stream_sent % 4 == 0:
            self.held = super().stream_sample()
        return self.held


class ContinuousEnds(Sensor):
    """Leaves continuous mode by itself after 1024 samples."""

    def stream_sample(self):
        if self.stream_sent == 1023:
            self.stream_left = 1
        return super().stream_sample()


class CommandStopsContinuous(Sensor):
    """Leaves continuous mode when it hears a command."""

    def receive(self, data, now):
        if self.powered and self.stream_left == math.inf and 0x23 in data:
            self.stream_left = 0
        super().receive(data, now)


class AnalogueAlarmsReachBus(Sensor):
    """Sends alarm packets when only the analogue interrupt is on."""

    def bus_alarms_on(self):
        return self.ram.interrupt != 0


class AlarmNamesSavedNode(Sensor):
    """Puts the saved node in alarm packets, instead of the one in use."""

    def alarm_packet(self):
        return bytes([0x40, self.flash.node, 0x3C])


class DurationStepHalved(Sensor):
    """Raises the alarm after half the duration."""

    def samples_to_alarm(self):
        return self.ram.duration // 2 + 1


class ComparatorDropsThresholdBit(Sensor):
    """Reports the whole threshold but compares with six bits of it, so 64 acts as 0."""

    def threshold_g(self):
        return (self.ram.threshold & 0x3F) * (2 << self.ram.full_scale) / 128


FAULTS = {
    re.sub(r"(?<!^)(?=[A-Z0-9])", "_", fault.__name__).lower(): fault
    for fault in Sensor.__subclasses__()
    if fault.__module__ == __name__
}
