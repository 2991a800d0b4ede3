import pytest

from hil.reporting.folder import write_run
from tests.unit.reporting.records import make_run


@pytest.fixture
def run_folder(tmp_path):
    """A written run with a case of every outcome."""
    return write_run(make_run(), tmp_path / "run").parent
