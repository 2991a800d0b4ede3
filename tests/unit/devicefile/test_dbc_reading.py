"""Reading a DBC file, and choosing a unit's messages from it."""

import contextlib
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.devicefile.dbc import database
from hil.devicefile.family import read_family
from hil.errors import InputError
from hil.rig.loader import load_rig

from .dbc_files import CYCLE, HEAD, TILT, sender_of, write_device, write_rig

ONE = f"{HEAD}BO_ 1 M: 2 A\n"


def names(messages):
    return [message.name for message in messages]


def test_node_gives_its_messages_and_a_long_one_is_untestable(tmp_path):
    family = read_family(write_device(tmp_path))
    sender = family.origin.description.dbc

    assert [(m.name, m.period, m.is_j1939) for m in sender.messages] == [
        ("Angles", 0.02, False),
        ("Health", 0.1, False),
        ("Slope", 0.05, True),
        ("Version", None, False),
    ]
    assert "32 bytes need a transport protocol" in family.requirements["TILT-message-Log"].reason
    assert family.factory_node == 0x80


def test_keys_choose_leave_out_expect_and_override(tmp_path):
    keys = "node: TILT, ignore: [S*, Angles.Roll], expect: Version, periods: {Angles: 0, H*: 250}"
    sender = sender_of(tmp_path, keys=keys)

    assert [(m.name, m.period, m.is_expected) for m in sender.messages] == [
        ("Angles", None, False),
        ("Health", 0.25, True),
        ("Version", None, True),
    ]
    assert "Roll" not in sender.messages[0].by_name


@pytest.mark.parametrize(
    ("keys", "chosen"),
    [
        ("node: A", ["M"]),
        ("node: Vector__XXX", ["Free"]),
        ("node: [A, Vector__XXX]", ["M", "Free"]),
        ("node: A, messages: [M, F*]", ["M", "Free"]),
        ("messages: Free", ["Free"]),
    ],
)
def test_messages_with_no_sender_can_be_chosen(tmp_path, keys, chosen):
    assert names(sender_of(tmp_path, f"{ONE}BO_ 2 Free: 8 Vector__XXX\n", keys).messages) == chosen


@pytest.mark.parametrize(
    ("kind", "period", "may_be_early"),
    [
        ("Cyclic", 0.1, False),
        ("noMsgSendType", 0.1, False),
        ("CyclicAndSpontan", 0.1, True),
        ("cyclicIfActive", None, False),
        ("Event", None, True),
    ],
)
def test_send_type_decides_what_the_cycle_time_means(tmp_path, kind, period, may_be_early):
    kinds = f'BA_DEF_ BO_ "GenMsgSendType" ENUM "{kind}";\nBA_ "GenMsgSendType" BO_ 1 0;\n'
    [message] = sender_of(tmp_path, ONE + CYCLE + kinds, "node: A").messages

    assert (message.period, message.may_be_early) == (period, may_be_early)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    sender = sender_of(tmp_path, TILT.replace("\n", line_end).encode(encoding))

    assert sender.named("Health").by_name["Temperature"].unit == "°C"


def test_missing_semicolons_and_foreign_comments_are_forgiven(tmp_path):
    text = f'CM_ "one\ntwo"\n{ONE} SG_ S : 0|8@1+ (1,0) [0|1] "" B\nVAL_ 1 S 0 "off"\n 7 "on"\n'
    sender = sender_of(tmp_path, (text + 'CM_ "、。"\n').encode("shift_jis"), "node: A")

    assert sender.messages[0].signals[0].choices == {0: "off", 7: "on"}


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "a.dbc:1: the file is empty"),
        (ONE + ' SG_ S : 0|8@1+ (1;0) [0|1] "" B\n', "a.dbc:4: this is not DBC syntax"),
        (ONE + " SG_ S : 0|8@1+", "a.dbc:4: the file ends within a statement"),
        (ONE + ' SG_ S : 9|8@1+ (1,0) [0|1] "" B\n', "a.dbc:4: M.S does not fit"),
        (ONE + ' SG_ S : 0|8@1+ (0,0) [0|1] "" B\n', "a.dbc:4: M.S needs a finite scale"),
        (ONE + "BO_ 4096 N: 8 A\nBO_ 5 O: 8 A\n", "a.dbc:4: Standard frame id 0x1000 is more"),
        (ONE + "BO_ 1 N: 8 A\n", "a.dbc:4: N has the identifier of M"),
        (ONE + "BO_ 2 M: 8 A\n", "a.dbc:4: there are two messages M"),
        (ONE + 'VAL_ 1 S 0 "off";\nCM_ "x";\n', "a.dbc:4: unused VAL_"),
        (ONE + 'BA_ "Nothing" BO_ 1 0;\nCM_ "x";\n', "a.dbc:4: it names something"),
        (ONE + "SG_MUL_VAL_ 1 S T 0-4294967295;\n", "a.dbc:4: the file lists more than 1,000,000"),
        (f"{HEAD}BO_ 1 M: 64 A\n", "device.yaml:3: dbc: no message is left to check; M: its 64"),
    ],
)
def test_broken_dbc_is_refused_at_its_line(tmp_path, text, problem):
    with pytest.raises(InputError, match=re.escape(problem)):
        sender_of(tmp_path, text, "node: A")


@pytest.mark.parametrize(
    ("keys", "more", "problem"),
    [
        ("node: tilt", "", ":3: dbc.node: unknown node 'tilt'; did you mean 'TILT'?"),
        ("", "", ":3: dbc: it needs `node`, the unit's name; choose from ECU, TILT"),
        ("node: TILT, expect: Angle", "", "unknown message 'Angle'; did you mean 'Angles'?"),
        ("node: TILT, messages: Command", "", "its sender is ECU"),
        ("node: TILT, ignore: Angles.Yaw", "", "unknown signal 'Angles.Yaw'"),
        ("node: TILT, periods: {Angles: 0.1}", "", "dbc.periods.Angles: expected 0, or 0.5 ms"),
        ("node: ECU, j1939: true", "", "no message of the unit has an extended identifier"),
        ("node: ECU", "node: 3", ":4: node: it is a J1939 source address"),
        ("node: TILT", "reply_ms: 3", ":4: reply_ms: a unit that is only listened to has none"),
        ("node: TILT", "values: {t: {signal: Health.Temp}}", ":4: values.t.signal: unknown signal"),
        ("node: TILT", "values: {t: {signal: Angles.Roll, accuracy: 1}}", "needs the `quantity`"),
    ],
)
def test_wrong_key_is_refused_at_its_line(tmp_path, keys, more, problem):
    with pytest.raises(InputError, match=re.escape(problem)):
        sender_of(tmp_path, keys=keys, more=more)


def test_limits_of_size(tmp_path, monkeypatch):
    many = HEAD + "".join(f"BO_ {n} M{n}: 8 A\n" for n in range(501))
    with pytest.raises(InputError, match="a unit may have 500 messages"):
        sender_of(tmp_path, many, "node: A")
    monkeypatch.setattr(database, "MAX_BYTES", 1024)
    with pytest.raises(InputError, match=r"a.dbc:\d+: the file is larger than the limit of 1 KiB"):
        sender_of(tmp_path)


def test_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)

    with pytest.raises(InputError, match=r":3: dbc: cantools is not installed.*sensor-hil\[dbc\]"):
        sender_of(tmp_path)


def test_checksum_covers_the_dbc_file(tmp_path):
    first, second = (
        read_family(write_device(tmp_path, text)).origin.sha256 for text in (TILT, TILT + "\n")
    )
    assert first != second


@settings(max_examples=60)
@given(st.data())
def test_damaged_file_is_read_or_refused_with_a_line(tmp_path_factory, data):
    words = re.split(r"(\W)", TILT)
    at = data.draw(st.sampled_from([at for at, word in enumerate(words) if word.strip()]))
    words[at] = data.draw(st.sampled_from(["", "0", "-1", "65", "1.5", "1e999", "M", "m1", '"']))

    with contextlib.suppress(InputError):
        read_family(write_device(tmp_path_factory.getbasetemp(), "".join(words)))


@pytest.mark.parametrize(
    ("keys", "is_refused"), [("node: TILT", True), ("node: TILT, messages: Slope", False)]
)
def test_two_units_must_not_send_one_identifier(tmp_path, keys, is_refused):
    write_device(tmp_path, keys=keys)
    refusal = pytest.raises(InputError, match="'s1' already uses the CAN ID 0x181")

    with refusal if is_refused else contextlib.nullcontext():
        load_rig(write_rig(tmp_path, "node: 1", "node: 2"))


def test_another_priority_is_no_other_identifier(tmp_path):
    write_device(tmp_path, keys="node: TILT, messages: Slope")
    (tmp_path / "b.dbc").write_text(f"{HEAD}BO_ {0x8CFF1280} N: 8 A\n")
    (tmp_path / "b.yaml").write_text("format: 1\nmodel: b\ndbc: {file: b.dbc, j1939: true}")

    with pytest.raises(InputError, match="already uses the CAN ID"):
        load_rig(write_rig(tmp_path, "", "device: b.yaml"))
