"""The driver on awkward adapters and a busy bus."""

import pytest

from hil.devices.vbr.protocol import Axis, FullScale, Interrupt
from hil.errors import AmbiguousReply, BadReply, NoReply

from .scripted import scripted

ADAPTERS = pytest.mark.parametrize(
    "adapter",
    [
        {},
        {"echo": True},
        {"piece": 1},
        {"echo": True, "piece": 1},
        {"echo": True, "piece": 3, "pause": 0.016},
    ],
    ids=str,
)


@ADAPTERS
@pytest.mark.parametrize("stray", ["", "00"])
def test_reply_is_read_through_any_adapter(adapter, stray):
    vbr, _ = scripted(f"{stray} 40 2374 0051 6540", f"{stray} 40 00", **adapter)

    assert vbr.read_acceleration() == (0x2374, 0x0051, 0x6540)
    assert vbr.get_threshold() == 0


@ADAPTERS
def test_alarms_around_a_reply_are_kept_apart(adapter):
    vbr, _ = scripted("40 05 3C  40 14  40 05 3C", "40 28", node=5, **adapter)

    assert vbr.get_threshold() == 20
    vbr.echo()
    assert [alarm.node for alarm in vbr.collect_alarms(0.1)] == [5, 5]


def test_neighbours_alarm_is_no_reply():
    vbr, _ = scripted("40 35", "40 09 3C  40 14", other_nodes=lambda: frozenset({9}))
    vbr.set_interrupt(Interrupt.OFF)

    assert vbr.get_threshold() == 20
    assert [alarm.node for alarm in vbr.collect_alarms()] == [9]


def test_x_of_60_at_node_0_is_a_reply_when_alarms_are_off():
    vbr, _ = scripted("40 35", "40 00 3C")
    vbr.set_interrupt(Interrupt.OFF)

    assert vbr.read_axis(Axis.X) == 60
    assert vbr.collect_alarms() == []


@pytest.mark.parametrize("packets", [1, 2])
def test_x_of_60_at_node_0_is_resolved_by_count_when_alarms_are_on(packets):
    vbr, _ = scripted("40 34", "40 00 3C" * packets)
    vbr.set_interrupt(Interrupt.BUS)

    assert vbr.read_axis(Axis.X) == 60
    assert len(vbr.collect_alarms()) == packets - 1


def test_reply_with_two_readings_is_never_guessed():
    vbr, _ = scripted("40 00 3C 40 01 02 03 40 00 3C")

    with pytest.raises(AmbiguousReply, match="00 3C 40 01 02 03 or 01 02 03 40 00 3C"):
        vbr.read_acceleration()


@ADAPTERS
def test_silence_is_no_reply_and_nothing_is_repeated(adapter):
    vbr, port = scripted("", **adapter)

    with pytest.raises(NoReply, match="node 0: set threshold 5: no reply"):
        vbr.set_threshold(5)
    assert len(port.sent) == 1


@pytest.mark.parametrize("reply", ["40 29", "41 28", "40", "40 28 28", "40 28 00"])
def test_wrong_short_or_long_reply_is_the_units_fault(reply):
    vbr, _ = scripted(reply, node=5)

    with pytest.raises(BadReply):
        vbr.echo()


def test_surplus_byte_that_comes_late_stops_the_next_request():
    vbr, port = scripted("40 14 99", "40 01", piece=2, pause=0.016)
    vbr.get_threshold()
    vbr.link.clock.sleep(0.05)

    with pytest.raises(BadReply, match="sent 99"):
        vbr.get_duration()
    assert len(port.sent) == 1


def test_code_that_the_datasheet_does_not_list_is_a_bad_reply():
    vbr, _ = scripted("40 04")

    with pytest.raises(BadReply, match="full_scale reads 4"):
        vbr.get_full_scale()


@pytest.mark.parametrize(
    ("method", "value"), [("set_threshold", 128), ("set_node", 127), ("set_duration", -1)]
)
def test_value_out_of_range_is_not_sent(method, value):
    vbr, port = scripted()

    with pytest.raises(ValueError, match="takes 0"):
        getattr(vbr, method)(value)
    assert port.sent == []


@ADAPTERS
def test_raw_bytes_go_out_as_given_and_the_echo_is_dropped(adapter):
    vbr, port = scripted("", "40 28 FF", **adapter)

    assert vbr.send_raw(b"\x23\x74\x00") == b""
    assert vbr.send_raw(b"\x01\x02") == b"\x40\x28\xff"
    assert port.sent == ["23 74 00", "01 02"]


def test_configure_turns_bus_alarms_on_last():
    vbr, port = scripted("40 35", "40 38", "40 36", "40 34")

    vbr.configure(interrupt=Interrupt.BUS, threshold=100, full_scale=FullScale.G8)

    assert [frame.split()[3] for frame in port.sent] == ["35", "38", "36", "34"]


def test_trace_says_what_each_frame_means():
    vbr, _ = scripted("40 0A", piece=1, echo=True)
    vbr.read_temperature()

    lines = [entry.format().split(maxsplit=1)[1] for entry in vbr.link.trace.take()]

    assert [" ".join(line.split()) for line in lines] == [
        "bus tx 23 74 00 59 65 node 0: get temperature",
        "bus rx (echo) 40 0A 35 °C",
    ]


def test_echoes_that_a_busy_sensor_answers_late_are_not_taken_for_the_next_reply():
    vbr, _ = scripted("40 AA", "", "40 28 40 28", "40 28", "40 14", piece=2, pause=0.03, node=5)

    vbr.save()

    assert vbr.get_threshold() == 20


@ADAPTERS
@pytest.mark.parametrize(
    ("replies", "is_silent"),
    [
        (("", "", ""), True),
        (("00", "00", "00"), True),
        (("40 28", "", ""), False),
        (("", "", "40 28"), False),
        (("", "FF", ""), False),
    ],
)
def test_any_byte_of_a_sensor_breaks_the_silence_at_other_nodes(adapter, replies, is_silent):
    vbr, port = scripted("40 28", *replies, **adapter)
    vbr.echo()

    assert vbr.is_silent_at([1, 0x40, 0x65]) is is_silent
    assert [frame[6:8] for frame in port.sent[1:]] == ["01", "40", "65"]
