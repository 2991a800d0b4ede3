"""These cases exist only for a rig that has a device file, and the costliest run last."""

import itertools

import pytest


def pytest_ignore_collect(config: pytest.Config) -> bool | None:
    return None if hasattr(config.pluginmanager.get_plugin("hil-devices"), "device") else True


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Put the read-back cases last for a unit that saves each write.

    They need flash writes for each setting, and would leave none for the other requirements.
    """

    def unit_of(item: pytest.Item) -> object:
        return getattr(getattr(item, "callspec", None), "params", {}).get("_hil_unit")

    def is_costly(item: pytest.Item) -> bool:
        description = getattr(unit_of(item), "description", None)
        is_read_back = item.name.startswith("test_setting_is_read_back[")
        return is_read_back and getattr(description, "saves_each_write", False)

    runs = (sorted(run, key=is_costly) for _, run in itertools.groupby(items, unit_of))
    items[:] = list(itertools.chain(*runs))
