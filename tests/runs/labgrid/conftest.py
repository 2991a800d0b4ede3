import os
from importlib.util import find_spec

import pytest

from tests.runs.labgrid.lab import running_lab

if find_spec("labgrid") is None and "HIL_TEST_LABGRID" not in os.environ:
    collect_ignore = ["test_holding.py", "test_runs.py"]


@pytest.fixture(scope="session")
def _lab(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        # Nothing may lead to a coordinator or a proxy of the user's.
        for name in [*os.environ]:
            if name.startswith("LG_") or name.lower().endswith("_proxy"):
                patch.delenv(name)
        patch.setenv("LG_HOSTNAME", "desk")
        patch.setenv("LG_USERNAME", "me")
        with running_lab(tmp_path_factory.mktemp("lab")) as lab:
            yield lab


@pytest.fixture
def lab(_lab):
    yield _lab
    _lab.release_all()
