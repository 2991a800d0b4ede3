import pytest


@pytest.fixture(autouse=True)
def lean_processes(tmp_path, monkeypatch):
    """Other plugins would double what each worker costs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
