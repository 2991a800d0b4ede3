"""`hil scan` finds a user's own family, with no more than the first release's keeper."""

import pytest

from hil.rig.loader import load_rig
from hil.rig.rig import Rig
from hil.sim.twin import Twin


@pytest.mark.parametrize(("starter_of", "node"), [("project", 0), ("new_project", 23)])
def test_own_unit_is_found(command, request, monkeypatch, starter_of, node):
    folder = request.getfixturevalue(starter_of)
    (folder / "world.yaml").write_text(
        "links: {rs485: {type: serial, port: x}}\n"
        f"duts: {{a: {{model: thermo-1, link: rs485, node: {node}}}}}"
    )

    def open_rig(spec):
        twin = Twin(load_rig("world.yaml", simulate=True), 0, [])
        twin.clock.sleep(3)
        return Rig(spec, twin)

    monkeypatch.setattr("hil.cli.scanning.open_rig", open_rig)

    done = command("hil", "scan", "--port", "bus", "--write-rig", "out.yaml")

    assert (done.code, f"found THERMO-1 at node {node}, 9600" in done.text) == (0, True), done.text
    assert command("hil", "rig", "check", "out.yaml", "--simulate", "--quick").code == 0
