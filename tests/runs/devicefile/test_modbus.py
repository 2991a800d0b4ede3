"""Whole runs of a Modbus device file, on twins that differ from it."""

import itertools
from dataclasses import replace

import pytest

from hil.devicefile.modbus.protocol import Error
from hil.devicefile.protocols import read_device_file
from hil.devicefile.sim.modbus import Illegal, ModbusTwin
from hil.errors import NotTested, Refused
from hil.record.record import Outcome, Verdict
from hil.rig.loader import load_rig
from hil.rig.rig import Rig
from hil.run.runner import run_cases
from hil.run.session import RunOptions, Session
from hil.sim.defects import Defect
from hil.sim.twin import Twin
from tests.support import SimulatedBench, hil, reasons, write_rig
from tests.unit.devicefile.modbus_files import POWER, TANK, write_device, write_project


class Logging(ModbusTwin):
    def start(self):
        super().start()
        vars(self).setdefault("written", set())

    def write_words(self, table, address, words):
        self.written.update((address + at, word) for at, word in enumerate(words))
        super().write_words(table, address, words)


@pytest.fixture
def run(monkeypatch):
    def run(path, *arguments, firmware=Logging, before=lambda unit: None, **options):
        spec = load_rig(path)
        family = spec.duts[0].family.name
        twins = (Twin(spec, 0, [Defect("test", family, firmware, "")]) for _ in itertools.count())
        first = next(twins)
        before(unit := next(iter(first.units.values())))
        each = itertools.chain([first], twins)
        monkeypatch.setattr("hil.run.session.open_rig", lambda *_, **__: Rig(spec, next(each)))
        asked = RunOptions(pytest_arguments=["--disable-plugin-autoload", *arguments], **options)
        return run_cases(Session(spec, asked)), unit

    return run


def texts(record, outcome):
    return "\n".join(reasons(record, outcome).values())


def test_unit_passes_gets_only_listed_writes_and_is_left_as_found(tmp_path, run):
    saved = {"limit": 123.4, "delay": 7}

    class Customers(Logging):
        def start(self):
            if not hasattr(self, "written"):
                self.ram |= {"band": 1.5, "node": 9}  # The node waits for a save and a restart.
            super().start()

    record, unit = run(
        write_project(tmp_path), firmware=Customers, before=lambda u: u.flash.update(saved)
    )

    assert record.verdict is Verdict.PASS, texts(record, Outcome.FAILED)
    assert {address for address, _ in unit.written} == {1, 2, 3, 4, 5, 20}
    assert {word for address, word in unit.written if address == 20} == {1, 2}
    factory = {"node": 1, "baud": 9600, "band": 2, "gain": 1000}
    assert (unit.flash, unit.ram) == (factory | saved, factory | saved | {"band": 1.5, "node": 9})
    assert record.units[0].flash_verified
    assert len(record.units[0].device_sha256) == 64


def test_unit_that_saves_each_write_fits_the_budget_and_each_write_is_counted(tmp_path, run):
    class Counting(ModbusTwin):
        count = 0

        def write_words(self, table, address, words):
            super().write_words(table, address, words)
            self.count += 1

    path = write_project(tmp_path, "  save:          {holding: 20, write: 1}\n", "")

    record, unit = run(path, firmware=Counting)

    assert record.verdict is Verdict.PASS, texts(record, Outcome.NOT_TESTED)
    assert unit.count == record.units[0].flash_writes <= 100


def test_small_budget_is_kept_with_the_writes_that_put_the_unit_back(tmp_path, run):
    path = write_project(
        tmp_path,
        "  save:          {holding: 20, write: 1}\n",
        "",
        unit=f"{POWER}, flash_budget: 20",
    )

    record, _ = run(path)

    assert (record.verdict, record.units[0].restored) == (Verdict.INCOMPLETE, True)
    assert 10 < record.units[0].flash_writes <= 20


def built_from(path):
    """A unit whose true map is this file's, whatever file the rig has."""

    class Other(Logging):
        def __init__(self, unit, *others):
            super().__init__(replace(unit, description=read_device_file(path)), *others)

    return Other


@pytest.mark.parametrize(
    ("change", "hint"),
    [
        (("boot_ms", "numbering: 1\nboot_ms"), "add `numbering: 1`"),
        (("boot_ms", "word_order: low_first\nboot_ms"), "the words are swapped"),
    ],
)
@pytest.mark.parametrize("plan", ["smoke", "eol"])
def test_likely_mistake_in_the_file_is_named_and_nothing_is_written(
    tmp_path, run, change, hint, plan
):
    true_map = write_device(tmp_path, *change, name="true.yaml")

    record, unit = run(write_project(tmp_path), firmware=built_from(true_map), plan=plan)

    assert record.verdict in (Verdict.FAIL, Verdict.INCOMPLETE if plan == "eol" else None)
    assert hint in texts(record, Outcome.FAILED) + texts(record, Outcome.NOT_TESTED)
    assert unit.written == set()


def test_wrong_product_gets_no_such_hint(tmp_path, run):
    true_map = write_device(tmp_path, "expect: 77", "expect: 78", name="true.yaml")

    record, _ = run(write_project(tmp_path), "-k", "each_value", firmware=built_from(true_map))

    assert "product is 78, and not 77" in texts(record, Outcome.FAILED)
    assert "looks as if" not in texts(record, Outcome.FAILED)


@pytest.mark.parametrize("echo", ["true", "false"])
def test_driver_speaks_in_engineering_units_and_the_trace_keeps_a_writes_reply(tmp_path, echo):
    rig = SimulatedBench(write_project(tmp_path, link=f"echo: {echo}"))
    device = rig.bench("tank").driver
    rig.fleet.rig.trace.take()

    device.write("limit", 12.5)

    sent, reply = rig.fleet.rig.trace.take()
    assert sent.data[:6] == reply.data[:6] == bytes.fromhex("01 06 0003 007D")
    assert (sent.note, reply.note) == ("node 1: write limit = 12.5 cm", "accepted")
    assert reply.follows_echo == (echo == "true")
    device.write("baud", 19200)
    assert (device.link.bitrate, device.read("limit")) == (19200, 12.5)


def test_driver_writes_only_what_the_file_allows(tmp_path):
    device = SimulatedBench(write_project(tmp_path)).bench("tank").driver

    for name, value in (("gain", 1000), ("level", 1), ("limit", 300.1), ("limt", 1)):
        with pytest.raises(ValueError, match=name):
            device.write(name, value)
    with pytest.raises(NotTested, match=r"allow: \[erase\]"):
        device.run("erase")
    with pytest.raises(Refused, match="exception 03 illegal data value"):
        device.write_unchecked({"limit": 300.1})


@pytest.mark.parametrize(("more", "is_reset"), [("", False), (", allow: [factory_reset]", True)])
def test_factory_reset_needs_consent_to_replace_a_protected_value(tmp_path, run, more, is_reset):
    path = write_project(tmp_path, unit=POWER + more)

    record, unit = run(path, "-k", "gives_the_defaults", before=lambda u: u.flash.update(gain=1042))

    assert ((20, 2) in unit.written) == is_reset
    assert ("would replace gain" in texts(record, Outcome.NOT_TESTED)) != is_reset


def late_by(seconds, sample=0.01):
    class Late(ModbusTwin):
        def delay(self, alarm):
            return super().delay(alarm) + seconds

        def sample_seconds(self):
            return sample

    return Late


@pytest.mark.parametrize(
    ("firmware", "key", "verdict"),
    [
        (late_by(0.07), "", Verdict.PASS),
        (late_by(0.14), "", Verdict.INCOMPLETE),
        (late_by(0.22), "", Verdict.INCOMPLETE),
        (late_by(0.26), "", Verdict.FAIL),
        (late_by(-0.26), "", Verdict.FAIL),
        (late_by(0, sample=0.5), "", Verdict.INCOMPLETE),
        (late_by(2.3, sample=0.5), "", Verdict.FAIL),
        (late_by(0, sample=0.5), "sample_ms: 500\n", Verdict.PASS),
        (late_by(0.8, sample=0.5), "sample_ms: 500\n", Verdict.FAIL),
    ],
)
def test_delay_is_judged_by_its_tolerance_and_the_sampling(tmp_path, run, firmware, key, verdict):
    path = write_project(tmp_path, "boot_ms", f"{key}boot_ms", link="latency_ms: 0")

    record, _ = run(path, "-k", "after_its_delay and short and not shortest", firmware=firmware)

    assert record.verdict is verdict


class Drifting(ModbusTwin):
    """Its level jumps by 5 cm, once the case has watched it."""

    def reading(self, value):
        has_jumped = value.name == "level" and self.ram["limit"] < 200
        return super().reading(value) + 5 * has_jumped


class TripsTwoStepsEarly(ModbusTwin):
    def excess(self, alarm):
        return super().excess(alarm) + 0.2


@pytest.mark.parametrize(
    ("firmware", "verdict"), [(Drifting, Verdict.INCOMPLETE), (TripsTwoStepsEarly, Verdict.FAIL)]
)
def test_only_a_reading_that_moved_excuses_an_alarm(tmp_path, run, firmware, verdict):
    record, _ = run(write_project(tmp_path), "-k", "trips_at_its_limit", firmware=firmware)

    assert record.verdict is verdict


def late_every(count):
    class NowAndThen(ModbusTwin):
        replies = 0

        def reply_seconds(self):
            self.replies += 1
            return 0.2 if self.replies % count == 0 else 0.002

    return NowAndThen


@pytest.mark.parametrize(("count", "verdict"), [(50, Verdict.INCOMPLETE), (15, Verdict.FAIL)])
def test_one_late_reply_is_undecided_and_three_fail(tmp_path, run, count, verdict):
    record, _ = run(write_project(tmp_path), "-k", "in_time and read", firmware=late_every(count))

    assert record.verdict is verdict


class ReadsAtMost32(ModbusTwin):
    def read_words(self, table, address, count):
        if count > 32:
            raise Illegal(Error.ILLEGAL_DATA_VALUE)
        return super().read_words(table, address, count)


@pytest.mark.parametrize(
    ("key", "verdict"),
    [
        ("", Verdict.INCOMPLETE),
        ("most_registers: 32\n", Verdict.PASS),
        ("most_registers: 33\n", Verdict.FAIL),
    ],
)
def test_longest_read_is_enforced_only_where_it_is_stated(tmp_path, run, key, verdict):
    path = write_project(tmp_path, "boot_ms", f"{key}boot_ms")

    record, _ = run(path, "-k", "longest_read", firmware=ReadsAtMost32)

    assert record.verdict is verdict


class AnswersLateAfterAStart(ModbusTwin):
    """It answers the request that came just before its start, and then takes 90 ms for each."""

    def hear(self, data, baudrate):
        self.heard = data
        super().hear(data, baudrate)

    def start(self):
        super().start()
        if data := vars(self).get("heard"):
            self.timers.after(0.1, lambda: self.take(data))

    def reply_seconds(self):
        return 0.09


def test_late_reply_to_a_probe_reaches_no_later_request(tmp_path, run):
    path = write_project(tmp_path)

    record, _ = run(path, "-k", "last_save_wins", firmware=AnswersLateAfterAStart)

    assert record.verdict is Verdict.PASS, texts(record, Outcome.FAILED)


def test_neighbour_of_another_file_is_spared_a_broadcast(tmp_path, run):
    write_device(tmp_path)
    write_device(tmp_path, "tank-1", "tank-2", name="other.yaml")
    other = "{device: other.yaml, link: bus, node: 3, power: {instrument: relays, channel: 2}}"
    path = write_rig(tmp_path, f"{{a: {{device: tank.yaml, link: bus, {POWER}}}, b: {other}}}")

    record, _ = run(path, "-k", "broadcast or another_node or default_node")

    assert record.verdict is Verdict.PASS, texts(record, Outcome.FAILED)
    assert {case.dut for case in record.cases} == {"a", "b"}
    assert [unit.restored for unit in record.units] == [True, True]


def test_waiver_and_own_cases_go_by_the_files_model(tmp_path, run):
    (tmp_path / "test_mine.py").write_text(
        "import pytest\n@pytest.mark.models('tank-1')\n@pytest.mark.requirement('MINE')\n"
        "def test_mine(device):\n    assert device.read('product') == 78\n"
    )
    (waivers := tmp_path / "waivers.yaml").write_text(
        "waivers: [{requirement: MINE, model: tank-1, firmware: any, reason: known, "
        "expires: 2999-01-01}]"
    )
    path = write_project(tmp_path, text=TANK + "cases: test_mine.py")

    record, _ = run(path, "-k", "mine or each_value", waivers=waivers)

    outcomes = {case.id.partition("::")[0]: case.outcome for case in record.cases}
    assert outcomes == {"device/test_basics.py": Outcome.PASSED, "test_mine.py": Outcome.WAIVED}


def test_project_may_keep_its_own_fixture_named_device(tmp_path):
    (tmp_path / "test_mine.py").write_text(
        "import pytest\n@pytest.fixture\ndef device(vbr):\n    return vbr\n"
        "def test_mine(device):\n    device.echo()\n"
    )

    done = hil("run", "--dut", "vbr1", "--", "test_mine.py", cwd=tmp_path)

    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dp-12", "ox-3", "fm-900", "../foreign/pymodbus-tcp"])
def test_file_is_qualified(tmp_path, name):
    from tests.emulators import modbus

    device = f"{modbus.__path__[0]}/{name}.yaml"
    budget = ", flash_budget: 200" * ("foreign" in name)
    path = write_rig(tmp_path, f"{{a: {{device: '{device}', link: bus, {POWER}{budget}}}}}")

    done = hil("qualify", "--rig", path, "--jobs", "1", cwd=tmp_path)

    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(("stated", "given"), [(4, 4), (4, 3), (None, 4)])
def test_value_out_of_range_must_get_the_exception_that_the_file_states(
    tmp_path, run, stated, given
):
    class Refusing(ModbusTwin):
        def store(self, codes):
            if not super().store(codes):
                raise Illegal(given)
            return True

    rig = write_project(tmp_path)
    with (tmp_path / "tank.yaml").open("a") as file:
        file.write(f"out_of_range: {stated}\n" * bool(stated))

    record, _ = run(rig, "-k", "block or (refused and limit)", firmware=Refusing)

    failed = texts(record, Outcome.FAILED)
    assert record.verdict is (Verdict.PASS if stated == given else Verdict.FAIL), failed
    assert (f"in a block: exception 0{given}" in failed) == (stated != given)


def test_receive_buffer_that_overruns_is_caught(tmp_path, run):
    class Overrunning(ModbusTwin):
        def take(self, data):
            if len(data) > 300:
                self.running = False
            super().take(data)

    record, _ = run(write_project(tmp_path), "-k", "too_long", firmware=Overrunning)

    assert "the next request after a frame of 600 bytes" in texts(record, Outcome.FAILED)


@pytest.mark.parametrize(
    ("fault", "stated", "verdict"),
    [("silent", "", "FAIL"), ("refuses", "most_registers: 9", "FAIL"), ("refuses", "", "PASS")],
)
def test_longest_write_may_be_refused_only_if_no_length_is_stated(
    tmp_path, run, fault, stated, verdict
):
    class ShortBuffer(ModbusTwin):
        def write_words(self, table, address, words):
            if len(words) > 4:
                self.running = fault != "silent"
                raise Illegal(Error.ILLEGAL_DATA_VALUE)
            super().write_words(table, address, words)

    rig = write_project(tmp_path, text=f"{TANK}\n{stated}\n")

    record, _ = run(rig, "-k", "longest_write", firmware=ShortBuffer)

    assert record.verdict == verdict
