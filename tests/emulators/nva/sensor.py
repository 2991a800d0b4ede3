"""The sensor's life in time: power, flash, NMT and the wire. Its caller supplies the clock."""

import math
import random
from collections import deque

from tests.emulators.a2c.sensor import same_rate
from tests.emulators.a2c.settings import Frame

from . import settings as s
from .chain import Element, Filter, Setup
from .lss import REQUEST_ID, LssSlave
from .objects import Objects
from .pdo import Pdos
from .readings import reading_of
from .sdo import SdoServer

NMT_STATES = {0x01: s.OPERATIONAL, 0x02: s.STOPPED, 0x80: s.PRE_OPERATIONAL}
INBOX_SIZE = 512
CONGESTION = 0.02  # Timers skip their frames once the wire is this far behind.
OVERRUN = 2.0  # Beyond this, every frame is lost.
LONG_AGO = 60.0


class Sensor(Objects, SdoServer, Pdos, LssSlave):
    """An NVA65 at rest. `flash` defaults to the reading's factory values, `ram` to `flash`.

    Both are replaced on a change, never edited, so a reference to one is a snapshot. `nmt_state`
    is the heartbeat's code, or None without power. `state` is that of a sensor found running.
    """

    model = "nva65"

    def __init__(self, reading="plain", seed=0, ram=None, flash=None, state=s.PRE_OPERATIONAL):
        self.reading = reading_of(reading)
        self.flash = dict(flash or s.factory_settings(self.reading))
        self.ram = dict(ram or self.flash)
        self.flash_writes = 0
        self.serial = 0x91D3A + seed
        self.rng = random.Random(seed)
        self.powered, self.nmt_state, self.found_in = False, None, state
        self.inbox, self.outbox = deque(), deque()
        self.build_dictionary()
        self.apply_lmt()

    def seconds(self, milliseconds):
        return milliseconds / 1000 * self.reading.clock

    # Settings.

    def bitrate_of(self, index):
        return s.BITRATES[index]

    def apply_lmt(self):
        self.node, self.bitrate = self.flash[s.NODE], self.bitrate_of(self.flash[s.BITRATE])

    def change(self, values):
        self.ram = self.ram | values
        self.configure_filters()
        if self.reading.cob_id_applied == "now":
            self.apply_cob_ids()
        if s.HEARTBEAT in values:
            self.schedule_heartbeat(self.reading.heartbeat_at_once)
        if s.PDO2_TYPE in values:
            self.restart_sync_count()
        if s.INHIBIT in values:
            self.inhibited_until = min(self.inhibited_until, self.now + self.inhibit_time())
        if values.keys() & {s.PDO1_ID, s.PDO1_TYPE, s.INHIBIT, s.TIMER}:
            self.schedule_pdo1()

    def write_flash(self, values):
        """Start a write, which a loss of power before its end undoes."""
        self.flash_writes += 1
        self.unwritten = values
        self.due["finish_write"] = self.busy_until = self.now + self.reading.save_time

    def finish_write(self):
        self.flash, self.unwritten = self.unwritten, None
        self.due["finish_write"] = math.inf
        if self.confirmation:
            self.send(*self.confirmation)
        self.confirmation = None

    # Measurement.

    def setup(self, number):
        fields = (s.RATE, s.SOURCE, s.PEAK_TIME, s.KIND, s.RMS_TIME)
        return Setup(*(self.ram[s.filter_key(number, f)] for f in fields), self.ram[s.RESOLUTION])

    def make_element(self):
        return Element(self.reading, self.rng)

    def start_measuring(self, at):
        self.measuring_since, element = at, self.make_element()
        self.filters = {number: Filter(element, self.setup(number)) for number in s.FILTERS}

    def uptime(self):
        return max(0.0, self.now - self.measuring_since) / self.reading.clock

    def configure_filters(self):
        for number, unit in self.filters.items():
            if (setup := self.setup(number)) != unit.setup:
                unit.configure(setup, self.uptime())

    def measured(self, number, field):
        unit = self.filters[number]
        unit.advance(self.uptime())
        return getattr(unit, {s.OUT: "out", s.PEAK: "peak", s.RMS: "rms"}[field])

    def clear_peak(self, number):
        self.filters[number].advance(self.uptime())
        self.filters[number].clear_peak()

    # Power and resets.

    def power_on(self, now, running=False):
        """Start from flash or, if `running`, carry on with the present RAM."""
        self.powered, self.now = True, now
        self.wire_free = self.mute_until = now
        self.unwritten = self.confirmation = None
        if not running:
            self.ram = dict(self.flash)
        self.apply_lmt()
        self.reset_lss()
        self.start_measuring(now - LONG_AGO if running else now + self.reading.boot_time)
        self.initialise(0 if running else self.reading.boot_time)
        if running:
            self.due["boot_up"] = math.inf
            self.enter(self.found_in)
            self.schedule_heartbeat(at_once=False)

    def power_off(self):
        self.powered, self.nmt_state = False, None
        self.ram = dict(self.flash)
        self.inbox.clear()
        self.outbox.clear()

    def initialise(self, duration):
        self.nmt_state, self.guard_toggle = s.BOOTING, 0
        self.busy_until = self.ready_at = self.now + duration
        self.due = {"boot_up": self.ready_at}  # The name of a method, and when to call it.
        self.inbox.clear()
        self.end_transfer()
        self.reset_pdos()

    def boot_up(self):
        self.due["boot_up"], self.nmt_state = math.inf, s.PRE_OPERATIONAL
        self.send_boot_up()
        self.schedule_heartbeat(at_once=False)

    def send_boot_up(self):
        self.send(0x700 + self.node, b"\0")

    def reload(self, scope):
        wanted = {
            "all": lambda key: True,
            "not_lmt": lambda key: key not in s.LMT,
            "communication": lambda key: key[0] < 0x2000,
            "nothing": lambda key: False,
        }[scope]
        self.ram = self.ram | {key: value for key, value in self.flash.items() if wanted(key)}

    def apply_lss_node(self):
        if self.reading.lss_node_applied != "power":
            self.node = self.lss_pending.get(s.NODE, self.node)

    def reset_node(self):
        self.reload(self.reading.reset_node_reloads)
        if self.reading.lmt_applied_by != "power":
            self.apply_lmt()
        self.apply_lss_node()
        self.reset_lss()
        self.start_measuring(self.now + self.reading.boot_time)
        self.initialise(self.reading.boot_time)

    def reset_communication(self):
        self.reload(self.reading.reset_comm_reloads)
        if self.reading.lmt_applied_by == "any":
            self.apply_lmt()
        self.apply_lss_node()
        self.configuring = False
        self.configure_filters()
        self.initialise(self.reading.comm_reset_time)

    # NMT and error control.

    def on_nmt(self, command, node):
        if node not in (0, self.node):
            return
        if command in NMT_STATES:
            self.enter(NMT_STATES[command])
        elif command == 0x81:
            self.reset_node()
        elif command == 0x82:
            self.reset_communication()

    def enter(self, state):
        if state == self.nmt_state:
            return
        self.nmt_state = state
        if state == s.OPERATIONAL:
            self.start_pdos()
        elif state == s.STOPPED:
            self.end_transfer()
        self.schedule_pdo1()
        if self.reading.heartbeat_on_change:
            self.schedule_heartbeat(at_once=True)

    def heartbeat_period(self):
        return self.seconds(self.ram[s.HEARTBEAT])

    def schedule_heartbeat(self, at_once):
        period = self.heartbeat_period()
        self.due["beat"] = self.now + (0 if at_once else period) if period else math.inf

    def beat(self):
        self.repeat("beat", self.heartbeat_period())
        if not self.congested():
            self.send_heartbeat()

    def send_heartbeat(self):
        self.send(0x700 + self.node, bytes([self.nmt_state]))

    def on_guard(self):
        if self.reading.guarding and not self.ram[s.HEARTBEAT]:
            self.send(0x700 + self.node, bytes([self.guard_toggle | self.nmt_state]))
            self.guard_toggle ^= 0x80

    # The bus.

    def hears(self, bitrate, now):
        return self.powered and now >= self.ready_at and same_rate(bitrate, self.bitrate)

    def receive(self, frame, now):
        self.advance(now)
        if not frame.extended and now >= self.ready_at and len(self.inbox) < INBOX_SIZE:
            self.inbox.append((now + self.rng.uniform(*self.reading.latency), frame))

    def serves_sdo(self):
        return self.nmt_state != s.STOPPED

    def handle(self, frame):
        can_id, data = frame.can_id, frame.data
        if frame.remote:
            if can_id == 0x700 + self.node:
                self.on_guard()
            self.on_remote(can_id)
        elif can_id == 0 and len(data) == 2:
            self.on_nmt(*data)
        elif can_id == 0x600 + self.node and data:
            if self.serves_sdo():
                self.on_sdo(data)
        elif can_id == REQUEST_ID and data:
            self.on_lss(data)
        elif can_id == self.can_id(s.SYNC_ID):
            well_formed = not data or self.reading.sync_with_data
            if well_formed and self.nmt_state != s.STOPPED:
                self.on_sync()

    def reply(self, can_id, data):
        """Send an answer, but confirm a flash write only once it has ended."""
        if self.unwritten:
            self.confirmation = (can_id, data)
        else:
            self.send(can_id, data)

    def congested(self):
        return self.wire_free - self.now > CONGESTION

    def send(self, can_id, data):
        if self.now >= self.mute_until and self.wire_free - self.now < OVERRUN:
            bits = 1.1 * (47 + 8 * len(data))  # A tenth for stuffing.
            self.wire_free = max(self.now, self.wire_free) + bits / self.bitrate
            self.outbox.append((self.wire_free, Frame(can_id, data), self.bitrate))

    def transmit(self, now):
        """Return the time, frame and bit rate of all that has been sent since the last call."""
        self.advance(now)
        sent = []
        while self.outbox and self.outbox[0][0] <= now:
            sent.append(self.outbox.popleft())
        return sent

    # Time.

    def repeat(self, name, period):
        missed = (self.now - self.due[name]) // period  # Periods spent busy are skipped.
        self.due[name] += (missed + 1) * period

    def next_event(self):
        """Return a time and the name of what is due then, or None for the next frame."""
        stalled = self.unwritten and self.reading.save_stalls_timers
        name = "finish_write" if stalled else min(self.due, key=self.due.get)
        if self.inbox and (at := max(self.inbox[0][0], self.busy_until)) < self.due[name]:
            return at, None
        return self.due[name], name

    def next_wake(self, now):
        if not self.powered:
            return math.inf
        return min(self.next_event()[0], self.outbox[0][0] if self.outbox else math.inf)

    def advance(self, now):
        """Run each event at its own time, so that a late caller loses nothing."""
        while self.powered:
            at, name = self.next_event()
            if at > now:
                self.now = max(self.now, now)
                return
            self.now = max(self.now, at)
            if name:
                getattr(self, name)()
            else:
                self.handle(self.inbox.popleft()[1])
