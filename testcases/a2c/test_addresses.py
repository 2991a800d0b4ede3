"""The transmit ID, the six filters, their recovery, and two sensors on one bus."""

import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Axis, Mode, Task
from hil.kit.protocol import CanId, Frame

from .datasheet import words
from .limits import armed
from .motion import wait_for_a_spectrum
from .steps import UNUSUAL, accept, check_reply, check_settings, shown, times_of, unusual_settings

ALONE = pytest.mark.needs("alone")
FILTERS = [CanId(value) for value in (0x2A5, 0x1C1, 0x100, 0x734)]
FILTERS += [CanId(value, extended=True) for value in (0x01020304, 0x1ABCDEF0)]


def _read_filters(a2c: A2c) -> list[CanId]:
    extended = [CanId(value, extended=True) for value in a2c.get_extended_filters()]
    return [*map(CanId, a2c.get_standard_filters()), *extended]


def _answered(a2c: A2c, can_ids: list[CanId], filters: list[CanId]) -> list[str]:
    return [
        str(each)
        for each in can_ids
        if a2c.answers(each.value, extended=each.extended, patient=each in filters)
    ]


def _last_obeyed(a2c: A2c, can_ids: list[CanId]) -> str:
    """Each ID sets WAIT to its own number, so that none needs a wait for silence."""
    a2c.set("fft_wait", 0)
    for number, can_id in enumerate(can_ids, start=1):
        if can_id != a2c.sends_with:
            a2c.send_without_waiting(bytes([0x65, number]), can_id)
            a2c.listen(0.005)
    a2c.listen(a2c.patience)
    [number] = a2c.get("fft_wait")
    return dict(enumerate(map(str, can_ids), start=1)).get(number, "none")


@pytest.mark.requirement("A2C-can-id")
@ALONE
@pytest.mark.parametrize(
    "can_id",
    [
        *map(CanId, (0x000, 0x555, 0x7FF)),
        *(CanId(value, extended=True) for value in (0, 0x124, 0x800, 0x1FFFFFFF)),
        pytest.param(CanId(0x0A1B2C3D, extended=True), marks=pytest.mark.plan("smoke")),
    ],
    ids=str,
)
def test_sensor_sends_with_its_new_id(a2c: A2c, check: Checks, can_id: CanId) -> None:
    before = dict(unusual_settings(a2c))
    value = f"{1 + can_id.extended:02X} {can_id.value:08X}"

    accept(a2c, check, f"68 {value}")

    check.equal("ID of its replies", str(a2c.sends_with), str(can_id))
    check_reply(a2c, check, "E8 00", f"E8 {value}")
    # The driver now takes only frames with that ID.
    check_reply(a2c, check, "0A 01", "FE 0A 01 002F")
    del before["can_id"]
    check_settings(a2c, check, "after setting the ID", before)
    a2c.set_task(1, Task(0xC0, 0, 20))
    check.measure("heartbeats with the new ID", len(a2c.listen(0.15)), low=1)


@pytest.mark.requirement("A2C-can-id")
@ALONE
def test_every_kind_of_message_takes_the_new_id(a2c: A2c, bench: Bench, check: Checks) -> None:
    """The driver takes only frames with the ID of the replies."""
    with armed(a2c, bench) as limit:
        a2c.configure(alarm_delay=(50,), routing=(1,))
        a2c.set_task(4, Task(0xC0, 0, 50))
        limit.trip()

        accept(a2c, check, "68 02 0A1B2C3D")

        frames = a2c.listen(0.3)
        check.equal("ID of its replies", str(a2c.sends_with), "0A1B2C3D")
        check.measure("messages of a running task", len(times_of(frames, "C0")), low=1)
        check.measure("messages of a tripped alarm", len(times_of(frames, "EE")), low=1)
        a2c.set("routing", 0)
        a2c.set_task(4, None)
    a2c.set_mode(Mode.FFT)
    wait_for_a_spectrum(a2c, bench)
    check.equal("frames of the FFT", len(a2c.read_spectrum(Axis.X).times), 171)


@pytest.mark.requirement("A2C-can-id", "A2C-filters", "A2C-longer-dlc")
@ALONE
def test_longer_frames_set_addresses_too(a2c: A2c, check: Checks) -> None:
    accept(a2c, check, "68 02 00000124 FF A5")
    accept(a2c, check, "68 01 00000124 FF A5")
    for kind in ("01", "02", "03", "04"):
        accept(a2c, check, f"69 {kind} 01{kind} 0304 FF A5")
        check_reply(a2c, check, f"E9 {kind}", f"E9 {kind} 01{kind} 0304")

    check.equal("ID of its replies", str(a2c.sends_with), "124")


@pytest.mark.requirement("A2C-filters")
@ALONE
@pytest.mark.parametrize("slot", range(6), ids=["1", "2", "3", "4", "extended-1", "extended-2"])
def test_each_filter_lets_its_id_through(a2c: A2c, check: Checks, slot: int) -> None:
    filters, is_extended = _read_filters(a2c), slot >= 4

    for value in (0x1FFFFFFF, 0x001, 0x15555555) if is_extended else (0x7FF, 0x000, 0x555):
        old, filters[slot] = filters[slot], CanId(value, is_extended)
        pair = filters[slot // 2 * 2 :][:2]
        kind = f"0{slot - 1 if is_extended else 1 + slot // 2}"
        data = f"{value:08X}" if is_extended else words(*(each.value for each in pair))
        accept(a2c, check, f"69 {kind} {data}")

        check_reply(a2c, check, f"E9 {kind}", f"E9 {kind} {data}")
        check.equal("filters", list(map(str, _read_filters(a2c))), list(map(str, filters)))
        candidates = [filters[slot]] if old in filters else [filters[slot], old]
        check.equal(
            "answered, of the new and the old ID",
            _answered(a2c, candidates, filters),
            [str(filters[slot])],
        )


@pytest.mark.plan("smoke")
@pytest.mark.requirement("A2C-filters")
@ALONE
def test_only_the_six_ids_are_obeyed(a2c: A2c, check: Checks) -> None:
    a2c.set_extended_filters(*(each.value for each in FILTERS[4:]))
    a2c.set_standard_filters(*(each.value for each in FILTERS[:4]))
    before = a2c.get_settings()
    # One bit off at either end, and the same number in the other format.
    strangers = [CanId(value ^ 1, extended) for value, extended in FILTERS]
    strangers += [CanId(0x2A5 ^ 0x400), CanId(0x01020304 ^ 0x10000000, extended=True)]
    strangers += [CanId(0x2A5, extended=True), CanId(0x2A5 << 18, extended=True)]
    strangers += [CanId(0x304), CanId(0x01020304 >> 18), CanId(0x000), CanId(0x7FF), CanId(1000)]

    check.equal(
        "filters that are answered", _answered(a2c, FILTERS, FILTERS), list(map(str, FILTERS))
    )
    check.equal("other IDs that are answered", _answered(a2c, strangers, FILTERS), [])
    strangers += [
        CanId(value ^ 1 << bit, extended)
        for value, extended in FILTERS
        for bit in range(1, 29 if extended else 11)
    ]
    check.equal("other ID whose SET is obeyed", _last_obeyed(a2c, strangers), "none")
    check_settings(a2c, check, "after a SET with other IDs", before)
    for each in FILTERS:
        check.equal("ID whose SET is obeyed", _last_obeyed(a2c, [each]), str(each))


@pytest.mark.requirement("A2C-shared-bus")
@pytest.mark.needs("neighbour")
def test_sensors_on_one_bus_keep_their_own_settings(a2c: A2c, bench: Bench, check: Checks) -> None:
    other: A2c = bench.neighbour()
    mine = a2c.get_settings()

    other.configure(**UNUSUAL)
    other.set_task(1, Task(0x0A, 0, 5))
    check_settings(a2c, check, "after setting the neighbour", mine)
    a2c.set_bandwidth(250, 7)
    check.no_frames("its own messages among the neighbour's", a2c.listen(0.1))
    check_settings(other, check, "of the neighbour", UNUSUAL)


def _recover(a2c: A2c, bench: Bench, request: bytes, can_id: int = 0x7FF) -> list[bytes]:
    """The window may be over when the relay call returns, so the frame goes out from before it."""
    link, frame, replies = a2c.link, Frame(CanId(can_id), request), set()
    bench.power_off()
    with link.at_bitrate(75_000):
        link.send(frame, "recover filters")
        bench.power_on(wait=False)
        deadline = bench.now() + 0.3
        while bench.now() < deadline:
            if (reply := link.receive(0.005)) is None:
                link.send(frame, "recover filters")
            else:
                replies.add(reply.data)
    return sorted(replies)


@pytest.mark.requirement("A2C-recovery")
@pytest.mark.needs("alone", "power", "bitrate:75000")
def test_saved_filters_can_be_recovered(a2c: A2c, bench: Bench, check: Checks) -> None:
    a2c.configure(can_id=(1, 0x456), filters_1_2=(0x2A5, 0x1C1))
    a2c.save()

    found = _recover(a2c, bench, b"Recover1")
    wrong = ((b"Recover0", 0x7FF), (b"Recover1", 0x7FE))
    others = {each: _recover(a2c, bench, *each) for each in wrong}
    bench.power_cycle()

    check.equal("reply to Recover1", shown(found), "03 FF 04 56 02 A5 01 C1")
    for (request, can_id), replies in others.items():
        leaked = [reply for reply in replies if reply[:1] == b"\x03"]
        check.equal(f"reply to {request.decode()} on ID {can_id:X}", shown(leaked), "nothing")
    check.equal("filters after recovery", a2c.get("filters_1_2"), (0x2A5, 0x1C1))
