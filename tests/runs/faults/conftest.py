import contextlib
import re

import pytest
import yaml

from tests.runs.faults.proxies import AdapterProxy, InstrumentProxy
from tests.runs.served.serving import served
from tests.support import hil, run_json

RIG = """
simulate: true
links:
  rs485: {type: serial, port: none}
  can0: {type: can, interface: slcan, channel: none2, bitrate: 500000}
instruments:
  supply: {type: sim-supply, channels: 2}
  meter: {type: sim-meter}
  plc: {type: sim-inputs}
  shaker: {type: sim-shaker}
duts:
  shock:
    model: vbr1
    link: rs485
    power: {instrument: supply, channel: 1, off_seconds: 0.2}
    meters: {voltage_output: {instrument: meter}}
    shaker: {instrument: shaker}
  tilt:
    model: a2c-tri
    link: can0
    power: {instrument: supply, channel: 2, off_seconds: 0.2}
    inputs: {logic_output: {instrument: plc}}
    profile: {tasks: {}, output_inverted: false}
"""


class FaultyBench:
    """A served rig, whose parts can be put behind a proxy."""

    def __init__(self, folder, rig, closing):
        self.folder = folder
        self.rig = yaml.safe_load(rig.read_text())
        self._closing = closing

    def break_instrument(self, name, trigger, fault):
        entry = self.rig["instruments"][name]
        port = entry.get("tcp_port") or int(re.search(r"::(\d+)::", entry["resource"])[1])
        proxy = self._closing.enter_context(InstrumentProxy(port, trigger, fault))
        if "tcp_port" in entry:
            entry["tcp_port"] = proxy.port
        else:
            entry["resource"] = entry["resource"].replace(f"::{port}::", f"::{proxy.port}::")
        entry["timeout_ms"] = 700
        return proxy

    def break_adapter(self, trigger, storm=b""):
        link = self.rig["links"]["can0"]
        proxy = self._closing.enter_context(AdapterProxy(link["channel"], trigger, storm))
        link["channel"] = proxy.path
        return proxy

    def run(self, dut, *selection):
        """The process, and the record."""
        (self.folder / "rig.yaml").write_text(yaml.safe_dump(self.rig))
        arguments = ["--rig", "rig.yaml", "--dut", dut, "--out", "out", "--", *selection]
        return hil("run", *arguments, cwd=self.folder), run_json(self.folder / "out")

    def run_own(self, dut, source):
        (self.folder / "test_own.py").write_text(source)
        return self.run(dut, "test_own.py")


@pytest.fixture
def faulty(tmp_path):
    (tmp_path / "twin.yaml").write_text(RIG)
    with served(tmp_path / "twin.yaml", tmp_path) as rig, contextlib.ExitStack() as closing:
        yield FaultyBench(tmp_path, rig, closing)
