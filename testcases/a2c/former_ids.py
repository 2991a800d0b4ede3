"""The ids of released cases that are gone, and the cases that took their place."""

from hil.kit.device import FormerId

from .datasheet import BITRATES

# By function, the parameters that it had, and those that it has for them now.
_NEW_PARAMETERS = {
    "test_alarms.py::test_angle_alarm_trips_at_a_large_angle": [
        (side, f"{side}-{axis}") for side in ("max", "min") for axis in "xyz"
    ],
    "test_environment.py::test_sensor_works_in_cold_and_heat": [("-18", "-20"), ("78", "80")],
    "test_fft.py::test_frames_are_spaced_by_wait": [("40", "23"), ("200", "255")],
    "test_response.py::test_all_axes_have_one_response": [
        (old, "") for old in ("25-1", "250-1", "340-16")
    ],
    "test_response.py::test_averaging_keeps_the_value_and_lowers_the_noise": [("", "340")],
    "test_response.py::test_response_is_3_db_down_at_the_bandwidth": [
        (f"{hertz}", f"{hertz}-{axis}") for hertz in (25, 50, 250, 340) for axis in "xyz"
    ],
    "test_tasks.py::test_motion_task_sends_the_velocity": [("", "velocity-1")],
}

_GENERATED = "test_generated.py::test_"
_READ_BACK, _SAVED = f"{_GENERATED}setting_is_read_back", f"{_GENERATED}saved_settings_are_loaded"
_KINDS = ("max", "min", "max_release", "min_release")
_REFUSED = {0x02: "mode", 0x03: "bandwidth", 0x16: "routing"} | {
    code: f"{quantity}_{kind}"
    for quantity, codes in (("acceleration", (5, 6, 0x2C, 0x2B)), ("angle", (8, 9, 0x29, 0x2A)))
    for kind, code in zip(_KINDS, codes, strict=True)
}
# Each old case, and the cases that check its parts now.
_MOVED = {
    **{
        f"test_settings.py::test_setting_is_read_back[{name}]": [f"{_READ_BACK}[{name}]"]
        for name in (
            *("mode", "bandwidth", "fft_timeout", "fft_wait"),
            *("hold_time", "alarm_delay", "routing", "checks"),
        )
    },
    **{
        f"test_settings.py::test_limit_is_read_back[{quantity}-{kind}-{number}]": [
            f"{_READ_BACK}[{quantity}_{kind}]"
        ]
        for quantity in ("acceleration", "angle")
        for number, kind in enumerate(_KINDS, start=1)
    },
    **{
        f"test_refusals.py::test_bad_frame_gets_its_error_code[0x{code:04X}]": [
            f"{_GENERATED}value_beyond_the_range_is_refused[{name}]"
        ]
        for code, name in _REFUSED.items()
    },
    "test_memory.py::test_saved_settings_and_tasks_survive_a_power_cycle": [
        _SAVED,
        "test_memory.py::test_saved_tasks_survive_a_power_cycle",
    ],
    "test_memory.py::test_the_last_save_counts_and_lasts": [
        f"{_GENERATED}last_save_wins",
        "test_memory.py::test_tasks_saved_as_off_stay_off",
    ],
}

FORMER_IDS = [
    FormerId(f"a2c/{function}[{old}]", f"a2c/{function}[{new}]")
    for function, pairs in _NEW_PARAMETERS.items()
    for old, new in pairs
]
FORMER_IDS += [FormerId(f"a2c/{old}", f"a2c/{new}") for old, news in _MOVED.items() for new in news]
FORMER_IDS += [
    FormerId(f"a2c/test_bitrate.py::test_{old}[{rate // 1000}k]", f"a2c/{_GENERATED}{new}", failure)
    for rate in BITRATES.values()
    for moves in [f"unit_moves_to_a_new_rate[{rate}]"]
    for old, new, failure in (
        ("preset_applies_at_once", moves, "rate that answers"),
        ("preset_applies_at_once", moves, "at the new rate"),
        ("old_rate_is_silent_until_a_power_cycle", moves, "answers at rate"),
        ("old_rate_is_silent_until_a_power_cycle", "unsaved_rate_is_lost", "rate after a power"),
        ("rate_saved_at_that_rate_lasts", f"saved_rate_lasts[power-cycle-{rate}]", ""),
    )
]
