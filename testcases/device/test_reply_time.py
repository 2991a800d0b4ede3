"""The time that the unit takes to reply to each kind of request."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from hil.bench import Bench, Checks
from hil.devicefile import Device
from hil.devicefile.description import FACTORY_RESET, SAVE
from hil.devicefile.table import illegal_values
from hil.errors import Refused
from hil.kit.device import UnitSpec

from .rows import Row, for_each
from .steps import model_of

_LEAST_READS = 60
_HOST_SECONDS = 0.02
_LATE_REPLIES_THAT_FAIL = 3
"""So many are not the work of a host that was never seen to stall."""


class Request(NamedTuple):
    title: str
    send: Callable[[], float]
    """Returns the delay of the reply."""


Requests = Callable[[Device, Bench, Checks], Iterator[Request]]


def _delay_of_read(device: Device, name: str) -> float:
    device.read(name)
    return device.reply_delay


def _delay_of(device: Device, command: Callable[[], object]) -> float:
    with contextlib.suppress(Refused):
        command()
    return device.command_delay


def _reads(device: Device, bench: Bench, check: Checks) -> Iterator[Request]:
    values = device.file.readable
    for turn in range(max(len(values), _LEAST_READS)):
        name = values[turn % len(values)].name
        yield Request(f"a read of {name}", partial(_delay_of_read, device, name))


def _writes(device: Device, bench: Bench, check: Checks) -> Iterator[Request]:
    """Each setting's own value, one that it refuses, and all that one command can write."""
    file = device.file
    writes = []
    for setting in file.settings[: 1 if file.saves_each_write else None]:
        is_answered = (setting.refusal or file.refusal) not in ("silence", "unchanged", None)
        refused = illegal_values(setting)[:1] if is_answered else []
        writes += [{setting.name: value} for value in (device.read(setting.name), *refused)]
    longest = max(device.batches(file.settings), key=len)
    if len(longest) > 1 and not file.saves_each_write:
        writes.append(device.read_many(each.name for each in longest))
    for values in writes:
        title = ", ".join(f"{name} {value}" for name, value in values.items())
        yield Request(title, partial(_delay_of, device, partial(device.write_unchecked, values)))


def _save(device: Device, bench: Bench, check: Checks) -> Iterator[Request]:
    yield Request(SAVE, partial(_delay_of, device, device.save))


def _factory_reset(device: Device, bench: Bench, check: Checks) -> Iterator[Request]:
    reset = model_of(device, bench, check, []).factory_reset
    yield Request(FACTORY_RESET, partial(_delay_of, device, reset))


def _kinds(unit: UnitSpec) -> Iterator[Row]:
    file = unit.description
    yield Row("reply-time", (_reads, file.reply_seconds), "read")
    if file.settings:
        yield Row("reply-time", (_writes, file.reply_seconds), "write")
    for name, requests in (
        () if file.saves_each_write else ((SAVE, _save), (FACTORY_RESET, _factory_reset))
    ):
        if (action := file.actions.get(name)) and action.is_answered:
            subject = (requests, action.reply_seconds or file.reply_seconds)
            yield Row("reply-time", subject, name, ["power", *action.needs])


@for_each("kind", _kinds)
def test_reply_comes_in_time(
    device: Device, bench: Bench, check: Checks, kind: tuple[Requests, float]
) -> None:
    """A reply that is late is measured twice more, since the host may have been what was slow."""
    (requests, stated), slowest, late = kind, 0.0, []

    def delay_of(request: Request) -> float:
        # An adapter's batches only ever add to a delay.
        return max(request.send() - device.link.latency, 0.0)

    def uncertainty() -> float:
        return _HOST_SECONDS + 2 * check.longest_stall()

    def judge(name: str, delay: float) -> None:
        doubt = 1000 * uncertainty() if delay > stated else 0
        check.measure(name, 1000 * delay, "ms", high=1000 * stated, uncertainty=doubt, noisy=True)

    for request in requests(device, bench, check):
        delay = delay_of(request)
        if delay > stated + uncertainty():
            late.append(delay - _HOST_SECONDS)
        if delay > stated and (delay := min(delay, delay_of(request), delay_of(request))) > stated:
            judge(f"time of the reply to {request.title}", delay)
        slowest = max(slowest, delay)

    judge("slowest reply", slowest)
    if len(late) >= _LATE_REPLIES_THAT_FAIL:
        judge("third slowest of the late replies", sorted(late)[-_LATE_REPLIES_THAT_FAIL])
    elif late:
        check.undecided("a reply was late, which the host may have caused", transient=True)
