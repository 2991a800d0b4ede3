"""The examples of docs/how-to/debugging.md."""

import io
import re
import sys
from dataclasses import replace

from hil.rig.loader import load_rig
from hil.run.monitor.decoding import StreamReader
from tests.runs.manual.pages import BLOCKS
from tests.support import SIM_RIG, hil_in_process

EXAMPLES = {block.language: block.text for block in BLOCKS if block.page == "debugging.md"}


def test_the_session_at_the_prompt(monkeypatch, capsys):
    lines = EXAMPLES["pycon"].splitlines(keepends=True)
    typed = "".join(line[4:] for line in lines if line.startswith(">>> "))
    shown = "".join(line for line in lines if not line.startswith(">>> "))
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))

    _, printed = hil_in_process(monkeypatch, capsys, "shell", "--rig", SIM_RIG, "--dut", "vbr1")

    times = re.compile(r"^ +\d+\.\d{3}", re.MULTILINE)
    assert times.sub("", shown) in times.sub("", printed)


def test_the_decoder():
    exec(EXAMPLES["python"], names := {})
    spec = load_rig(SIM_RIG)
    unit = spec.units["vbr1"]
    unit = replace(unit, node=1, family=replace(unit.family, decoder=names["ThermoDecoder"]))
    reader = StreamReader(replace(spec, units={"vbr1": unit}), "rs485")

    entries = [*reader.feed(b"1:TEMP?\n23", 0), *reader.feed(b".0\n2:ID?\nERR\n", 1)]

    assert [(entry.direction, entry.note) for entry in entries] == [
        ("tx", "vbr1: TEMP?"),
        ("rx", "vbr1: 23.0"),
        ("tx", "ID?"),
        ("rx", "ERR"),
    ]
