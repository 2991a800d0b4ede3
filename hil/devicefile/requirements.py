"""The requirements that a device file states, whatever its protocol."""

from collections.abc import Iterator
from typing import NamedTuple

from hil.devicefile.description import Alarm, DeviceFile, Figure
from hil.devicefile.values import Value


class Statement(NamedTuple):
    """A requirement, before the file's prefix makes an id of its topic."""

    topic: str
    section: str
    text: str
    untestable: str = ""
    """Why no rig can verify it."""


def alarm_topic(alarm: Alarm, aspect: str) -> str:
    return f"alarm-{alarm.name}-{aspect}"


def is_adjustable(figure: Figure | None) -> bool:
    """Whether it is a setting that cases may give more than one value."""
    return isinstance(figure, Value) and figure.is_writable and len({*figure.extremes}) > 1


def common_statements(file: DeviceFile) -> Iterator[Statement]:
    if file.readable:
        text = "Each value can be read, and fits its `expect`, `range` or `choices`."
        yield Statement("values", "Values", text)
        yield Statement("steady", "Values", "Each of many requests in a row gets a valid reply.")
    for value in file.measured:
        parts = [value.show(value.accuracy)] if value.accuracy else []
        parts += [f"{value.accuracy_percent:g} % of it"] if value.accuracy_percent else []
        text = f"{value.name} gives the {value.quantity} to within {' plus '.join(parts)}."
        yield Statement(f"accuracy-{value.name}", "Values", text)
    if file.boot_seconds and not file.is_only_heard:
        text = f"The unit answers within {1000 * file.boot_seconds:g} ms of power-on."
        yield Statement("boot-time", "Times", text)
    if file.reply_seconds and file.readable:
        text = f"Each reply begins within {1000 * file.reply_seconds:g} ms of its request."
        yield Statement("reply-time", "Times", text)
    for action in file.other_actions:
        text = f"The unit takes the command {action.name}, and goes on answering."
        reason = "the file marks it as dangerous" if action.is_dangerous else ""
        yield Statement(f"action-{action.name}", "Actions", text, reason)
    for alarm in file.alarms.values():
        is_shared = sum(other.shows is alarm.shows for other in file.alarms.values()) > 1
        yield from _alarm_statements(alarm, is_shared=is_shared)


def _alarm_statements(alarm: Alarm, *, is_shared: bool) -> Iterator[Statement]:
    def named(figure: Figure, unit: str = alarm.when.unit) -> str:
        return figure.name if isinstance(figure, Value) else f"{figure:g} {unit}".strip()

    side, shows, when = "above" if alarm.sign > 0 else "below", alarm.shows.name, alarm.when.name
    texts = {"level": f"{shows} comes on only with {when} {side} {named(alarm.limit)}."}
    if alarm.hysteresis is not None:
        band = named(alarm.hysteresis)
        texts["hysteresis"] = f"{shows} clears only when {when} is back by more than {band}."
    if alarm.delay is not None:
        delay = named(alarm.delay, "ms")
        texts["delay"] = f"{shows} comes on once {when} has been {side} its limit for {delay}."
    if alarm.output:
        texts["output"] = f"The output {alarm.output} follows {shows}."
    if not (is_adjustable(alarm.limit) or is_shared):
        text = f"At rest, {shows} agrees with {when} and its limit."
        yield Statement(alarm_topic(alarm, "rest"), f"Alarm {alarm.name}", text)
    for aspect, text in texts.items():
        reason = ""
        if not (is_adjustable(alarm.limit) or alarm.when.quantity):
            reason = f"the limit is fixed, and {when} names no `quantity` that a source could move"
        elif aspect == "delay" and not is_adjustable(alarm.limit):
            reason = "the limit is fixed, and a source does not tell when it passes the limit"
        yield Statement(alarm_topic(alarm, aspect), f"Alarm {alarm.name}", text, reason)
