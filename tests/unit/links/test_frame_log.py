from hypothesis import given, settings
from hypothesis import strategies as st

from hil.links.frame import CanId, Frame
from hil.links.frame_log import delayed, frames_of, log_frames
from hil.links.trace import TraceEntry

frames = st.builds(
    Frame,
    st.builds(CanId, st.integers(0, 0x1FFF_FFFF), st.booleans()),
    st.binary(max_size=8),
    st.integers(0, 10**6).map(lambda ticks: ticks / 8),
    st.booleans(),
    st.booleans(),
)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.tuples(st.sampled_from("ab"), st.sampled_from(["tx", "rx"]), frames)))
def test_frames_come_back_by_link_in_order_of_time_and_can_be_delayed(crossings):
    entries = [TraceEntry(f.time, link, way, f.data, "", frame=f) for link, way, f in crossings]
    logs = {"a": bytearray()}

    log_frames(logs, [TraceEntry(0, "serial", "tx", b"no frame", ""), *entries])

    assert "serial" not in logs
    assert [(*row, data[:length]) for *row, length, data in frames_of(delayed(logs["a"], 2))] == [
        (f.time + 2, *f.id, f.remote, f.error, way == "rx", f.data)
        for link, way, f in sorted(crossings, key=lambda crossing: crossing[2].time)
        if link == "a"
    ]
