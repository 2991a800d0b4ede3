"""The sensor's life in time: power, filters, tasks and alarms. Its caller supplies the clock."""

import math
import random
import struct
from collections import deque
from dataclasses import replace

from .commands import COMMANDS, NOT_VALID, Commands, Refusal, require
from .motion import FACTORY_CALIBRATION, Motion
from .readings import READINGS
from .settings import ANGLE_MODES, BITRATES, CUSTOM_BAUD, VELOCITY_MODE, Frame, Task

RECOVERY_BITRATE = 75_000
RECOVERY_FRAME = Frame(0x7FF, b"Recover1")
RATE_TOLERANCE = 0.015  # Lets in 74,074 bit/s, the nearest to 75k that an slcan adapter makes.
CHECK_PERIOD = 0.01
LEAST_ALARM_GAP = 0.001
MAX_BACKLOG = 0.01  # Unasked frames are dropped once the wire is this far behind.
INBOX_SIZE = 32


def same_rate(one, other):
    return bool(one and other) and abs(one / other - 1) <= RATE_TOLERANCE


class Sensor(Commands):
    """An A2C-TRI at rest. `flash` defaults to the reading's factory values, `ram` to `flash`."""

    model = "a2c-tri"

    def __init__(self, reading="plain", ram=None, flash=None, seed=0):
        self.reading = READINGS[reading] if isinstance(reading, str) else reading
        self.flash = flash or self.reading.factory
        self.ram = ram or self.flash
        self.flash_writes = 0
        self.calibration_touched = False
        self.calibration = self.saved_calibration = FACTORY_CALIBRATION
        self.serial = 10000212 + seed
        self.rng = random.Random(seed)
        self.powered = False
        self.outbox = deque()

    @property
    def bitrate(self):
        if self.ram.baud != CUSTOM_BAUD:
            return BITRATES[self.ram.baud]
        _, bs1, bs2, prescaler = self.ram.custom_timing
        return round(36e6 / prescaler / (bs1 + bs2 + (1 if self.reading.whole_quanta else 3)))

    def change(self, **values):
        self.ram = replace(self.ram, **values)

    def seconds(self, milliseconds):
        return milliseconds / 1000 * self.reading.clock

    # Power and flash.

    def power_on(self, now, running=False):
        """Start from flash or, if `running`, carry on with the present RAM."""
        self.powered, self.now, self.wire_free = True, now, now
        if running:
            self.begin(now - self.reading.boot_time - 1, now)
        else:
            self.restart(now)

    def power_off(self):
        self.powered = False
        self.ram = self.flash
        self.outbox.clear()

    def restart(self, at):
        self.ram, self.calibration = self.stored_settings(), self.saved_calibration
        self.begin(at, at + self.reading.boot_time)

    def begin(self, started_at, ready_at):
        self.started_at = started_at
        self.ready_at = self.busy_until = self.mode_since = ready_at
        self.inbox, self.unwritten = deque(), None
        self.motion = Motion(self.reading, self.rng, ready_at)
        self.synced_accelerations = self.synced_angles = (0.0, 0.0, 0.0)
        self.tripped = self.announced = 0
        self.tripped_at = self.hold_until = -math.inf
        self.check_due, self.alarm_due = ready_at, math.inf
        self.task_due = [math.inf] * 4
        for index in range(4):
            self.schedule_task(index)

    def stored_settings(self):
        return self.flash

    def factory_settings(self):
        return self.reading.factory

    def write_flash(self, settings, calibration):
        """Start a write, which a loss of power before its end undoes."""
        self.flash_writes += 1
        self.unwritten = (settings, calibration)
        self.busy_until = self.now + self.reading.flash_time

    # The bus.

    def listening_rate(self, now):
        if not self.powered:
            return None
        if now >= self.ready_at:
            return self.bitrate
        opens, closes = self.reading.recovery_window
        return (
            RECOVERY_BITRATE if self.started_at + opens <= now <= self.started_at + closes else None
        )

    def hears(self, bitrate, now):
        """Tell whether it acknowledges a frame, which it does whatever its filters say."""
        return same_rate(bitrate, self.listening_rate(now))

    def accepts(self, frame):
        if not frame.extended:
            return frame.can_id in self.ram.std_filters
        disabled = frame.can_id == 0 and self.reading.zero_filter_is_off
        return frame.can_id in self.ram.ext_filters and not disabled

    def receive(self, frame, now):
        self.advance(now)
        if now < self.ready_at:
            if frame == RECOVERY_FRAME:
                self.recover()
        elif frame.data and not frame.remote and self.accepts(frame):
            deaf = self.unwritten and self.reading.deaf_while_saving
            if not deaf and len(self.inbox) < INBOX_SIZE:
                self.inbox.append(frame.data)
                self.advance(now)

    def recovery_reply(self):
        return struct.pack(">BB3H", 3, 0xFF, self.ram.can_id & 0xFFFF, *self.ram.std_filters[:2])

    def recover(self):
        frame = self.frame(self.recovery_reply())
        if self.reading.recovery_id is not None:
            frame = Frame(self.reading.recovery_id, frame.data)
        self.enqueue(frame, RECOVERY_BITRATE, self.now)

    def frame(self, payload):
        return Frame(self.ram.can_id, payload, self.ram.extended)

    def send(self, payload, at=None):
        return self.enqueue(self.frame(payload), self.bitrate, self.now if at is None else at)

    def send_unasked(self, payload):
        if self.wire_free - self.now < MAX_BACKLOG:
            self.send(payload)

    def enqueue(self, frame, bitrate, at):
        bits = (67 if frame.extended else 47) + 8 * len(frame.data)
        self.wire_free = max(at, self.wire_free) + 1.1 * bits / bitrate  # A tenth for stuffing.
        self.outbox.append((self.wire_free + self.reading.latency, frame, bitrate))
        return self.wire_free

    def transmit(self, now):
        """Return the time, frame and bit rate of all that has been sent since the last call."""
        self.advance(now)
        sent = []
        while self.outbox and self.outbox[0][0] <= now:
            sent.append(self.outbox.popleft())
        return sent

    # Commands.

    def least_dlc(self, data):
        return 6 if data[0] == 0x0F and data[1:2] in (b"\n", b"\v", b"\f") else COMMANDS[data[0]][1]

    def execute(self, data):
        require(data[0] in COMMANDS, NOT_VALID)
        require(data[0] != 0x0D or self.reading.axis_angle_request, NOT_VALID)
        style = self.reading.short_frame
        if style != "pad":
            require(len(data) >= self.least_dlc(data), NOT_VALID if style == "nak" else None)
        return getattr(self, COMMANDS[data[0]][0])(data.ljust(8, b"\0"))

    def nak(self, data, code):
        return b"\xfe" + data.ljust(2, b"\0")[:2] + code.to_bytes(2)

    def handle(self, data):
        try:
            reply = self.execute(data)
        except Refusal as refusal:
            reply = refusal.code and self.nak(data, refusal.code)
        if reply:
            self.send(reply)
        # Limits are compared in the main loop, so a change shows a moment later.
        self.check_due = min(self.check_due, self.now + 1 / self.reading.sample_rate)

    # Time.

    def next_event(self):
        if self.inbox or self.unwritten:
            return max(self.now, self.busy_until)
        return max(self.now, self.busy_until, min(self.check_due, self.alarm_due, *self.task_due))

    def next_wake(self, now):
        if not self.powered:
            return math.inf
        # Frames that wait for an acknowledgement go out as soon as it starts to listen.
        starts = (self.started_at + self.reading.recovery_window[0], self.ready_at)
        sending = self.outbox[0][0] if self.outbox else math.inf
        return min(self.next_event(), sending, *(at for at in starts if at > now))

    def advance(self, now):
        """Run each event at its own time, so that a late caller loses nothing."""
        if not self.powered:
            return
        while (at := self.next_event()) <= now:
            self.now = at
            self.measure()
            if self.unwritten:
                (self.flash, self.saved_calibration), self.unwritten = self.unwritten, None
            elif self.check_due <= at:
                self.check_limits()
            elif self.inbox:
                self.handle(self.inbox.popleft())
            elif self.alarm_due <= at:
                self.repeat_alarm()
            else:
                self.run_task(self.task_due.index(min(self.task_due)))
        self.now = max(self.now, now)

    def net_accelerations(self):
        mean = self.motion.mean(self.calibration)
        return [g - (axis + 1 == self.ram.submode) for axis, g in enumerate(mean)]

    def measure(self):
        motion = self.motion
        motion.sample(self.now, self.ram, self.calibration)
        if self.ram.mode == VELOCITY_MODE:
            elapsed = (self.now - motion.integrated_at) / self.reading.clock
            motion.integrate(elapsed, self.net_accelerations())
        motion.integrated_at = self.now

    # Periodic tasks.

    def task(self, index):
        return Task(*self.ram.tasks[index])

    def task_period(self, index):
        return self.seconds(max(2, self.task(index).period_ms))

    def schedule_task(self, index):
        first = 0 if self.reading.task_starts_at_once else self.task_period(index)
        start = max(self.now, self.ready_at)
        self.task_due[index] = start + first if self.task(index).on else math.inf

    def task_payload(self, index):
        task = self.task(index)
        data = bytes([task.command, task.sub]).ljust(8, b"\0")
        try:
            return getattr(self, COMMANDS[task.command][0])(data)
        except Refusal as refusal:
            return self.reading.task_naks and refusal.code and self.nak(data, refusal.code)

    def run_task(self, index):
        period = self.task_period(index)
        missed = (self.now - self.task_due[index]) // period  # Periods spent busy are skipped.
        self.task_due[index] += (missed + 1) * period
        if payload := self.task_payload(index):
            self.send_unasked(payload)

    # Alarms.

    def levels(self, bit):
        """Return the trip and release levels of one bit of the register."""
        table = self.ram.angle_limits if bit >= 6 else self.ram.acceleration_limits
        below, axis = divmod(bit % 6, 3)
        return table[below][axis], table[below + 2][axis]

    def is_tripped(self, bit, value):
        trip, release = self.levels(bit)
        sign = -1 if bit % 6 >= 3 else 1
        held = self.tripped >> bit & 1 and sign * value > sign * release
        return sign * value > sign * trip or held

    def active_checks(self):
        return self.ram.checks & 0xFFF if self.ram.mode in ANGLE_MODES else 0

    def announces(self):
        return self.ram.alarms & 1

    def check_limits(self):
        checks, before = self.active_checks(), self.tripped
        self.check_due = self.now + CHECK_PERIOD if checks else math.inf
        values = []
        if checks:
            values += [g * 1000 for g in self.motion.current] * 2
            values += [angle * 10 for angle in self.angles_of(self.motion.current)] * 2
        self.tripped = sum(
            1 << bit
            for bit, value in enumerate(values)
            if checks >> bit & 1 and self.is_tripped(bit, value)
        )
        if self.tripped:
            self.announced = self.tripped
            if not before:
                self.tripped_at = self.now
            if self.announces() and self.alarm_due == math.inf:
                self.alarm_due = self.now
        elif before and self.reading.hold != "logic":
            since = self.tripped_at if self.reading.hold == "minimum" else self.now
            self.hold_until = since + self.seconds(self.ram.hold_ms)

    def alarm_payload(self):
        return b"\xee\x00" + self.announced.to_bytes(2, "little")

    def alarm_gap(self):
        return max(LEAST_ALARM_GAP, self.seconds(self.ram.alarm_delay_ms))

    def repeat_alarm(self):
        self.alarm_due = math.inf
        if self.announces() and (self.tripped or self.now < self.hold_until):
            self.send_unasked(self.alarm_payload())
            self.alarm_due = self.now + self.alarm_gap()
