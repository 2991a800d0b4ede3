"""What the plugin adds to pytest's own reporters."""

import subprocess
import sys

from hil.devices.canopen.requirements import REQUIREMENTS

CASE = """
import pytest

@pytest.mark.requirement("CANOPEN-identity")
def test_it(nva):
    nva.catch_up()
"""


def test_requirement_of_a_base_family_comes_with_its_statement(tmp_path):
    (tmp_path / "test_it.py").write_text(CASE)
    (tmp_path / "rig.yaml").write_text(
        "links: {bus: {type: can, interface: slcan, channel: none, bitrate: 20000}}\n"
        "duts: {tower: {model: nva65, link: bus}}"
    )
    options = ["--rig=rig.yaml", "--simulate", "--alluredir=allure"]

    subprocess.run([sys.executable, "-m", "pytest", *options], cwd=tmp_path, check=True)

    [details] = (tmp_path / "allure").glob("*.html")
    assert REQUIREMENTS["CANOPEN-identity"].statement in details.read_text(encoding="utf-8")
