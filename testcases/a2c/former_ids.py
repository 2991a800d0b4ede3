"""The ids of released cases that are gone, and the cases that took their place."""

from hil.kit.device import FormerId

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

FORMER_IDS = [
    FormerId(f"a2c/{function}[{old}]", f"a2c/{function}[{new}]")
    for function, pairs in _NEW_PARAMETERS.items()
    for old, new in pairs
]
