"""Steps that the cases for CANopen devices share."""

from collections.abc import Callable, Sequence

import numpy as np

from hil.bench import Bench, Checks
from hil.devices.canopen import Abort, Address, CanopenNode, State
from hil.devices.canopen.eds import Entry, Value
from hil.devices.canopen.permissions import permission_to_write
from hil.devices.canopen.protocol import abort_code
from hil.devices.canopen.wording import describe_abort
from hil.errors import NotTested, Refused
from hil.links.frame import Frame
from hil.text import hex_bytes, number, printable
from hil.timing import steady_period

from .entries import is_bounded_number, parameters

FRAMES_FOR_A_PERIOD = 17
NOT_NOW = (Abort.NO_RESOURCE, Abort.NO_DATA, Abort.UNDER_LOCAL_CONTROL, Abort.NOT_IN_THIS_STATE)
"""The entry is there, and the device's state keeps it out of reach."""


def shown(entry: Entry, value: Value) -> str:
    """Values that mean the same look the same."""
    if isinstance(value, bytes):
        if entry.type.kind != "text":
            return hex_bytes(value) or "nothing"
        # A string may be padded to its longest length.
        return repr(printable(value.rstrip(b"\0 ").decode("latin-1")))
    if entry.type.kind == "real":
        stored = entry.type.decode(entry.type.encode(value))
        return number(stored, 7) if isinstance(stored, float) else str(stored)
    return f"{value} (0x{value:X})" if isinstance(value, int) and value > 9 else str(value)


def check_one_of(check: Checks, name: str, value: object, allowed: Sequence[object]) -> None:
    check.equal(
        name, value, value if value in allowed else " or ".join(map(str, dict.fromkeys(allowed)))
    )


def check_value(
    check: Checks, name: str, entry: Entry, value: Value, allowed: Sequence[Value]
) -> None:
    found, texts = shown(entry, value), [shown(entry, each) for each in allowed]
    check_one_of(check, f"{entry.address} {name}", found, texts)


def sdo_frame(command: int, address: Address, data: bytes = b"") -> bytes:
    index = address.index.to_bytes(2, "little")
    return bytes([command, *index, address.sub]) + data.ljust(4, b"\0")


def another_heartbeat_time(found: int) -> int:
    return 1300 if found == 1200 else 1200


def change_a_setting(node: CanopenNode) -> dict[Address, tuple[int, int]]:
    """The first number of the application that has limits, if allowed: its old and new value."""
    for entry in filter(is_bounded_number, parameters(node.description, node.profile)):
        if permission_to_write(entry.address) in node.allowed:
            old = node.read_int(entry.address)
            new = int((entry.low if old != entry.low else entry.high) or 0)
            node.write(entry.address, new)
            return {entry.address: (old, new)}
    return {}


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


def read_now(node: CanopenNode, address: Address) -> Value:
    try:
        return node.read(address)
    except Refused as error:
        if error.code in NOT_NOW:
            raise NotTested(f"needs the unit in a state that gives a value; {error}") from None
        raise


def restart(node: CanopenNode, bench: Bench) -> None:
    node.require_restart()
    if bench.has("power"):
        bench.power_cycle()
    else:
        node.restart()


def await_state(node: CanopenNode, state: Callable[[], State], expected: State) -> State:
    """The command may have been held up on its way, for as long as a reply may take."""
    deadline = node.link.clock.now() + node.exchange.reply_timeout
    while (found := state()) != expected and node.link.clock.now() < deadline:
        pass
    return found


def start(node: CanopenNode) -> None:
    """A node may send each PDO once when it starts."""
    node.enter(State.OPERATIONAL)
    node.settle(0.1)
    node.forget()


def check_period(
    node: CanopenNode,
    check: Checks,
    name: str,
    frames: Sequence[Frame],
    ms: float,
    *,
    is_longest: bool = False,
) -> None:
    """A wrong period is wrong throughout, unlike a stall of the host: the better half counts."""
    check.measure(f"frames for the {name}", len(frames), low=frames_for_a_period(ms))
    times, fits = np.array([frame.time for frame in frames]), []
    for stretch in np.array_split(times, min(len(times) // 8, 2)):
        period, uncertainty = steady_period(stretch, np.arange(len(stretch), dtype=np.float64))
        uncertainty = max(uncertainty, node.link.spec.time_resolution / (len(stretch) - 1))
        fits.append((period * 1000, uncertainty * 1000))
    period, uncertainty = min(fits, key=lambda fit: abs(fit[0] - ms * (not is_longest)) + fit[1])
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
