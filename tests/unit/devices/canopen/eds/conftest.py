import pytest

from hil.devices.canopen.eds import load_eds

pytest.register_assert_rewrite("tests.unit.devices.canopen.eds.files")


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("eds") / "unit.eds"

    def write_and_load(content, node=None):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_eds(path, node)

    return write_and_load
