"""Good units that differ where CiA 301 or an EDS leaves a choice. No case may fail one."""

import math
from functools import partial

from hil.devices.canopen import protocol
from hil.devices.canopen.eds import Address, Entry, Value
from hil.devices.canopen.protocol import Abort, Sdo, State
from hil.devices.canopen.sim.firmware import CanopenFirmware, Pdo
from hil.devices.canopen.sim.memory import Memory
from hil.devices.canopen.sim.sdo_server import Aborted, Segments
from hil.kit.protocol import Frame
from hil.kit.simulator import variant

# The NVA65's datasheet rules these out.
_ONLY_FROM_AN_EDS = ("canopen",)

# Time


@variant("reply time")
class RepliesSlowly(CanopenFirmware):
    reply_seconds = 0.12


@variant("reply time")
class RepliesUnevenly(CanopenFirmware):
    busy_until = 0.0

    def reply(self, request: bytes, reply: bytes) -> None:
        now, seconds = self.clock.now(), 0.001 + 0.06 * self.world.random.random() ** 4
        # Replies queue up. Only with a drifting clock can one overtake another.
        self.busy_until = max(self.busy_until, now) + seconds
        self.reply_seconds = self.busy_until - now
        super().reply(request, reply)


@variant("reply time")
class HandlesEachFrameLate(CanopenFirmware):
    def receive(self, frame: Frame) -> None:
        self.timers.after(0.03, partial(super().receive, frame))


@variant("start-up time")
class StartsSlowly(CanopenFirmware):
    boot_seconds = 3.5
    reset_seconds = 2.0


@variant("save time")
class SavesSlowly(CanopenFirmware):
    save_seconds = 3.0


@variant("save time")
class AcknowledgesBeforeItHasSaved(CanopenFirmware):
    save_seconds = 0.001

    def save(self) -> None:
        self.timers.after(0.25, super().save)


class _Drifts(CanopenFirmware):
    pace: float

    def power_on(self) -> None:
        super().power_on()
        for timers in (self.timers, self.heartbeat_timers, *(pdo.timers for pdo in self.pdos)):
            timers.pace = self.pace


@variant("clock")
class ClockIsFast(_Drifts):
    pace = 0.94


@variant("clock")
class ClockIsSlow(_Drifts):
    pace = 1.06


# SDO


@variant("abort codes")
class HasOneAbortCode(CanopenFirmware):
    def reply(self, request: bytes, reply: bytes) -> None:
        general = protocol.abort_frame(protocol.address_of(reply), Abort.GENERAL_ERROR)
        super().reply(request, reply if protocol.abort_code(reply) is None else general)


@variant("abort codes")
class HasTheWiderAbortCodes(CanopenFirmware):
    def check_range(self, entry: Entry, value: float) -> None:
        try:
            super().check_range(entry, value)
        except Aborted:
            raise Aborted(Abort.INVALID_VALUE) from None

    def check_writable(self, entry: Entry) -> None:
        if not entry.is_writable:
            raise Aborted(Abort.UNSUPPORTED_ACCESS)


@variant("size in a reply")
class GivesNoSizes(CanopenFirmware):
    def begin_upload(self, entry: Entry) -> bytes:
        reply = super().begin_upload(entry)
        if reply[0] & protocol.EXPEDITED:
            return b"\x42" + reply[1:]
        return protocol.sdo_frame(0x40, entry.address)


@variant("spare bytes")
class LeavesJunkInSpareBytes(CanopenFirmware):
    def begin_upload(self, entry: Entry) -> bytes:
        reply = super().begin_upload(entry)
        used = 4 + len(self.encoded(entry)) if reply[0] & protocol.EXPEDITED else 8
        return reply[:used].ljust(8, b"\xa5")

    def next_segment(self, segments: Segments, request: bytes) -> bytes:
        reply = super().next_segment(segments, request)
        return (reply[:1] + protocol.segment_data(reply)).ljust(8, b"\xa5")


@variant("end of a string")
class EndsConstantTextWithNul(CanopenFirmware):
    def encoded(self, entry: Entry) -> bytes:
        is_padded = entry.type.kind == "text" and not entry.is_writable
        return super().encoded(entry) + (b"\0" if is_padded else b"")


@variant("end of a string")
class PadsConstantTextWithSpaces(CanopenFirmware):
    def encoded(self, entry: Entry) -> bytes:
        is_padded = entry.type.kind == "text" and not entry.is_writable
        return super().encoded(entry).ljust(28 * is_padded)


@variant("forms of a write")
class TakesANumberInOneFormOnly(CanopenFirmware):
    def begin_download(self, entry: Entry, request: bytes) -> bytes:
        if entry.is_writable and (entry.type.size or 8) <= 4 and request[0] & 3 != 3:
            raise Aborted(Abort.UNSUPPORTED_ACCESS)
        return super().begin_download(entry, request)


@variant("SDO time-out")
class GivesUpAnIdleTransfer(CanopenFirmware):
    requests = 0

    def serve(self, request: bytes) -> None:
        super().serve(request)
        self.requests += 1
        if self.segments is not None:
            self.timers.after(0.5, partial(self._give_up, self.requests))

    def _give_up(self, requests: int) -> None:
        if self.segments is not None and requests == self.requests:
            address, self.segments = self.segments.entry.address, None
            self.reply(bytes(8), protocol.abort_frame(address, Abort.TIMED_OUT))


@variant("stray segment")
class IgnoresAStraySegment(CanopenFirmware):
    def serve(self, request: bytes) -> None:
        is_segment = protocol.command_of(request) in (Sdo.UPLOAD_SEGMENT, Sdo.DOWNLOAD_SEGMENT)
        if self.segments is not None or not is_segment:
            super().serve(request)


@variant("wrong toggle bit")
class IgnoresASegmentWithAWrongToggle(CanopenFirmware):
    def serve(self, request: bytes) -> None:
        segments = self.segments
        is_next = segments and segments.command == protocol.command_of(request)
        if not (segments and is_next and request[0] & protocol.TOGGLE != segments.toggle):
            super().serve(request)


# NMT and heartbeat


@variant("timer tick", models=_ONLY_FROM_AN_EDS)
class TimersTickEvery10Ms(CanopenFirmware):
    def heartbeat_seconds(self) -> float:
        return math.ceil(round(super().heartbeat_seconds() * 1000) / 10) / 100

    def event_seconds(self, pdo: Pdo) -> float:
        return math.ceil(round(super().event_seconds(pdo) * 1000) / 10) / 100


@variant("first heartbeat")
class HeartbeatFollowsAFreeRunningClock(CanopenFirmware):
    def restart_heartbeat(self) -> None:
        self.heartbeat_timers.cancel()
        if seconds := self.heartbeat_seconds():
            self.heartbeat_timers.after(seconds - self.clock.now() % seconds, self._first_beat)

    def _first_beat(self) -> None:
        self.beat()
        self.heartbeat_timers.every(self.heartbeat_seconds(), self.beat)


@variant("first state", profile={"starts_itself": True})
class StartsItself(CanopenFirmware):
    pass


@variant("node guarding", models=_ONLY_FROM_AN_EDS)
class AnswersNoGuarding(CanopenFirmware):
    def answer_guarding(self) -> None:
        if protocol.HEARTBEAT_TIME not in self.entries:
            super().answer_guarding()


@variant("extra heartbeats")
class BeatsAtEachChange(CanopenFirmware):
    def obey(self, command: int) -> None:
        before = self.state
        super().obey(command)
        if self.state not in (before, State.BOOT_UP):
            self.restart_heartbeat()

    def restart_heartbeat(self) -> None:
        super().restart_heartbeat()
        if self.heartbeat_seconds():
            self.beat()


# PDOs


@variant("PDO at the start")
class SendsEachPdoWhenItStarts(CanopenFirmware):
    def enter(self, state: State) -> None:
        is_new = state != self.state
        super().enter(state)
        for pdo in self.active_pdos() if is_new else ():
            self.send_pdo(pdo, self.pdo_data(pdo))


@variant("PDO at the start")
class TakesItsFirstDataAsSent(CanopenFirmware):
    def restart_pdo(self, pdo: Pdo) -> None:
        super().restart_pdo(pdo)
        if self.is_active(pdo):
            pdo.sent = self.pdo_data(pdo)


@variant("SYNC count")
class KeepsItsSyncCount(CanopenFirmware):
    def restart_pdo(self, pdo: Pdo) -> None:
        syncs = pdo.syncs
        super().restart_pdo(pdo)
        pdo.syncs = syncs


@variant("SYNC delay")
class ActsOnASyncLate(CanopenFirmware):
    def on_sync(self, pdo: Pdo) -> None:
        pdo.timers.after(0.015, partial(super().on_sync, pdo))


@variant("SYNC delay", models=_ONLY_FROM_AN_EDS)
class LooksForASyncEvery10Ms(CanopenFirmware):
    """A SYNC only sets a flag, so two between the same ticks count as one."""

    _next_tick = 0.0

    def receive(self, frame: Frame) -> None:
        if frame.id != self.sync_id():
            super().receive(frame)
        elif self.clock.now() > self._next_tick:
            seconds = 0.01 - self.clock.now() % 0.01
            self._next_tick = self.clock.now() + seconds
            self.timers.after(seconds, partial(super().receive, frame))


@variant("remote request")
class AnswersRequestsOnlyWithTheirTypes(CanopenFirmware):
    def on_remote_request(self, pdo: Pdo) -> None:
        if pdo.taken and self.pdo_type(pdo) == protocol.SYNC_THEN_RTR:
            super().on_remote_request(pdo)
        elif self.pdo_type(pdo) == protocol.RTR_ONLY:
            self.send_pdo(pdo, self.pdo_data(pdo))


@variant("changing a PDO", models=_ONLY_FROM_AN_EDS)
class LocksAnEnabledPdo(CanopenFirmware):
    def put(self, address: Address, value: Value) -> None:
        if address.index in protocol.PDO_OBJECTS:
            cob_id = Address(address.index & ~protocol.TO_MAPPING, 1)
            is_enabled = not self.number(cob_id) & protocol.DISABLED
            is_entry = address.index & protocol.TO_MAPPING and address.sub
            is_mapped = is_entry and self.number(Address(address.index))
            if (is_enabled and address != cob_id) or is_mapped:
                raise Aborted(Abort.UNSUPPORTED_ACCESS)
        super().put(address, value)


# Memory


@variant("state for storing")
class StoresOnlyWhenNotStarted(CanopenFirmware):
    def check_signature(self, value: Value, signature: bytes) -> None:
        super().check_signature(value, signature)
        if self.state == State.OPERATIONAL and not self.profile.starts_itself:
            raise Aborted(Abort.NOT_IN_THIS_STATE)


@variant("storing", profile={"load_applies_at_once": True}, models=_ONLY_FROM_AN_EDS)
class LoadsAtOnce(CanopenFirmware):
    pass


class _SavesByItself(CanopenFirmware):
    groups: range

    def defaults(self) -> Memory:
        flags, memory = protocol.OBEYS_COMMAND | protocol.SAVES_BY_ITSELF, super().defaults()
        groups = (Address(protocol.SAVE.index, sub) for sub in (protocol.ALL_GROUPS, *self.groups))
        return memory | {group: flags for group in groups if group in memory}


@variant("storing", models=_ONLY_FROM_AN_EDS)
class SavesEachWrite(_SavesByItself):
    groups = range(protocol.COMMUNICATION_GROUP, 0x80)


@variant("storing", models=_ONLY_FROM_AN_EDS)
class SavesOnlyTheApplicationByItself(_SavesByItself):
    groups = range(protocol.APPLICATION_GROUP, 0x80)
