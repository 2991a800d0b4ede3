"""Tripping alarms with no stimulus, by moving a limit past the reading at rest."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Mode
from hil.errors import Disturbed

from .datasheet import ALARMS, AlarmBit
from .motion import after_turn, at_rest, poll, settle, steady_axes, turner

# How long the register may take to follow.
REACTION_SECONDS = 1.0


@dataclass(frozen=True)
class Limit:
    """One alarm, with the value at rest and a margin clear of its noise, in the limit's counts."""

    a2c: A2c
    alarm: AlarmBit
    value: int
    margin: int

    def place(self, *, trip: int, release: int) -> None:
        """In margins from the value, positive on the side that does not trip."""
        alarm, levels = self.alarm, {}
        for suffix, steps in (("", trip), ("_release", release)):
            xyz = [alarm.sign * alarm.highest_limit] * 3
            xyz[alarm.axis] = self.value + alarm.sign * steps * self.margin
            levels[f"{alarm.quantity}_{alarm.side}{suffix}"] = xyz
        self.a2c.configure(**levels)

    def trip(self) -> None:
        self.place(trip=-1, release=-2)

    def loosen(self) -> None:
        """The value is then between the trip point and the release level."""
        self.place(trip=2, release=-1)

    def clear(self) -> None:
        self.place(trip=2, release=1)


def require_clear_register(a2c: A2c, bench: Bench, check: Checks) -> None:
    """A sensor may keep the bit of a check that was switched off while it was tripped."""
    for submode in range(6):
        if not (stuck := wait_for_register(a2c, bench, 0)):
            return
        # In one of the sub-modes, an angle is well inside the widest limits.
        a2c.configure(mode=(1, submode))
        settle(a2c, bench)
        a2c.set("checks", stuck & 0xFFF)
        wait_for_register(a2c, bench, 0)
        a2c.configure(checks=(0,), mode=(1, 0))
    register = int(a2c.read_alarms())
    # Only an angle can lie beyond its widest limit at rest.
    check.equal("bits of the register that are no angle's", register & 0xF03F, 0)
    with check.assuming("disabling_clears_alarm", seen=False):
        check.equal("alarm register with the widest limits", register, 0)
    check.conclude()


def find_limit(a2c: A2c, bench: Bench, alarm: AlarmBit) -> Limit:
    rest = at_rest(a2c, bench, 12)
    if alarm.quantity == "acceleration":
        value, noise = rest.middle[alarm.axis] * 1000, rest.spread[alarm.axis] * 1000
        return Limit(a2c, alarm, round(value), round(20 + 2 * noise))
    # Limits end at ±89.9°, so it takes a sub-mode, or a side, where the angle is well inside.
    for face in (None, "-z", "+z", "+x") if bench.has("orientation") else (None,):
        if face:
            a2c.set_mode(Mode.ACCELERATION)
            turner(a2c, bench).turn(face)
            rest = after_turn(a2c, bench)
        for submode in range(6):
            a2c.set_mode(Mode.ACCELERATION, submode)
            settle(a2c, bench)
            angles = poll(bench, a2c.read_angles, 12)
            value, noise = angles.middle[alarm.axis] * 10, angles.spread[alarm.axis] * 10
            margin = min(15 + 2 * noise, (898 - abs(value)) / 2 - 1)
            is_switched_off = submode >= 3 and not angles.rows[:, alarm.axis].any()
            # An unsteady angle will do if the polls show how far it strays.
            is_known = len(set(angles.rows[:, alarm.axis])) >= 6
            is_known |= alarm.axis in steady_axes(rest.middle, submode)
            if margin >= 3 + 1.5 * noise and is_known and not is_switched_off:
                return Limit(a2c, alarm, round(value), round(margin))
    # On a level bench, the noise of these few polls decides it.
    reason = "needs the sensor tilted: one of its angles is too near ±90° for any limit"
    raise Disturbed(reason, need="orientation")


def move_limits(a2c: A2c, side: str, *, passed: bool) -> None:
    """Every limit of one side goes to an end of its range."""
    for alarm in {a.quantity: a for a in ALARMS if a.side == side}.values():
        levels = ((-1 if passed else 1) * alarm.sign * alarm.highest_limit,) * 3
        name = f"{alarm.quantity}_{side}"
        a2c.configure(**{name: levels, f"{name}_release": levels})


def movable_alarms(a2c: A2c, bench: Bench, side: str) -> list[AlarmBit]:
    """An angle near or beyond ±89.9° passes its limit, or not, whatever the limit is."""
    steady = steady_axes(at_rest(a2c, bench, 1).middle, 0)
    angles = poll(bench, a2c.read_angles)
    inside = [axis for axis in steady if abs(angles.middle[axis]) + 2 * angles.spread[axis] < 85]
    alarms = [alarm for alarm in ALARMS if alarm.side == side]
    return [a for a in alarms if a.quantity == "acceleration" or a.axis in inside]


@contextlib.contextmanager
def armed(a2c: A2c, bench: Bench, alarm: AlarmBit = ALARMS[0]) -> Iterator[Limit]:
    """Checks are on for this alarm, and for accelerations that are far from their limits."""
    limit = find_limit(a2c, bench, alarm)
    limit.clear()
    a2c.set("checks", alarm.mask | 0x03F)
    yield limit
    # Switching a check off may leave its bit set for the next case.
    limit.clear()
    wait_for_register(a2c, bench, 0, alarm.mask)


def wait_for_register(
    a2c: A2c, bench: Bench, expected: int, mask: int = 0xFFFF, seconds: float = REACTION_SECONDS
) -> int:
    deadline = bench.now() + seconds
    while (found := int(a2c.read_alarms()) & mask) != expected and bench.now() < deadline:
        bench.wait(0.01)
    return found


def check_register(
    a2c: A2c, bench: Bench, check: Checks, when: str, expected: int, mask: int = 0xFFFF
) -> None:
    settle(a2c, bench)
    found = wait_for_register(a2c, bench, expected, mask)
    check.equal(f"alarm register {when}", f"{found:#05x}", f"{expected:#05x}")
