"""`hil monitor --log`."""

import gzip

import can
import pytest

from hil.errors import InputError
from hil.run.monitor.log_files import read_log
from tests.support import SIM_RIG, hil_in_process

CANDUMP = """\
(1700000000.100000) can0 601#4018100100000000
(1700000000.350000) can0 0A1B2C3D#EF14
(1700000000.600000) can0 701#R1
"""
SCREEN = """\
 (000.100000)  can0  601   [8]  40 18 10 01 00 00 00 00   '@.......'
 (000.350000)  can0  0A1B2C3D   [2]  EF 14                '..'
 (000.600000)  can0  701   [1]  remote request
"""
ASC = """\
date Die Mär 5 10:00:00.000 2024
base hex  timestamps absolute
internal events logged
// version 13.0.0
Begin TriggerBlock Die Mär 5 10:00:00.000 2024
   0.000000 Start of measurement
   0.000000 1  601             Tx   d 8 40 18 10 01 00 00 00 00  Length = 1 BitCount = 1 ID = 1537
   0.100000 1  Statistic: D 0 R 0 XD 0 XR 0 E 0 O 0 B 0.00%
   0.250000 1  FEED            Rx   d 2 EF 14  Length = 1 BitCount = 1 ID = 169552957x
   0.500000 1  701             Rx   r 1
End TriggerBlock
"""
RELATIVE = """\
base dec  timestamps relative
   0.000000 1  1537        Tx   d 8 64 24 16 1 0 0 0 0
   0.250000 1  169552957x  Rx   d 2 239 20
   0.250000 1  1793        Rx   r 1
"""
FRAMES = [(0.0, 0x601, "4018100100000000"), (0.25, 0x0A1B2C3D, "ef14"), (0.5, 0x701, "")]


def read(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    warnings = []
    messages = read_log(path, warnings.append)
    return [(round(m.timestamp, 3), m.arbitration_id, m.data.hex()) for m in messages], warnings


def blf(path, count=3, **options):
    with can.BLFWriter(path, **options) as writer:
        for number in range(count):
            time, can_id, data = FRAMES[number % 3]
            time += 1.7e9 + number // 3
            writer(can.Message(time, can_id, can_id > 0x7FF, data=bytes.fromhex(data)))
    return path.read_bytes()


@pytest.mark.parametrize(
    "content",
    [
        CANDUMP,
        SCREEN,
        ASC.encode("cp1252"),
        RELATIVE,
        CANDUMP.replace("\n", "\r\n").encode("utf-16"),
        ASC.encode("utf-8-sig"),
        gzip.compress(CANDUMP.encode()),
    ],
    ids=["candump", "screen", "asc", "relative", "utf-16", "bom", "gzip"],
)
def test_each_form_gives_the_same_frames_whatever_its_name(tmp_path, content):
    assert read(tmp_path / "log.txt", content) == (FRAMES, [])


@pytest.mark.parametrize("text", [CANDUMP, SCREEN, ASC], ids=["candump", "screen", "asc"])
def test_a_cut_text_log_gives_no_wrong_frame_without_a_warning(tmp_path, text):
    second = text.index("\n", text.index("601")) + 1
    for size in range(second, text.index("14", text.index("EF")) + 2):
        frames, warnings = read(tmp_path / "log", text[:size])

        assert frames[0] == FRAMES[0]
        assert warnings or (len(frames) == 1 and not text[:size].rpartition("\n")[2].strip()), size


def test_a_bad_line_is_named_and_the_rest_is_read(tmp_path):
    first, *rest = CANDUMP.splitlines(keepends=True)

    frames, [warning] = read(tmp_path / "log", "".join([first, "(1.0) can0 1\x1b[2J#0\n", *rest]))

    assert frames == FRAMES
    assert warning.endswith(r"line 2 is no frame: (1.0) can0 1\x1b[2J#0")


@pytest.mark.parametrize("level", [0, 6])
def test_a_cut_blf_loses_nothing_before_the_cut(tmp_path, level):
    whole = blf(tmp_path / "log", 600, compression_level=level)
    all_frames, warnings = read(tmp_path / "log", whole)
    assert (all_frames[:3], len(all_frames), warnings) == (FRAMES, 600, [])

    frames, [warning] = read(tmp_path / "log", whole[: len(whole) * 3 // 4])

    assert 300 < len(frames) < 600
    assert frames == all_frames[: len(frames)]
    assert warning.endswith(f"is cut short after {len(frames)} frames")


def test_a_blf_that_ends_in_zeros_is_read_up_to_them(tmp_path):
    whole = blf(tmp_path / "log", compression_level=0)
    end = whole.rindex(b"LOBJ") + 4

    frames, [warning] = read(tmp_path / "log", whole[:end].ljust(len(whole), b"\0"))

    assert frames == FRAMES[:2]
    assert warning.endswith("is damaged after 2 frames")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "is no BLF, ASC or candump log"),
        (b"time,id,data\n0.1,123,00\n", "is no BLF, ASC or candump log; line 1"),
        (b"LOGG\x90", "is cut short before any frame"),
        (ASC[: ASC.index("   0.0")], "holds no CAN frame"),
        (gzip.compress(CANDUMP.encode())[:12], "compressed data is cut short"),
    ],
    ids=["empty", "image", "csv", "blf", "header", "gzip"],
)
def test_a_file_with_no_frame_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "log", content)


def test_the_command_takes_the_link_from_the_name_that_a_run_gives(tmp_path, monkeypatch, capsys):
    more = "(1700000001.0) can0 20000004#0004000000000000\n(1700000001.0) can1 123##1AA\n"
    (log := tmp_path / "link-2-can1.log").write_text(CANDUMP + more)
    arguments = ["monitor", "--rig", SIM_RIG, "--log", log]

    code, printed = hil_in_process(monkeypatch, capsys, *arguments)

    assert code == 0
    assert [" ".join(line.split()) for line in printed.splitlines()] == [
        "0.000 can1 tx 601 40 18 10 01 00 00 00 00 nva: read 1018/01 (Vendor ID)",
        "0.250 can1 ?? 0A1B2C3D EF 14",
        "0.500 can1 tx 701 remote, DLC 1 nva: node guarding",
        "0.900 can1 ?? error frame",
        "0.900 -- channel can1: a CAN FD frame with ID 123",
        f"warning: {log} has more channels than can0; --channel picks one",
    ]
    code, printed = hil_in_process(monkeypatch, capsys, *arguments, "--channel", "can7")
    assert (code, "has no channel 'can7'" in printed) == (2, True)
