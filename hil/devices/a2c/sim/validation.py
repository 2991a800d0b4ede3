"""Which values the simulated A2C-TRI refuses, and with which error code."""

from hil.devices.a2c.protocol import (
    BANDWIDTHS_HZ,
    BITRATES,
    CUSTOM_BITRATE,
    HIGHEST_ACCELERATION_LIMIT,
    HIGHEST_ANGLE_LIMIT,
    Command,
    Error,
    Fields,
    Mode,
)
from hil.kit.protocol import HIGHEST_EXTENDED_ID, HIGHEST_STANDARD_ID

# For a sub-command that the command does not have.
SUB_COMMAND_ERRORS: dict[int, Error] = {
    Command.ACCELERATIONS: Error.ACCELERATIONS_TYPE,
    Command.ANGLES: Error.ANGLES_TYPE,
    Command.AXIS_ACCELERATION: Error.AXIS,
    Command.MOTION: Error.MOTION_AXIS,
    Command.RESET_VALUES: Error.RESET_VALUES,
    Command.SYNC: Error.SYNC_TYPE,
    Command.FFT: Error.AXIS,
    Command.CALIBRATE: Error.CALIBRATION_AXIS,
    Command.SAVE_CALIBRATION: Error.SAVE_CALIBRATION_KEY,
    Command.FACTORY_CALIBRATION: Error.FACTORY_CALIBRATION_KEY,
    Command.SAVE: Error.SAVE_KEY,
    Command.SET_OUTPUT: Error.OUTPUT_PARAMETER,
    Command.SET_TASK: Error.TASK_NUMBER,
    Command.SET_TIMING: Error.TIMING,
    Command.FACTORY_RESET: Error.FACTORY_RESET_KEY,
    Command.SET_CHECKS: Error.CHECKS,
    Command.SET_ACCELERATION_LIMITS: Error.ACCELERATION_LIMIT_TYPE,
    Command.SET_ANGLE_LIMITS: Error.ANGLE_LIMIT_TYPE,
    Command.SET_ALARM_DELAY: Error.ALARM_DELAY,
    Command.FILTERS: Error.GET_FILTERS,
    Command.ACCELERATION_LIMITS: Error.GET_ACCELERATION_LIMIT_TYPE,
    Command.ANGLE_LIMITS: Error.GET_ANGLE_LIMIT_TYPE,
    Command.INFORMATION: Error.INFORMATION_TYPE,
}


def named_error(name: str, fields: Fields) -> Error | None:
    """For what the datasheet has a range and, but for the averages, a code."""
    match name, fields:
        case "bitrate", (code, _) if code not in (*BITRATES, CUSTOM_BITRATE):
            return Error.BITRATE
        case "mode", (mode, _) if mode not in list(Mode):
            return Error.MODE
        case "bandwidth", (code, count) if code not in BANDWIDTHS_HZ or not 1 <= count <= 1024:
            return Error.BANDWIDTH
        case "routing", (routing,) if routing > 3:
            return Error.ROUTING
        case "can_id", (1, value) if value > HIGHEST_STANDARD_ID:
            return Error.STANDARD_ID
        case "can_id", (2, value) if value > HIGHEST_EXTENDED_ID:
            return Error.EXTENDED_ID
        case "can_id", (kind, _) if kind not in (1, 2):
            return Error.ID_TYPE
        case "filters_1_2" | "filters_3_4", _ if max(fields) > HIGHEST_STANDARD_ID:
            return Error[name.upper()]
        case "inverted", (state, _) if state > 1:
            return Error.OUTPUT_INVERSION
    for quantity, highest in (("acc", HIGHEST_ACCELERATION_LIMIT), ("ang", HIGHEST_ANGLE_LIMIT)):
        if name.startswith(quantity) and max(map(abs, fields)) > highest:
            return Error[name.upper()]
    return None


def range_error(name: str, fields: Fields) -> Error | None:
    """For what the datasheet has a range, and no code of its own."""
    match name, fields:
        case "bitrate", (_, retransmit) if retransmit > 1:
            return Error.BITRATE
        case "mode", (mode, submode) if submode > (3 if mode == Mode.VELOCITY else 5):
            return Error.MODE
        case "timing", (jump, first, second, _) if jump > 3 or first > 15 or second > 7:
            return Error.TIMING
        case "extended_filter_1" | "extended_filter_2", (value,) if value > HIGHEST_EXTENDED_ID:
            return Error.EXTENDED_ID
    return None


def unlisted_error(name: str, fields: Fields) -> Error | None:
    """For what has no stated range, and no meaning."""
    match name, fields:
        case "timing", (_, _, _, 0):
            return Error.TIMING
        case "checks", (mask,) if mask > 0xFFF:
            return Error.CHECKS
    return None
