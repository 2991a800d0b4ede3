"""Measures the heartbeat and the event timers, whose resolution CiA 301 leaves open."""

import math
from collections.abc import Sequence

from hil.bench import Checks
from hil.devices.canopen import CanopenNode
from hil.devices.canopen.protocol import HEARTBEAT_TIME, LONGEST_HEARTBEAT_MS, shortest_period_ms
from hil.errors import NotTested
from hil.kit.protocol import CanId, Frame, hex_bytes

from .steps import frames_for_a_period, measure_period

# The coarsest tick that is usual in a stack. It excuses no more than this while it is not pinned.
COARSEST_TICK_MS = 10
# A stack that restarts its timer as it sends adds one tick of 1 ms, and its own delay.
LEAST_TOLERANCE_MS = 2
# A slower period is judged by one gap, and not by many.
SLOWEST_AVERAGED_MS = 2000
# Long enough to average out the delays of an adapter on USB.
SHORTEST_WATCH_MS = 800
# A frame may come at once or when the period before runs out, and a stall of the host spoils two.
MOST_ODD_GAPS = 4


def _tolerance(node: CanopenNode, ms: float, tick_ms: float) -> float:
    """In ms. Rounding moves a whole number of milliseconds by less than a tick."""
    return max(ms * node.profile.time_tolerance, tick_ms - 1, LEAST_TOLERANCE_MS)


def check_timer(
    node: CanopenNode,
    check: Checks,
    name: str,
    can_id: CanId,
    ms: float,
    *,
    is_longest: bool = False,
) -> list[Frame]:
    """Check that a frame comes every `ms`, or with `is_longest` at least that often."""
    profile = node.profile
    is_pinned = profile.is_pinned("timer_tick_ms")
    widest = _tolerance(node, ms, profile.timer_tick_ms if is_pinned else COARSEST_TICK_MS)
    count = max(frames_for_a_period(ms), math.ceil(SHORTEST_WATCH_MS / ms))
    node.catch_up()
    node.forget()
    frames = node.wait_for(can_id, count, count * (1.4 * ms + widest) / 1000)
    check.measure(f"frames for the {name}", len(frames), low=frames_for_a_period(ms))
    period, uncertainty = measure_period(node, frames, 0 if is_longest else ms)

    def judge(tolerance: float) -> None:
        low, high = None if is_longest else max(ms - tolerance, 0), ms + tolerance
        check.measure(name, period, "ms", low=low, high=high, uncertainty=uncertainty)

    narrowest = _tolerance(node, ms, profile.timer_tick_ms)
    if narrowest != widest and abs(period - ms) > narrowest:
        judge(widest)
        with check.assuming("timer_tick_ms", seen=COARSEST_TICK_MS):
            judge(narrowest)
    else:
        judge(narrowest)
    return frames


def _check_slow_timer(
    node: CanopenNode, check: Checks, name: str, can_id: CanId, ms: int, *, is_new: bool
) -> list[Frame]:
    """Check that one gap is a whole period. For a timer that `is_new`, it may begin now."""
    tolerance = _tolerance(node, ms, node.profile.timer_tick_ms)
    node.forget()
    times = [node.link.clock.now()]
    for count in range(1, MOST_ODD_GAPS + 2):
        frames = node.wait_for(can_id, count, (ms + tolerance) / 1000)
        check.measure(f"frames at a {name} of {ms} ms", len(frames), low=count)
        times.append(frames[count - 1].time)
        gap = (times[-1] - times[-2]) * 1000
        if abs(gap - ms) <= tolerance and (is_new or count > 1):
            break
    uncertainty = node.patience * 1000
    check.near(name, gap, "ms", expected=ms, tolerance=tolerance, uncertainty=uncertainty)
    return frames


def check_heartbeat(node: CanopenNode, check: Checks, ms: int, *, is_new: bool = False) -> None:
    """Check the heartbeat's period and content. `is_new` says that 1017 was just written."""
    name, can_id = "heartbeat period", CanId(0x700 + node.node)
    if not shortest_period_ms(node.link.bitrate) / 2 <= ms <= LONGEST_HEARTBEAT_MS:
        raise NotTested(f"needs a heartbeat time that this bus can carry, and 1017 reads {ms}")
    if ms <= SLOWEST_AVERAGED_MS:
        frames = check_timer(node, check, name, can_id, ms)
    else:
        frames = _check_slow_timer(node, check, name, can_id, ms, is_new=is_new)
    check_heartbeats_are_states(check, frames)


def check_heartbeats_are_states(check: Checks, frames: Sequence[Frame]) -> None:
    states = sorted({hex_bytes(frame.data) for frame in frames})
    check.equal("heartbeats that are no state", [s for s in states if s not in ("05", "7F")], [])


def check_heartbeat_is_as_1017_says(node: CanopenNode, check: Checks) -> None:
    if ms := node.read_int(HEARTBEAT_TIME):
        check_heartbeat(node, check, ms)
        return
    node.catch_up()
    node.forget()
    node.listen(1.5)
    check.no_frames("heartbeats in 1.5 s", node.heard(0x700 + node.node))
