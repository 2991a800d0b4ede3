"""The CANopen cases on odd files, and on nodes that differ as real stacks do."""

import math
import re

import pytest

from hil.devices.canopen import Address, State
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.self_saving import SelfSaving
from hil.devices.canopen.sim.firmware import CanopenFirmware
from hil.record.record import Outcome
from tests.runs.suites.test_canopen_suite import BAD, EVERYTHING, NODE_RIG, in_use, rig
from tests.support import reasons, run_suite
from tests.unit.devices.canopen.generated import generated_eds

NODE = NODE_RIG.with_suffix(".dcf").read_text()
HEARTBEAT_TIME = Address(0x1017)
# CiA 301, "Restricted CAN-IDs".
RESERVED = {*range(0x80), *range(0x101, 0x181), *range(0x581, 0x600), *range(0x601, 0x680)}
RESERVED |= {*range(0x6E0, 0x700), *range(0x701, 0x800)}


def entry(title, kind, default="", access="rw", more=""):
    keys = f"ParameterName=Entry\nDataType={kind}\nAccessType={access}\nDefaultValue={default}"
    return f"[{title}]\n{keys}\n{more}\n"


def node_with(*sections):
    """The test node, with these sections in place of its own."""
    text = NODE
    for section in sections:
        title = re.escape(section.partition("\n")[0])
        text = re.sub(rf"{title}\n[^[]*", "", text)
    return text + "\n" + "".join(sections)


def groups(*flags):
    return [
        entry(f"{index}sub{sub}", 7, flag if index == 1010 else 1)
        for index in (1010, 1011)
        for sub, flag in enumerate(flags, 1)
    ]


RICHER = node_with(*groups(3, 1, 3), entry("2100", 6, 7, more="LowLimit=0\nHighLimit=50"))


@pytest.fixture
def run(monkeypatch, tmp_path):
    def run(eds, selection="", firmware=None, allow=EVERYTHING, profile="{}"):
        (tmp_path / "unit.eds").write_bytes(eds if isinstance(eds, bytes) else eds.encode())
        path = rig(tmp_path, allow, tmp_path / "unit.eds", f"profile: {profile}")
        record, units = run_suite(monkeypatch, path, "-k", selection, firmware=firmware)
        return record, units["unit"]

    return run


def failures(record):
    return "\n".join(reasons(record, *BAD).values())


def outcomes(record, name=""):
    cases = (case for case in record.cases if "deselected" not in case.reason)
    return {case.outcome for case in cases if name in case.id}


def misplaced(frames):
    """Frames on a reserved identifier that are no NMT command, SDO request or node guarding."""

    def is_in_its_place(frame):
        is_nmt = frame.id.value == 0 and len(frame.data) == 2
        is_sdo = frame.id.value in range(0x601, 0x680) and len(frame.data) == 8
        return frame.id.value == 0x705 if frame.remote else is_nmt or is_sdo

    standard = (frame for frame in frames if not frame.id.extended)
    return [f for f in standard if f.id.value in RESERVED and not is_in_its_place(f)]


def written(frames):
    requests = (f.data for f in frames if f.id.value == 0x605 and f.data[0] >> 5 in (1, 6))
    return [(int.from_bytes(d[1:3], "little"), int.from_bytes(d[4:], "little")) for d in requests]


@pytest.mark.parametrize("seed", [0, 112, 143, 338, 594])
@pytest.mark.slow
def test_node_from_a_generated_file_never_fails_it(run, seed):
    record, unit = run(generated_eds(seed), firmware=in_use())

    assert reasons(record, *BAD) == {}
    assert [c.id for c in record.cases if c.outcome is Outcome.PASSED and not c.has_judged] == []
    assert (misplaced(unit.frames), record.units[0].restored) == ([], True)
    assert [index for index, _ in written(unit.frames) if index in (0x1F50, 0x1F51)] == []


@pytest.mark.parametrize("section", [entry("1005", 7, 0), entry("1802sub1", 7, 0x705)])
def test_nothing_is_sent_on_a_reserved_identifier(run, section):
    record, unit = run(node_with(section), "test_pdo", in_use())

    assert (failures(record), misplaced(unit.frames)) == ("", [])
    assert "CiA 301 reserves" in str(reasons(record, Outcome.NOT_TESTED))


def test_sync_id_may_be_the_usual_one_where_the_file_gives_0(run):
    class Usual(CanopenFirmware):
        def defaults(self):
            return super().defaults() | {Address(0x1005): 0x80}

    record, _ = run(node_with(entry("1005", 7, 0)), "load_brings or carries", Usual)

    assert outcomes(record) == {Outcome.PASSED}


@pytest.mark.parametrize("replies", [math.inf, 60, 0], ids=["sound", "lost", "silent"])
def test_run_that_only_reads_addresses_no_other_node(run, replies):
    heard = []

    class FallsSilent(CanopenFirmware):
        def receive(self, frame):
            heard.append(frame)
            if len(heard) < replies:
                super().receive(frame)

    record, _ = run(NODE, firmware=FallsSilent, allow=[])

    # An error frame would show that another bit rate was tried.
    assert {(frame.id.value, frame.error) for frame in heard} == {(0x605, False)}
    assert bool(failures(record)) == (replies < math.inf)


def test_constants_are_compared_as_bytes(run):
    rows = [
        (8, "0", -0.0, Outcome.FAILED),
        (8, "0", math.nan, Outcome.FAILED),
        (17, "1.00000001", 1.00000002, Outcome.FAILED),
        (8, "0.1", 0.1, Outcome.PASSED),
        (10, "0100", b"\1", Outcome.FAILED),
        (10, "01", b"\1\0", Outcome.NOT_TESTED),
        (9, "abc", b"abc\0\0", Outcome.PASSED),
        (9, "5 €", "5 €".encode(), Outcome.PASSED),
        (9, "5 €", "5 €".encode("cp1252"), Outcome.PASSED),
        (9, "5 €", "5 £".encode(), Outcome.FAILED),
    ]
    eds = node_with(*(entry(f"210{n}", *row[:2], "const") for n, row in enumerate(rows)))
    held = {Address(0x2100 + n): row[2] for n, row in enumerate(rows)}

    record, _ = run(eds, "fixed and 210", in_use(held), allow=[])

    assert [outcomes(record, f"210{n}") for n in range(len(rows))] == [{row[3]} for row in rows]


def test_odd_values_are_written_and_put_back_as_they_are(run):
    held = {Address(0x2100): math.nan, Address(0x2101): -0.0, Address(0x2102): b"K\xfchl\0\0"}
    eds = node_with(entry("2100", 8, 1), entry("2101", 8, 0), entry("2102", 9, "abc"))

    record, unit = run(eds, "2100 or 2101 or 2102 or saved_setting", in_use(held))

    assert outcomes(record) == {Outcome.PASSED}
    assert repr({address: unit.ram[address] for address in held}) == repr(held)


@pytest.mark.parametrize(
    ("flags", "communication", "application"),
    [
        ({1: 1}, False, False),
        ({1: 3}, True, True),
        ({1: 3, 2: 0, 3: 0}, True, True),
        ({1: 3, 2: 1, 3: 1, 4: 3}, False, True),
        ({1: 3, 2: 3, 3: 1}, True, False),
        ({1: 1, 2: 1, 3: 3}, False, True),
        ({1: 3, 2: 1, 3: 1}, False, True),
    ],
)
def test_self_saving_is_judged_for_each_group(flags, communication, application):
    assert SelfSaving.from_groups(flags) == (communication, application)


def test_only_the_group_that_saves_by_itself_needs_consent_to_store(run):
    allow = ["write_communication", "write_application", "nmt"]

    record, _ = run(node_with(*groups(3, 1, 3)), "takes_a_value or undoes_a_set", allow=allow)

    assert outcomes(record, "1017") == {Outcome.PASSED}
    assert outcomes(record, "2004") == {Outcome.NOT_TESTED}
    assert record.units[0].flash_writes == 0


class SavesEverythingByItself(CanopenFirmware):
    def self_saving(self):
        return SelfSaving(communication=True, application=True)


class SavesNoSingleGroup(CanopenFirmware):
    def save_group(self, group):
        if group == 1:
            self.save()


class LoadsNoSingleGroup(CanopenFirmware):
    def load_group(self, group):
        if group == 1:
            self.load()


class RefusesZero(CanopenFirmware):
    def check_range(self, entry, value):
        super().check_range(entry, value or -1)


class RoundsItsEventTimer(CanopenFirmware):
    def event_seconds(self, pdo):
        return math.ceil(super().event_seconds(pdo) / 0.02) * 0.02


class SwapsTheBytesOfANoisyValue(CanopenFirmware):
    def get(self, address):
        value = super().get(address)
        return value + int(self.world.random.random() * 4) if address.index == 0x6130 else value

    def pdo_data(self, pdo):
        return super().pdo_data(pdo)[::-1]


@pytest.mark.parametrize(
    ("firmware", "selection", "cause"),
    [
        (SavesEverythingByItself, "saved_setting", "after a restart with no save"),
        (SavesNoSingleGroup, "save_of_a_group", "after a save and a restart"),
        (LoadsNoSingleGroup, "load_brings and 1011-02", "after the load"),
        (RefusesZero, "keeps_to and 2100", "write 00 00 to 2100/00"),
        (RoundsItsEventTimer, "new_event_timer", "period of the event timer"),
        (SwapsTheBytesOfANoisyValue, "carries and 1801", "distance of the PDO from a read"),
    ],
)
def test_fault_that_takes_a_richer_file_is_caught(run, firmware, selection, cause):
    assert cause in failures(run(RICHER, selection, firmware)[0])


def test_sound_node_passes_with_the_richer_file(run):
    record, _ = run(RICHER, "storage or 2100 or new_event_timer or carries")

    assert outcomes(record) == {Outcome.PASSED}


@pytest.mark.parametrize(
    ("profile", "failing"),
    [
        ("{}", ["communication"]),
        ("{reset_communication_reloads_settings: false}", []),
        ("{reset_reloads_settings: false}", ["node"]),
        ("{reset_reloads_settings: false, reset_node_reloads_settings: true}", []),
    ],
)
def test_each_reset_has_its_key(run, profile, failing):
    class ReloadsOnlyAtAResetOfTheNode(CanopenFirmware):
        def reset(self, *, is_whole):
            if is_whole:
                self.reload(self.flash)

    record, _ = run(NODE, "undoes_a_setting", ReloadsOnlyAtAResetOfTheNode, profile=profile)

    assert [name.rpartition("-")[2][:-1] for name in reasons(record, *BAD)] == failing


def test_released_reset_key_pins_both():
    profile = CanopenProfile.model_validate({"reset_reloads_settings": False})

    assert not profile.reset_node_reloads_settings
    assert not profile.reset_communication_reloads_settings
    assert profile.model_fields_set == {"reset_reloads_settings"}


def test_reset_that_undoes_only_some_settings_fails_whatever_is_pinned(run):
    class KeepsTheApplication(CanopenFirmware):
        def reset(self, *, is_whole):
            self.reload([HEARTBEAT_TIME])

    record, _ = run(
        NODE, "only_a_reset", KeepsTheApplication, profile="{reset_reloads_settings: false}"
    )

    assert "2000/00 after command 81" in failures(record)


@pytest.mark.parametrize(
    ("default", "low", "high"), [(0, 200, 900), (2500, 2500, 4000), (0, 0, 30)]
)
def test_heartbeat_times_keep_to_the_limits(run, default, low, high):
    eds = node_with(entry("1017", 6, default, more=f"LowLimit={low}\nHighLimit={high}"))

    record, unit = run(eds, "1017 and not (limits or wrong or guarding) or storage", in_use())

    times = {value for index, value in written(unit.frames) if index == 0x1017}
    assert outcomes(record) == {Outcome.PASSED}
    assert {ms for ms in times if not low <= ms <= high} <= {default, 2}  # 2 is a write's size.
    assert high in times


def test_value_that_would_be_refused_on_the_way_back_is_not_changed(run):
    class Strict(in_use()):
        def take(self, entry, data):
            if entry.address == HEARTBEAT_TIME:
                self.check_range(entry, int.from_bytes(data, "little"))
            super().take(entry, data)

    record, unit = run(node_with(entry("1017", 6, 0, more="LowLimit=100")), "1017", Strict)

    assert (failures(record), unit.ram[HEARTBEAT_TIME]) == ("", 0)


@pytest.mark.parametrize(
    ("tick_ms", "profile", "outcome"),
    [
        (10, "{}", Outcome.NOT_TESTED),
        (10, "{timer_tick_ms: 10}", Outcome.PASSED),
        (15, "{}", Outcome.FAILED),
    ],
)
def test_coarse_timer_is_open_up_to_10_ms(run, tick_ms, profile, outcome):
    class Coarse(CanopenFirmware):
        def heartbeat_seconds(self):
            return math.ceil(self.number(HEARTBEAT_TIME) / tick_ms) * tick_ms / 1000

    record, _ = run(NODE, "heartbeat_period and 00-5", Coarse, profile=profile)

    assert outcomes(record) == {outcome}


def test_program_download_is_never_written_and_blocks_no_load(run):
    program = [entry("1F50sub1", 15), entry("1F51sub1", 5, 1), entry("1F57sub1", 7, 0, "ro")]
    headers = [
        f"[{index}]\nParameterName=Program\nObjectType=8\n" for index in ("1F50", "1F51", "1F57")
    ]
    vendors_own = entry("2F00", 5, 1).replace("=Entry", "=Firmware update")

    record, unit = run(
        node_with(*headers, *program, vendors_own), "1F5 or 2F00 or storage", in_use()
    )

    assert outcomes(record) == {Outcome.PASSED}
    assert {index for index, _ in written(unit.frames)} & {0x1F50, 0x1F51, 0x1F57, 0x2F00} == set()


@pytest.mark.parametrize(("register", "outcome"), [(1, Outcome.NOT_TESTED), (0, Outcome.FAILED)])
def test_node_that_does_not_start_is_excused_only_by_an_error(run, register, outcome):
    class StaysPreOperational(CanopenFirmware):
        def enter(self, state):
            super().enter(State.PRE_OPERATIONAL if state == State.OPERATIONAL else state)

    eds = node_with(entry("1001", 5, register, "ro"))

    record, _ = run(eds, "stopped-operational or (carries and 1801)", StaysPreOperational)

    assert outcomes(record) == {outcome}


@pytest.mark.parametrize(
    ("profile", "outcome"),
    [
        ("{}", Outcome.NOT_TESTED),
        ("{not_stored: [2100]}", Outcome.PASSED),
    ],
)
def test_whether_a_further_setting_is_stored_is_open(run, profile, outcome):
    class Forgets(CanopenFirmware):
        def save(self):
            super().save()
            self.flash[Address(0x2100)] = 7

    record, _ = run(node_with(entry("2100", 6, 7)), "saved_setting", Forgets, profile=profile)

    assert outcomes(record) == {outcome}
