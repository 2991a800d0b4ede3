"""The relay matrix, and how long a flag lasts (1.1, 3.9.2, 3.9.3, 3.9.64). Noise raises the flags.

The cases use each relay that is wired. `test_relay_rests` shows those that are not.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence

import pytest

from hil.bench import Bench, Checks, Watch
from hil.devices.canopen import Nmt
from hil.devices.nva import Nva

from . import datasheet as ds
from .datasheet import at
from .relay_steps import (
    EVERY_FLAG,
    OUT_OF_REACH,
    REACTION_SECONDS,
    Flag,
    flags_of,
    kinds_to_try,
    raised_flags,
    read_relays,
    relay_follows,
    relays_follow,
    start_clear,
    wired_relays,
)

# After the first excess has ended. Timers that are further apart than their tolerance show if one
# filter has another's.
SECOND_EXCESS_SECONDS = (2.5, 4.0, 5.5)

latches = pytest.mark.needs("power")


def _exceed(nva: Nva, check: Checks, flags: Sequence[Flag]) -> list[Flag]:
    """Set these limits to 0, and return the flags whose limit the noise has exceeded."""
    for flag in flags:
        nva.clear_peak(flag.number)
        nva.write(flag.limit, 0)
    nva.listen(REACTION_SECONDS)
    exceeded = [flag for flag in flags if nva.read_int(at(flag.number, ds.PEAK)) >= 2]
    if len(exceeded) < len(flags):
        check.undecided("needs some vibration or noise, to exceed a limit of 0")
    return exceeded


def _start(nva: Nva, bench: Bench, check: Checks) -> None:
    start_clear(nva, bench, check)
    nva.write(ds.RESOLUTION, ds.FINEST)


@pytest.mark.requirement("NVA-relay")
@pytest.mark.parametrize(
    "relay",
    [
        pytest.param(n, marks=pytest.mark.needs(f"input:relay_{n}"), id=f"relay{n}")
        for n in ds.RELAYS
    ],
)
def test_relay_rests(nva: Nva, bench: Bench, check: Checks, relay: int) -> None:
    is_active = relay_follows(nva, bench, relay, 0)

    check.equal(f"relay {relay} is active with no flag assigned", is_active, False)


@pytest.mark.requirement("NVA-relay")
@pytest.mark.parametrize(
    ("step", "pair"), [(1, (1, 3)), (-1, (1, 2))], ids=["upwards", "downwards"]
)
def test_matrix(nva: Nva, bench: Bench, check: Checks, step: int, pair: tuple[int, int]) -> None:
    """The flags are raised one after the other, and each is tried on every relay.

    A flag that switches another's bit shows in the order in which it comes first. Any two relays
    are assigned different flags in one of the orders.
    """
    flags = flags_of(kinds_to_try(bench, check))[::step]
    _start(nva, bench, check)
    nva.expect_alarm()  # A restart also ends the warnings, and is quicker than their 10 s.

    def judge(flag: Flag, masks: Mapping[int, int], found: Mapping[int, bool], how: str) -> None:
        for relay, is_active in found.items():
            name = f"relay {relay} for the {flag} is active with flags {masks[relay]:#05x}{how}"
            check.equal(name, is_active, bool(masks[relay] & flag.bit))

    waiting = dict.fromkeys(ds.RELAYS, EVERY_FLAG)
    for relay, is_active in relays_follow(nva, bench, waiting).items():
        check.equal(f"relay {relay} is active with no flag raised", is_active, False)
    for flag in flags:
        if is_raised := bool(_exceed(nva, check, [flag])):
            found = read_relays(bench, wired_relays(bench))
            judge(flag, waiting, found, " and no further write")
        for side in (True, False) if is_raised else ():
            masks = {relay: flag.bit * ((relay in pair) == side) for relay in ds.RELAYS}
            judge(flag, masks, relays_follow(nva, bench, masks), "")
        waiting = {relay: mask ^ flag.bit for relay, mask in waiting.items()}
        judge(flag, waiting, relays_follow(nva, bench, waiting), "")


@pytest.mark.requirement("NVA-relay")
@latches
def test_flags_are_joined_by_or(nva: Nva, bench: Bench, check: Checks) -> None:
    """With the example of 3.9.64: 18 is the alarm of filter 1 and the warning of filter 3."""
    warning, alarm = Flag(3, ds.WARNING), Flag(1, ds.ALARM)
    _start(nva, bench, check)

    def check_active(cause: str) -> None:
        for relay, is_active in relays_follow(nva, bench, dict.fromkeys(ds.RELAYS, 18)).items():
            check.equal(f"relay {relay} is active with {cause}", is_active, True)

    for flag, cause in ((warning, "the warning"), (alarm, "both")):
        if not _exceed(nva, check, [flag]):
            return
        check_active(cause)
    nva.write(warning.limit, OUT_OF_REACH)
    nva.listen(1.2 * ds.WARNING_SECONDS)
    check_active("the alarm")


def _raise_each(nva: Nva, bench: Bench, check: Checks, kind: int) -> list[Flag]:
    """Raise that flag of every filter, and return those that are raised."""
    _start(nva, bench, check)
    relay, raised = wired_relays(bench)[0], []
    for flag in _exceed(nva, check, flags_of([kind])):
        check.equal(str(flag), is_raised := relay_follows(nva, bench, relay, flag.bit), True)
        raised += [flag] * is_raised
    return raised


def _in_turns(
    nva: Nva, bench: Bench, flags: Sequence[Flag], most: int
) -> Iterator[dict[int, Flag]]:
    """Give each raised flag a relay of its own, as many at a time as there are relays.

    A further relay that does not show its flag is left out, since `test_matrix` judges it.
    """
    (first, *others), waiting = wired_relays(bench), list(flags)
    resting = relays_follow(nva, bench, dict.fromkeys(others, 0))
    others = [relay for relay in others if not resting[relay]]
    while waiting:
        turn = dict(zip([first, *others][:most], waiting, strict=False))
        found = relays_follow(nva, bench, {relay: flag.bit for relay, flag in turn.items()})
        others = [relay for relay in others if found.get(relay, True)]
        turn = {relay: flag for relay, flag in turn.items() if relay in (first, *others)}
        waiting = [flag for flag in waiting if flag not in turn.values()]
        yield turn


@contextlib.contextmanager
def _watching(bench: Bench, turn: Mapping[int, Flag]) -> Iterator[dict[Flag, Watch]]:
    with contextlib.ExitStack() as stack:
        yield {flag: stack.enter_context(bench.watch(f"relay_{n}")) for n, flag in turn.items()}


@pytest.mark.requirement("NVA-warning-clears")
def test_warning_clears_10_s_after_the_last_excess(nva: Nva, bench: Bench, check: Checks) -> None:
    """A second excess must start the time afresh. It comes at another moment for each filter."""
    flags = _raise_each(nva, bench, check, ds.WARNING)
    tolerance = ds.WARNING_SECONDS * nva.profile.time_tolerance

    for turn in _in_turns(nva, bench, flags, len(SECOND_EXCESS_SECONDS)):
        ends: dict[Flag, tuple[float, float]] = {}
        with _watching(bench, turn) as watches:
            for flag in watches:
                nva.write(flag.limit, OUT_OF_REACH)
            start = bench.now()
            for flag, seconds in zip(watches, SECOND_EXCESS_SECONDS, strict=False):
                nva.listen(max(start + seconds - bench.now(), 0))
                is_exceeded, before = bool(_exceed(nva, check, [flag])), bench.now()
                nva.write(flag.limit, OUT_OF_REACH)
                if is_exceeded:
                    ends[flag] = before, bench.now()
            nva.listen(ds.WARNING_SECONDS + tolerance + 1)

        for flag, (before, after) in ends.items():
            edges = watches[flag].edges or []
            check.equal(f"changes of the relay for the {flag}", len(edges), 1)
            for edge in edges[:1]:
                check.near(
                    f"time until the {flag} cleared",
                    edge - (before + after) / 2,
                    "s",
                    expected=ds.WARNING_SECONDS,
                    tolerance=tolerance,
                    uncertainty=watches[flag].resolution + (after - before) / 2,
                )


@pytest.mark.requirement("NVA-alarm-latches")
@latches
def test_alarm_holds_until_power_on(nva: Nva, bench: Bench, check: Checks) -> None:
    """All alarms share the first 15 s: one that has ended cannot come back, and shows later."""
    flags, seconds = _raise_each(nva, bench, check, ds.ALARM), ds.WARNING_SECONDS / 2

    for turn in _in_turns(nva, bench, flags, len(ds.RELAYS)):
        with _watching(bench, turn) as watches:
            for flag in flags:
                nva.write(flag.limit, OUT_OF_REACH)
                nva.clear_peak(flag.number)
            for command in (Nmt.START, Nmt.STOP, Nmt.ENTER_PRE_OPERATIONAL):
                nva.nmt(command)
                nva.listen(seconds)
        for flag, watch in watches.items():
            check.equal(f"the {flag} holds", watch.was_active and not watch.changed, True)
        seconds = 2 * REACTION_SECONDS

    bench.power_cycle()
    raised = raised_flags(nva, bench, flags)
    for flag in flags:
        check.equal(f"{flag} after a power cycle", flag in raised, False)
