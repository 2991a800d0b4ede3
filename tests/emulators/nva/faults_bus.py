"""Faults in SDO, NMT and the PDOs."""

from . import settings as s
from .fault_registry import fault
from .pdo import DISABLED
from .sensor import Sensor


@fault
class SoftwareVersionLastToggleWrong(Sensor):
    """CiA 301: each segment echoes the request's toggle bit."""

    def upload_segment(self, toggle):
        last = self.transfer.key == (0x100A, 0) and len(self.transfer.data) <= 7
        return super().upload_segment(toggle ^ 0x10 if last else toggle)


@fault
class ToggleNotChecked(Sensor):
    """CiA 301: a toggle bit that does not alternate aborts the transfer."""

    def take_toggle(self, toggle):
        return toggle


@fault
class AbortLosesMissingSubIndex(Sensor):
    """CiA 301: an abort names the request's index and sub-index."""

    def abort(self, key, reason):
        return super().abort((key[0], 0) if reason == "no sub-index" else key, reason)


@fault
class Pdo2TypeReadAsWord(Sensor):
    """3.4.3: the transmission type is one byte."""

    def read(self, key):
        return super().read(key) + (b"\0" if key == s.PDO2_TYPE else b"")


@fault
class SdoServedWhileStopped(Sensor):
    """CiA 301: a stopped node serves no SDO."""

    def serves_sdo(self):
        return True


@fault
class BroadcastStopIgnored(Sensor):
    """CiA 301: node 0 addresses every node."""

    def on_nmt(self, command, node):
        if (command, node) != (0x02, 0):
            super().on_nmt(command, node)


@fault
class ObeysOthersPreOperational(Sensor):
    """CiA 301: a command for another node changes nothing."""

    def on_nmt(self, command, node):
        super().on_nmt(command, 0 if command == 0x80 else node)


@fault
class NoBootUpAfterCommunicationReset(Sensor):
    """CiA 301: every initialisation ends with a boot-up message."""

    silent = False

    def reset_communication(self):
        super().reset_communication()
        self.silent = True

    def initialise(self, duration):
        super().initialise(duration)
        self.silent = False

    def send_boot_up(self):
        if not self.silent:
            super().send_boot_up()


@fault
class HeartbeatSlow(Sensor):
    """3.3.12: the heartbeat time is in milliseconds."""

    def heartbeat_period(self):
        return super().heartbeat_period() * 1.2


@fault
class NoHeartbeatWhileStopped(Sensor):
    """3.3.12: the heartbeat also reports STOPPED."""

    def send_heartbeat(self):
        if self.nmt_state != s.STOPPED:
            super().send_heartbeat()


@fault
class NthSyncOneLate(Sensor):
    """3.4.1: type n sends on the nth SYNC."""

    def syncs_per_pdo(self):
        every = super().syncs_per_pdo()
        return every + (every > 1)


@fault
class Pdo2SentInPreOperational(Sensor):
    """CiA 301: PDOs exist only in OPERATIONAL."""

    def may_send(self, key):
        return not self.ram[key] & DISABLED if key == s.PDO2_ID else super().may_send(key)


@fault
class DisabledPdo1AnswersRemote(Sensor):
    """3.4.1: bit 31 disables a PDO."""

    def answers_remote(self, key):
        on_request = key == s.PDO1_ID and self.ram[s.PDO1_TYPE] != 254
        return on_request and self.nmt_state == s.OPERATIONAL


@fault
class CyclicTimerFast(Sensor):
    """3.8.1: the cyclic timer is in milliseconds."""

    def timer_period(self):
        return super().timer_period() * 0.82


@fault
class InhibitTimeShort(Sensor):
    """3.4.2: the inhibit time is in steps of 100 microseconds."""

    def inhibit_time(self):
        return super().inhibit_time() * 0.78


@fault
class Pdo2SwapsFilters5And6(Sensor):
    """3.2: filter 5 comes before filter 6."""

    def process_data(self, key):
        data = super().process_data(key)
        return data[:4] + data[6:] + data[4:6] if key == s.PDO2_ID else data


@fault
class Type252SendsFreshData(Sensor):
    """3.4.1: type 252 takes its data at the SYNC."""

    def requested_data(self, key):
        return self.process_data(key)


@fault
class Type0SendsUnchangedData(Sensor):
    """3.4.1: type 0 sends only after a change."""

    def has_changed(self, key, data):
        return key == s.PDO2_ID or super().has_changed(key, data)


@fault
class SyncIdFixed(Sensor):
    """3.3.3: object 1005 gives the SYNC's identifier."""

    def can_id(self, key):
        return 0x80 if key == s.SYNC_ID else super().can_id(key)
