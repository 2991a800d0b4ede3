"""The measuring part of the simulated A2C-TRI: samples, extremes, angles, motion and the FFT.

Nothing ticks. Samples are worked out in blocks when something needs them.
"""

import cmath
import math
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.devices.a2c.profile import A2cProfile
from hil.devices.a2c.protocol import BANDWIDTHS_HZ, Mode, Values
from hil.kit.accelerometer_simulator import NOISE_PERIOD, AccelerometerBuild
from hil.kit.device import UnitSpec
from hil.kit.simulator import CanBus, CanFirmware, Floats, VirtualClock, World

Ints = NDArray[np.int64]

GRAVITY = 9.80665
_BLOCK = 65_536
_FFT_SAMPLES = 1024
_HOUSING_RISE_C = 10
# Calibrating both ends of an axis in one position would divide by zero.
_LEAST_SPAN_G = 0.2
# The bandwidth at which it has the world's noise.
_USUAL_HZ = 1360
_REFERENCES = (2, 0, 1)
_PLANES = {3: (0, 1), 4: (1, 2), 5: (0, 2)}


class Calibration(NamedTuple):
    points: tuple[float, ...] = (1, 1, 1, -1, -1, -1)
    """What the element gave on +X, +Y, +Z, -X, -Y and -Z."""
    temperature_offset: float = 0.0


@lru_cache
def _line_through(points: tuple[float, ...]) -> tuple[Floats, Floats]:
    """For each axis, the element's output at 0 g, and its change for 1 g."""
    high, low = np.array(points).reshape(2, 3)
    return (high + low) / 2, (high - low).clip(_LEAST_SPAN_G) / 2


class A2cSensing(CanFirmware):
    build: AccelerometerBuild = AccelerometerBuild()
    ram: Values
    range_g: ClassVar[float] = 2
    # What the element has drifted since the factory, so that calibrating it makes a difference.
    gains: ClassVar[tuple[float, ...]] = (1.02, 0.985, 1.015)
    offsets_g: ClassVar[tuple[float, ...]] = (0.02, -0.025, 0.015)

    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World, bus: CanBus) -> None:
        super().__init__(unit, clock, world, bus)
        assert isinstance(unit.profile, A2cProfile)
        self.profile = unit.profile
        self.calibration = self.saved_calibration = Calibration()
        world.before_change.append(self.catch_up)

    def start(self) -> None:
        self._taken = self.sample_number()
        self.lowest, self.highest = self.latest(), self.latest()
        self.velocity, self.distance = np.zeros(3), np.zeros(3)

    @property
    def mode(self) -> int:
        return self.ram["mode"][0]

    def submode(self) -> int:
        return self.ram["mode"][1]

    def seconds(self, milliseconds: int) -> float:
        """How long they last by its own clock."""
        return milliseconds / 1000

    def sample_number(self) -> int:
        return int(self.clock.now() * self.profile.sample_rate_hz + 1e-6)

    def bandwidth_hz(self) -> float:
        return BANDWIDTHS_HZ[self.ram["bandwidth"][0]]

    def averages(self) -> int:
        return self.ram["bandwidth"][1]

    def noise_share(self) -> float:
        hertz = self.bandwidth_hz() if self.profile.bandwidth_raises_noise else _USUAL_HZ
        return math.sqrt(hertz / _USUAL_HZ / self.averages())

    def gravity(self) -> Floats:
        gravity = self.world.conditions.gravity
        return -gravity if self.profile.down_reads_positive else gravity

    def low_pass(self, hertz: float) -> complex:
        return 1 / complex(1, hertz / self.bandwidth_hz())

    def averaging(self, hertz: float) -> complex:
        turn = -2j * np.pi * hertz / self.profile.sample_rate_hz
        return complex(np.exp(turn * np.arange(self.averages())).mean())

    def element(self, samples: Ints) -> Floats:
        """Before calibration. A sine takes the steady response of a low-pass and the average."""
        conditions = self.world.conditions
        rows = self.world.noise(samples) * self.noise_share() + self.gravity()
        if (sine := conditions.sine) is not None:
            gain, phase = cmath.polar(self.low_pass(sine.hertz) * self.averaging(sine.hertz))
            times = samples / self.profile.sample_rate_hz + phase / (math.tau * sine.hertz)
            rows += gain * conditions.vibration(times)
        return self.build.sensed(rows * self.gains + self.offsets_g)

    def acceleration(self, samples: Ints) -> Floats:
        middle, half_span = _line_through(self.calibration.points)
        rows: Floats = (self.element(samples) - middle) / half_span
        return rows.clip(-self.range_g, self.range_g)

    def latest(self) -> Floats:
        row: Floats = self.acceleration(np.array([self.sample_number()]))[0]
        return row

    def angles(self, rows: Floats) -> Floats:
        """In degrees, for each row of accelerations."""
        active = np.array([axis in _PLANES.get(self.submode(), range(3)) for axis in range(3)])
        angles: Floats = np.degrees(self.radians(rows * active)) * active
        return angles

    def radians(self, rows: Floats) -> Floats:
        """The angle formula. The acceleration of a deactivated axis is 0 in `rows`."""
        submode, length = self.submode(), np.linalg.norm(rows, axis=1).clip(1e-9)
        angles = np.zeros_like(rows)
        if self.profile.angle_formula != "from_reference":
            angles = np.arcsin(rows / length[:, None])
        elif submode in _PLANES:
            first, second = _PLANES[submode]
            angles[:, first] = np.arctan2(rows[:, first], rows[:, second])
            angles[:, second] = np.arctan2(rows[:, second], rows[:, first])
        else:
            reference = _REFERENCES[submode % 3]
            angles = np.arctan2(rows, rows[:, [reference]])
            angles[:, reference] = np.arccos(rows[:, reference] / length)
        return angles

    def latest_angles(self) -> Floats:
        row: Floats = self.angles(self.latest()[None])[0]
        return row

    def temperature(self) -> int:
        celsius = self.world.conditions.celsius + _HOUSING_RISE_C
        return max(round(celsius + self.calibration.temperature_offset), 0)

    def catch_up(self) -> None:
        """Take in the samples so far. Call before anything that they depend on changes."""
        if not self.running:
            return
        first, self._taken = self._taken + 1, self.sample_number()
        if self.world.conditions.sine is None and self.mode != Mode.VELOCITY:
            first = max(first, self._taken - NOISE_PERIOD)  # Older samples only repeat.
        for start in range(first, self._taken + 1, _BLOCK):
            rows = self.acceleration(np.arange(start, min(start + _BLOCK, self._taken + 1)))
            self.lowest = np.minimum(self.lowest, rows.min(axis=0))
            self.highest = np.maximum(self.highest, rows.max(axis=0))
            if self.mode == Mode.VELOCITY:
                self.integrate(rows - self.motion_offset(), 1 / self.profile.sample_rate_hz)

    def motion_offset(self) -> Floats:
        return np.array([self.submode() == axis for axis in (1, 2, 3)], dtype=np.float64)

    def integrate(self, rows: Floats, step: float) -> None:
        velocities = self.velocity + np.cumsum(rows, axis=0) * GRAVITY * step
        self.velocity = velocities[-1]
        self.distance = self.distance + velocities.sum(axis=0) * step

    def spectrum(self, axis: int) -> Floats:
        """In g."""
        times = self.clock.now() - np.arange(_FFT_SAMPLES)[::-1] / self.profile.fft_rate_hz
        wave = self.acceleration((times * self.profile.sample_rate_hz).astype(np.int64))[:, axis]
        bins: Floats = np.abs(np.fft.rfft(wave))[: _FFT_SAMPLES // 2] * 2 / _FFT_SAMPLES
        return bins
