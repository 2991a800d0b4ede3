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


def listen(listener: Listener, messages: Sequence[Message], frames: int) -> Capture:
    """Listen for the file's time, or for as long as so many frames of each message may take."""
    longest = max(listener.patience(each.period, frames) for each in messages)
    return listener.record(max(listener.sender.listen_seconds, longest))


def listen_for_signals(
    listener: Listener,
    messages: Sequence[Message],
    capture: Capture | None = None,
    *,
    is_brief: bool = False,
) -> Capture:
    """Listen for the file's time, and on until each signal has come, while that can be hoped for.

    With `is_brief`, it ends as soon as each signal has come.
    """
    capture = listener.record(
        _STEP_SECONDS if is_brief else listener.sender.listen_seconds, capture
    )
    for message in messages:
        seconds = listener.patience(message.period, len(message.pages))
        deadline = capture.start + min(seconds, LONGEST_LISTEN_MS / 1000)
        while capture.end < deadline + capture.stalled_since(capture.start):
            if capture.frames[message] and len(capture.codes(message)) == len(message.signals):
                break
            listener.record(_STEP_SECONDS, capture)
    return capture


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
