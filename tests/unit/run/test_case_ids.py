"""Reading ids, and telling them from pytest's other arguments."""

import contextlib
import random

import pytest

from hil.errors import InputError
from hil.rig.loader import load_rig
from hil.run.case_files import choose_cases, is_for_the_line
from hil.run.case_ids import CaseId
from tests.support import MINIMAL_RIG


@pytest.fixture(scope="module")
def choose():
    spec = load_rig(MINIMAL_RIG, simulate=True)
    return lambda *arguments: choose_cases(spec, spec.duts, arguments)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("a/test_b.py::test_c[u-1::2/[3]]", ("a/test_b.py", "test_c", "[u-1::2/[3]]")),
        (r".\a\test_b.py::TestC::test_d", ("a/test_b.py", "TestC::test_d", "")),
        ("test_b.py", ("test_b.py", "", "")),
        ("a.test_b.test_c[u-0.5]", ("a/test_b.py", "test_c", "[u-0.5]")),
        ("a.test_b::test_c", ("a/test_b.py", "test_c", "")),
        ("test_c[u-x.py]", ("", "test_c", "[u-x.py]")),
        ("TestC::test_d", ("", "TestC::test_d", "")),
    ],
)
def test_parts(text, parts):
    found = CaseId.parse(text)

    assert (found.file, found.function, found.parameters) == parts


def test_values_of_options_and_paths_that_exist_are_no_ids(choose, tmp_path):
    arguments = (
        "-k",
        "test_x",
        "--deselect",
        "vbr/test_a.py::test_b[x",
        *("--tb", "no", "-xk", "test_leds", "--junit-prefix", "test_bench.a"),
        str(tmp_path),
    )

    choice = choose(*arguments)

    assert (choice.ids, tuple(choice.arguments)) == ((), arguments)


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("shock::left-as-found", "hil recover"),
        ("shock::firmware-upgrade", "--firmware FILE"),
        ("shock::firmware-upgrade-with-test-values", "--firmware FILE"),
        ("::", "names no file and no function"),
        ("run::error-1", "Start that run again"),
        ("vbr/test_frame.py", "the nearest:\n  vbr/test_frames.py"),
        ("nva/test_generated.py::test_last_save_wins", "not among this run's units"),
    ],
)
def test_id_that_cannot_run_gets_an_answer(choose, text, answer):
    with pytest.raises(InputError, match=answer):
        choose(text)


def test_any_text_is_taken_or_refused(choose):
    draw = random.Random(1)
    pieces = ["vbr/", "test_", "leds", ".py", "::", "[", "]", "\\", ".", " ", "\0", "ü", "x" * 300]
    for _ in range(40):
        text = "".join(draw.choices(pieces, k=draw.randint(1, 6)))
        with contextlib.suppress(InputError):
            choice = choose(text)
            assert bool(choice.files) == bool(choice.ids) != bool(choice.arguments)


@pytest.mark.parametrize("option", ["-x", "--pdb", "--tb=no"])
def test_name_behind_a_flag_is_an_id(choose, option):
    assert choose(option, "test_identity[shock]").ids


def test_own_file_is_found_above_and_below_unless_it_may_be_two(choose, tmp_path, monkeypatch):
    for name in ("far/test_a.py", "here/one/tests/test_b.py", "here/two/far/test_c.py"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path / "here")

    choice = choose("far/test_a.py::test_x", "tests/test_b.py::test_x")

    assert choice.files == [tmp_path / "far/test_a.py", tmp_path / "here/one/tests/test_b.py"]
    (tmp_path / "far/test_c.py").touch()
    with pytest.raises(InputError, match="may be several files"):
        choose("far/test_c.py::test_x")


def test_only_steps_of_the_line_alone_change_the_plan(choose, tmp_path):
    units = load_rig(MINIMAL_RIG, simulate=True).duts
    (own := tmp_path / "test_eol.py").touch()

    assert is_for_the_line(choose("eol/test_vbr.py"), units)
    assert not is_for_the_line(choose("eol/test_vbr.py", str(own)), units)
    assert not is_for_the_line(choose(f"{own}::test_x"), units)
