import gc
import shutil
import sys
from dataclasses import dataclass

import pytest

from hil.cli.init import start_project
from hil.cli.main import main
from hil.dut import registry
from tests.compatibility.frozen import copy_of

collect_ignore = ["gauge_project", "level_project", "tilt_project"]


@dataclass
class Done:
    code: int
    text: str


@pytest.fixture
def command(tmp_path_factory, monkeypatch, capsys):
    """Runs `hil` or `pytest` in this process, but with no memory of a project's modules."""
    base, path, thresholds = str(tmp_path_factory.getbasetemp()), [*sys.path], gc.get_threshold()
    monkeypatch.setattr("os.cpu_count", lambda: 1)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")

    def forget():
        for name, module in [*sys.modules.items()]:
            if str(getattr(module, "__dict__", {}).get("__file__")).startswith(base):
                del sys.modules[name]
        sys.path[:] = path
        sys.path_importer_cache.clear()
        registry._current = None
        registry._installed.cache_clear()

    def run(program, *arguments, also_on_path=()):
        forget()
        sys.path += map(str, also_on_path)
        capsys.readouterr()
        if program == "pytest":
            plugins = ["-p", "hil.fixtures.plugin", "-p", "no:unraisableexception"]
            code = pytest.main([*plugins, *arguments])
        else:
            monkeypatch.setattr(gc, "freeze", lambda: None)
            monkeypatch.setattr(sys, "argv", [program, *map(str, arguments)])
            with pytest.raises(SystemExit) as end:
                main()
            code = end.value.code
        return Done(code, "".join(capsys.readouterr()))

    yield run
    forget()
    gc.set_threshold(*thresholds)


@pytest.fixture(scope="session")
def starter(tmp_path_factory):
    start_project(folder := tmp_path_factory.mktemp("starter"))
    return folder


@pytest.fixture
def new_project(starter, tmp_path, monkeypatch):
    """What `hil init` writes, as the working folder."""
    monkeypatch.chdir(folder := shutil.copytree(starter, tmp_path / "project"))
    return folder


@pytest.fixture
def project(tmp_path, monkeypatch):
    """The first release's starter, as the working folder. It is small, and has a BasicKeeper."""
    monkeypatch.chdir(folder := copy_of("starter", tmp_path / "project"))
    return folder
