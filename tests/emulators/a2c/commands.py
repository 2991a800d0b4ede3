"""One method for each command. It gets eight bytes, and returns a reply or raises Refusal."""

import struct

from .motion import FACTORY_CALIBRATION, HERTZ, angles, clamp, crc16
from .settings import (
    ANGLE_MODES,
    BITRATES,
    CUSTOM_BAUD,
    FFT_MODE,
    VELOCITY_MODE,
    Task,
    swapped,
)

COMMANDS = {}  # Opcode: method name and least DLC.
MAX_STD, MAX_EXT = 0x7FF, 0x1FFFFFFF
NOT_VALID = 0x24
ANY = range(256)
TASK_SUBS = {
    0x0A: (0, 3),
    0x0B: range(6),
    0x0C: range(3),
    0x0D: range(3),
    0x0E: range(1, 7),
    0xC0: ANY,
    0xEE: ANY,
}


class Refusal(Exception):
    """Its code goes into a NAK; None is a refusal in silence."""

    def __init__(self, code):
        self.code = code


def require(condition, code):
    if not condition:
        raise Refusal(code)


def command(opcode, dlc):
    def register(method):
        COMMANDS[opcode] = (method.__name__, dlc)  # By name, so that a subclass can override.
        return method

    return register


def words(values, scale=1):
    return struct.pack(">3h", *(round(value * scale) for value in values))


class Commands:
    """The protocol half of Sensor."""

    def unnamed(self, nearest):
        return self.reading.unnamed_code or nearest

    def undefined(self):
        byte = self.reading.undefined_byte
        return self.rng.randrange(256) if byte is None else byte

    def require_mode(self, modes, nearest):
        style = self.reading.wrong_mode
        code = None if style == "silent" else self.unnamed(nearest)
        require(self.ram.mode in modes or style == "answer", code)

    # Section 7: the bus.

    @command(0x68, 6)
    def set_id(self, data):
        can_id = int.from_bytes(data[2:6])
        require(data[1] in (1, 2), 0x27)
        extended = data[1] == 2
        require(can_id <= (MAX_EXT if extended else MAX_STD), 0x26 if extended else 0x18)
        self.change(can_id=can_id, extended=extended)

    @command(0xE8, 2)
    def get_id(self, data):
        return struct.pack(">BBI", 0xE8, 1 + self.ram.extended, self.ram.can_id)

    @command(0x67, 8)
    def set_baud(self, data):
        require(data[4:] == b"SAFE", self.unnamed(1) if self.reading.wrong_key == "nak" else None)
        require(data[1] in (*BITRATES, CUSTOM_BAUD), 0x01)
        require(data[2] <= 1, self.unnamed(0x01))
        self.change(baud=data[1], retransmit=data[2])

    @command(0xE7, 1)
    def get_baud(self, data):
        return bytes([0xE7, self.ram.baud, self.ram.retransmit, self.undefined()])

    @command(0x54, 7)
    def set_timing(self, data):
        sjw, bs1, bs2, prescaler = timing = struct.unpack(">3BH", data[2:7])
        require(data[1] == 1, 0x17)
        require(sjw <= 3 and bs1 <= 15 and bs2 <= 7 and prescaler, 0x17)
        self.change(custom_timing=timing)

    @command(0xC3, 1)
    def get_timing(self, data):
        return data[:2] + struct.pack(">3BH", *self.ram.custom_timing)

    @command(0x69, 6)
    def set_filters(self, data):
        which = data[1]
        require(1 <= which <= 4, self.unnamed(0x1C))
        if which <= 2:
            pair, old = struct.unpack(">2H", data[2:6]), self.ram.std_filters
            require(max(pair) <= MAX_STD, 0x18 + which)
            self.change(std_filters=(*pair, *old[2:]) if which == 1 else (*old[:2], *pair))
        else:
            value = int.from_bytes(data[2:6])
            require(value <= MAX_EXT, self.unnamed(0x26))
            self.change(ext_filters=swapped(self.ram.ext_filters, which - 3, value))

    @command(0xE9, 2)
    def get_filters(self, data):
        require(1 <= data[1] <= 4, 0x1C)
        table = struct.pack(">4H2I", *self.ram.std_filters, *self.ram.ext_filters)
        return data[:2] + table[4 * data[1] - 4 : 4 * data[1]]

    # Sections 8 and 9: mode and bandwidth.

    @command(0x40, 3)
    def set_mode(self, data):
        mode, submode = data[1:3]
        spare = 255 if self.reading.any_spare_submode else 0
        require(1 <= mode <= 5, 0x02)
        require(submode <= (5, 5, 3, spare, spare)[mode - 1], self.unnamed(0x02))
        if mode != self.ram.mode:
            self.mode_since = self.now
            if self.reading.mode_clears_motion:
                self.motion.velocity, self.motion.distance = [0.0] * 3, [0.0] * 3
        self.change(mode=mode, submode=submode)

    @command(0xC0, 1)
    def get_mode(self, data):
        mode = 1 if self.ram.mode == 2 and self.reading.mode_2_reads_1 else self.ram.mode
        return bytes([0xC0, mode, self.ram.submode, self.undefined()])

    @command(0x64, 4)
    def set_bandwidth(self, data):
        averages = int.from_bytes(data[2:4])
        require(data[1] in HERTZ, 0x03)
        require(1 <= averages <= 1024, self.unnamed(0x03))
        self.change(bandwidth=data[1], averages=averages)

    @command(0xE4, 1)
    def get_bandwidth(self, data):
        return struct.pack(">BBH", 0xE4, self.ram.bandwidth, self.ram.averages)

    # Sections 10 to 13: measurements.

    def angles_of(self, vector):
        submode = self.ram.submode if self.ram.mode in ANGLE_MODES else 0
        return angles(self.reading.angles, submode, vector)

    @command(0x10, 2)
    def sync(self, data):
        require(1 <= data[1] <= 3, 0x31)
        if data[1] & 1:
            self.synced_accelerations = self.motion.current
        if data[1] & 2:
            self.synced_angles = self.angles_of(self.motion.current)

    @command(0x0A, 2)
    def get_accelerations(self, data):
        require(data[1] in (0, 3), 0x2F)
        self.require_mode(ANGLE_MODES, 0x0F)
        values = self.synced_accelerations if data[1] else self.motion.current
        return data[:2] + words(values, 10000)

    @command(0x0C, 2)
    def get_axis(self, data):
        axis, motion = data[1], self.motion
        require(axis <= 2, 0x04)
        self.require_mode(ANGLE_MODES, 0x0F)
        return data[:2] + words((motion.current[axis], motion.low[axis], motion.high[axis]), 10000)

    @command(0x0B, 2)
    def get_angles(self, data):
        require(data[1] <= 5, 0x30)
        require(self.ram.mode in ANGLE_MODES, 0x0F)
        values = self.synced_angles if data[1] >= 3 else self.angles_of(self.motion.current)
        return data[:2] + words(values, 10 ** (data[1] % 3))

    @command(0x0D, 2)
    def get_axis_angle(self, data):
        axis, motion = data[1], self.motion
        require(axis <= 2, 0x04)
        require(self.ram.mode in ANGLE_MODES, 0x0F)
        seen = [self.angles_of(tuple(v))[axis] for v in (motion.current, motion.low, motion.high)]
        return data[:2] + words((seen[0], min(seen), max(seen)), self.reading.axis_angle_scale)

    @command(0x0E, 2)
    def get_motion(self, data):
        require(1 <= data[1] <= 6, 0x10)
        self.require_mode((VELOCITY_MODE,), 0x02)
        value = (self.motion.velocity + self.motion.distance)[data[1] - 1]
        return data[:2] + struct.pack(">i", clamp(round(value * 10000), 2**31 - 1))

    @command(0x0F, 2)
    def reset_values(self, data):
        which = data[1]
        require(1 <= which <= 7 or 10 <= which <= 12, 0x11)
        if which <= 4:
            for axis in range(3) if which == 1 else [which - 2]:
                self.motion.reset_extremes(axis)
        if which in (5, 7):
            self.motion.velocity = [0.0] * 3
        if which in (6, 7):
            self.motion.distance = [0.0] * 3
        if which >= 10:
            self.motion.velocity[which - 10] = int.from_bytes(data[2:6], signed=True) / 10000

    # Section 14: FFT.

    def fft_frames(self, bins):
        body = struct.pack(">512H", *bins)
        body += crc16(self.reading.crc, body).to_bytes(2)
        return [bytes([0x1A, n]) + body[6 * n : 6 * n + 6] for n in range(171)]

    def fft_gap(self):
        return self.seconds(self.ram.fft_wait_ms)

    @command(0x1A, 2)
    def get_fft(self, data):
        require(data[1] <= 2, 0x04)
        self.require_mode((FFT_MODE,), 0x02)
        start, ready = self.now, self.mode_since + 1024 / self.reading.sample_rate
        if self.reading.fft_waits_for_data:
            start = max(start, ready)
        bins = [0] * 512
        if start >= ready and self.ram.mode == FFT_MODE:
            bins = self.motion.spectrum(data[1], self.ram, self.calibration)
        for payload in self.fft_frames(bins):
            self.busy_until = self.send(payload, at=start)
            start = self.busy_until + self.fft_gap()

    @command(0x66, 2)
    def set_fft_timeout(self, data):
        self.change(fft_timeout_ms=data[1])

    @command(0xE6, 1)
    def get_fft_timeout(self, data):
        return bytes([0xE6, self.ram.fft_timeout_ms])

    @command(0x65, 2)
    def set_fft_wait(self, data):
        self.change(fft_wait_ms=data[1])

    @command(0xE5, 1)
    def get_fft_wait(self, data):
        return bytes([0xE5, self.ram.fft_wait_ms])

    # Sections 15 and 16: information and periodic tasks.

    @command(0xEF, 2)
    def get_info(self, data):
        reading = self.reading
        info = {0x04: reading.firmware, 0x06: reading.sensor_type, 0x14: self.serial}
        if reading.has_temperature:
            info[0x30] = (31 + self.calibration[6]) * reading.temperature_scale & 0xFFFFFFFF
        if reading.reserved_info:
            info |= {1: 0, 2: 1, 3: 118, 5: 3}
        require(data[1] in info, 0x1D)
        return data[:2] + info[data[1]].to_bytes(4)

    @command(0x52, 7)
    def set_task(self, data):
        number, state, opcode, sub, period = struct.unpack(">4BH", data[1:7])
        reading, index = self.reading, number - 1
        if number == 0:  # Allowed by the error list, with no meaning given.
            return
        require(number <= 4, 0x12)
        require(state <= 1, self.unnamed(0x13))
        in_mode = self.ram.mode in ANGLE_MODES or (
            reading.velocity_task_in_mode and opcode == 0x0E and self.ram.mode == VELOCITY_MODE
        )
        code = None if reading.wrong_mode == "silent" else self.unnamed(0x0F)
        require(in_mode or (not state and reading.task_off_in_any_mode), code)
        task = Task(False, *self.ram.tasks[index][1:])
        if state:
            require(opcode in TASK_SUBS and (opcode != 0xEE or reading.register_task), 0x13)
            require(sub in TASK_SUBS[opcode] or not reading.task_checks_sub, 0x13)
            require(period >= 2, 0x14)
            task = Task(True, opcode, sub, period)
        self.change(tasks=swapped(self.ram.tasks, index, task))
        self.schedule_task(index)

    # Section 17: alarms.

    def with_limits(self, table, data, bound, codes):
        kind, values = data[1] - 1, struct.unpack(">3h", data[2:])
        require(max(map(abs, values)) <= bound, codes[kind])
        if self.reading.limit_order == "all" or (
            self.reading.limit_order == "hysteresis" and kind >= 2
        ):
            # A trip is never held against its release: the datasheet sets the trip first.
            others, sign = table[(1, 0, 0, 1)[kind]], (1, -1, -1, 1)[kind]
            pairs = zip(values, others, strict=True)
            require(all(sign * (new - other) >= 0 for new, other in pairs), codes[kind])
        return swapped(table, kind, values)

    @command(0x6B, 8)
    def set_acceleration_limits(self, data):
        require(1 <= data[1] <= 4, 0x07)
        table = self.with_limits(self.ram.acceleration_limits, data, 1999, (5, 6, 0x2C, 0x2B))
        self.change(acceleration_limits=table)

    @command(0xEB, 2)
    def get_acceleration_limits(self, data):
        require(1 <= data[1] <= 4, 0x0D)
        return data[:2] + words(self.ram.acceleration_limits[data[1] - 1])

    @command(0x6C, 8)
    def set_angle_limits(self, data):
        require(1 <= data[1] <= 4, 0x0A)
        table = self.with_limits(self.ram.angle_limits, data, 899, (8, 9, 0x29, 0x2A))
        self.change(angle_limits=table)

    @command(0xEC, 2)
    def get_angle_limits(self, data):
        require(1 <= data[1] <= 4, 0x0E)
        return data[:2] + words(self.ram.angle_limits[data[1] - 1])

    @command(0x6A, 4)
    def set_checks(self, data):
        checks, style = int.from_bytes(data[2:4], "little"), self.reading.reserved_checks
        require(data[1] == 1 and (checks <= 0xFFF or style != "nak"), 0x1B)
        self.change(checks=checks if style == "keep" else checks & 0xFFF)

    @command(0xEA, 1)
    def get_checks(self, data):
        return b"\xea\x02" + self.ram.checks.to_bytes(2, "little")

    @command(0x53, 2)
    def set_alarms(self, data):
        require(data[1] <= 3, 0x16)
        self.change(alarms=data[1])

    @command(0xC2, 1)
    def get_alarms(self, data):
        return bytes([0xC2, self.ram.alarms])

    @command(0xEE, 4)
    def get_register(self, data):
        return b"\xee\x00" + self.tripped.to_bytes(2, "little")

    @command(0x51, 4)
    def set_output(self, data):
        require(data[1] in (1, 2, 4), 0x28)
        if data[1] == 1:  # The test pulse shows only on the pin, which is not wired here.
            require(data[2] <= 1, 0x23)
        elif data[1] == 2:
            self.change(hold_ms=int.from_bytes(data[2:4]))
        else:
            require(data[2] <= 1, 0x34)
            self.change(inverted=bool(data[2]))

    @command(0xC4, 2)
    def get_hold(self, data):
        require(data[1] == 2, self.unnamed(0x28))
        return data[:2] + self.ram.hold_ms.to_bytes(2)

    @command(0x6D, 4)
    def set_alarm_delay(self, data):
        delay, style = int.from_bytes(data[2:4]), self.reading.long_delay
        require(data[1] == 1 and (delay <= 255 or style != "nak"), 0x0C)
        self.change(alarm_delay_ms=delay if style == "keep" else min(delay, 255))

    @command(0xED, 1)
    def get_alarm_delay(self, data):
        return bytes([0xED, self.ram.alarm_delay_ms & 0xFF])

    # Sections 18 to 22: flash and calibration.

    @command(0x50, 2)
    def save(self, data):
        require(data[1] == 0xFF, 0x21)
        self.write_flash(self.ram, self.saved_calibration)

    @command(0x55, 8)
    def factory_reset(self, data):
        require(data[1:] == b"\x01Retfac", 0x25)
        self.flash_writes += 1
        self.flash = self.factory_settings()
        self.restart(self.now + self.reading.flash_time)

    @command(0x20, 6)
    def calibrate(self, data):
        require(1 <= data[1] <= 6 or data[1] == 0x10, 0x1F)
        self.calibration_touched = True
        if data[1] == 0x10:
            index, value = 6, int.from_bytes(data[2:6], signed=True) - 31
        else:
            index, value = data[1] - 1, self.reading.gravity[(data[1] - 1) % 3]
            self.busy_until = self.now + self.reading.calibration_time
        self.calibration = swapped(self.calibration, index, value)

    @command(0x22, 2)
    def default_calibration(self, data):
        require(data[1] == 0xFF, 0x20)
        self.calibration_touched = True
        self.calibration = FACTORY_CALIBRATION

    @command(0x21, 2)
    def save_calibration(self, data):
        require(data[1] == 0xFF, 0x1E)
        self.calibration_touched = True
        self.write_flash(self.flash, self.calibration)
