"""Seeded EDS files that are usable, and as odd as vendors' files get."""

import random

BOOLEAN, INTEGER16, INTEGER32, U8, U16, U32, REAL32, TEXT, OCTETS, DOMAIN, REAL64 = (
    *(1, 3, 4, 5, 6, 7, 8, 9, 10, 15, 17),
)
TYPES = (*range(1, 14), DOMAIN, 16, REAL64, 21, 22, 27, 0x40, "")
ACCESS = ("ro", "rw", "wo", "const", "rww", "")
NUMBERS = ("", 0, 1, 2, 3, 10, 100, 255, 256, 1000, 5000, 65535, -1, -40, 1.5, "0xFFFFFFFF", "junk")
REALS = ("", 0, "-0.0", 0.1, 2.5, -2.5, 1e30, 3.4e38, "0x7F800000", "0x7FC00000", 1.0000001)
TEXTS = ("", "a", "four", "exactly", "Kühlraum 20 °C", "€\tand a tab", "a long text " * 4)
OCTET_TEXTS = ("", "00", "0100", "C83DBB", "0102030400000000")
IDS = ("", 0, 0x80, 0x85, 0x180, 0x185, 0x285, 0x585, 0x605, 0x705, 0x7E5, 0x20001234)
FLAGS = (0, 0, 0, 0x80000000, 0x40000000, 0xC0000000)
MAPPED = (0x20000008, 0x20010010, 0x20020020, 0x20030040, 0x10010008, 0x00050008, 0, 0x21000108)
MAPPED += (0x20000001, 0x60000010, 0x10020020, 0x10180520, 0x20040000, 0x1FFF0008)


class _File:
    def __init__(self, seed):
        self.random = random.Random(seed)
        # Mostly sound files reach the cases that write, and very odd ones the rest.
        self.oddness = self.random.choice((0.03, 0.1, 0.3))
        self.sections = []

    def odd(self, usual, others):
        return self.random.choice(others) if self.random.random() < self.oddness else usual

    def entry(self, title, kind, access, default, low="", high="", mappable=0):
        kind = self.odd(kind, TYPES)
        values = {REAL32: REALS, REAL64: REALS, TEXT: TEXTS, OCTETS: OCTET_TEXTS}.get(kind, NUMBERS)
        keys = {
            "ParameterName": "Entry",
            "DataType": kind,
            "AccessType": self.odd(access, ACCESS),
            "DefaultValue": self.odd(default, values),
            "LowLimit": self.odd(low, values),
            "HighLimit": self.odd(high, values),
            "ParameterValue": self.odd("", values),
            "PDOMapping": self.odd(mappable, (0, 1)),
            "ObjFlags": self.odd(0, (0, 0, 1, 2)),
        }
        if self.odd(True, (True, False)):
            self.sections.append(f"[{title}]\n" + "".join(f"{k}={v}\n" for k, v in keys.items()))

    def group(self, index, count_access, *entries):
        self.sections.append(f"[{index:X}]\nParameterName=Group\nObjectType=9\n")
        count = max((sub for sub, *_ in entries), default=0)
        self.entry(f"{index:X}sub0", U8, count_access, count)
        for sub, *keys in entries:
            self.entry(f"{index:X}sub{sub:X}", *keys)

    def cob_id(self, usual):
        can_id = self.odd(self.odd(usual, IDS), IDS)
        return can_id if can_id == "" else can_id | self.odd(0, FLAGS)


def generated_eds(seed):
    file = _File(seed)
    choice = file.random.choice
    file.sections.append(f"[DeviceInfo]\nVendorNumber=7\nProductNumber={choice(NUMBERS)}\n")
    file.entry("1000", U32, "ro", 0x191)
    file.entry("1001", U8, "ro", 0)
    file.entry("1005", U32, "rw", file.cob_id(0x80))
    file.entry("1008", TEXT, "const", choice(TEXTS))
    file.entry("1014", U32, "rw", file.cob_id(0x85))
    limits = choice(
        [("", ""), (0, 1000), (100, 3000), (10, 65535), (2500, 6000), (0, 30), (50, 50)]
    )
    file.entry("1017", choice((U16, U16, U32)), "rw", choice((0, 0, 1, 500, 3000)), *limits)
    if choice((True, False)):
        file.entry("100C", U16, "rw", choice((0, 0, 100)))
        file.entry("100D", U8, "rw", choice((0, 3)))
    file.group(0x1018, "ro", (1, U32, "ro", 7), (2, U32, "ro", 9))
    groups = range(1, choice((2, 4, 5)))
    for index in (0x1010, 0x1011):
        flags = (1, 1, 1, 1, "", 0, 3, 0x65766173)
        file.group(index, "ro", *((sub, U32, "rw", choice(flags)) for sub in groups))
    for number in range(choice((1, 2))):
        file.group(
            0x1800 + number,
            "ro",
            (1, U32, "rw", file.cob_id(0x185 + 0x100 * number)),
            (2, U8, "rw", choice((0, 1, 3, 245, 252, 253, 254, 255))),
            (3, U16, "rw", choice((0, 0, 100, 5000))),
            (5, U16, "rw", choice((0, 1, 50, 400, 5000))),
        )
        mapped = [file.odd(file.odd(each, MAPPED), MAPPED) for each in MAPPED[: choice((1, 2))]]
        entries = ((sub, U32, "rw", value) for sub, value in enumerate(mapped, 1))
        file.group(0x1A00 + number, "rw", *entries)
    file.group(0x1F50, "ro", (1, DOMAIN, "rw", ""))
    file.group(0x1F51, "ro", (1, U8, "rw", 1))
    file.entry("2000", U8, "ro", 3, mappable=1)
    file.entry("2001", INTEGER16, "ro", -3, -40, 100, mappable=1)
    file.entry("2002", INTEGER32, "rw", choice(NUMBERS), choice(NUMBERS), choice(NUMBERS))
    file.entry("2003", choice((REAL32, REAL64)), "rw", choice(REALS), choice(REALS), choice(REALS))
    file.entry("2004", TEXT, "rw", choice(TEXTS))
    file.entry("2005", OCTETS, "rw", choice(OCTET_TEXTS))
    file.entry("2006", BOOLEAN, "rw", 0)
    file.entry("6000", U16, "rw", 16, 2, 1000)
    return "".join(file.sections).encode(choice(("utf-8", "cp1252")))
