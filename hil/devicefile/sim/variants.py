"""Good units that differ from the twin wherever a device file leaves a choice."""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from types import ModuleType
from typing import Any

from hil.devicefile.description import FACTORY_RESET, SAVE, Action, Alarm, DeviceFile
from hil.devicefile.sim.seeds import Seed, add_class, protocol_seeds
from hil.devicefile.sim.twin import DeviceTwin
from hil.devicefile.values import Value
from hil.kit.simulator import variant


@lru_cache(maxsize=64)
def variants_from(file: DeviceFile) -> ModuleType:
    module = ModuleType(f"{__name__}_{file.prefix}")
    for seed in (*_seeds(file), *protocol_seeds(file, "variants")):
        add_class(module, file, seed, variant(seed.topic, profile=seed.profile))
    return module


def _seeds(file: DeviceFile) -> Iterator[Seed]:
    yield Seed(BootsAtTheLastMoment, "boot")
    if file.readable:
        yield Seed(RepliesAtTheLastMoment, "reply")
    if SAVE in file.actions:
        yield from (Seed(kind, "save") for kind in (IsDeafAfterASave, SavesAfterItsReply))
    if FACTORY_RESET in file.actions and file.actions[FACTORY_RESET].saves:
        yield Seed(RestartsAfterAFactoryReset, "factory reset")
    for role in (role for role, value in file.address.items() if not value.applies):
        for kind, moment in ((AppliesAfterASave, "after_save"), (AppliesAtBoot, "after_restart")):
            yield Seed(kind, role, role, {f"{role}_applies": moment})
    if file.measured:
        yield Seed(ReadsHighWithinItsAccuracy, "accuracy")
    if file.alarms:
        yield Seed(HasNoise, "noise")
        yield Seed(ClearsAfterTheDelay, "clearing")
        yield from (Seed(kind, "clock") for kind in (HasAFastClock, HasASlowClock))
        yield Seed(SamplesSlowly, "sampling")


class BootsAtTheLastMoment(DeviceTwin):
    def time_to_boot(self) -> float:
        return 0.99 * (self.file.boot_seconds or 4.0)


class RepliesAtTheLastMoment(DeviceTwin):
    def reply_seconds(self) -> float:
        return 0.95 * (self.file.reply_seconds or 0.3)


class IsDeafAfterASave(DeviceTwin):
    deaf_until = -math.inf

    def perform(self, action: Action) -> bool:
        if action.name == SAVE:
            self.deaf_until = self.clock.now() + 0.8
        return super().perform(action)

    def is_listening(self) -> bool:
        return super().is_listening() and self.clock.now() >= self.deaf_until


class SavesAfterItsReply(DeviceTwin):
    def perform(self, action: Action) -> bool:
        if action.name != SAVE:
            return super().perform(action)
        old, new = self.flash, dict(self.ram)
        super().perform(action)
        self.flash = pending = dict(old)
        # A factory reset that follows replaces it.
        self.timers.after(0.8, lambda: pending.update(new))
        return True


class RestartsAfterAFactoryReset(DeviceTwin):
    def perform(self, action: Action) -> bool:
        if action.name == FACTORY_RESET:
            self.timers.after(0.2, self.restart)
        return super().perform(action)


class AppliesAfterASave(DeviceTwin):
    pass


class AppliesAtBoot(DeviceTwin):
    pass


class ReadsHighWithinItsAccuracy(DeviceTwin):
    def measure(self, value: Value) -> float:
        found = super().measure(value)
        return found + 0.7 * (value.accuracy + abs(found) * value.accuracy_percent / 100)


class HasNoise(DeviceTwin):
    """Each value that has an alarm is off by up to two steps, or by a fifth of its accuracy."""

    def reading(self, value: Value) -> Any:
        found = super().reading(value)
        if value.choices or all(alarm.when is not value for alarm in self.file.alarms.values()):
            return found
        size = value.tolerance(found) / 5 if value in self.file.measured else 2 * value.step
        low, high = value.extremes
        return min(max(found + size * self.world.random.uniform(-1, 1), low), high)


class ClearsAfterTheDelay(DeviceTwin):
    def clear(self, alarm: Alarm) -> None:
        self.timers.after(self.delay(alarm), partial(self._clear_if_back, alarm))

    def _clear_if_back(self, alarm: Alarm) -> None:
        if alarm in self.active and self.excess(alarm) < -self.band(alarm):
            super().clear(alarm)
            self.sample_soon()


class HasAFastClock(DeviceTwin):
    def delay(self, alarm: Alarm) -> float:
        return 0.92 * super().delay(alarm)


class HasASlowClock(DeviceTwin):
    def delay(self, alarm: Alarm) -> float:
        return 1.08 * super().delay(alarm)


class SamplesSlowly(DeviceTwin):
    def sample_seconds(self) -> float:
        return self.file.sample_seconds or 0.25
