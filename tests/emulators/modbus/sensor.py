"""A conforming sensor behind its Modbus server: settings, flash, readings and alarms."""

import math
import random
from dataclasses import dataclass

from .products import DANGEROUS, DP12
from .protocol import BAD_ADDRESS, BAD_VALUE, Packet, Refusal, Server

DRIFT_PERIOD = 400


@dataclass(frozen=True)
class Reading:
    """One answer to each question that a device file leaves open. Times are in seconds."""

    reply_share: float = 0.03  # Of `reply_ms`.
    boot_share: float = 0.2  # Of `boot_ms`.
    boot_noise: bytes = b""
    frames_by_silence: bool = False  # Otherwise a request ends at the length that it implies.
    refuses_wrong_length: bool = True  # Otherwise it gets silence.
    deaf_after_save: float = 0.0
    busy_after_save: float = 0.0
    restarts_after_factory_reset: bool = False
    unlisted: int | None = None  # What such an address reads as. None: it does not exist.
    actions_readable: bool = True
    takes_half_a_value: bool = False  # One register of a 32-bit setting can be written alone.
    spare_bits: int = 0  # Shown in the bits of a register that no field uses.
    noise: float = 1.0  # The largest, in counts.
    drift: float = 0.0  # The amplitude, in counts.
    sample_period: float = 0.02
    clock: float = 1.0  # Actual over nominal time.
    first_sample_counts: bool = False  # As a whole period of an alarm's delay.
    clears_after_delay: bool = False
    alarm_word: int = 1  # What a whole register shows for an alarm.
    trim_moves_reading: bool = False


class Sensor(Server):
    """A conforming sensor. Its methods are small so that a fault can override just one.

    `flash` holds what differs from the defaults, and `ram` what differs from flash. `forbidden`
    lists the writes that the device file does not allow a host to make.
    """

    product = DP12

    def __init__(self, product=None, reading=None, *, flash=None, ram=None, seed=0):
        super().__init__()
        self.product, self.reading = product or self.product, reading or Reading()
        self.values, self.random = self.product.values, random.Random(seed)
        self.flash = self.product.defaults | (flash or {})
        self.ram = self.flash | (ram or {})
        self.node, self.baud = self.flash["address"], self.product.rates[self.flash["speed"]]
        self.apply("at_once")
        self.flash_writes, self.forbidden = 0, []
        self.saves_each_write = "save" not in self.product.actions.values()
        self.action_cells = {(table, address) for table, address, _ in self.product.actions}
        self.names_at = {}
        for name, value in self.values.items():
            for address in value.addresses:
                self.names_at.setdefault((value.table, address), []).append(name)

    # Power

    def power_on(self, now, running=False):
        """Start the unit. With `running`, it has been on for a while and keeps its RAM."""
        self.powered, self.now = True, now
        if running:
            self.start_measuring(now)
        else:
            self.boot(now)

    def power_off(self):
        self.powered = False
        self.inbox, self.frame_ends, self.outbox = b"", math.inf, []

    def boot(self, start):
        self.ram = self.load()
        self.apply("at_once", "after_save", "after_restart")
        self.deaf_until, self.busy_until = start + self.boot_time(), 0.0
        if self.reading.boot_noise:
            due = start + self.boot_time() / 2
            self.outbox.append(Packet(due, self.reading.boot_noise, self.baud))
        self.start_measuring(self.deaf_until)

    def boot_time(self):
        return self.reading.boot_share * self.product.boot_limit

    def load(self):
        return dict(self.flash)

    def apply(self, *moments):
        """Take up the node and the rate in RAM, if they apply at one of these moments."""
        if self.product.applies["address"] in moments:
            self.node = self.ram["address"]
        if self.product.applies["speed"] in moments:
            self.baud = self.rate(self.ram["speed"])

    def rate(self, code):
        return self.product.rates[code]

    # Reading

    def read(self, table, address, count):
        return [self.cell(table, each) for each in range(address, address + count)]

    def cell(self, table, address):
        names = self.names_at.get((table, address))
        if names:
            cell = self.reading.spare_bits & self.spare_mask(names)
            for name in names:
                value = self.values[name]
                cell |= value.encode(self.show(name))[address - value.address]
            return cell
        if (table, address) in self.action_cells and self.reading.actions_readable:
            return 0
        if self.reading.unlisted is None:
            raise Refusal(BAD_ADDRESS)
        return self.reading.unlisted & (1 if table in ("coil", "discrete") else 0xFFFF)

    def spare_mask(self, names):
        return 0xFFFF - sum(self.values[name].mask for name in names)

    def show(self, name):
        value = self.values[name]
        if name in self.alarms:
            is_word = value.table != "discrete" and not value.bits
            return self.alarms[name] * (self.reading.alarm_word if is_word else 1)
        if name == "uptime":
            return max(0, int(self.now - self.started))
        return self.ram.get(name, self.measured.get(name, value.start))

    # Writing

    def write(self, table, address, cells):
        written = dict(enumerate(cells, address))
        for each, cell in written.items():
            if offence := self.offence(table, each, cell):
                self.forbidden.append(f"{table} {each} = {cell}: {offence}")
        changes, actions = self.decode(table, written)
        self.check(changes)
        if changes:
            self.commit(changes)
        for action in actions:
            self.act(action)

    def offence(self, table, address, cell):
        """Say why the device file does not allow this write, or return None."""
        if (table, address) in self.action_cells:
            action = self.product.actions.get((table, address, cell))
            if action in DANGEROUS:
                return f"the dangerous action {action}"
            return "an unlisted command" if table == "holding" and not action else None
        names = self.names_at.get((table, address))
        if not names:
            return "an unlisted address"
        if not self.values[names[0]].is_setting:
            return f"{names[0]} is not writable"
        changed = (cell ^ self.reading.spare_bits) & self.spare_mask(names)
        return "unlisted bits are changed" if changed else None

    def decode(self, table, written):
        changes, actions = {}, []
        for address, cell in written.items():
            names = self.names_at.get((table, address), [])
            if action := self.product.actions.get((table, address, cell)):
                actions.append(action)
            elif (table, address) in self.action_cells:
                if table == "holding":
                    raise Refusal(BAD_VALUE)
            elif not names and self.reading.unlisted is None:
                raise Refusal(BAD_ADDRESS)
            changes |= {name: self.decode_setting(name, written) for name in names}
        return changes, actions

    def decode_setting(self, name, written):
        value = self.values[name]
        is_whole = all(address in written for address in value.addresses)
        if not value.is_setting or not (is_whole or self.reading.takes_half_a_value):
            raise Refusal(BAD_ADDRESS)
        old = zip(value.addresses, value.encode(self.ram[name]), strict=True)
        return value.decode([written.get(address, word) for address, word in old])

    def check(self, changes):
        if not all(self.accepts(name, number) for name, number in changes.items()):
            raise Refusal(BAD_VALUE)

    def accepts(self, name, number):
        value = self.values[name]
        if value.codes:
            return number in value.codes
        return value.limits[0] <= number <= value.limits[1]

    def commit(self, changes):
        self.ram = self.ram | changes
        self.apply("at_once")
        if self.saves_each_write:
            self.save()

    # Actions

    def act(self, action):
        if action in ("save", "factory_reset", "restart"):
            getattr(self, action)()

    def save(self):
        self.flash = self.to_store()
        self.flash_writes += 1
        self.apply("after_save")
        acknowledged = self.now + self.reply_delay()
        if self.reading.deaf_after_save:
            self.deaf_until = acknowledged + self.reading.deaf_after_save
        if self.reading.busy_after_save:
            self.busy_until = acknowledged + self.reading.busy_after_save

    def to_store(self):
        return dict(self.ram)

    def factory_settings(self):
        return self.product.defaults

    def factory_reset(self):
        self.ram = self.factory_settings()
        self.apply("at_once")
        self.save()
        if self.reading.restarts_after_factory_reset:
            self.restart()

    def restart(self):
        self.boot(self.now + self.reply_delay())

    # Measuring

    def start_measuring(self, start):
        self.started = self.next_sample = start
        self.alarms = dict.fromkeys(self.product.alarms, False)
        self.since = dict.fromkeys(self.product.alarms)  # When each began to want to change.
        self.measured = {}

    def advance(self, now):
        while self.next_sample <= now:
            self.now = self.next_sample
            self.next_sample += self.reading.sample_period
            self.measured = {name: self.measure(name) for name, v in self.values.items() if v.noise}
            for name in self.alarms:
                self.compare(name)
                self.switch_if_due(name)
        self.now = now
        for name in self.alarms:
            self.switch_if_due(name)

    def measure(self, name):
        value, reading = self.values[name], self.reading
        counts = reading.noise * self.random.triangular(-1, 1)
        counts += reading.drift * math.sin(math.tau * self.now / DRIFT_PERIOD)
        if name == "pressure" and reading.trim_moves_reading:
            counts += self.ram["zero_trim"]
        number = value.start + counts * value.noise
        return number if value.type == "f32" else round(number)

    def quantity(self, source):
        """Return a number as it is, or the named value in engineering units."""
        if not isinstance(source, str):
            return source
        value = self.values[source]
        return self.ram.get(source, self.measured.get(source)) * value.scale + value.offset

    def limit(self, name):
        return self.quantity(self.product.alarms[name].limit)

    def band(self, name):
        return self.quantity(self.product.alarms[name].band)

    def delay(self, name):
        delay = self.quantity(self.product.alarms[name].delay) * self.reading.clock
        return delay - self.reading.sample_period if self.reading.first_sample_counts else delay

    def excess(self, name):
        alarm = self.product.alarms[name]
        return round(alarm.sign * (self.quantity(alarm.when) - self.limit(name)), 6)

    def wants_to_change(self, name):
        if self.alarms[name]:
            return self.excess(name) < -self.band(name)
        return self.excess(name) > 0

    def compare(self, name):
        if not self.wants_to_change(name):
            self.since[name] = None
        elif self.since[name] is None:
            self.since[name] = self.now

    def switch_if_due(self, name):
        if self.since[name] is None:
            return
        waits = not self.alarms[name] or self.reading.clears_after_delay
        if not waits or self.now - self.since[name] >= self.delay(name):
            self.alarms[name], self.since[name] = not self.alarms[name], None
