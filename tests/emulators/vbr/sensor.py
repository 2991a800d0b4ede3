"""A VBR1 or VBR2 at rest, as seen from the bus. It does no I/O, and the caller supplies time."""

import bisect
import math
import random
import struct
from collections import deque, namedtuple
from dataclasses import dataclass, replace

START, END, ACK = b"\x23\x74", 0x65, b"\x40"
BAUD = {"vbr1": 57600, "vbr2": 921600}
SAMPLE_HZ = {"vbr1": 400, "vbr2": 1250}
NOISE_PERIOD = 4099  # Samples. A prime, so that it does not line up with a burst or an average.
TICK = 0.004  # Streams and alarms are worked out in steps of this many seconds, to save CPU.

# fmt: off
SET_VALUE = {0x70: ("node", 126), 0x36: ("threshold", 127), 0x37: ("duration", 127),
             0x38: ("full_scale", 3)}
CHOICES = {"output": (0x83, 0x81, 0x80, 0x82, 0x84, 0x85), "interrupt": (0x35, 0x34, 0x45, 0x44),
           "behaviour": (0x46, 0x47, 0x48), "axis": (0x90, 0x91, 0x92)}  # In order of GET code.
GET = {0x30: "interrupt", 0x31: "threshold", 0x32: "duration", 0x33: "full_scale", 0x4A: "axis",
       0x4B: "output", 0x4C: "behaviour"}
# fmt: on
SET_CHOICE = {c: (name, code) for name, cs in CHOICES.items() for code, c in enumerate(cs)}

Packet = namedtuple("Packet", "start end data is_reply")


@dataclass(frozen=True)
class Settings:
    """A configuration, in the codes that the GET commands return. Defaults are the factory's."""

    node: int = 0
    axis: int = 0
    output: int = 2
    interrupt: int = 0
    behaviour: int = 0
    full_scale: int = 1
    threshold: int = 20
    duration: int = 1


@dataclass(frozen=True)
class Reading:
    """One answer to each question that the datasheet leaves open. Times are in seconds."""

    counts_per_g: tuple = (16384, 8192, 4096, 2048)  # By full-scale code.
    stream_layout: str = "ack_each"  # Or "ack_once".
    vbr2_stream_hz: int = 1250
    vbr2_comparator_hz: int = 1250  # A duration step is one period of this.
    burst_hz: int | None = None  # None: as fast as the continuous stream.
    burst_defers_commands: bool = False  # Answer them afterwards, instead of losing them.
    node_applies: str = "ack"  # Or "save", or "boot".
    peaks_start_at_zero: bool = False
    average: str = "sliding"  # Or "block".
    average_starts_at_zero: bool = False  # Samples not yet taken count as zeros.
    rescale_restarts: bool = True  # Otherwise peaks and average keep counts of the old scale.
    comparator_sees_gravity: bool = False
    comparator_uses_magnitude: bool = False  # Otherwise any one axis trips it.
    alarm_repeats: bool = True  # For as long as the threshold stays exceeded.
    parser: str = "rescan"  # Searches inside a malformed frame; "discard" drops it whole.
    frame_timeout: float = math.inf  # Silence after which a partial frame is forgotten.
    reserved_replies: tuple = (b"\x01", b"\x01")  # What follows 0x40, for 0x4D and 0x4E.
    flash_time: float = 0.01
    ack_before_flash: bool = False
    deaf_during_flash: bool = False
    reply_delay: float = 0.0005
    boot_time: float = 0.05
    noise_g: float = 0.004  # RMS on each axis.
    gain: float = 1.0
    offset_g: tuple = (0.0, 0.0, 0.0)
    clock: float = 1.0  # Actual over nominal rate.


# fmt: off
READINGS = {
    "plain": Reading(),
    "noiseless": Reading(
        noise_g=0.0, reply_delay=0.0, flash_time=0.0, boot_time=0.005, peaks_start_at_zero=True,
        alarm_repeats=False, reserved_replies=(b"\x4d", b"\x4e")),
    "noisy": Reading(
        noise_g=0.04, gain=1.04, offset_g=(0.04, 0.03, -0.03), clock=1.04, parser="discard",
        frame_timeout=0.05, comparator_uses_magnitude=True, reserved_replies=(b"", b"")),
    "sluggish": Reading(
        reply_delay=0.02, boot_time=0.6, flash_time=0.15, deaf_during_flash=True, clock=0.96,
        average="block", burst_defers_commands=True, reserved_replies=(b"VBR", b"rev. A")),
    "early_ack": Reading(
        ack_before_flash=True, deaf_during_flash=True, flash_time=0.06, node_applies="save",
        stream_layout="ack_once", frame_timeout=0.02, rescale_restarts=False),
    "feels_gravity": Reading(
        comparator_sees_gravity=True, peaks_start_at_zero=True, vbr2_stream_hz=400,
        vbr2_comparator_hz=400, average_starts_at_zero=True, gain=0.96),
    "milli_g": Reading(
        counts_per_g=(1000,) * 4, stream_layout="ack_once", comparator_sees_gravity=True,
        comparator_uses_magnitude=True, alarm_repeats=False, burst_hz=500, clock=1.01,
        reserved_replies=(b"\x00\x3c", b"\x40\x65")),
    "minimal": Reading(
        counts_per_g=(1024, 512, 256, 128), node_applies="boot", parser="discard", noise_g=0.012,
        average="block", average_starts_at_zero=True, rescale_restarts=False, boot_time=0.2,
        peaks_start_at_zero=True, alarm_repeats=False, vbr2_comparator_hz=400),
}
# fmt: on


def words(values):
    return b"".join(struct.pack(">h", value) for value in values)


class Sensor:
    """A conforming sensor. Its methods are small so that a fault can override just one."""

    burst_length = 1000
    average_window = 1024
    celsius = 28

    def __init__(
        self, model="vbr1", reading=None, ram=None, flash=None, gravity=(9, -12, 20), seed=0
    ):
        """`gravity` is a direction; the default gives each axis its own value, one negative."""
        self.model, self.baud, self.reading = model, BAUD[model], reading or Reading()
        self.flash = flash or Settings()
        self.ram = ram or self.flash
        self.address = self.ram.node  # The node that it answers to, which can lag `ram.node`.
        self.flash_writes = 0
        self.powered = False
        self.now = 0.0

        # A sample is a look-up in these tables, so an idle sensor needs no ticking.
        r, rng = self.reading, random.Random(seed)
        rest = [g / math.hypot(*gravity) + r.offset_g[a] for a, g in enumerate(gravity)]
        noise = [
            [r.noise_g * max(-3.5, min(3.5, rng.gauss())) for _ in range(NOISE_PERIOD)]
            for _ in rest
        ]
        felt = [[rest[a] + n for n in noise[a]] for a in range(3)]
        self.counts = [[self.digitise(felt[a], a, scale) for a in range(3)] for scale in range(4)]
        rows = zip(*(felt if r.comparator_sees_gravity else noise), strict=True)
        size = math.hypot if r.comparator_uses_magnitude else lambda *row: max(map(abs, row))
        self.levels = [r.gain * size(*row) for row in rows]
        self.top_level = max(self.levels)

    def digitise(self, values, axis, scale):
        factor = self.reading.counts_per_g[scale] * self.reading.gain
        return [round(value * factor) for value in values]

    def power_on(self, now, running=False):
        """With `running`, the sensor has been on for a while and keeps the RAM it was given."""
        self.powered = True
        if not running:
            self.ram = self.boot_settings()
        self.address = self.ram.node
        self.epoch = now - 60 if running else now + self.reading.boot_time
        self.now = self.deaf_until = self.busy_until = self.heard_at = self.line_free = self.epoch
        self.inbox, self.outbox = bytearray(), []
        self.stream_left = 0
        self.restart_statistics()
        self.restart_comparator()

    def power_off(self):
        self.powered, self.ram = False, self.flash

    def boot_settings(self):
        return self.flash

    def hears(self, baud):
        return baud == self.baud

    def receive(self, data, now):
        if not self.powered or now < self.deaf_until:
            return
        self.advance(now)
        defers = self.reading.burst_defers_commands and self.stream_left < math.inf
        if self.stream_left and not defers:
            return
        if now - self.heard_at > self.reading.frame_timeout:
            self.inbox.clear()
        self.heard_at = now
        self.inbox += data
        self.parse()

    def transmit(self, now):
        """Return the packets whose last byte has left the sensor by `now`."""
        packets = []
        if self.powered:
            self.advance(now)
            while self.outbox and (packet := self.next_packet()).end <= now:
                del self.outbox[0]
                self.line_free = packet.end
                packets.append(packet)
        return packets

    def next_wake(self):
        """Return when `transmit` may next have something to give."""
        if not self.powered:
            return math.inf
        wake = self.now + TICK if self.stream_left or self.may_alarm() else math.inf
        return min(wake, self.next_packet().end) if self.outbox else wake

    def next_packet(self):
        due, data, is_reply = self.outbox[0]
        start = max(due, self.line_free)
        return Packet(start, start + len(data) * 10 / self.baud, data, is_reply)

    def send(self, data, due, is_reply=False):
        bisect.insort(self.outbox, (due, data, is_reply), key=lambda item: item[0])

    def reply_time(self):
        return max(self.now, self.busy_until) + self.reading.reply_delay

    def parse(self):
        while not self.stream_left:
            start = self.find_start()
            if start < 0:
                self.inbox = self.inbox[-1:] if self.inbox[-1:] == START[:1] else bytearray()
                return
            del self.inbox[:start]
            length = 8 if len(self.inbox) > 2 and self.inbox[2] & 0x80 else 5
            if len(self.inbox) < length:
                return
            frame = bytes(self.inbox[:length])
            sound = self.well_formed(frame)
            del self.inbox[: length if sound or self.reading.parser == "discard" else 1]
            if sound:
                value = int.from_bytes(frame[4:6], "big") if length == 8 else None
                self.handle(frame[2] & 0x7F, frame[3], value)

    def find_start(self):
        return self.inbox.find(START)

    def well_formed(self, frame):
        return frame[-1] == END and (len(frame) == 5 or self.checksum_ok(frame))

    def checksum_ok(self, frame):
        return sum(frame[:6]) & 0xFF == frame[6]

    def handle(self, node, command, value):
        if node == self.address:
            reply = self.execute(command) if value is None else self.set_value(command, value)
            if reply is not None:
                self.send(ACK + reply, self.reply_time(), is_reply=True)

    def set_value(self, command, value):
        """Run an extended command. Return what follows 0x40 in the reply, or None for silence."""
        if command not in SET_VALUE or value > SET_VALUE[command][1]:
            return None
        self.configure(replace(self.ram, **{SET_VALUE[command][0]: value}))
        return bytes([command])

    def execute(self, command):
        """Run a short command. Return what follows 0x40 in the reply, or None for silence."""
        if command in GET:
            return bytes([getattr(self.ram, GET[command])])
        if command in (0x39, 0x3A):
            return words(self.take_peaks(max if command == 0x39 else min))
        if command == 0x3B:
            return words(self.average(axis) for axis in range(3))
        if command in (0x4D, 0x4E):
            return self.reading.reserved_replies[command - 0x4D]
        if command in (0x50, 0x55):
            return self.start_stream(math.inf if command == 0x50 else self.burst_length)
        if command == 0x51:
            return words(self.sample(self.now))
        if command in (0x52, 0x53, 0x54):
            return words([self.sample(self.now)[command - 0x52]])
        if command == 0x59:
            return struct.pack("b", self.celsius - 25)
        if command in SET_CHOICE:
            name, code = SET_CHOICE[command]
            self.configure(replace(self.ram, **{name: code}))
        elif command == 0xAA:
            self.write_flash(self.ram)
        elif command == 0xBB:
            self.configure(self.flash)
        elif command == 0xBC:
            self.configure(Settings())
            self.write_flash(self.ram)
        elif command != 0x28:
            return None
        return bytes([command])

    def configure(self, settings):
        old, self.ram = self.ram, settings
        if self.reading.node_applies == "ack":
            self.address = settings.node
        if settings.full_scale != old.full_scale and self.reading.rescale_restarts:
            self.restart_statistics()
        self.restart_comparator()

    def write_flash(self, settings):
        self.flash = settings
        self.flash_writes += 1
        if self.reading.node_applies == "save":
            self.address = settings.node
        if not self.reading.ack_before_flash:
            self.busy_until = self.now + self.reading.flash_time
        if self.reading.deaf_during_flash:
            self.deaf_until = self.now + self.reading.flash_time
            self.inbox.clear()

    def advance(self, now):
        if now > self.now:
            first = self.index(self.now) + 1
            self.now = now
            self.accumulate(first, self.index(now) + 1)
            self.run_comparator()
            self.run_stream()

    def index(self, time):
        return int((time - self.epoch) * SAMPLE_HZ[self.model] * self.reading.clock)

    def columns(self):
        return self.counts[self.ram.full_scale]

    def sample(self, time):
        return [column[self.index(time) % NOISE_PERIOD] for column in self.columns()]

    def restart_statistics(self):
        self.history = [deque(maxlen=2 * self.average_window) for _ in range(3)]
        self.peaks = {max: [None] * 3, min: [None] * 3}
        self.taken = 0
        self.accumulate(self.index(self.now), self.index(self.now) + 1)

    def accumulate(self, first, stop):
        if stop == first:
            return
        self.taken += stop - first
        count = min(stop - first, NOISE_PERIOD)  # Anything older only repeats.
        start = (stop - count) % NOISE_PERIOD
        for axis, column in enumerate(self.columns()):
            new = column[start : start + count] + column[: max(0, start + count - NOISE_PERIOD)]
            self.history[axis].extend(new)
            for pick, held in self.peaks.items():
                held[axis] = pick(new) if held[axis] is None else pick(held[axis], *new)

    def take_peaks(self, pick):
        held, self.peaks[pick] = self.peaks[pick], [None] * 3
        if self.reading.peaks_start_at_zero:
            return [pick(0, peak or 0) for peak in held]
        return self.sample(self.now) if None in held else held

    def average(self, axis):
        values, window = list(self.history[axis]), self.average_window
        zeros = self.reading.average_starts_at_zero
        if self.reading.average == "block" and (zeros or self.taken >= window):
            values = values[: len(values) - self.taken % window]
        values = values[-window:]
        return round(sum(values) / (window if zeros else len(values)))

    def start_stream(self, length):
        self.stream_left, self.stream_sent = length, 0
        self.stream_due = self.reply_time()

    def stream_hz(self):
        if self.stream_left < math.inf and self.reading.burst_hz:
            return self.reading.burst_hz
        return self.reading.vbr2_stream_hz if self.model == "vbr2" else 400

    def stream_sample(self):
        return self.sample(self.stream_due)

    def run_stream(self):
        while self.stream_left and self.stream_due <= self.now:
            first = self.stream_sent == 0
            head = ACK if first or self.reading.stream_layout == "ack_each" else b""
            self.send(head + words(self.stream_sample()), self.stream_due, is_reply=first)
            self.stream_due += 1 / (self.stream_hz() * self.reading.clock)
            self.stream_sent += 1
            self.stream_left -= 1
            if not self.stream_left:
                self.parse()

    def restart_comparator(self):
        self.compared_at, self.samples_over = self.now, 0

    def bus_alarms_on(self):
        return self.ram.interrupt in (1, 3)

    def threshold_g(self):
        return self.ram.threshold * (2 << self.ram.full_scale) / 128

    def samples_to_alarm(self):
        return self.ram.duration + 1

    def alarm_packet(self):
        return ACK + bytes([self.address, 0x3C])

    def may_alarm(self):
        return self.bus_alarms_on() and not self.stream_left and self.top_level > self.threshold_g()

    def run_comparator(self):
        if not self.may_alarm():
            self.restart_comparator()
            return
        hz = self.reading.vbr2_comparator_hz if self.model == "vbr2" else 400
        step, limit = 1 / (hz * self.reading.clock), self.threshold_g()
        while self.compared_at + step <= self.now:
            self.compared_at += step
            over = self.levels[self.index(self.compared_at) % NOISE_PERIOD] > limit
            self.samples_over = self.samples_over + 1 if over else 0
            if self.samples_over == self.samples_to_alarm():
                self.send(self.alarm_packet(), self.compared_at)
                if self.reading.alarm_repeats:
                    self.samples_over = 0
