"""Reading a `frames` device file, and the cause that each mistake gets."""

import contextlib
import random
import re

import pytest

from hil.devicefile.family import read_family
from hil.devicefile.frames.requirements import frames_statements
from hil.devicefile.protocols import read_device_file
from hil.errors import InputError
from tests.support import ROOT

SAMPLES = ROOT / "tests" / "runs" / "devicefile" / "frames"
PLAIN = """\
format: 1
model: p
protocol: frames
frames:
  get: {request: "52 {command}", reply: "{value}"}
values:
  level: {get: 01}
"""


def written(folder, text):
    (path := folder / "device.yaml").write_text(text, encoding="utf-8")
    return path


MISTAKES = {
    "binary": [
        ("{length} {command} {crc-16/modbus}", "{command} {crc-16}", "unknown CRC 'crc-16'"),
        ("AA 55 {from} {node} {length} FF", "AA 5 {node}", "two hex digits for each byte"),
        ("{command} ?? {crc-16/modbus} 0D", "{command} {sum8} ...", "write `??` for each byte"),
        ("{command} ??", "{comand}", "did you mean 'command'?"),
        ("{command} ??", "{command} {node}", "more than one node"),
        ("{command} ??", "{code}", "{code} is for the `nak`"),
        ("{get: 01, expect: 7}", "{expect: 7}", "give its command"),
        ("{get: 01, expect: 7}", "{get: '{node}'}", "a command has only fixed bytes"),
        ("{get: 01, expect: 7}", "{get: {command: 01, reply: '06'}}", "its reply needs {value}"),
        ("{get: 01, expect: 7}", "{get: {request: '01 ??', reply: '{value}'}}", "for replies"),
        ("{get: 01, expect: 7}", "{get: 01, decimals: 1}", "with `encoding: text`"),
        ("{get: 01, expect: 7}", "{get: 01, bits: 16}", "no such bits"),
        ("{get: 12, set: 92, scale", "{set: 92, scale", "so it needs a `get`"),
        ("{dark: A0, lit: A1}", "{dark: A0}", "a command for each of the `choices`"),
        ("{dark: A0, lit: A1}", "{dark: A0, lid: A1}", "it is no choice"),
        ("blink: C3", "blink: C0", "also that of `save`"),
        ("{command: CF,", "{command: 01,", "also that of `get product`"),
        ("unused_command: 7A", "unused_command: CF", "the command of `boot_loader`"),
        ("bad_command: 1", "bad_command: 256", "does not fit into {code}"),
        ("boot_ms: 300", "request_id: 5", "it is for `link: can`"),
    ],
    "text": [
        ('"OK...\\r\\n"', '"OK..."', "a text needs an end"),
        ('"OK...\\r\\n"', '"OK}\\r\\n"', "has no partner"),
        ('"OK...\\r\\n"', '"€\\r\\n"', "is not one byte"),
        ("{node:02X}:{value:+04d}", "{node}{value}", "need text between them"),
        ("{value:+04d}", "{value:.1f}", "`decimals` place its point"),
        ("range: [-50, 50]", "range: [-50, 5000]", "5000 does not fit into its template"),
    ],
    "can": [
        ("0x600 + node", "0x600 * node", "expected a whole number"),
        ("0x600 + node", "0x1600", "add `extended: true`"),
        ("{get: EF 02, type: u32,", "{get: EF 02, type: u64,", "10 bytes, and the limit is 8"),
        ("boot_ms: 300", "encoding: text", "text is for `link: serial`"),
        ("range: [1, 127]", "range: [1, 300]", "it does not fit"),
    ],
}


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [(name, *row) for name, rows in MISTAKES.items() for row in rows],
)
def test_mistake_gets_its_line_and_cause(tmp_path, name, old, new, cause):
    text = (SAMPLES / f"{name}.yaml").read_text(encoding="utf-8")
    line = text[: text.index(old)].count("\n") + 1

    with pytest.raises(InputError, match=re.escape(cause)) as refusal:
        read_device_file(written(tmp_path, text.replace(old, new, 1)))

    assert f"device.yaml:{line}:" in str(refusal.value)


@pytest.mark.parametrize("name", MISTAKES)
def test_damaged_file_is_read_or_refused(tmp_path, name):
    text, draw = (SAMPLES / f"{name}.yaml").read_text(encoding="utf-8"), random.Random(1)
    words = list(re.finditer(r"\{\w[^{} ]*\}|[\w.]+", text[text.index("frames:\n") :]))
    for _ in range(25):
        old, new = draw.choice(words)[0], draw.choice([draw.choice(words)[0], ""])
        with contextlib.suppress(InputError):
            read_family(written(tmp_path, text.replace(old, new, draw.randint(1, 3))))


def test_file_that_states_little_has_no_bad_frame_sent(tmp_path):
    """Its one fixed byte may be what makes a request a read."""
    file = read_device_file(written(tmp_path, PLAIN))

    assert [each.topic for each in frames_statements(file)] == ["reply-form"]
    assert file.refusal is None


def test_silence_refuses_only_a_write_that_has_a_reply(tmp_path):
    more = """\
  told: {get: 02, set: {request: "57 {value}"}, range: [0, 9]}
  asked: {get: 03, set: {request: "58 {value}", reply: "06"}, range: [0, 9]}
refusal: silence
"""
    values = read_device_file(written(tmp_path, PLAIN + more)).values

    assert (values["told"].refusal, values["asked"].refusal) == ("unchanged", "silence")


def test_wider_field_of_a_write_is_tried_with_its_high_byte():
    threshold = read_device_file(ROOT / "rigs" / "devices" / "vbr1.yaml").values["threshold"]
    assert 256 in threshold.refuses


def test_can_ids_follow_the_node():
    assert read_family(SAMPLES / "can.yaml").can_ids(3) == {0x603, 0x583}
