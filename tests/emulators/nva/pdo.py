"""The two transmit PDOs: PDO 1 on request, change or timer, and PDO 2 on SYNC."""

import math

from . import settings as s
from .objects import number

DISABLED = 1 << 31
MAPPED = (3, 4, 5, 6)
CHANGE_POLL = 0.005
LEAST_INHIBIT = 10


class Pdos:
    """The part of a sensor that sends process data."""

    def apply_cob_ids(self):
        self.cob_ids = {key: self.ram[key] for key in (s.SYNC_ID, s.PDO1_ID, s.PDO2_ID)}

    def can_id(self, key):
        return (self.cob_ids[key] + self.node * self.adds_node(key)) & 0x7FF

    def may_send(self, key):
        return self.nmt_state == s.OPERATIONAL and not self.ram[key] & DISABLED

    def process_data(self, key):
        return b"".join(number(self.measured(n, s.OUT), 2) for n in MAPPED)

    def reset_pdos(self):
        self.apply_cob_ids()
        self.syncs, self.inhibited_until = 0, -math.inf
        self.latched, self.last_sent = {}, {}
        self.schedule_pdo1()

    def start_pdos(self):
        if self.reading.cob_id_applied == "start":
            self.apply_cob_ids()
        self.latched, self.last_sent = {}, {}
        if not self.reading.pdo_on_start:
            self.last_sent = {key: self.process_data(key) for key in (s.PDO1_ID, s.PDO2_ID)}
        self.restart_sync_count()

    def restart_sync_count(self):
        if self.reading.sync_phase == "restart":
            self.syncs = 0

    def send_pdo(self, key, data):
        self.last_sent[key] = data
        self.send(self.can_id(key), data)

    # SYNC and remote requests.

    def syncs_per_pdo(self):
        return self.ram[s.PDO2_TYPE]

    def on_sync(self):
        if self.may_send(s.PDO1_ID) and self.ram[s.PDO1_TYPE] == 252:
            self.latched[s.PDO1_ID] = self.process_data(s.PDO1_ID)
        key, every = s.PDO2_ID, self.syncs_per_pdo()
        self.syncs += 1
        if not self.may_send(key):
            return
        if not every:
            if self.has_changed(key, data := self.process_data(key)):
                self.send_pdo(key, data)
            return
        # 3.4.1: the data are those of the first SYNC of each round.
        if (self.syncs - 1) % every == 0 or key not in self.latched:
            self.latched[key] = self.process_data(key)
        if self.syncs % every == 0:
            self.send_pdo(key, self.latched.pop(key))

    def has_changed(self, key, data):
        return data != self.last_sent.get(key)

    def answers_remote(self, key):
        on_request = key == s.PDO1_ID and self.ram[s.PDO1_TYPE] != 254
        return self.may_send(key) and (on_request or self.reading.rtr_any_type)

    def requested_data(self, key):
        if key == s.PDO2_ID or self.ram[s.PDO1_TYPE] != 252:
            return self.process_data(key)
        fallback = {"zeros": bytes(8), "fresh": self.process_data(key), "silent": None}
        return self.latched.get(key, fallback[self.reading.unlatched_rtr])

    def on_remote(self, can_id):
        for key in (s.PDO1_ID, s.PDO2_ID):
            asked = can_id == self.can_id(key) and self.answers_remote(key)
            if asked and (data := self.requested_data(key)):
                self.send_pdo(key, data)

    # Changes and the cyclic timer.

    def timer_period(self):
        return self.seconds(self.ram[s.TIMER])

    def inhibit_time(self):
        steps = self.ram[s.INHIBIT]
        return self.seconds(max(steps, LEAST_INHIBIT) / 10) if steps else 0

    def schedule_pdo1(self):
        sending, on_change = self.may_send(s.PDO1_ID), self.ram[s.PDO1_TYPE] == 254
        timed = sending and self.ram[s.TIMER] and (on_change or not self.reading.timer_needs_254)
        self.due["timer_expired"] = self.now + self.timer_period() if timed else math.inf
        self.due["look_for_change"] = self.now if sending and on_change else math.inf

    def send_pdo1(self, data):
        # From the frame's turn on the wire, so that waiting there shortens no gap.
        self.inhibited_until = max(self.now, self.wire_free) + self.inhibit_time()
        self.send_pdo(s.PDO1_ID, data)

    def timer_expired(self):
        if self.reading.inhibit_holds_timer and self.now < self.inhibited_until:
            self.due["timer_expired"] = self.inhibited_until
            return
        self.repeat("timer_expired", self.timer_period())
        if not self.congested():
            self.send_pdo1(self.process_data(s.PDO1_ID))

    def look_for_change(self):
        free = self.now >= max(self.inhibited_until, self.wire_free)
        if free and self.has_changed(s.PDO1_ID, data := self.process_data(s.PDO1_ID)):
            self.send_pdo1(data)
            if self.reading.event_restarts_timer and self.ram[s.TIMER]:
                self.due["timer_expired"] = self.now + self.timer_period()
        free_at = max(self.inhibited_until, self.wire_free)
        self.due["look_for_change"] = max(self.now + CHANGE_POLL, free_at)
