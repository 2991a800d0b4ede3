"""Steps that the cases for CANopen devices share."""

from collections.abc import Callable, Sequence

import numpy as np

from hil.bench import Bench, Checks
from hil.devices.canopen import Abort, Address, CanopenNode, State
from hil.devices.canopen.describe import describe_abort
from hil.devices.canopen.protocol import ERROR_REGISTER, abort_code
from hil.errors import NotTested, Refused
from hil.kit.protocol import Frame, hex_bytes, steady_period

FRAMES_FOR_A_PERIOD = 17


def check_one_of(check: Checks, name: str, value: object, allowed: Sequence[object]) -> None:
    check.equal(
        name, value, value if value in allowed else " or ".join(map(str, dict.fromkeys(allowed)))
    )


def sdo_frame(command: int, address: Address, data: bytes = b"") -> bytes:
    index = address.index.to_bytes(2, "little")
    return bytes([command, *index, address.sub]) + data.ljust(4, b"\0")


def refusal(step: Callable[[], object]) -> int | None:
    """The abort code, or None if the step worked."""
    try:
        step()
    except Refused as error:
        return error.code
    return None


def check_refused(check: Checks, what: str, step: Callable[[], object]) -> int:
    code = refusal(step)
    check.equal(what, "accepted" if code is None else "aborted", "aborted")
    assert code is not None
    return code


def check_aborted(check: Checks, what: str, reply: bytes) -> int:
    code = abort_code(reply)
    check.equal(f"reply to {what}", hex_bytes(reply) if code is None else "an abort", "an abort")
    assert code is not None
    return code


def check_abort_code(node: CanopenNode, check: Checks, code: int, *fitting: Abort) -> None:
    if not node.profile.exact_abort_codes:
        check.record("abort code", describe_abort(code))
        return
    expected = describe_abort(code if code in fitting else fitting[0])
    with check.assuming("exact_abort_codes", seen=False):
        check.equal("abort code", describe_abort(code), expected)


def check_if_assumed(
    node: CanopenNode, check: Checks, key: str, name: str, value: object, expected: object
) -> None:
    """For a profile key that asks for something when it is true, and for nothing when false."""
    if getattr(node.profile, key):
        with check.assuming(key, seen=False):
            check.equal(name, value, expected)
    else:
        check.record(name, value)


def restart(node: CanopenNode, bench: Bench) -> None:
    node.require_restart()
    if bench.has("power"):
        bench.power_cycle()
    else:
        node.restart()


def await_state(node: CanopenNode, state: Callable[[], State], expected: State) -> State:
    """The command may have been held up on its way, for as long as a reply may take."""
    deadline = node.link.clock.now() + node.reply_timeout
    while (found := state()) != expected and node.link.clock.now() < deadline:
        pass
    return found


def require_no_error(node: CanopenNode) -> None:
    """For a node that has not started: CiA 301 lets an error send it to PRE-OPERATIONAL."""
    if register := int.from_bytes(node.upload(ERROR_REGISTER), "little"):
        raise NotTested(
            f"needs a unit with no error: 1001 reads 0x{register:02X}, and it is not OPERATIONAL"
        )


def start(node: CanopenNode) -> None:
    """A node may send each PDO once when it starts."""
    node.enter(State.OPERATIONAL)
    node.settle(0.1)
    node.forget()


def measure_period(
    node: CanopenNode, frames: Sequence[Frame], nearest_to: float
) -> tuple[float, float]:
    """The period and its uncertainty in ms, from the half of the frames that fits better.

    A wrong period is wrong throughout, unlike a stall of the host.
    """
    times, fits = np.array([frame.time for frame in frames]), []
    for stretch in np.array_split(times, min(len(times) // 8, 2)):
        period, uncertainty = steady_period(stretch, np.arange(len(stretch), dtype=np.float64))
        uncertainty = max(uncertainty, node.link.spec.time_resolution / (len(stretch) - 1))
        fits.append((period * 1000, uncertainty * 1000))
    return min(fits, key=lambda fit: abs(fit[0] - nearest_to) + fit[1])


def check_period(
    node: CanopenNode,
    check: Checks,
    name: str,
    frames: Sequence[Frame],
    ms: float,
    *,
    is_longest: bool = False,
) -> None:
    """Check the period of these frames. With `is_longest`, a shorter one passes too."""
    check.measure(f"frames for the {name}", len(frames), low=frames_for_a_period(ms))
    period, uncertainty = measure_period(node, frames, 0 if is_longest else ms)
    tolerance = max(ms * node.profile.time_tolerance, 1)
    low = None if is_longest else ms - tolerance
    check.measure(name, period, "ms", low=low, high=ms + tolerance, uncertainty=uncertainty)


def frames_for_a_period(ms: float) -> int:
    return FRAMES_FOR_A_PERIOD if ms < 500 else 9


def check_long_period(
    node: CanopenNode, check: Checks, can_id: int, set_period: Callable[[int], object]
) -> None:
    """A firmware that loses a high bit, or takes it for a sign, sends long before the time."""
    for ms in (0x1000 + 100, 0x8000 + 100):
        set_period(ms)
        node.settle(0.1)
        node.forget()
        node.listen(0.7)
        # The period before may still run out.
        check.measure(f"frames in 0.7 s at a period of {ms} ms", len(node.heard(can_id)), high=1)
