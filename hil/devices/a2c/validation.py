"""Which values the simulated A2C-TRI refuses, and with which error code."""

from hil.devices.a2c.protocol import (
    BANDWIDTHS_HZ,
    BITRATES,
    CUSTOM_BITRATE,
    HIGHEST_ACCELERATION_LIMIT,
    HIGHEST_ANGLE_LIMIT,
    Error,
    Fields,
)
from hil.links.frame import HIGHEST_EXTENDED_ID, HIGHEST_STANDARD_ID

# For a sub-command that the command does not have.
SUB_COMMAND_ERRORS = {
    0x0A: Error.ACCELERATIONS_TYPE,
    0x0B: Error.ANGLES_TYPE,
    0x0C: Error.AXIS,
    0x0E: Error.MOTION_AXIS,
    0x0F: Error.RESET_VALUES,
    0x10: Error.SYNC_TYPE,
    0x1A: Error.AXIS,
    0x20: Error.CALIBRATION_AXIS,
    0x21: Error.SAVE_CALIBRATION_KEY,
    0x22: Error.FACTORY_CALIBRATION_KEY,
    0x50: Error.SAVE_KEY,
    0x51: Error.OUTPUT_PARAMETER,
    0x52: Error.TASK_NUMBER,
    0x54: Error.TIMING,
    0x55: Error.FACTORY_RESET_KEY,
    0x6A: Error.CHECKS,
    0x6B: Error.ACCELERATION_LIMIT_TYPE,
    0x6C: Error.ANGLE_LIMIT_TYPE,
    0x6D: Error.ALARM_DELAY,
    0xE9: Error.GET_FILTERS,
    0xEB: Error.GET_ACCELERATION_LIMIT_TYPE,
    0xEC: Error.GET_ANGLE_LIMIT_TYPE,
    0xEF: Error.INFORMATION_TYPE,
}
_SUBMODES = {1: 6, 2: 6, 3: 4, 4: 6, 5: 6}


def named_error(name: str, fields: Fields) -> Error | None:
    """For what the datasheet has a range and, but for the averages, a code."""
    match name, fields:
        case "bitrate", (code, _) if code not in (*BITRATES, CUSTOM_BITRATE):
            return Error.BITRATE
        case "mode", (mode, _) if mode not in _SUBMODES:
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


def unlisted_error(name: str, fields: Fields) -> Error | None:
    """For what the datasheet does not list, and gives no code for."""
    match name, fields:
        case "bitrate", (_, retransmit) if retransmit > 1:
            return Error.BITRATE
        case "mode", (mode, submode) if submode >= _SUBMODES.get(mode, 6):
            return Error.MODE
        case "timing", (jump, first, second, scale) if (
            jump > 3 or first > 15 or second > 7 or not scale
        ):
            return Error.TIMING
        case "checks", (mask,) if mask > 0xFFF:
            return Error.CHECKS
        case "extended_filter_1" | "extended_filter_2", (value,) if value > HIGHEST_EXTENDED_ID:
            return Error.EXTENDED_ID
    return None
