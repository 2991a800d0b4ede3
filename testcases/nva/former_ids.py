"""The ids of released cases that are gone, and the cases that took their place."""

from hil.kit.device import FormerId

_MOVED = [
    ("at_rest", "peaks", "peak_falls_after_the_peak_time"),
    ("at_rest", "peaks", "peak_goes_on_falling_only_with_its_own_peak_time"),
    ("at_rest", "peaks", "peak_holds_until_it_is_written"),
    ("motion", "pass_bands", "pass_band_is_flat_to_its_ends"),
    ("motion", "pass_bands", "pass_band_moves_with_the_sampling_frequency"),
    ("pdos", "pdo_data", "data"),
]
# By function, the parameters that it had, and those that it has for them now.
_NEW_PARAMETERS = {
    "test_cob_ids.py::test_sync_id": [("001", "0F0"), ("7FF", "6DF")],
    "test_errors.py::test_error_free_message_follows_after_the_inhibit_time": [
        ("1500-bus_off", "6553.5-bus_off")
    ],
    "test_motion.py::test_rms_time": [
        (f"{number}-4", f"{number}-{time}")
        for number, time in ((1, 20), (2, 3), (3, 7), (5, 9), (6, 5))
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

FORMER_IDS = [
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
