"""These cases exist only for a rig that has a device file."""

import pytest


def pytest_ignore_collect(config: pytest.Config) -> bool | None:
    return None if hasattr(config.pluginmanager.get_plugin("hil-devices"), "device") else True
