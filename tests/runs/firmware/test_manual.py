"""The examples of the reference pages, as they are written."""

import sys

import pytest

from hil.rig.loader import load_rig
from hil.run.opening import open_rig
from tests.runs.manual.pages import BLOCKS
from tests.support import hil_in_process

from .building import Board, board, port, write_rig  # noqa: F401


def block(page, language):
    [found] = [each.text for each in BLOCKS if (each.page, each.language) == (page, language)]
    return found


def test_twin_in_python_echoes_2_ms_after_the_last_byte(tmp_path):
    (tmp_path / "echo.py").write_text(block("twin-protocol.md", "python"))

    with open_rig(load_rig(write_rig(tmp_path, command=[sys.executable, "echo.py"]))) as rig:
        unit = Board(rig)
        unit.switch(True)
        unit.link.write(b"ping")

        assert (unit.link.read(1), unit.incidents) == (b"ping", [])
        assert unit.clock.now() == pytest.approx(0.052 + 8 * unit.link.byte_seconds, abs=1e-7)


@pytest.mark.slow
def test_firmware_in_c_echoes_and_blinks(board):  # noqa: F811
    unit = board(block("firmware-twin.md", "c"))
    changes = unit.unit.pins["green_led"].start_recording()

    unit.link.write(b"ping")

    assert unit.link.record(1).data == b"ping"
    assert changes == [(0.05, 0), (0.5, 1), (1.0, 0)]


def test_rig_file_loads_with_no_program_built(tmp_path):
    rest = "links: {rs485: {type: serial, port: a}}\ninstruments: {relays: {type: lcus, port: b}}\n"
    (tmp_path / "rig.yaml").write_text(block("firmware-twin.md", "yaml") + rest)

    spec = load_rig(tmp_path / "rig.yaml")

    assert spec.units["sensor"].twin.binary == tmp_path / "build" / "sensor"
    assert not spec.runs_program(spec.units["sensor"])


def test_port_layer_is_written_and_replaces_nothing(tmp_path, monkeypatch, capsys):
    first, second = (hil_in_process(monkeypatch, capsys, "sim", "port", tmp_path) for _ in "12")

    assert sorted(path.name for path in tmp_path.iterdir()) == ["hil_port.c", "hil_port.h"]
    assert (first[0], second[0], "would replace" in second[1]) == (0, 2, True)
