import shutil
from pathlib import Path

import pytest

from tests.runs.project.conftest import command

__all__ = ["command"]


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A user's project for a pressure sensor, as the working folder."""
    folder = shutil.copytree(Path(__file__).with_name("project"), tmp_path / "project")
    monkeypatch.chdir(folder)
    return folder
