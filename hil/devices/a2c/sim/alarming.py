"""The alarms of the simulated A2C-TRI: the register, its messages and the logic output."""

from abc import abstractmethod
from functools import partial

import numpy as np
from numpy.typing import NDArray

from hil.devices.a2c.protocol import Command, Mode, Routing
from hil.devices.a2c.sim.sensing import A2cSensing
from hil.kit.device import UnitSpec
from hil.kit.simulator import CanBus, Floats, Timers, VirtualClock, World

Flags = NDArray[np.bool_]

_LOOK_AHEAD = 256
_BITS = 1 << np.arange(12)
# Flipped by these, a minimum is judged like a maximum.
SIGNS = np.repeat([1, -1, 1, -1], 3)
_COUNTS_PER_UNIT = np.array([[1000], [1000], [10], [10]])
_ORDER = ("acceleration_max", "acceleration_min", "angle_max", "angle_min")


class A2cAlarming(A2cSensing):
    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World, bus: CanBus) -> None:
        super().__init__(unit, clock, world, bus)
        self._changes, self._repeats, self._hold = Timers(clock), Timers(clock), Timers(clock)
        world.after_change.append(self.watch_limits)

    @abstractmethod
    def transmit(self, data: bytes) -> None: ...

    def start(self) -> None:
        super().start()
        self.register = 0
        self.is_holding = self.is_testing = self._is_repeating = False
        self.watch_limits()

    def stop(self) -> None:
        super().stop()
        for timers in (self._changes, self._repeats, self._hold):
            timers.cancel()

    def levels(self, suffix: str) -> Floats:
        """The 12 trip points or release levels, in g and degrees."""
        counts = np.array([self.ram[name + suffix] for name in _ORDER])
        levels: Floats = (counts / _COUNTS_PER_UNIT).ravel()
        return levels

    def enabled_checks(self) -> int:
        return self.ram["checks"][0] if self.mode <= Mode.ANGLE else 0

    def judge(self, values: Floats) -> tuple[Flags, Flags]:
        """For each sample and alarm: whether it trips, and whether it may be released."""
        flipped = values * SIGNS
        return flipped > self.levels("") * SIGNS, flipped < self.levels("_release") * SIGNS

    def watch_limits(self) -> None:
        """Call it after anything that the samples depend on has changed."""
        self._ahead, self._end_of_ahead = np.empty((0, 12)), 0
        self.judge_samples_ahead()

    def judge_samples_ahead(self) -> None:
        """Schedule the register's changes over the next samples, in place of any so far."""
        self._changes.cancel()
        if not self.running:
            return
        checks = self.enabled_checks()
        frozen = 0 if self.profile.disabling_clears_alarm else self.register & ~checks
        self.set_register(self.register & checks | frozen)
        if not checks:
            return
        first, rate = self.sample_number() + 1, self.profile.sample_rate_hz
        if first >= self._end_of_ahead - 1:
            rows = self.acceleration(first + np.arange(_LOOK_AHEAD))
            angles = self.angles(rows)
            self._ahead = np.hstack([rows, rows, angles, angles])
            self._end_of_ahead = first + _LOOK_AHEAD
        trips, releases = self.judge(self._ahead[first - self._end_of_ahead :])
        rising, falling = (int(flags.any(axis=0) @ _BITS) for flags in (trips, releases))
        if (rising & ~self.register | falling & self.register) & checks:
            self._schedule(first, trips, releases, checks)
        self._changes.at((self._end_of_ahead - 1) / rate, self.watch_limits)

    def _schedule(self, first: int, trips: Flags, releases: Flags, checks: int) -> None:
        # Each alarm keeps the state of the latest sample that decided it.
        decided = np.where(trips | releases, np.arange(len(trips))[:, None], -1)
        latest = np.maximum.accumulate(decided)
        states = np.where(latest < 0, self.register & _BITS > 0, trips[latest, np.arange(12)])
        registers = states @ _BITS & checks | self.register & ~checks
        rate = self.profile.sample_rate_hz
        for step in np.flatnonzero(np.diff(registers, prepend=self.register)).tolist():
            self._changes.at(
                (first + step) / rate, partial(self.set_register, int(registers[step]))
            )

    def set_register(self, register: int) -> None:
        if self.register and not register:
            self.is_holding = True
            self._hold.cancel()
            self._hold.after(self.hold_seconds(), self._end_hold)
        self.register = register
        self.drive_output()
        if not self._is_repeating:
            self._repeat()

    def register_message(self) -> bytes:
        return bytes([Command.ALARM_REGISTER, 0]) + self.register.to_bytes(2, "little")

    def alarm_message(self) -> bytes | None:
        return self.register_message() if self.register else None

    def routes_to(self, where: Routing) -> bool:
        return bool(self.ram["routing"][0] & where.value)

    def hold_seconds(self) -> float:
        return self.seconds(self.ram["hold_time"][0])

    def repeat_seconds(self) -> float:
        return self.seconds(max(self.ram["alarm_delay"][0], 1))

    def is_inverted(self) -> bool:
        return bool(self.ram["inverted"][0])

    def drive_output(self) -> None:
        """1 while the transistor conducts."""
        shows_alarm = self.routes_to(Routing.LOGIC) and bool(self.register or self.is_holding)
        is_active = shows_alarm or self.is_testing
        self.pins["logic_output"].drive(float(is_active != self.is_inverted()))

    def _end_hold(self) -> None:
        self.is_holding = False
        self.drive_output()

    def _repeat(self) -> None:
        message = self.alarm_message() if self.routes_to(Routing.CAN) else None
        self._is_repeating = message is not None
        if message is not None:
            self.transmit(message)
            self._repeats.after(self.repeat_seconds(), self._repeat)
