"""The ids of released cases that are gone, and the cases that took their place."""

from hil.kit.device import FormerId

from .datasheet import CHOICES, GETTERS, HIGHEST

_SETTINGS, _MEMORY = "vbr/test_settings.py::test_", "vbr/test_memory.py::test_"
_ADDRESSING, _GENERATED = "vbr/test_addressing.py::test_", "vbr/test_generated.py::test_"
_PATTERNS = {
    "highest-lowest-mixed1": ("3-127-127-3-2-5-2", "0-0-0-0-0-0-0", "1-85-42-2-1-1-1"),
    "mixed2-mixed3-mixed4": ("2-42-85-1-2-2-1", "3-101-35-2-1-3-0", "0-35-116-0-0-4-2"),
}
_READ_BACKS = [
    *(
        (f"value_is_read_back[{name}-{value}]", name, value)
        for name, highest in HIGHEST.items()
        for value in (0, 1, highest - 1, highest)
    ),
    *(
        (f"choice_is_read_back[{name}-0x{command:02X}]", name, code)
        for name, codes in CHOICES.items()
        for command, code in codes.items()
    ),
]

FORMER_IDS = [
    *(
        FormerId(_SETTINGS + old, f"{new}[{name}]", f"{name} {value}")
        for old, name, value in _READ_BACKS
        for new in (
            f"{_GENERATED}setting_is_read_back",
            "vbr/test_commands.py::test_listed_frame_writes_its_setting",
        )
    ),
    *(
        FormerId(
            f"{_SETTINGS}every_level_is_read_back[{name}]",
            f"{_GENERATED}setting_is_read_back[{name}]",
            failure,
        )
        for name in ("threshold", "duration")
        for failure in (f"{name} after setting {name}", f"reply to {name}")
    ),
    *(
        FormerId(
            f"{_SETTINGS}value_out_of_range_is_refused[{name}-0x{value:02X}]",
            f"{_GENERATED}value_beyond_the_range_is_refused[{name}]",
            f"{name} {value}",
        )
        for name, highest in HIGHEST.items()
        for value in (highest + 1, 0x81, 0xFF, 0x0100, 0x0101, 0x8001, 0xFFFF)
    ),
    *(
        FormerId(
            f"{_MEMORY}{old}[{values}]",
            f"{_GENERATED}saved_settings_are_loaded[{way}-{names}]",
            f"{name} pattern",
        )
        for old, way in (
            ("recall_brings_back_what_was_saved", "recall"),
            ("saved_settings_survive_a_power_cycle", "power-cycle"),
        )
        for names, olds in _PATTERNS.items()
        for name, values in zip(names.split("-"), olds, strict=True)
    ),
    *(
        FormerId(
            f"{_MEMORY}unsaved_setting_is_lost[{name}-{way}]",
            f"{_GENERATED}unsaved_settings_are_lost[{way}]",
            f"{name} after",
        )
        for name in GETTERS
        for way in ("recall", "power-cycle")
    ),
    *(
        FormerId(_MEMORY + old, _GENERATED + new)
        for old, new in (
            ("the_last_save_counts_and_lasts", "last_save_wins"),
            ("saved_node_survives_a_power_cycle[85]", "saved_node_lasts[power-cycle-85]"),
            ("saved_node_survives_a_power_cycle[126]", "saved_node_lasts[power-cycle-126]"),
            ("unsaved_node_is_lost_at_a_power_cycle", "unsaved_node_is_lost"),
            ("factory_reset_gives_the_standard_configuration", "factory_reset_gives_the_defaults"),
            ("factory_reset_overwrites_what_was_saved", "factory_reset_is_saved"),
            ("factory_reset_gives_node_0", "factory_reset_gives_the_default_node"),
        )
    ),
    FormerId(
        f"{_MEMORY}factory_reset_gives_the_standard_configuration",
        f"{_MEMORY}factory_reset_is_acknowledged",
    ),
    FormerId(f"{_ADDRESSING}sensor_moves_to_its_new_node", f"{_GENERATED}unit_moves_to_a_new_node"),
    FormerId(f"{_ADDRESSING}when_a_new_node_applies", f"{_GENERATED}when_a_new_node_applies"),
    *(
        FormerId(
            f"{_ADDRESSING}node_out_of_range_is_refused[0x{value:02X}]",
            f"{_GENERATED}node_beyond_the_range_is_refused",
            f"node {value}",
        )
        for value in (127, 128, 0xAA, 255, 0x012A, 0x802A)
    ),
    FormerId(
        "vbr/test_readings.py::test_vibration_is_measured_over_the_full_scale",
        "vbr/test_ranges.py::test_vibration_is_measured_over_the_full_scale",
    ),
    FormerId(
        "vbr/test_peaks.py::test_fast_vibration_reaches_the_peaks",
        "vbr/test_ranges.py::test_vibration_is_measured_up_to_half_the_frequency_range",
    ),
    # These had no parameters, and took the axis or the output that the rig had.
    *(
        FormerId(case, case)
        for case in (
            "vbr/test_output.py::test_saved_output_settings_take_effect",
            "vbr/test_streams.py::test_burst_shows_the_vibration",
        )
    ),
    FormerId(
        "vbr/test_output_alarms.py::test_saved_behaviour_takes_effect",
        "vbr/test_output_alarms.py::test_saved_behaviour_takes_effect[IMPULSE-ANALOGUE]",
    ),
]
