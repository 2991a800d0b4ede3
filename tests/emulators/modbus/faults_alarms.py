"""Firmwares that each get one part of an alarm wrong."""

from .fault_registry import fault
from .products import DP12, FM900, OX3
from .sensor import Sensor


@fault(DP12)
class AlarmEarly(Sensor):
    """The alarm comes after 70% of its delay."""

    def delay(self, name):
        return 0.7 * super().delay(name)


@fault(OX3)
class AlarmLate(Sensor):
    """The alarm comes after 135% of its delay."""

    def delay(self, name):
        return 1.35 * super().delay(name)


@fault(FM900)
class LongDelayWraps(Sensor):
    """`flow_delay` is counted in 11 bits, so 2048 ms and more are short."""

    def delay(self, name):
        return super().delay(name) % 2.048


@fault(FM900)
class FixedDelayMissing(Sensor):
    """The second alarm ignores its fixed delay."""

    def delay(self, name):
        return 0 if name == "too_cold" else super().delay(name)


@fault(DP12)
class DelayAddsUp(Sensor):
    """Time above the limit adds up over separate short spells."""

    def compare(self, name):
        is_paused = not self.alarms[name] and not self.wants_to_change(name)
        if is_paused and self.since[name] is not None:
            self.since[name] += self.reading.sample_period
        else:
            super().compare(name)


@fault(DP12)
class HysteresisHalved(Sensor):
    """The alarm clears when the value is back by half the hysteresis."""

    def band(self, name):
        return super().band(name) / 2


@fault(FM900)
class FixedHysteresisDoubled(Sensor):
    """The second alarm clears only when the value is back by twice its hysteresis."""

    def band(self, name):
        return super().band(name) * (2 if name == "too_cold" else 1)


@fault(OX3)
class HysteresisOnBothSides(Sensor):
    """The alarm trips only when the value is past the limit by the hysteresis."""

    def wants_to_change(self, name):
        if self.alarms[name]:
            return super().wants_to_change(name)
        return self.excess(name) > self.band(name)


@fault(DP12)
class NegativeLimitNeverTrips(Sensor):
    """The limit is compared as unsigned, so a negative one is never passed."""

    def limit(self, name):
        return self.ram["trip"] % 0x10000 / 10


@fault(OX3)
class AlarmOncePerBoot(Sensor):
    """An alarm that has cleared does not come again until power-off."""

    def start_measuring(self, start):
        super().start_measuring(start)
        self.has_tripped = False

    def wants_to_change(self, name):
        self.has_tripped |= self.alarms[name]
        return (self.alarms[name] or not self.has_tripped) and super().wants_to_change(name)


@fault(FM900)
class AlarmShowsInTheOther(Sensor):
    """`high_flow` is also set by the second alarm."""

    def show(self, name):
        return super().show(name) or int(name == "high_flow" and self.alarms["too_cold"])


@fault(FM900)
class AlarmThreePercentOff(Sensor):
    """The first alarm works from a limit that is 3% higher than the one set."""

    def limit(self, name):
        return super().limit(name) * (1.03 if name == "high_flow" else 1)
