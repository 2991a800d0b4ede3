import pytest
from hypothesis import settings

from tests.support import SIM_RIG

pytest_plugins = ["pytester"]

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def journal_folder(tmp_path_factory, monkeypatch):
    """Keeps the journals of tests out of the user's own folder."""
    state = tmp_path_factory.mktemp("state")
    monkeypatch.setenv("XDG_STATE_HOME", str(state))
    return state / "sensor-hil" / "journal"


@pytest.fixture
def unpinned_rig(tmp_path):
    """The fully equipped rig, with no profile."""
    lines, in_profile = [], False
    for line in SIM_RIG.read_text().splitlines():
        in_profile = line.startswith("    profile:") or (in_profile and line.startswith(" " * 6))
        lines += [line] * (not in_profile)
    (tmp_path / "rig.yaml").write_text("\n".join(lines))
    return tmp_path / "rig.yaml"
