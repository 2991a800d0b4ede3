"""Defects in the heartbeat's timer: at the ends of its range, and after a restart."""

import math

from hil.devices.canopen import protocol
from hil.devices.canopen.sim.firmware import CanopenFirmware
from hil.kit.simulator import defect


@defect(breaks="CANOPEN-heartbeat")
class HeartbeatIsRoundedUpTo20Ms(CanopenFirmware):
    def heartbeat_seconds(self) -> float:
        return math.ceil(round(super().heartbeat_seconds() * 1000) / 20) * 0.02


@defect(breaks="CANOPEN-heartbeat")
class HeartbeatTakesAtLeast20Ms(CanopenFirmware):
    def heartbeat_seconds(self) -> float:
        seconds = super().heartbeat_seconds()
        return seconds and max(seconds, 0.02)


@defect(breaks="CANOPEN-heartbeat")
class HeartbeatNeverFiresAbove4S(CanopenFirmware):
    def beat(self) -> None:
        if self.heartbeat_seconds() <= 4:
            super().beat()


@defect(breaks="CANOPEN-heartbeat")
class LongestHeartbeatTimeMeansOff(CanopenFirmware):
    def beat(self) -> None:
        if self.number(protocol.HEARTBEAT_TIME) != 0xFFFF:
            super().beat()


@defect(breaks="CANOPEN-store")
class SavedHeartbeatStaysOffAfterPowerOn(CanopenFirmware):
    def start(self) -> None:
        super().start()
        self.heartbeat_timers.cancel()


@defect(breaks="CANOPEN-store")
class SavedHeartbeatStaysOffAfterAReset(CanopenFirmware):
    was_reset = False

    def reset(self, *, is_whole: bool) -> None:
        super().reset(is_whole=is_whole)
        self.was_reset = not is_whole

    def boot_up(self) -> None:
        super().boot_up()
        if self.was_reset:
            self.heartbeat_timers.cancel()
        self.was_reset = False
