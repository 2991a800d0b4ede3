"""The signal of a sensor at rest. It is computed on demand, so an idle sensor costs nothing."""

import math
from statistics import NormalDist

from .settings import swapped

G = 9.80665
HERTZ = {15: 25, 16: 50, 17: 250, 18: 340}
CREST = 3.5  # Noise is cut off here, so that a conforming sensor never fails by chance.
FACTORY_CALIBRATION = (1.0, 1.0, 1.0, -1.0, -1.0, -1.0, 0)  # Six faces, then a Celsius offset.
# Polynomial, start value, and whether bits are reflected.
CRCS = {
    "ccitt-false": (0x1021, 0xFFFF, False),
    "xmodem": (0x1021, 0, False),
    "kermit": (0x8408, 0, True),
    "modbus": (0xA001, 0xFFFF, True),
    "arc": (0xA001, 0, True),
}


def crc16(name, data):
    polynomial, value, reflected = CRCS[name]
    for byte in data:
        value ^= byte if reflected else byte << 8
        for _ in range(8):
            if reflected:
                value = value >> 1 ^ (polynomial if value & 1 else 0)
            else:
                value = (value << 1 ^ (polynomial if value & 0x8000 else 0)) & 0xFFFF
    return value


def clamp(value, limit):
    return max(-limit, min(limit, value))


def angles(formula, submode, vector):
    """Return X, Y and Z in degrees.

    "horizon" is each axis's elevation. "tilt" measures the reference axis from the vertical
    instead. "atan2" also turns the other two about the reference, through a full circle.
    """
    reference = (2, 0, 1, 1, 2, 2)[submode]
    unused = (None, None, None, 2, 0, 1)[submode]
    if unused is not None:
        vector = swapped(vector, unused, 0.0)
    result = []
    for axis, value in enumerate(vector):
        across = math.hypot(vector[axis - 1], vector[axis - 2])
        if axis == unused:
            result.append(0.0)
        elif formula != "horizon" and axis == reference:
            result.append(math.atan2(across, value))
        else:
            result.append(math.atan2(value, vector[reference] if formula == "atan2" else across))
    return tuple(map(math.degrees, result))


class Motion:
    def __init__(self, reading, rng, now):
        self.reading, self.rng = reading, rng
        self.sampled_at = self.integrated_at = now
        self.current = None
        self.low, self.high = [math.inf] * 3, [-math.inf] * 3
        self.velocity, self.distance = [0.0] * 3, [0.0] * 3

    def mean(self, calibration):
        faces = zip(self.reading.gravity, calibration[:3], calibration[3:6], strict=True)
        return [clamp((2 * g - up - down) / max(up - down, 1e-3), 2.0) for g, up, down in faces]

    def sigma(self, settings):
        return self.reading.noise * math.sqrt(HERTZ[settings.bandwidth] / 25 / settings.averages)

    def sample(self, now, settings, calibration):
        step = (settings.averages if self.reading.block_average else 1) / self.reading.sample_rate
        count = int((now - self.sampled_at) / step)
        if count < 1 and self.current:
            return
        self.sampled_at += count * step
        sigma, mean = self.sigma(settings), self.mean(calibration)
        self.current = tuple(clamp(g + sigma * clamp(self.rng.gauss(), CREST), 2.0) for g in mean)
        for axis, value in enumerate(self.current):
            low = high = value
            if count > 1:  # The samples that nobody asked for still move the extremes.
                low = max(-2.0, mean[axis] - sigma * self._largest_of(count - 1))
                high = min(2.0, mean[axis] + sigma * self._largest_of(count - 1))
            self.low[axis] = min(self.low[axis], value, low)
            self.high[axis] = max(self.high[axis], value, high)

    def _largest_of(self, count):
        quantile = min(max(self.rng.random() ** (1 / count), 1e-9), 1 - 1e-9)
        return clamp(NormalDist().inv_cdf(quantile), CREST)

    def reset_extremes(self, axis):
        self.low[axis] = self.high[axis] = self.current[axis]

    def integrate(self, seconds, accelerations):
        walk = self.reading.noise * math.sqrt(seconds / 50)
        for axis, g in enumerate(accelerations):
            gained = G * (g * seconds + walk * clamp(self.rng.gauss(), CREST))
            self.distance[axis] += (self.velocity[axis] + gained / 2) * seconds
            self.velocity[axis] += gained

    def spectrum(self, axis, settings, calibration):
        floor = self.sigma(settings) * 10000 / 16
        corner = HERTZ[settings.bandwidth] * 1024 / self.reading.sample_rate
        bins = [abs(self.rng.gauss()) * floor / math.hypot(1, n / corner) for n in range(512)]
        if self.reading.fft_keeps_dc:
            bins[0] += abs(self.mean(calibration)[axis]) * 10000
        return [round(value) for value in bins]
