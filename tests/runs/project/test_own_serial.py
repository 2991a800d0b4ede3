"""A user's family reports its serial number among the facts of `identify()`."""

from hil.rig.rig import Rig
from hil.sim.twin import Twin
from hil.station import tester
from hil.station.worker_host import WorkerHost


def test_station_compares_the_scan_with_it(project, command, monkeypatch):
    device, rig = project / "thermo" / "device.py", project / "rig.yaml"
    device.write_text(device.read_text().replace('{"model"', '{"Serial No": "T-0111", "model"'))
    rig.write_text("served: true\n" + rig.read_text().replace("simulate: true", ""))
    monkeypatch.setattr(WorkerHost, "_attempt", lambda *_: [])
    monkeypatch.setattr(tester, "Rig", lambda spec, _: Rig(spec, Twin(spec, 0, [])))

    right, wrong = (
        command("hil", "station", "--rig", rig, "--serial", serial) for serial in ("111", "222")
    )

    assert (right.code, wrong.code) == (0, 3), right.text
    assert "the scan is 222, but the unit reports serial number T-0111" in wrong.text
