import shutil

import pytest

from tests.runs.project.conftest import command  # noqa: F401
from tests.support import ROOT


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The reader's working folder. `probe.eds` is the example file with one mistake."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HIL_DB", raising=False)
    shutil.copytree(ROOT / "rigs", "rigs", ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    description = (ROOT / "rigs" / "example.dcf").read_text(encoding="utf-8")
    assert description.count("DefaultValue=16\n") == 1
    (tmp_path / "probe.eds").write_text(
        description.replace("DefaultValue=16\n", "DefaultValue=70000\n")
    )
    return tmp_path
