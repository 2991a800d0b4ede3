"""Traffic without end: memory stays bounded, and a cut trace says so."""

import tracemalloc

import pytest

from hil.links import trace
from hil.links.frame import CanId, Frame
from hil.links.trace import Trace
from hil.sim.clock import VirtualClock

pytestmark = pytest.mark.realtime


def test_alarm_storm_on_a_real_port_ends_in_a_verdict_and_a_cut_trace(faulty):
    source = """
from hil.links.trace import MAX_ENTRIES
def test_storm(a2c):
    a2c.exchange.send(bytes.fromhex("77ABCD"))
    for _ in range(3 * MAX_ENTRIES):
        assert a2c.exchange.link.receive(5)
def test_after(a2c): a2c.get_mode()
"""
    faulty.break_adapter(b"77ABCD", storm=b"t1234EE000001\r" * 20)

    _, record = faulty.run_own("tilt", source)

    lines = (faulty.folder / "out" / record["cases"][0]["trace_file"]).read_text().splitlines()
    assert trace.MAX_ENTRIES / 2 < len(lines) < 3 * trace.MAX_ENTRIES
    assert any("trace cut: " in line for line in lines)
    assert [case["id"].split("::")[1][:10] for case in record["cases"]][:2] == [
        "test_storm",
        "test_after",
    ]


def test_stream_on_a_real_port_is_cut_in_the_trace_and_whole_for_the_case(faulty):
    source = """
import hil.links.trace
def test_setting(vbr):
    hil.links.trace.MAX_BYTES = 2048
def test_stream(vbr, bench, check):
    vbr.start_continuous(0.1)
    size = 0
    while size < 4096:
        size += len(vbr._exchange.link.read(5))
    bench.power_cycle()
"""

    done, record = faulty.run_own("shock", source)

    text = (faulty.folder / "out" / record["cases"][1]["trace_file"]).read_text()
    assert done.returncode == 0
    assert "trace cut: " in text


def test_cut_trace_keeps_both_ends_and_counts_the_rest():
    record = Trace(VirtualClock())
    for number in range(10_000):
        record.event(str(number))

    notes = [entry.note for entry in record.take()]

    [at] = [index for index, note in enumerate(notes) if note.startswith("trace cut")]
    kept = [*notes[:at], *notes[at + 1 :]]
    assert notes[at] == f"trace cut: {10_000 - len(kept)} entries were not kept here"
    assert kept == [str(n) for n in [*range(at), *range(10_000 - len(kept) + at, 10_000)]]
    assert (at > 100, len(kept)) == (True, trace.MAX_ENTRIES)


def test_memory_does_not_grow_with_a_stream():
    record, peaks = Trace(VirtualClock()), []
    tracemalloc.start()
    for _ in range(4):
        for _ in range(5_000):
            record.received("rs485", bytes(1000))
            record.frame("can0", "rx", Frame(CanId(1), bytes(8)), "")
        peaks.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()

    assert max(peaks) < 1.2 * peaks[0] < 2_000_000


def test_storm_through_every_case_keeps_a_run_within_its_reserve(monkeypatch):
    monkeypatch.setattr(trace, "RESERVE_ENTRIES", 5_000)
    record, sizes = Trace(VirtualClock()), []
    for _ in range(20):
        for _ in range(5_000):
            record.event("alarm")
        sizes.append(len(record.take()))

    assert min(sizes) >= trace.ENTRIES_ADDED
    assert sum(sizes) <= 5_000 + 20 * (trace.ENTRIES_ADDED + 1)
