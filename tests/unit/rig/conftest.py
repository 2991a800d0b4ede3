import pytest

from hil.errors import InputError
from hil.rig.loader import load_rig


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "rig.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_rig(path, **options)

    return load


@pytest.fixture
def refusal(load, tmp_path):
    """The message for a bad file, from the line number on. It has to start with the file."""

    def refusal(content, **options):
        with pytest.raises(InputError) as caught:
            load(content, **options)
        prefix = f"{tmp_path / 'rig.yaml'}:"
        assert str(caught.value).startswith(prefix)
        return str(caught.value).replace(prefix, "")

    return refusal
