import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.links.frame import CanId, Frame
from hil.sim.program import protocol
from hil.sim.program.protocol import Output, ProtocolError, parse_answer

WORDS = ["at", "idle", "uart", "uart-open", "can", "can-open", "pin", "erase", "program", "reset"]
PARTS = ["0", "7", "-1", "never", "nan", "1e999", "FF", "123#00", "normal", "²", "9" * 5000, ""]


def test_answer_gives_each_output_its_time():
    text = b"pin 4.5 loop out\r\nat 20\nuart 01aB\n\ncan 00000123#R2\nidle never\n"

    outputs, wakes_at = parse_answer(text, 10, 20)

    assert outputs == [
        Output(10, "pin", (4.5, "loop out")),
        Output(20, "uart", (b"\x01\xab",)),
        Output(20, "can", (Frame(CanId(0x123, True), bytes(2), remote=True),)),
    ]
    assert wakes_at == math.inf


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("at 9", "time cannot go back from 10"),
        ("at 21", "to run only until 20"),
        ("at 15\nidle 14", "time cannot go back from 15"),
        ("uart 00\nat 11", "to answer at 10, after its output"),
        ("idle 30\nreset", "nothing may follow"),
        ("hello world", "`hello world`: there is no such word"),
        ("uart", "takes 1 argument"),
        ("reset now", "takes 0 arguments"),
        ("uart 0G", "hexadecimal"),
        ("can 800#00", "too high"),
        ("can 123#000000000000000000", "a frame looks like"),
        ("can-open 125000 loud", "one of normal"),
        ("pin nan relay", "no finite number"),
        ("erase 16777215 1 2", "ends at 16 MiB"),
        ("program 0 1 0 00", "above 0"),
    ],
)
def test_answer_that_breaks_the_protocol_is_refused_with_the_cause(text, cause):
    with pytest.raises(ProtocolError, match=cause):
        parse_answer(f"{text}\nidle 99\n".encode(), 10, 20)


@given(st.lists(st.tuples(st.sampled_from(WORDS), st.lists(st.sampled_from(PARTS), max_size=4))))
def test_any_lines_are_read_in_order_or_refused(lines):
    text = "".join(" ".join([word, *parts]) + "\n" for word, parts in lines) + "idle 9\n"
    try:
        outputs, wakes_at = parse_answer(text.encode(), 0, 7)
    except ProtocolError as error:
        outputs, wakes_at, length = [], 0, len(str(error))
        assert length < 300
    times = [0, *(output.time for output in outputs), wakes_at]

    assert times == sorted(times)


@given(st.booleans(), st.integers(0, 0x7FF), st.binary(max_size=8), st.booleans())
def test_frame_reads_back_as_it_was_written(extended, value, data, remote):
    frame = Frame(CanId(value, extended), bytes(len(data)) if remote else data, remote=remote)

    [output], _ = parse_answer(f"{protocol.can_line(frame)}\nidle 0\n".encode(), 0, 0)

    assert output.arguments == (frame,)


def test_flash_leaves_out_what_is_erased():
    image = b"\xff\x01" + b"\xff" * 2046 + b"\x02"

    assert list(protocol.flash_lines(image)) == ["flash 0 ff01", "flash 2048 02"]


def test_long_transmission_is_split_with_no_gap():
    lines = [line.split()[:3] for line in protocol.uart_lines(bytes(1025), 50, 10)]

    assert lines == [["uart", "10", "60"], ["uart", "10", "10300"]]
