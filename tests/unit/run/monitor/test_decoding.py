"""Literal bytes from the manuals and the protocols' specifications, read with no driver."""

import random
import shutil
from dataclasses import replace

import pytest

from hil.dut.decoder import Decoder, Meaning
from hil.links.frame import CanId, Frame
from hil.rig.loader import load_rig
from hil.run.monitor.decoding import FrameReader, StreamReader, line_of
from tests.support import ROOT

TEMPLATES = ROOT / "hil" / "starter" / "templates"
TEXT_DEVICE = r"""
format: 1
model: text-1
protocol: frames
encoding: text
frames:
  get: {request: "{node}:{command}?\r\n", reply: "{value}\r\n"}
  set: {request: "{node}:{command} {value}\r\n", reply: "OK\r\n"}
refusal: {nak: "ERR {code}\r\n", bad_value: 3}
values:
  version: {get: VER, role: firmware}
  limit: {get: LIM, set: LIM, decimals: 1, range: [0, 300]}
"""
RIG = f"""
simulate: true
links:
  rs485: {{type: serial, port: none, baudrate: 57600}}
  mixed: {{type: serial, port: other, baudrate: 9600}}
  text: {{type: serial, port: third}}
  bus: {{type: can, interface: slcan, channel: can, bitrate: 500000}}
  plain: {{type: can, interface: slcan, channel: can2, bitrate: 500000}}
duts:
  left: {{model: vbr1, link: rs485, node: 1}}
  right: {{model: vbr1, link: rs485, node: 2}}
  pt: {{device: modbus/device.yaml, link: mixed, node: 1}}
  pt2: {{device: modbus/device.yaml, link: mixed, node: 17}}
  ds: {{device: frames/device.yaml, link: mixed, node: 3}}
  words: {{device: text.yaml, link: text, node: 4}}
  nva: {{model: nva65, link: bus, node: 5}}
  a2c: {{model: a2c-tri, link: bus}}
  tilt: {{device: '{ROOT / "tests" / "emulators" / "dbc" / "tilt.yaml"}', link: plain}}
  file: {{device: '{ROOT / "rigs" / "devices" / "a2c-tri.yaml"}', link: plain}}
"""


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rig")
    for name in ("modbus", "frames"):
        shutil.copytree(TEMPLATES / name, folder / name)
    device = folder / "frames" / "device.yaml"
    device.write_text(device.read_text().replace("19200", "9600"))
    (folder / "text.yaml").write_text(TEXT_DEVICE)
    (folder / "rig.yaml").write_text(RIG)
    return load_rig(folder / "rig.yaml")


def crc(text):
    """Append the CRC, as section 6.2.2 of "MODBUS over Serial Line" works it out."""
    register = 0xFFFF
    for byte in bytes.fromhex(text):
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (0xA001 if register & 1 else 0)
    return f"{text} {register.to_bytes(2, 'little').hex(' ')}"


def read(spec, link, data, sizes=None):
    reader, entries = StreamReader(spec, link), []
    while data:
        size = sizes() if sizes else len(data)
        entries += reader.feed(data[:size], 0.0)
        data = data[size:]
    return [*entries, *reader.pause()]


VBR = [
    ("23 74 01 31 65", "tx", "left: node 1: get threshold"),
    ("40 02 3C", "rx", "right: alarm from node 2"),
    ("40 14", "rx", "left: threshold = 20"),
    ("23 74 82 36 00 05 54 65", "tx", "right: node 2: set threshold 5"),
    ("00", "??", "stray zero"),
    ("40 36", "rx", "right: ACK"),
    ("23 74 01 51 65", "tx", "left: node 1: get xyz"),
    ("40 02 3C FF FF 23 74", "rx", "left: x 572, y -1, z 9076"),
    ("23 74 09 28 65", "tx", "node 9: echo"),
    ("23 74 02 59 65", "tx", "right: node 2: get temperature"),
    ("40 FE", "rx", "right: 23 °C"),
    ("23 74 01 55 65", "tx", "left: node 1: get burst"),
    ("40 00 01 00 02 00 03 " * 6, "rx", "left: samples"),
    ("40 00 01 00 02 00 03", "rx", "left: samples"),
    ("23 74 01 28 65", "tx", "left: node 1: echo"),
    ("23 74 81 36 00 05 00 65", "??", "not understood"),
]
MIXED = [
    (crc("01 04 00 02 00 01"), "tx", "pt: node 1: read pressure"),
    (crc("01 04 02 03 F5"), "rx", "pt: pressure = 101.3 kPa"),
    ("02 03 20 25 03", "tx", "ds: node 3: get distance"),
    ("06 03 20 01 2C 56 03", "rx", "ds: distance = 300 mm"),
    (crc("11 06 00 02 09 C4"), "tx", "pt2: node 17: write limit = 250 kPa"),
    (crc("11 06 00 02 09 C4"), "rx", "pt2: accepted"),
    (crc("11 10 00 14 00 01 02 00 01"), "tx", "pt2: node 17: save"),
    (crc("11 90 04"), "rx", "pt2: exception 04 server device failure"),
    (crc("05 03 00 6B 00 02"), "tx", "node 5: read 2 from holding 107"),
    (crc("05 03 04 02 2B 00 00"), "rx", "holding 107 = 555, 0"),
    (crc("05 03 00 00 00 05"), "tx", "node 5: read 5 from holding 0"),
    (crc("05 03 0A" + " 00 07" * 5), "rx", "holding 0 = 7, 7, 7, 7, 7"),
    (crc("00 06 00 02 00 01"), "tx", "all nodes: write holding 2 = 1"),
    (crc("01 2B 0E 01 00"), "tx", "pt: node 1: function 43 read device identification"),
    (crc("01 AB 01"), "rx", "pt: exception 01 illegal function"),
    ("02 03 B2 00 01 B8 03", "tx", "ds: node 3: set limit = 1 mm"),
    ("15 03 02 1A 03", "rx", "ds: NAK 2 (0x02)"),
    ("02 03 20 26 03", "tx", "ds: node 3: get distance (the checksum is wrong)"),
]
TEXT = [
    (b"4:VER?\r\n".hex(), "tx", "words: node 4: get version"),
    (b"4:VER?\r\n".hex(), "tx", "words: node 4: get version"),
    (b"v1.2\r\n".hex(), "rx", "words: version = v1.2"),
    (b"4:LIM 400.5\r\n".hex(), "tx", "words: node 4: set limit = 400.5"),
    (b"ERR 3\r\n".hex(), "rx", "words: NAK 3 (0x03)"),
    (b"hello\r\n".hex(), "??", r"not understood: 'hello\r\n'"),
]
STREAMS = {"rs485": VBR, "mixed": MIXED, "text": TEXT}


@pytest.mark.parametrize("link", STREAMS)
@pytest.mark.parametrize("most", [1, 5, 1000])
def test_one_stream_is_cut_into_its_messages_however_it_is_delivered(spec, link, most):
    wanted = [(bytes.fromhex(data), direction, note) for data, direction, note in STREAMS[link]]
    draw = random.Random(most)

    entries = read(spec, link, b"".join(each[0] for each in wanted), lambda: draw.randint(1, most))

    assert [(entry.data, entry.direction, entry.note) for entry in entries] == wanted


@pytest.mark.parametrize("link", STREAMS)
def test_damaged_traffic_loses_no_byte_and_breaks_no_decoder(spec, link):
    draw = random.Random(1)
    pieces = [bytes.fromhex(data) for data, *_ in STREAMS[link]]
    data = b"".join(
        draw.choice([piece, piece[: draw.randrange(9)], draw.randbytes(3)])
        for piece in draw.choices(pieces, k=200)
    )

    entries = read(spec, link, data, lambda: draw.randint(1, 64))

    assert b"".join(entry.data for entry in entries) == data
    assert not [entry.note for entry in entries if "broke" in entry.note]


def test_a_flood_with_no_pause_is_given_out_as_it_comes(spec):
    reader, shown = StreamReader(spec, "mixed"), 0

    for _ in range(3):
        shown += sum(len(entry.data) for entry in reader.feed(b"\xf0\x90" * 250, 0.0))

    assert shown > 1000


def with_decoder(spec, decoder):
    units = {
        "left": replace(unit := spec.units["left"], family=replace(unit.family, decoder=decoder))
    }
    return replace(spec, units=units)


def test_a_family_with_no_decoder_has_its_text_shown_line_by_line(spec):
    entries = read(with_decoder(spec, None), "rs485", b"1:TEMP?\r\n23.5\r\n\x1b[2J\x07")

    assert [entry.note for entry in entries] == [r"'1:TEMP?\r\n'", r"'23.5\r\n'", ""]


def test_a_decoder_cannot_drive_the_terminal_or_end_the_monitor(spec):
    class Careless(Decoder):
        def read_bytes(self, data, request, is_all):
            return Meaning(data[:6].decode(), size=6)

    first, second = read(with_decoder(spec, Careless), "rs485", b"\r\n\x1b[2J\xff")

    assert line_of(first).endswith(r"left: \r\n\x1b[2J")
    assert "decoder broke" in second.note


@pytest.mark.parametrize(
    ("link", "frames"),
    [
        (
            "bus",
            [
                (0x605, "40 18 10 01 00 00 00 00", "tx", "nva: read 1018/01 (Vendor ID)"),
                (0x585, "43 18 10 01 0D 01 00 00", "rx", "nva: 1018/01 (Vendor ID) = 269"),
                (0x586, "43 18 10 01 0D 01 00 00", "rx", "node 6: 1018/01 = 0D 01 00 00"),
                (0x585, "80 00 30 00 00 00 02 06", "rx", "nva: abort 0x06020000 (no object)"),
                (0x000, "01 00", "tx", "NMT start, all nodes"),
                (0x705, "7F", "rx", "nva: heartbeat: pre operational"),
                (0x085, "10 81 11 00 00 00 00 00", "rx", "nva: EMCY 0x8110, error register 0x11"),
                (0x3E8, "0A 00", "tx", "a2c: accelerations 0x00"),
                (0x123, "0A 00 27 10 00 00 D8 F0", "rx", "a2c: accelerations 0: 1, 0, -1 g"),
                (0x124, "0A 00 27 10 00 00 D8 F0", "??", ""),
            ],
        ),
        (
            "plain",
            [
                (0x3E8, "EF 04", "tx", "file: get firmware"),
                (0x123, "EF 04 00 00 01 0F", "rx", "file: firmware = 271"),
                (0x123, "FE 7E 00 00 24", "rx", "file: NAK 36 (0x24)"),
                (0x605, "40 18 10 01 00 00 00 00", "??", ""),
            ],
        ),
    ],
)
def test_each_frame_is_read_by_the_unit_that_it_belongs_to(spec, link, frames):
    reader = FrameReader(spec, link)

    found = [reader.read(Frame(CanId(can_id), bytes.fromhex(data))) for can_id, data, *_ in frames]

    assert found == [(direction, note) for *_, direction, note in frames]


def test_a_pdo_is_read_by_its_mapping_in_the_eds(spec):
    frame = Frame(CanId(0x185), bytes.fromhex("01 00 02 00 03 00 04 00"))

    text = "nva: TPDO 1: 6134/00 = 1, 6144/00 = 2, 6154/00 = 3, 6164/00 = 4"
    assert FrameReader(spec, "bus").read(frame) == ("rx", text)


@pytest.mark.parametrize("link", ["bus", "plain"])
def test_any_frame_with_a_known_id_breaks_no_decoder(spec, link):
    draw, reader = random.Random(2), FrameReader(spec, link)
    ids = [0, 0x80, 0x7E4, 0x7E5, *(i for unit in spec.on_link(link) for i in unit.can_ids)]

    for _ in range(1500):
        can_id = CanId(value := draw.choice(ids), value > 0x7FF)
        frame = Frame(can_id, draw.randbytes(draw.randint(0, 8)), remote=draw.random() < 0.1)
        assert "broke" not in reader.read(frame)[1], frame
