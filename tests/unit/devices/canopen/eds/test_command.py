from tests.support import hil
from tests.unit.devices.canopen.eds.files import VARIED, eds, var


def check(folder, text):
    (folder / "unit.eds").write_text(text, "utf-8")
    return hil("eds", "check", "unit.eds", cwd=folder)


def test_summary(tmp_path):
    result = check(tmp_path, VARIED)
    assert result.returncode == 0
    for text in ("Probe 5", "node 5, 125 kbit/s", "10 objects, 14 entries", "0 warnings"):
        assert text in result.stdout


def test_warnings_exit_0_and_file_text_is_inert(tmp_path):
    text = eds(var(DefaultValue="[/bold]\x1b[2J")).replace("Probe 5", "[red]Probe\x07")
    result = check(tmp_path, text)
    assert result.returncode == 0
    last_line = text.count("\n")
    assert f"warning: line {last_line}: [2000] DefaultValue=[/bold]\\x1b[2J" in result.stdout
    assert "[red]Probe\\x07" in result.stdout


def test_a_file_that_is_no_eds_exits_2(tmp_path):
    result = check(tmp_path, "<?xml version='1.0'?>")
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith("error: unit.eds: not an EDS: it is XML")
