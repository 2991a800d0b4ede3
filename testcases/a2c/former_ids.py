"""The ids of released cases that are gone, and the cases that took their place."""

from hil.kit.device import FormerId

from .datasheet import BITRATES
from .table import TABLE

# By function, the parameters that it had, and those that it has for them now.
_NEW_PARAMETERS = {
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

_LARGE_ANGLE = "a2c/test_alarms.py::test_angle_alarm_trips_at_a_large_angle"
_TASK_CASE = "a2c/test_tasks.py::test_"
_TIMERS = "a2c/test_long_timers.py::test_slow_periods_and_longest_hold_time"
FORMER_IDS += [
    *(
        FormerId(f"{_LARGE_ANGLE}[{side}]", f"{_LARGE_ANGLE}[{axis}]", f"the {side}")
        for side in ("max", "min")
        for axis in "xyz"
    ),
    *(
        FormerId(
            f"{_TASK_CASE}task_keeps_its_period[{task}-{ms}]",
            f"{_TASK_CASE}tasks_keep_periods_either_side_of_8_bits",
            f"task {task}",
        )
        for task, ms in ((1, 255), (2, 256), (3, 300), (4, 100))
    ),
    FormerId(f"{_TASK_CASE}slow_periods", _TIMERS, "task", requirements=("A2C-task-period",)),
    FormerId(
        "a2c/test_logic_output.py::test_hold_time_of_16_bits_is_not_cut_short",
        _TIMERS,
        "longest hold time",
        requirements=("A2C-hold-time",),
    ),
]


def _generated(file: str, old: str, new: str, failure: str = "") -> None:
    case = f"a2c/test_generated.py::test_{new}"
    FORMER_IDS.append(FormerId(f"a2c/test_{file}.py::test_{old}", case, failure))


_KINDS = {"max": 1, "min": 2, "max_release": 3, "min_release": 4}
for name, setting in TABLE.writable.items():
    (quantity, _, kind), new = name.partition("_"), f"setting_is_read_back[{name}]"
    old = f"limit_is_read_back[{quantity}-{kind}-{_KINDS[kind]}]" if kind in _KINDS else new
    _generated("settings", old, new)
    if setting.refusal:
        old = f"bad_frame_gets_its_error_code[0x{setting.refusal:04X}]"
        _generated("refusals", old, f"value_beyond_the_range_is_refused[{name}]")
for rate in BITRATES.values():
    moves = f"unit_moves_to_a_new_rate[{rate}]"
    for old, new, failure in (
        ("preset_applies_at_once", moves, "rate that answers"),
        ("preset_applies_at_once", moves, "at the new rate"),
        ("old_rate_is_silent_until_a_power_cycle", moves, "answers at rate"),
        ("old_rate_is_silent_until_a_power_cycle", "unsaved_rate_is_lost", "rate after a power"),
        ("rate_saved_at_that_rate_lasts", f"saved_rate_lasts[power-cycle-{rate}]", ""),
    ):
        _generated("bitrate", f"{old}[{rate // 1000}k]", new, failure)
_TASKS = "a2c/test_memory.py::test_tasks_are_saved_as_on_and_as_off"
for old, new, failure in (
    ("saved_settings_and_tasks_survive_a_power_cycle", "saved_settings_are_loaded", "of task"),
    ("the_last_save_counts_and_lasts", "last_save_wins", "saved as off"),
):
    _generated("memory", old, new)
    FORMER_IDS.append(FormerId(f"a2c/test_memory.py::test_{old}", _TASKS, failure))
