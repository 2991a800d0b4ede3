"""What the sensor stores: a dict by (index, sub-index), with COB-IDs before the node is added."""

from .readings import reading_of

BOOTING, STOPPED, OPERATIONAL, PRE_OPERATIONAL = 0, 4, 5, 127
BITRATES = (1_000_000, 500_000, 500_000, 250_000, 125_000, 125_000, 50_000, 20_000)

SYNC_ID, EMCY_ID, EMCY_INHIBIT, HEARTBEAT = (0x1005, 0), (0x1014, 0), (0x1015, 0), (0x1017, 0)
EMCY_USER_SET = (0x1014, 0xFF)  # A flag that is stored but is no object.
SAVE, LOAD = (0x1010, 1), (0x1011, 1)
PDO1_ID, PDO1_TYPE, INHIBIT = (0x1800, 1), (0x1800, 2), (0x1800, 3)
PDO2_ID, PDO2_TYPE = (0x1801, 1), (0x1801, 2)
NODE, BITRATE = LMT = (0x2000, 0), (0x2001, 0)
RESOLUTION, TIMER = (0x6000, 0), (0x6200, 0)
GAINS = ((0x61A1, 0), (0x61A2, 0))
RELAYS = ((0x6310, 0), (0x6320, 0), (0x6330, 0), (0x6340, 0))

FILTERS = range(1, 7)
WARNING, ALARM, RATE, SOURCE, OUT, PEAK, RMS, PEAK_TIME, KIND, RMS_TIME = range(10)


def filter_key(number, field):
    return (0x6100 + 16 * number + field, 0)


FILTER_FIELDS = {filter_key(n, field): (n, field) for n in FILTERS for field in range(10)}


def factory_settings(reading):
    def pick(group, tables, listing):
        return tables if group in reading.from_tables else listing

    values = {SYNC_ID: 0x80, EMCY_ID: 0x80, EMCY_USER_SET: False, EMCY_INHIBIT: 1000, HEARTBEAT: 0}
    values |= {PDO1_ID: 0x180, PDO1_TYPE: 253, INHIBIT: 0, PDO2_ID: 0x280, PDO2_TYPE: 1}
    values |= {NODE: 1, BITRATE: 7, RESOLUTION: 4096, TIMER: 0}
    values |= dict.fromkeys(GAINS, pick("gains", 0x10000, 0x8000))
    values |= zip(RELAYS, pick("relays", (2, 1, 8, 4), (0x50, 0xA0, 0x100, 0x200)), strict=True)
    columns = {
        # The tables leave the limits to be defined, so any will do.
        WARNING: pick("limits", [1229] * 6, [0x800] * 5 + [0xFF]),
        ALARM: pick("limits", [2458] * 6, [0xCCD] * 5 + [0xFF]),
        RATE: pick("rates", [240] * 6, [238, 238, 149, 238, 238, 238]),
        SOURCE: pick("sources", [3] * 6, [1, 2, 3, 3, 1, 1]),
        PEAK_TIME: [0] * 6,
        KIND: [1] * 6,
        RMS_TIME: [1] * 6,
    }
    for field, column in columns.items():
        values |= {filter_key(number, field): column[number - 1] for number in FILTERS}
    return values


def customer_settings(reading="plain", node=0x23, bitrate_index=3):
    """Return `ram` and `flash`, as keywords for a sensor that was set up and then adjusted."""
    flash = factory_settings(reading_of(reading))
    flash |= {NODE: node, BITRATE: bitrate_index, HEARTBEAT: 500, RESOLUTION: 8192}
    flash |= {EMCY_ID: 0xE5, EMCY_USER_SET: True, PDO1_ID: 0x380, PDO2_TYPE: 4}
    flash |= {GAINS[0]: 0x24000, RELAYS[0]: 0x12}
    flash |= {filter_key(1, WARNING): 1500, filter_key(2, RATE): 400, filter_key(4, KIND): 3}
    ram = flash | {EMCY_INHIBIT: 250, INHIBIT: 200, RELAYS[2]: 0x30, filter_key(1, WARNING): 1650}
    ram |= {filter_key(3, PEAK_TIME): 30, filter_key(5, SOURCE): 2, filter_key(6, RMS_TIME): 4}
    return {"ram": ram, "flash": flash}
