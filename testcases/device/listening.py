"""How long the cases of a DBC file listen, and what they share."""

from collections.abc import Sequence

from hil.bench import Bench, Checks
from hil.devicefile import Device
from hil.devicefile.dbc.entries import LONGEST_LISTEN_MS
from hil.devicefile.dbc.listener import Capture, Listener
from hil.devicefile.dbc.protocol import Message
from hil.errors import NotTested

from .steps import use_defaults

RELAY_SECONDS = 0.08
_STEP_SECONDS = 0.25
_LONGEST_SECONDS = LONGEST_LISTEN_MS / 1000
_LEAST_PERIODS = 6
_MOST_LOAD = 0.9
_MOST_NAMED = 6


def start_sending(device: Device, bench: Bench, check: Checks) -> Listener:
    """Write the settings with which the unit sends what the DBC file says, if it has any."""
    sender, bitrate = device.listener.sender, device.link.bitrate
    needed = sum(each.bits / each.period for each in sender.messages if each.period)
    if needed > _MOST_LOAD * bitrate:
        cause = f"its messages take about {needed:.0f} bit/s, and the link has {bitrate}"
        raise NotTested(f"needs a faster bus: {cause}")
    if device.file.settings:
        use_defaults(device, bench, check, sender.given)
    return device.listener


def _begin(device: Device, bench: Bench, check: Checks, *, at_power_on: bool) -> Capture:
    """Begin a capture. If asked, and with a relay, it has what the unit sends as it starts."""
    listener = start_sending(device, bench, check)
    if not (at_power_on and bench.has("power")):
        return listener.begin()
    bench.power_off()
    capture = listener.begin()
    bench.power_on(wait=False)
    boot = device.file.boot_seconds
    listener.record(boot + 2 * _STEP_SECONDS if boot else device.boot_seconds, capture)
    if not device.file.is_only_heard:
        bench.power_on()
        start_sending(device, bench, check)
    return capture


def listen(
    device: Device,
    bench: Bench,
    check: Checks,
    messages: Sequence[Message],
    *,
    is_brief: bool = False,
) -> Capture:
    """Listen for the file's time and a few periods, and on while a signal may still come.

    With `is_brief`, it ends as soon as each signal has come. A message with no period may come only
    at power-on, so the unit is restarted for it; in a brief look, only for one that is expected.
    """
    events = [each for each in messages if not each.period and (each.is_expected or not is_brief)]
    listener, capture = device.listener, _begin(device, bench, check, at_power_on=bool(events))
    started, periods = bench.now(), (_LEAST_PERIODS * (each.period or 0) for each in messages)
    least = _STEP_SECONDS if is_brief else max(listener.sender.listen_seconds, *periods)
    listener.record(least, capture)
    for message in messages:
        seconds = min(listener.patience(message.period, len(message.pages)), _LONGEST_SECONDS)
        while capture.time_since(started) < seconds and not _is_whole(capture, message):
            listener.record(_STEP_SECONDS, capture)
    return capture


def _is_whole(capture: Capture, message: Message) -> bool:
    return bool(capture.frames[message]) and len(capture.codes(message)) == len(message.signals)


def was_garbled(check: Checks, capture: Capture, message: Message, since: float) -> bool:
    """Make the case undecided if garbled lines can explain a message's silence since then."""
    garbled = sum(time >= since for time in capture.garbled)
    missed = (capture.end - since) / (1.1 * message.period) - 1 if message.period else 1
    if is_possible := garbled >= max(int(missed), 1):
        cause = f"the adapter garbled what may have been {message.name}"
        check.undecided(f"needs a clean link: {cause}", transient=True)
    return is_possible


def some(texts: Sequence[str], separator: str = ", ") -> str:
    """Join the first few texts, or return "none"."""
    more = f" and {len(texts) - _MOST_NAMED} more" if len(texts) > _MOST_NAMED else ""
    return separator.join(texts[:_MOST_NAMED]) + more or "none"
