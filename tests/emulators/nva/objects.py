"""The object dictionary: what each entry holds, and what a write to it does."""

from . import settings as s

LONG, WORD = range(1 << 32), range(1 << 16)
MAPPING = (4, 0x61340010, 0x61440010, 0x61540010, 0x61640010)
FACTORY_OBJECTS = {
    0x2110: (8, 0x1F2, 0x3E4, 0x1F2, 0x7A11, 0xC4D0, 0x10000, 0, 0),
    0x2118: (1, 0),
    0x2121: (3, 0xC5A6, 0x3161781, 0xFFFFFFE),
    0x2122: (3, 0xC593, 0x315C129, 5),
}
SENSOR_ADJUST = 0x2130
STRING_FIELD = 24


class Refusal(Exception):
    """Carries a reason, which the SDO server turns into an abort code."""


def require(condition, reason):
    if not condition:
        raise Refusal(reason)


def number(value, size):
    return (value % (1 << 8 * size)).to_bytes(size, "little")


def record(index, values):
    return {(index, sub): number(value, 4 if sub else 1) for sub, value in enumerate(values)}


def constants(reading, serial):
    def text(string):
        data = string.encode()
        return {
            "bare": data,
            "nul": data + b"\0",
            "nuls": data.ljust(STRING_FIELD, b"\0"),
            "spaces": data.ljust(STRING_FIELD),
        }[reading.string_end]

    tables = reading.from_tables
    entries = {
        (0x1000, 0): number(reading.device_type, 4),
        (0x1001, 0): number(0, 1),
        (0x1008, 0): text("Acceleration NVA"),
        (0x1009, 0): text("P-0642"),
        (0x100A, 0): text("NVA analogue standard" if "name" in tables else "NVA analog Standard"),
        (0x1800, 0): number(3, 1),
        (0x1801, 0): number(2, 1),
        (0x6503, 0): number(0, 2),
        (0x6504, 0): number(0xF800, 2),
        (0x6506, 0): number(0, 2),
        (0x6507, 0): number(0x01020100 if "version" in tables else 0x01010100, 4),
        (0x6508, 0): number(0xFFFFFFFF, 4),
        (0x650B, 0): number(serial, 4),
    }
    entries |= record(0x1010, (1, 1)) | record(0x1011, (1, 1))
    entries |= record(0x1018, (4, 0x10D, 0x8800, 0x10001, serial))
    entries |= record(0x1A00, MAPPING) | record(0x1A01, MAPPING)
    if reading.factory_objects != "absent":
        entries[SENSOR_ADJUST, 0] = number(0x10000000, 4)
        for index, values in FACTORY_OBJECTS.items():
            entries |= record(index, values)
    return entries


def writables(reading):
    """Return the size and the allowed values of everything that takes a write."""
    entries = dict.fromkeys((s.SYNC_ID, s.EMCY_ID, s.PDO1_ID, s.PDO2_ID, s.SAVE, s.LOAD), (4, LONG))
    entries |= dict.fromkeys((s.HEARTBEAT, s.INHIBIT, s.TIMER), (2, WORD))
    entries |= dict.fromkeys(s.GAINS, (4, LONG[1:]))
    entries |= dict.fromkeys(s.RELAYS, (2, range(reading.top_relay_mask + 1)))
    entries |= {
        s.EMCY_INHIBIT: (reading.emcy_inhibit_size, WORD),
        s.PDO1_TYPE: (1, range(252, 255)),
        s.PDO2_TYPE: (1, range(241)),
        s.NODE: (1, range(1, 128)),
        s.BITRATE: (1, range(8)),
        s.RESOLUTION: (2, range(1, 20481)),
    }
    fields = dict.fromkeys((s.WARNING, s.ALARM, s.PEAK, s.PEAK_TIME), WORD)
    fields |= {s.RATE: range(120, 801), s.SOURCE: range(reading.top_source + 1)}
    fields |= {s.KIND: range(4), s.RMS_TIME: range(1, 21)}
    for key, (_, field) in s.FILTER_FIELDS.items():
        if field in fields:
            entries[key] = (2, fields[field])
    return entries


class Objects:
    """The part of a sensor that reads and writes entries."""

    def build_dictionary(self):
        self.constants = constants(self.reading, self.serial)
        self.writables = writables(self.reading)
        self.keys = {*self.constants, *self.writables, *s.FILTER_FIELDS, (0x100E, 0)}
        self.indices = {index for index, _ in self.keys}

    def look_up(self, key):
        require(key[0] in self.indices, "no object")
        require(key in self.keys, "no sub-index")
        if key[0] in FACTORY_OBJECTS or key[0] == SENSOR_ADJUST:
            require(self.reading.factory_objects == "readable", "locked")

    def read(self, key):
        self.look_up(key)
        if key in self.constants:
            return self.constants[key]
        if key == (0x100E, 0):
            return number(0x700 + self.node, 4)
        if key not in self.ram:
            return number(self.measured(*s.FILTER_FIELDS[key]), 2)
        return number(self.ram[key] + self.node * self.adds_node(key), self.writables[key][0])

    def adds_node(self, key):
        automatic = key == s.EMCY_ID and not self.ram[s.EMCY_USER_SET]
        return automatic or key in (s.PDO1_ID, s.PDO2_ID)

    def write_size(self, key):
        self.look_up(key)
        require(key in self.writables, "read-only")
        return self.writables[key][0]

    def allowed(self, key):
        return self.writables[key][1]

    def write(self, key, data):
        require(len(data) <= self.write_size(key), "too long")
        require(len(data) >= self.write_size(key), "too short")
        value, allowed = int.from_bytes(data, "little"), self.allowed(key)
        require(value >= allowed.start, "too low")
        require(value < allowed.stop, "too high")
        self.accept(key, value)

    def accept(self, key, value):
        if key == s.INHIBIT and 0 < value < 10:
            require(self.reading.short_inhibit != "refuse", "too low")
            value = 10 if self.reading.short_inhibit == "raise" else value
        if key == s.SAVE:
            self.check_password(value, b"save")
            self.write_flash(self.settings_to_save())
        elif key == s.LOAD:
            self.check_password(value, b"load")
            self.load_defaults()
        elif key not in self.ram:
            self.clear_peak(s.FILTER_FIELDS[key][0])
        elif key == s.EMCY_ID:
            self.change({key: value, s.EMCY_USER_SET: True})
        else:
            self.change({key: value})

    def check_password(self, value, word):
        words = (word, word.title()) if self.reading.capital_passwords else (word,)
        require(number(value, 4) in words, "password")

    def settings_to_save(self):
        return dict(self.ram)

    def defaults_to_load(self):
        kept = () if self.reading.load_resets_lmt else s.LMT
        return {k: v for k, v in s.factory_settings(self.reading).items() if k not in kept}

    def load_defaults(self):
        self.change(self.defaults_to_load())
