"""The LSS slave of CiA 305, with the services that the reading gives it.

Fastscan is left out: it finds only slaves without a node ID, and this one always has one.
"""

import math

from . import settings as s

REQUEST_ID, REPLY_ID = 0x7E5, 0x7E4
CIA_INDICES = (0, 2, 3, 4, 6, 7)  # Where CiA's table and that of 2001 agree.
ANY_STATE = {
    0x04: "global",
    **dict.fromkeys(range(0x40, 0x44), "selective"),
    **dict.fromkeys(range(0x46, 0x4C), "identify"),
}
CONFIGURING = {
    0x11: "node",
    0x13: "bit",
    0x15: "activate",
    0x17: "store",
    **dict.fromkeys(range(0x5A, 0x5F), "inquire"),
}


def argument(data):
    return int.from_bytes(data[1:5], "little")


class LssSlave:
    """The part of a sensor that answers on 0x7E5."""

    def reset_lss(self):
        self.configuring, self.lss_pending, self.lss_next = False, {}, None

    def identity(self, part):
        return int.from_bytes(self.constants[0x1018, part + 1], "little")

    def on_lss(self, data):
        if len(data) != 8:
            return
        service = ANY_STATE.get(data[0]) or (self.configuring and CONFIGURING.get(data[0]))
        if service in self.reading.lss and (reply := getattr(self, f"lss_{service}")(data)):
            self.reply(REPLY_ID, bytes(reply).ljust(8, b"\0"))

    def lss_global(self, data):
        if data[1] > 1:
            return
        leaving, self.configuring = self.configuring and not data[1], bool(data[1])
        renamed = self.lss_pending.get(s.NODE, self.node) != self.node
        if leaving and renamed and self.reading.lss_node_applied == "leave":
            self.reset_communication()

    def in_sequence(self, command, first, matches):
        """Tell whether this request and all from `first` up to it have matched."""
        matched = matches and command in (first, self.lss_next)
        self.lss_next = command + 1 if matched else None
        return matched

    def lss_selective(self, data):
        matches = not self.configuring and argument(data) == self.identity(data[0] - 0x40)
        if self.in_sequence(data[0], 0x40, matches) and data[0] == 0x43:
            self.configuring = True
            return [0x44]
        return None

    def lss_identify(self, data):
        step, given = data[0] - 0x46, argument(data)
        own = self.identity((0, 1, 2, 2, 3, 3)[step])
        matches = given == own if step < 2 else given >= own if step % 2 else given <= own
        return [0x4F] if self.in_sequence(data[0], 0x46, matches) and step == 5 else None

    def lss_inquire(self, data):
        value = self.node if data[0] == 0x5E else self.identity(data[0] - 0x5A)
        return data[:1] + value.to_bytes(4, "little")

    def configure(self, command, key, value, valid):
        if valid:
            self.lss_pending[key] = value
            if self.reading.lss_shows_in_lmt:
                self.change({key: value})
        return [command, 0 if valid else 1]

    def lss_node(self, data):
        return self.configure(0x11, s.NODE, data[1], 1 <= data[1] <= 127)

    def lss_bit(self, data):
        indices = CIA_INDICES if self.reading.lss_table == "cia" else range(8)
        return self.configure(0x13, s.BITRATE, data[2], data[1] == 0 and data[2] in indices)

    def lss_activate(self, data):
        if s.BITRATE in self.lss_pending:
            delay = self.seconds(int.from_bytes(data[1:3], "little"))
            self.due["switch_bitrate"], self.mute_until = self.now + delay, self.now + 2 * delay

    def switch_bitrate(self):
        self.due["switch_bitrate"] = math.inf
        self.bitrate = self.bitrate_of(self.lss_pending[s.BITRATE])

    def lss_store(self, data):
        self.change(self.lss_pending)
        self.write_flash(self.flash | self.lss_pending)
        return [0x17, 0]
