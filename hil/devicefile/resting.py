"""The values that a simulated unit reads while nothing acts on it."""

from typing import Any

from hil.devicefile.description import DeviceFile
from hil.devicefile.values import Value
from hil.instruments.quantities import ROOM_TEMPERATURE, TEMPERATURE

_USUAL_CODE = 100


def resting_value(file: DeviceFile, value: Value) -> Any:
    """Pick a legal value that trips no alarm at the defaults, and that each limit can pass."""
    for stated in (value.expect, value.default):
        if stated is not None:
            return stated
    if value.choices is not None:
        return next(iter(value.choices))
    if value.type.kind == "text":
        return "1.0"[: value.type.size or None]
    alarms = [alarm for alarm in file.alarms.values() if alarm.when is value]
    if value.range is None and not alarms and value.quantity != TEMPERATURE:
        return value.decode(min(_USUAL_CODE, value.type.bounds[1]))
    low, high = value.extremes
    for alarm in alarms:
        limit: Any = alarm.limit
        if isinstance(limit, Value):
            low, high = max(low, limit.extremes[0]), min(high, limit.extremes[1])
            limit = limit.default
        if limit is not None and low < limit < high:
            low, high = (low, limit) if alarm.sign > 0 else (limit, high)
    room, margin = ROOM_TEMPERATURE.ambient, (high - low) / 10
    is_room = value.quantity == TEMPERATURE and low + margin < room < high - margin
    return value.decode(value.nearest_code(room if is_room else (low + high) / 2))
