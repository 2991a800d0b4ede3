"""Lanes, instrument locks, serials, shifts and what a tile says."""

import threading
from datetime import datetime, time

import pytest

from hil.errors import InputError, RigError
from hil.record.record import Outcome
from hil.rig.lanes import PackedRig, split_into_lanes
from hil.rig.loader import load_rig
from hil.station.instrument_locks import InstrumentLocks
from hil.station.lanes import wanted_by_step
from hil.station.serials import read_serial
from hil.station.shift import shift_start
from hil.station.tiles import ending_of
from tests.support import write_rig
from tests.unit.reporting.records import make_case, make_run

SIM = load_rig()


def test_units_joined_by_a_link_or_a_power_channel_are_one_lane(tmp_path):
    def unit(link, channel, node=0):
        power = f"{{instrument: relays, channel: {channel}}}"
        return f"{{model: vbr1, link: {link}, node: {node}, power: {power}}}"

    links = ", ".join(f"{name}: {{type: serial, port: {name}}}" for name in "pqr")
    units = f"a: {unit('p', 1)}, b: {unit('q', 2)}, c: {unit('r', 3)}, d: {unit('p', 2, 1)}"
    (tmp_path / "rig.yaml").write_text(
        f"links: {{{links}}}\ninstruments: {{relays: {{type: lcus, port: s, channels: 3}}}}\n"
        f"duts: {{{units}}}"
    )
    spec = load_rig(tmp_path / "rig.yaml")

    lanes = split_into_lanes(spec, spec.duts)

    assert sorted("".join(lane.units) for lane in lanes) == ["abd", "c"]


def test_restarted_lane_refuses_files_that_have_changed(tmp_path):
    path = write_rig(tmp_path, "{a: {model: vbr1, link: bus, limits: limits.csv}}")
    (tmp_path / "limits.csv").write_text("name,high\nsupply_current,40")
    packed = PackedRig.of(load_rig(path))
    assert list(packed.unpack().units) == ["a"]

    (tmp_path / "limits.csv").write_text("name,high\nsupply_current,400")

    with pytest.raises(InputError, match="has changed"):
        packed.unpack()


@pytest.mark.parametrize(
    ("needs", "ignores_motion", "wanted"),
    [
        ([], False, {"shaker", "positioner", "chamber"}),
        (["power", "supply"], True, set()),
        (["meter:current_output", "indicator:red_led"], True, {"meter", "light-sensors"}),
    ],
)
def test_step_holds_what_it_needs_and_what_could_move_it(needs, ignores_motion, wanted):
    assert wanted_by_step(SIM, SIM.units["vbr1"], needs, ignores_motion=ignores_motion) == wanted


def waiter(locks, who, names, order):
    """Returns when it is in the queue."""
    waits = threading.Event()

    def take():
        locks.acquire(who, names, lambda _: waits.set() or True)
        order.append(who)
        locks.release_all(who)

    thread = threading.Thread(target=take, daemon=True)
    thread.start()
    waits.wait()
    return thread


def test_turns_come_in_order_and_one_in_mid_step_goes_first():
    locks, order = InstrumentLocks(), []
    locks.acquire("a", {"shaker"}, bool)
    threads = [waiter(locks, "b", {"shaker", "meter"}, order), waiter(locks, "c", {"meter"}, order)]

    assert locks.acquire("a", {"meter"}, lambda _: False)
    locks.release_all("a")

    for thread in threads:
        thread.join()
    assert order == ["b", "c"]


def test_two_that_wait_for_each_other_are_told_so():
    locks = InstrumentLocks()
    locks.acquire("a", {"shaker"}, bool)
    locks.acquire("b", {"meter"}, bool)
    thread = waiter(locks, "b", {"shaker"}, [])

    with pytest.raises(RigError, match="name it in the step's `needs`"):
        locks.acquire("a", {"meter"}, bool)

    locks.release_all("a")
    thread.join()


@pytest.mark.parametrize("scanned", ["000123", " 000123\r\n", "\x02000123\x03", "000123\t"])
def test_scanners_marks_are_no_part_of_the_serial(scanned):
    assert read_serial(scanned, SIM.units["vbr1"]) == "000123"


@pytest.mark.parametrize("scanned", ["", "1" * 65, "1\x1b2", "1\u202e2", "1\ud800"])
def test_unusable_serial_is_refused(scanned):
    with pytest.raises(InputError):
        read_serial(scanned, SIM.units["vbr1"])


def test_pattern_must_fit_the_whole_serial(tmp_path):
    path = write_rig(tmp_path, r"{a: {model: vbr1, link: bus, serial_pattern: 'A\d{2}|B'}}")
    unit = load_rig(path).units["a"]

    assert read_serial("A01", unit) == "A01"
    for serial in ("A012", "A\u0661\u0662", "BB"):
        with pytest.raises(InputError, match="no serial for socket a"):
            read_serial(serial, unit)
    with pytest.raises(InputError, match=r"rig\.yaml:4: .*no regular expression"):
        load_rig(write_rig(tmp_path, "{a: {model: vbr1, link: bus, serial_pattern: '('}}"))


@pytest.mark.parametrize(
    ("now", "start"),
    [("03T05:59", "02T22:00"), ("03T06:00", "03T06:00"), ("03T23:10", "03T22:00")],
)
def test_night_shift_goes_on_past_midnight(now, start):
    found = shift_start(datetime.fromisoformat(f"2027-03-{now}"), [time(22), time(6), time(14)])

    assert found == datetime.fromisoformat(f"2027-03-{start}")


@pytest.mark.parametrize(
    ("case", "word", "advice"),
    [
        ({"outcome": Outcome.FAILED}, "FAIL", "rejects"),
        ({"outcome": Outcome.ERROR}, "RIG FAULT", "Scan it again"),
        ({"outcome": Outcome.NOT_TESTED, "transient": True}, "RIG FAULT", "Scan it again"),
        ({"outcome": Outcome.NOT_TESTED}, "RIG FAULT", "cannot pass"),
    ],
)
def test_tile_says_why_and_what_to_do(case, word, advice):
    ending = ending_of(make_run([make_case(), make_case(reason="the cause", **case)]), "id")

    assert (ending.word, advice in ending.advice) == (word, True)
    assert ending.lines[0].endswith("the cause")
