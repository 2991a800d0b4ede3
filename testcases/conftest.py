"""Without `--rig`, these cases run on the bundled simulated rig."""

import pytest

_PLUGIN = "hil.fixtures.plugin"


def pytest_configure(config: pytest.Config) -> None:
    plugin = config.pluginmanager.get_plugin(_PLUGIN)
    if plugin is None:
        raise pytest.UsageError(f"these cases need the plugin: pass -p {_PLUGIN}")
    plugin.activate(config)
