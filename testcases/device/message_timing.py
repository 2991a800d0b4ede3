"""Measures the periods of a DBC file's messages, and judges them."""

import contextlib
from itertools import pairwise

from hil.bench import Checks
from hil.devicefile.dbc.listener import POLL_SECONDS, Capture, Listener
from hil.devicefile.dbc.periods import LEAST_FRAMES, Rhythm, Timing, gaps_of, rhythm_of
from hil.devicefile.dbc.protocol import Message
from hil.errors import UnitError

from .listening import was_garbled

_PERIODS = 16
_MORE_LOOKS = 2
_MOST_STALLED = 0.4
_LONGEST_FRAME_BITS = 160
# An adapter may lose one frame, or hold frames back twice, with no sign of it.
_FAILING_LOSSES, _FAILING_DELAYS = 2, 3
_HOST_SECONDS = POLL_SECONDS + 0.002


def check_periods(listener: Listener, check: Checks, tolerance: float) -> None:
    """Judge each message. A lone slip makes the look longer, and is never forgotten."""
    sender = listener.sender
    seconds = max(sender.listen_seconds, *(_PERIODS * (m.period or 0) for m in sender.periodic))
    capture = listener.begin()
    for _ in range(1 + _MORE_LOOKS):
        listener.record(seconds, capture)
        timing = _timing(listener, capture, tolerance)
        rhythms = {each: _rhythm(capture, each, timing) for each in sender.periodic}
        if not any(each and _is_unsettled(each) for each in rhythms.values()):
            break
    if capture.stalled_since(capture.start) > _MOST_STALLED * (capture.end - capture.start):
        check.undecided("needs a less busy host: its stalls could hide a burst", transient=True)
    for message, rhythm in rhythms.items():
        with contextlib.suppress(UnitError):
            if rhythm:
                _check_rhythm(check, message, rhythm, tolerance)
                _check_silence(listener, check, capture, message)
            elif not was_garbled(check, capture, message, capture.start):
                name = f"frames of {message.name} in {capture.end - capture.start:.0f} s"
                check.measure(name, len(capture.frames[message]), low=LEAST_FRAMES)


def _timing(listener: Listener, capture: Capture, tolerance: float) -> Timing:
    link = listener.link
    # One frame of each message, and of each that others send, may win the bus first.
    bits = sum(each.bits for each in listener.sender.messages) + _LONGEST_FRAME_BITS * len(
        capture.others
    )
    return Timing(
        tolerance=tolerance,
        resolution=link.spec.time_resolution,
        delay=_HOST_SECONDS + bits / link.bitrate,
        stalls=capture.stalls,
        garbled=capture.garbled,
    )


def _rhythm(capture: Capture, message: Message, timing: Timing) -> Rhythm | None:
    times = [frame.time for frame in capture.frames[message]]
    if len(times) < LEAST_FRAMES:
        return None
    return (gaps_of if message.may_be_early else rhythm_of)(times, message.period or 0, timing)


def _slips(rhythm: Rhythm) -> list[tuple[str, int, int]]:
    """List each kind of slip, with its count and the count that fails a unit."""
    return [
        ("lost frames", rhythm.lost, _FAILING_LOSSES),
        ("surplus frames", rhythm.surplus, _FAILING_LOSSES),
        (f"gaps of more than {1000 * rhythm.longest_gap:.0f} ms", rhythm.late, _FAILING_DELAYS),
    ]


def _is_unsettled(rhythm: Rhythm) -> bool:
    slips = _slips(rhythm)
    has_failed = any(count >= failing for _, count, failing in slips)
    return not has_failed and bool(rhythm.doubtful or any(count for _, count, _ in slips))


def _check_rhythm(check: Checks, message: Message, rhythm: Rhythm, tolerance: float) -> None:
    name, stated = message.name, 1000 * (message.period or 0)
    check.measure(
        f"period of {name}",
        1000 * rhythm.period,
        "ms",
        low=None if message.may_be_early else stated * (1 - tolerance),
        high=stated * (1 + tolerance),
        uncertainty=1000 * rhythm.uncertainty,
    )
    check.record(f"longest gap allowed for {name}", 1000 * rhythm.longest_gap, "ms", noisy=True)
    slips = _slips(rhythm)
    failing = [f"{what}: {count}" for what, count, most in slips if count >= most]
    lone = [f"{what}: {count}" for what, count, _ in slips if count]
    if failing or not (lone or rhythm.doubtful or rhythm.garbled):
        check.equal(f"slips of {name}", ", ".join(failing) or "none", "none")
    elif lone:
        cause = f"{name} had {', '.join(lone)}, which is too few to rule out the adapter"
        check.undecided(f"needs a longer `listen_ms`: {cause}", transient=True)
    elif rhythm.doubtful:
        check.undecided(f"needs a less busy host: it may have delayed {name}", transient=True)
    else:
        cause = f"the adapter garbled what may have been {name}"
        check.undecided(f"needs a clean link: {cause}", transient=True)


def _check_silence(listener: Listener, check: Checks, capture: Capture, message: Message) -> None:
    """Fail one long silence, also at either end of the capture, where no gap shows it."""
    times = [capture.start, *(frame.time for frame in capture.frames[message]), capture.end]
    start, end = max(pairwise(times), key=lambda pair: pair[1] - pair[0])
    garbled = sum(start <= time <= end for time in capture.garbled)
    limit = listener.patience(message.period, 1 + garbled) + capture.stalled_since(start)
    if end - start > limit:
        name = f"longest silence of {message.name}"
        check.measure(name, 1000 * (end - start), "ms", high=1000 * limit)
