import pytest

from hil.config.yaml_file import MAX_BYTES, MAX_DEPTH, MAX_VALUES
from hil.errors import InputError
from hil.rig.loader import load_rig

from .samples import RIG, changed

# A file, and how its message starts after the file's name.
BAD_KEYS = [
    (RIG + "colour: red", "15: colour: unknown key; choose from companions, duts"),
    (changed("baudrate", "baudrat"), "6: links.bus.baudrat: unknown key; did you mean 'baudrate'?"),
    (changed("channels", "relays"), "8: instruments.relays.relays: unknown key"),
    (changed("node", "Node"), "13: duts.shock.Node: unknown key; did you mean 'node'?"),
    (RIG + "    profile:\n      speed: 1", "16: duts.shock.profile.speed: unknown key"),
    (RIG + "    node: 3", "15: key 'node' is repeated; it is on line 13 too"),
    (RIG + "  shock: {}", "15: key 'shock' is repeated; it is on line 10 too"),
    (changed("    port: COM3\n", ""), "3: links.bus.port: this key is required"),
    (changed("type: lcus, ", ""), "8: instruments.relays.type: this key is required"),
    (RIG + "? [a]\n: b", "15: a key must be a name"),
    (RIG + "future: 1\nformat: 2", "16: format: this version of sensor-hil reads format 1 only"),
]
BAD_VALUES = [
    (changed("17", "127"), "13: duts.shock.node: 127 is out of range; a VBR1 takes 0..126"),
    (changed("17", "-1"), "13: duts.shock.node: -1 is out of range"),
    (changed("17", "0xFF"), "13: duts.shock.node: 255 is out of range"),
    (changed("17", "1.5"), "13: duts.shock.node: expected a whole number; found '1.5'"),
    (changed("17", "true"), "13: duts.shock.node: expected a whole number"),
    (changed("17", "[1]"), "13: duts.shock.node: expected a whole number"),
    (changed("vbr1", "vbr3"), "11: duts.shock.model: unknown model 'vbr3'; choose from"),
    (changed("lcus", "lcsu"), "8: instruments.relays.type: unknown instrument type 'lcsu'; did"),
    (changed("Prüfstand", r'"a\e[2J"'), "1: name: must be one line, with no control characters"),
    (RIG + "    profile: {settle_ms: nan}", "15: duts.shock.profile.settle_ms: expected a finite"),
    (RIG + "simulate: maybe", "15: simulate: expected true or false"),
    (RIG[: RIG.index("duts")] + "duts: {}", "9: duts: the number of entries must be at least 1"),
]
BAD_WIRING = [
    (changed("link: bus", "link: bsu"), "12: duts.shock.link: unknown link 'bsu'"),
    (
        RIG + "  twin: {model: vbr1, link: bus, node: 0x11}",
        "15: duts.twin.node: 'shock' already has the address node 17 on link 'bus'",
    ),
    (
        changed("17", "0") + "companions:\n  twin: {model: vbr1, link: bus}",
        "16: companions.twin.node: 'shock' already has the address node 0",
    ),
    (RIG + "companions:\n  shock: {model: vbr1, link: bus}", "16: companions.shock: a unit under"),
    (changed("vbr1", "vbr2"), "12: duts.shock.link: a VBR2 only works at 921600 baud"),
    (changed("COM4", "COM3"), "8: instruments.relays.port: COM3 is used by links.bus too"),
    (changed(": relays", ": relay"), "14: duts.shock.power.instrument: unknown instrument 'relay'"),
    (changed("channel: 1", "channel: 3"), "14: duts.shock.power.channel: 'relays' has channels 1"),
    (RIG + "    shaker: {instrument: relays}", "15: duts.shock.shaker: 'relays' is a lcus, which"),
    (RIG + "    meters: {out: {instrument: relays}}", "15: duts.shock.meters.out: unknown signal"),
    (
        changed("lcus, port: COM4", "sim-supply"),
        "8: instruments.relays.type: a sim-supply exists only in simulation; pass --simulate",
    ),
    (
        changed("lcus, port: COM4", "sim-supply, max_volts: 12"),
        "14: duts.shock.power: 'relays' cannot give the 24 V",
    ),
]
BAD_TEXT = [
    ("", "1: the file is empty"),
    ("\ufeff# nothing yet\n\n", "1: the file is empty"),
    ("- a list", "1: expected keys and values"),
    (changed("    node", "\tnode"), "13: YAML does not allow a tab here"),
    (changed("17", "[17"), "14: not valid YAML"),
    (changed("17", "1\x007"), "13: control character 0x00"),
    (changed("17", "!!python/name:int"), "13: YAML tags are not supported"),
    (changed("17", "&a [*a]"), "13: alias *a has no finished anchor"),
    (RIG + "<<: 1", "15: '<<' needs a mapping"),
    (RIG + "---\nname: b", "16: a second YAML document"),
    (f"```yaml\n{RIG}```", "1: ``` is Markdown"),
    (b"a: 1\n\x81\x8d", "2: this is not text in UTF-8, UTF-16 or Windows-1252"),
    (
        b"name: Pr\xc3\xbcf # \xb0",
        "1: the file is not UTF-8, and as Windows-1252 this reads 'PrÃ¼f",
    ),
]
BAD = BAD_KEYS + BAD_VALUES + BAD_WIRING + BAD_TEXT


@pytest.mark.parametrize(("content", "start"), BAD, ids=[start for _, start in BAD])
def test_refusal_names_file_line_and_cause(refusal, content, start):
    assert refusal(content)[: len(start)] == start


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_line_is_right_in_a_file_from_windows(refusal, encoding):
    content = changed("17", "200").replace("\n", "\r\n").encode(encoding)
    assert refusal(content).startswith("13: ")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Стенд", "cp1251"), ("试验台", "gbk"), ("ベンチ", "cp932"), ("시험대", "cp949")],
)
def test_value_in_another_code_page_is_not_misread(refusal, name, encoding):
    message = refusal(changed("Prüfstand", name).encode(encoding))
    assert message.startswith("1: ")
    assert message.endswith("save it as UTF-8")


def test_each_problem_gets_a_line(refusal):
    message = refusal(changed("57600", "fast").replace("17", "x"))
    assert [line.partition(":")[0] for line in message.splitlines()] == ["6", "13"]


def test_bad_entry_of_a_list_is_its_only_problem(refusal):
    message = refusal(RIG + "    profile:\n      counts_per_g:\n" + "      - 1\n" * 3 + "      - x")
    assert message.startswith("20: duts.shock.profile.counts_per_g.3: expected a number")
    assert "\n" not in message


@pytest.mark.parametrize("key", [r"\e[2J", r"\ud800", r"a\nb"])
def test_message_holds_no_control_character(refusal, key):
    assert refusal(RIG + f'"{key}": 1').isprintable()


@pytest.mark.parametrize("name", ["absent.yaml", "."])
def test_unreadable_path_is_named(tmp_path, name):
    with pytest.raises(InputError) as caught:
        load_rig(tmp_path / name)
    assert str(caught.value).startswith(f"{tmp_path / name}: cannot be read: ")


def test_limit_of_size(load, refusal):
    largest = RIG.encode().ljust(MAX_BYTES, b"#")
    assert load(largest).name == "Prüfstand"
    assert refusal(largest + b"#") == "15: the file is larger than the limit of 256 KiB"


def test_limit_of_nesting(refusal):
    assert "expected keys" in refusal("[" * MAX_DEPTH + "]" * MAX_DEPTH)
    too_deep = "nested deeper than the limit of 20 levels"
    assert refusal("[" * (MAX_DEPTH + 1) + "]" * (MAX_DEPTH + 1)) == f"1: {too_deep}"
    assert refusal("- " * 100_000) == f"1: {too_deep}"
    assert refusal("- &a []\n" + "- &a [*a]\n" * 30) == f"20: {too_deep}"


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("- &a x\n" + f"- &a [{'*a, ' * 10}]\n" * 12, 5),
        ("- &a {k: v}\n" + f"- &a {{<<: [{'*a, ' * 10}]}}\n" * 12, 5),
        (f"- &a {'x' * 64_000}\n- [{'*a, ' * 20}]", 2),
        ("- x\n" * MAX_VALUES, MAX_VALUES),
    ],
    ids=["aliases", "merges", "aliases of long text", "no aliases"],
)
def test_limit_of_values(refusal, content, line):
    cause = "more than the limit of 10000 values, with aliases expanded"
    assert refusal(content) == f"{line}: {cause}"
