import re

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.config.yaml_file import YamlFile
from hil.errors import InputError
from hil.rig.loader import bundled_rig, load_rig

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=120)

PIECES = [
    *"[]{}:,-?#|>'\"\\\t\n\r\x00\x85\u2028\ufeff é%@`",
    *["a: ", "- ", "&a ", "*a ", "<<: ", "!", "!!str ", "---\n", "...\n", "%YAML 1.", "%TAG ! "],
    *['"\\U99999999"', '"\\ud800"', "\n  ", "~", "0x", "9" * 5000],
]
SOUP = st.lists(st.sampled_from(PIECES), max_size=12).map("".join)
# The reader turns a hard space into a space, and trims keys.
TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\xa0"), max_size=12)
KEYS = TEXT.filter(lambda key: key == key.strip() and key != "<<")
TREES = st.recursive(
    st.none() | TEXT | st.sampled_from(["null", "~", "no", "007", "1.10"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=8,
)
ODD_VALUES = ["~", "''", "[]", "{}", "[[a]]", "{a: b}", "-1", "1e999", "9" * 400, '"\\ud800"']


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("yaml") / "rig.yaml"


def is_read_or_refused_with_a_line(read, path, content):
    path.write_bytes(content)
    try:
        read(path)
    except InputError as error:
        return re.match(rf"{re.escape(str(path))}:[1-9]\d*: \S", str(error)) is not None
    return True


@SEEDED
@given(mark=st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"\0"]), content=st.binary())
def test_any_bytes_are_read_or_refused(path, mark, content):
    assert is_read_or_refused_with_a_line(YamlFile, path, mark + content)


@settings(SEEDED, max_examples=500)
@given(text=SOUP)
def test_any_syntax_is_read_or_refused(path, text):
    assert is_read_or_refused_with_a_line(YamlFile, path, text.encode())


@settings(SEEDED, max_examples=80)
@given(data=st.data(), value=st.sampled_from(ODD_VALUES))
def test_any_word_of_a_rig_may_be_wrong(path, data, value):
    text = re.sub("#.*", "", bundled_rig().read_text(encoding="utf-8"))
    start, end = data.draw(
        st.sampled_from([word.span() for word in re.finditer(r"\w[\w.-]*", text)])
    )
    assert is_read_or_refused_with_a_line(
        load_rig, path, (text[:start] + value + text[end:]).encode()
    )


@SEEDED
@given(
    data=st.dictionaries(KEYS, TREES, max_size=3),
    flow=st.booleans(),
    escaped=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_data_comes_back_as_written(path, data, flow, escaped, encoding, newline):
    # Unescaped, PyYAML writes U+0085 as a line break that it cannot read back itself.
    raw = not escaped and r"\x85" not in repr(data)
    text = yaml.safe_dump(data, default_flow_style=flow, allow_unicode=raw, line_break=newline)
    path.write_bytes(text.encode(encoding))
    assert YamlFile(path).data == data


def test_own_keys_win_over_merged_ones_and_earlier_over_later(path):
    path.write_text("- &a {x: a, y: a}\n- &b {x: b, y: b, z: b}\n- {x: own, <<: [*a, *b]}")
    assert YamlFile(path).data[2] == {"x": "own", "y": "a", "z": "b"}
