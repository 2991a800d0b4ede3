"""A pytest plugin that keeps one case for each function and set of declared needs."""

import pytest


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    kept = {}
    for item in items:
        needs = tuple(mark.args for mark in item.iter_markers("needs"))
        kept.setdefault((item.nodeid.partition("[")[0], needs), item)
    items[:] = kept.values()
