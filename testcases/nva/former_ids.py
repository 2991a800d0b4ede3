"""The ids of released cases that are gone, and the cases that took their place."""

from hil.kit.device import FormerId

from . import datasheet as ds
from .merged_ids import MERGED_IDS

_MOVED = [
    ("at_rest", "peaks", "peak_falls_after_the_peak_time"),
    ("at_rest", "peaks", "peak_goes_on_falling_only_with_its_own_peak_time"),
    ("at_rest", "peaks", "peak_holds_until_it_is_written"),
    ("motion", "times", "rms_value_rises_in_short_steps"),
    ("relays", "limits", "limit_and_the_measuring_type"),
    ("relays", "limits", "limit_ignores_the_other_axis"),
    ("relays", "limits", "shock_switches_a_relay_with_no_request_on_the_bus"),
    ("pdos", "pdo_data", "data"),
]
# By function, the parameters that it had, and those that it has for them now.
_NEW_PARAMETERS = {
    "test_cob_ids.py::test_sync_id": [("001", "0F0"), ("7FF", "6DF")],
    "test_errors.py::test_error_free_message_follows_after_the_inhibit_time": [
        ("1500-bus_off", "6553.5-bus_off")
    ],
    "test_pdos.py::test_data_is_taken_over_at_the_first_sync": [("", "3")],
}
_RENAMED = [
    (
        "test_at_rest.py::test_peak_falls_after_the_peak_time[12]",
        "test_peaks.py::test_peak_falls_after_the_peak_time[7]",
    ),
    (
        "test_memory.py::test_saved_settings_work_after_power_on",
        "test_restarts.py::test_saved_ids_and_heartbeat",
    ),
    (
        "test_pdos.py::test_saved_type_254_sends_the_first_change_after_power_on",
        "test_restarts.py::test_saved_type_254_sends_the_first_change",
    ),
    *(
        ("test_timer.py::test_saved_timers_run_until_the_defaults_are_loaded", new)
        for new in (
            "test_restarts.py::test_saved_timer_and_sync_count",
            "test_timer.py::test_load_stops_the_timers",
        )
    ),
]

_GENERATED, _MEMORY = "nva/test_generated.py::test_", "nva/test_memory.py::test_"
_OBJECTS, _ADDRESSES = "nva/test_objects.py::test_", "nva/test_addresses.py::test_"
_LOAD, _SAVED = f"{_MEMORY}load_brings_the_defaults_at_once", "saved_settings_are_loaded"
_RANGES = {
    address: f"{_OBJECTS}range[{address.index:04X}-{address.sub:02X}]"
    for address in ds.SETTINGS
    if address not in ds.UNSAVED_RANGES
}
_GENERATED_NOW = [
    (f"{_OBJECTS}each_write_changes_one_setting", "write_changes_no_other_setting"),
    (f"{_MEMORY}second_save_replaces_the_first", "last_save_wins"),
    (f"{_MEMORY}load_is_stored_only_by_a_save", "factory_reset_is_not_saved"),
    *((f"{_MEMORY}saved_settings_last[{each}]", _SAVED) for each in "ab"),
    *((f"{_MEMORY}unsaved_settings_are_lost[{v}]", "unsaved_settings_are_lost") for v in "ab"),
    (f"{_ADDRESSES}node_id_applies_after_power_on", "unit_moves_to_a_new_node"),
    (f"{_ADDRESSES}unsaved_address_never_applies", "unsaved_node_is_lost"),
    (f"{_ADDRESSES}unsaved_address_never_applies", "unsaved_rate_is_lost"),
    *(
        (f"{_ADDRESSES}bitrate_applies_after_power_on[{ds.KBITS.index(k)}-{k}k]", new)
        for k in sorted(set(ds.KBITS))
        for new in [f"unit_moves_to_a_new_rate[{k}000]"]
    ),
]


def _group_of(index: int) -> str:
    if 0x6110 <= index < 0x6170:
        return f"filter{(index - 0x6100) // 0x10}"
    return "communication" if index < 0x2000 else "outputs"


FORMER_IDS = [
    *MERGED_IDS,
    *(
        FormerId(
            f"{_OBJECTS}range[{address.index:04X}-00]",
            f"{_OBJECTS}range_of_the_alarm_limits",
            str(address),
        )
        for address in (ds.at(number, ds.ALARM) for number in ds.FILTERS)
    ),
    *(FormerId(old, _GENERATED + new) for old, new in _GENERATED_NOW),
    *(FormerId(old, f"{_GENERATED}setting_is_read_back[{a}]") for a, old in _RANGES.items()),
    *(
        FormerId(old, f"{_GENERATED}value_beyond_the_range_is_refused[{address}]")
        for address, old in _RANGES.items()
        if ds.SETTINGS[address].refuses
    ),
    *(FormerId(old, f"{_OBJECTS}size_and_open_values", str(a)) for a, old in _RANGES.items()),
    *(
        FormerId(f"{_LOAD}[{_group_of(address.index)}]", new, str(address))
        for address in ds.SETTINGS
        for new in (
            f"{_GENERATED}factory_reset_gives_the_defaults",
            f"{_MEMORY}load_brings_one_of_two_stated_defaults",
        )
    ),
    FormerId(
        f"{_ADDRESSES}node_id_applies_after_power_on",
        f"{_ADDRESSES}each_service_follows_the_node_id",
    ),
    *(
        FormerId(f"nva/test_{old}.py::test_{name}", f"nva/test_{new}.py::test_{name}")
        for old, new, name in _MOVED
    ),
    *(
        FormerId(f"nva/{function}[{old}]", f"nva/{function}[{new}]")
        for function, pairs in _NEW_PARAMETERS.items()
        for old, new in pairs
    ),
    *(FormerId(f"nva/{old}", f"nva/{new}") for old, new in _RENAMED),
]
