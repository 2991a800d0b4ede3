"""The one decoder of users' text files."""

import codecs
import random

import pytest

from hil.config.encoding import Undecodable, decode_text
from hil.config.yaml_file import YamlFile

TEXT = "name: Prüfstand\r\nunit: °C\nplace: 東京\r"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unicode_is_read_with_or_without_a_mark(encoding, mark):
    assert decode_text((mark + TEXT).encode(encoding)) == (TEXT, ())


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("start", ["#" + "試験" * 400, "一"], ids=["little ASCII", "NUL misleads"])
def test_unmarked_utf_16_is_found_whatever_it_starts_with(encoding, start):
    assert decode_text((start + TEXT).encode(encoding)).text == start + TEXT


def test_file_that_two_editors_saved_is_read_line_by_line(tmp_path):
    content = codecs.BOM_UTF8 + "a: ä\r\n".encode() + "b: ö\n".encode("cp1252")
    (path := tmp_path / "rig.yaml").write_bytes(content)

    assert decode_text(content) == ("a: ä\r\nb: ö\n", (2,))
    assert YamlFile(path).data == {"a": "ä", "b": "ö"}


def test_any_bytes_give_text_or_the_line_at_fault():
    draw, refused = random.Random(0), 0
    pieces = [b"\0", b"a", b"\n", b"\r", b"\xff\xfe", b"\xfe\xff", b"\xd8", b"\x81", b"\xc3\xa4"]
    for _ in range(2000):
        content = b"".join(draw.choices(pieces, k=draw.randrange(12)))
        try:
            text, guessed = decode_text(content)
        except Undecodable as error:
            refused, lines = refused + 1, [error.line]
        else:
            assert not text.startswith("\ufeff")
            lines = guessed
        assert all(1 <= line <= len(content.splitlines()) + 1 for line in lines), content
    assert refused
