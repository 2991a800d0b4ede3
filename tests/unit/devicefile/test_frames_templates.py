"""Templates of `protocol: frames`: their syntax, and building and matching frames."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.devicefile.frames import spoiling
from hil.devicefile.frames.checksums import checksum_named
from hil.devicefile.frames.requirements import SPOILERS, safe_frames, usual_fields
from hil.devicefile.frames.syntax import parse_template
from hil.devicefile.protocols import read_device_file
from hil.errors import BadReply, Refused
from tests.support import ROOT

SAMPLES = ROOT / "tests" / "runs" / "devicefile" / "frames"
FILES = {
    path.stem: read_device_file(path)
    for path in (*SAMPLES.glob("*.yaml"), ROOT / "rigs" / "devices" / "vbr1.yaml")
}
TEMPLATES = [
    template
    for file in FILES.values()
    for command in file.commands
    for template in (command.request, command.reply, command.nak)
    if template
]
quick = settings(max_examples=100, derandomize=True, deadline=None, database=None)


@st.composite
def frames(draw):
    """A template, and codes that its fields hold."""
    template, fields = draw(st.sampled_from(TEMPLATES)), {}
    for name, field in template.fields.items():
        if name in ("length", "checksum"):
            continue
        if field.kind.kind == "text":
            codes = st.text("ABC-19", min_size=1, max_size=field.size or 9)
        elif field.kind.kind == "f":
            codes = st.integers(-4000, 4000).map(lambda number: number / 4)
        else:
            low, high = field.kind.bounds
            codes = st.integers(low, high) | st.integers(0, 127)
        fields[name] = draw(codes.filter(field.holds))
    return template, fields


@quick
@given(frames())
def test_frame_gives_back_its_fields(frame):
    template, fields = frame
    assert fields.items() <= template.parse(template.build(fields), fields).items()


@quick
@given(frames())
def test_start_of_a_frame_is_waited_for(frame):
    template, fields = frame
    data = template.build(fields)
    assert [template.match(data[:size]) for size in range(len(data))] == [None] * len(data)


@quick
@given(frames(), st.integers(0, 10_000), st.integers(0, 7))
def test_one_wrong_bit_never_gives_other_codes_past_a_checksum(frame, at, bit):
    template, fields = frame
    data = bytearray(template.build(fields))
    data[at % len(data)] ^= 1 << bit
    with contextlib.suppress(BadReply):
        if "checksum" in template.fields and (found := template.parse(bytes(data))):
            assert fields.items() <= found.items()


@quick
@given(frames(), st.integers(0, 30), st.binary(max_size=12))
def test_any_bytes_give_a_match_or_a_bad_reply(frame, size, junk):
    template, fields = frame
    with contextlib.suppress(BadReply):
        template.parse(template.build(fields)[:size] + junk, fields)


PIECES = [*"{}:'\\ +-?.0A9x\r€", "{node", "{value", "{crc-8", "sum8", "{from}", "u16", "02X", "..."]


@quick
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join), st.booleans())
def test_any_text_gives_a_template_or_a_cause(text, is_text):
    with contextlib.suppress(ValueError):
        assert parse_template(text, is_text=is_text)


@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("sum8", 0xDD),
        ("sum16", 0x01DD),
        ("xor8", 0x31),
        ("negsum8", 0x23),
        ("notsum8", 0x22),
        ("crc-16/modbus", 0x4B37),
        ("CRC16_XMODEM", 0x31C3),
        ("crc-16/ccitt-false", 0x29B1),
        ("crc-8/maxim", 0xA1),
        ("crc32", 0xCBF43926),
    ],
)
def test_checksum_of_the_digits_1_to_9(name, check):
    assert checksum_named(name).of(b"123456789") == check


def test_requests_are_those_that_the_vbr_manual_prints():
    file = FILES["vbr1"]
    node, scale = file.setter("node"), file.setter("full_scale")

    assert node.request.build({"node": 0, "=node": 1}).hex(" ") == "23 74 80 70 00 01 88 65"
    assert scale.request.build({"node": 0, "=full_scale": 0}).hex(" ") == "23 74 80 38 00 00 4f 65"
    assert file.actions["echo"].place.request.build({"node": 0}).hex(" ") == "23 74 00 28 65"


def test_text_request_has_its_decimals_and_its_checksum():
    command = FILES["text"].setter("limit")
    fields = {"node": 10, **command.fields_for({"limit": 1205, "band": 7})}

    assert command.request.build(fields) == b"$0A:LIM 120.5,0.07*00\r\n".replace(
        b"*00", b"*%02X" % checksum_named("xor8").of(b"0A:LIM 120.5,0.07")
    )


@pytest.mark.parametrize("number", [b"12.5", b"+12.50", b"  12.5", b"012.5", b"1.25e1"])
def test_number_in_a_reply_may_be_spelled_in_any_way(number):
    command = FILES["text"].getters["level"]
    fields = command.answer_in(b"!01:" + number + b",1\r\n", {"node": 1})
    assert command.codes_in(fields) == {"level": 125, "high": 1}


@pytest.mark.parametrize(
    "reply", [b"!01:12.55,1\r\n", b"!01:12.5\r\n", b"!02:12.5,1\r\n", b"!01:,1\r\n", b"!01:x,1\r\n"]
)
def test_wrong_text_reply_is_bad(reply):
    with pytest.raises(BadReply):
        FILES["text"].getters["level"].answer_in(reply, {"node": 1})


def test_nak_is_a_refusal_with_its_code():
    answer = FILES["can"].setter("limit").answer_in(bytes.fromhex("FE 62 99 01 03"), {})
    assert isinstance(answer, Refused)
    assert answer.code == 0x103


def test_write_of_bits_keeps_the_others():
    command = FILES["can"].setter("tilt")
    fields = command.fields_for({"tilt": -2}, {"filter": 0x1D, "tilt": 0x1D})

    assert fields == {"=filter": 0xED}
    assert command.codes_in(fields) == {"filter": 5, "tilt": -2}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("topic", SPOILERS)
def test_no_spoiled_frame_is_a_command(name, topic):
    file = FILES[name]
    for sample in spoiling.samples(file).values():
        for _, frame in safe_frames(file, topic, sample, usual_fields(file, sample)):
            assert not any(match.is_intact for _, match in file.requests_in(frame))


def test_cut_that_the_next_request_would_complete_is_not_sent():
    """At node 0x65, the next request's node is the end of a frame with the command 0x74."""
    file = FILES["vbr1"]
    sample = spoiling.samples(file)["get"]

    sizes = [len(frame) for _, frame in safe_frames(file, "cut-frame", sample, {"node": 0x65})]

    assert sizes == [1, 3, 4]
