import pytest


@pytest.fixture(params=["serial", "can"])
def link(request):
    return request.param
