import pytest

from tests.support import hil_in_process

collect_ignore = ["release_1"]


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs `hil` in this process, and gives its exit code and all that it printed."""
    return lambda *arguments: hil_in_process(monkeypatch, capsys, *arguments)
