import pytest

from hil.links.frame import CanId, Frame
from hil.sim.can_bus import CanBus, Controller
from hil.sim.clock import VirtualClock


@pytest.fixture
def bus():
    return CanBus(VirtualClock(), 500_000)


def node(bus, bitrate=500_000, **options):
    heard = []
    controller = Controller(bus, heard.append, mailboxes=3)
    controller.configure(bitrate, **options)
    return controller, heard


def test_frame_takes_its_bits_at_the_bit_rate(bus):
    (sender, _), (_, heard) = node(bus, 50_000), node(bus, 50_000)

    sender.send(Frame(CanId(1), bytes(8)))
    bus.clock.sleep(1)

    # 111 bits with no stuffing, and 135 with the most.
    assert 111 <= heard[0].time * 50_000 <= 135


def test_lowest_id_wins_and_standard_beats_extended(bus):
    ids = [CanId(0x200), CanId(0x100 << 18, extended=True), CanId(0x100), CanId(5, extended=True)]
    _, heard = node(bus)

    for can_id in ids:
        node(bus)[0].send(Frame(can_id, b""))
    bus.clock.sleep(1)

    assert [frame.id for frame in heard] == ids[::-1]


def test_node_at_another_rate_takes_no_frame_and_both_see_errors(bus):
    (sender, senders), (_, others) = node(bus), node(bus, 250_000)

    sender.send(Frame(CanId(1), b"\x01"))
    bus.clock.sleep(1)

    assert [frame.error for frame in senders + others] == [True, True]
    assert sender.is_error_passive


@pytest.mark.parametrize(("retransmits", "expected"), [(True, [0, 1, 2]), (False, [])])
def test_unacknowledged_frames_fill_the_queue_and_come_at_power_on(bus, retransmits, expected):
    (sender, _), (other, heard) = node(bus), node(bus, None)
    sender.retransmits = retransmits

    taken = []
    for number in range(4):
        taken.append(sender.send(Frame(CanId(1), bytes([number]))))
        bus.clock.sleep(0.1)
    other.configure(500_000)
    bus.clock.sleep(0.1)

    assert taken == [True, True, True, not retransmits]
    assert [frame.data[0] for frame in heard] == expected
