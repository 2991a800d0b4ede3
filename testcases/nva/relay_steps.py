"""Steps that read a filter's flags through a relay, since no object shows them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from hil.bench import Bench, Checks
from hil.devices.canopen import Address
from hil.devices.nva import Nva
from hil.errors import NotTested

from . import datasheet as ds

REACTION_SECONDS = 0.3
OUT_OF_REACH = 0xFFFF
WARNINGS, EVERY_FLAG = 0x555, 0xFFF
KINDS = {ds.WARNING: "warning", ds.ALARM: "alarm"}


class Flag(NamedTuple):
    """The warning or the alarm of one filter."""

    number: int
    kind: int

    @property
    def bit(self) -> int:
        return 1 << 2 * (self.number - 1) + self.kind

    @property
    def limit(self) -> Address:
        return ds.at(self.number, self.kind)

    def __str__(self) -> str:
        return f"{KINDS[self.kind]} of filter {self.number}"


def flags_of(kinds: Iterable[int], numbers: Iterable[int] = ds.FILTERS) -> list[Flag]:
    return sorted(Flag(number, kind) for kind in kinds for number in numbers)


def bits(flags: Iterable[Flag]) -> int:
    return sum(flag.bit for flag in flags)


def kinds_to_try(bench: Bench, check: Checks) -> tuple[int, ...]:
    """The warning, and the alarm if the rig can end one. Other cases say that it needs power."""
    if bench.has("power"):
        return ds.WARNING, ds.ALARM
    check.record("no alarm is tried, since it needs", "power")
    return (ds.WARNING,)


def wired_relays(bench: Bench) -> list[int]:
    relays = [relay for relay in ds.RELAYS if bench.has(f"input:relay_{relay}")]
    if not relays:
        bench.require("input:relay_1")
    return relays


def wired_relay(bench: Bench) -> int:
    return wired_relays(bench)[0]


def read_relays(bench: Bench, relays: Iterable[int]) -> dict[int, bool]:
    return {relay: bench.is_active(f"relay_{relay}") for relay in relays}


def relays_follow(nva: Nva, bench: Bench, masks: Mapping[int, int]) -> dict[int, bool]:
    """Assign flags to each of these relays, and return whether each wired one is then active."""
    for relay, mask in masks.items():
        nva.write(ds.relay_flags(relay), mask)
    nva.listen(REACTION_SECONDS)
    return read_relays(bench, (relay for relay in wired_relays(bench) if relay in masks))


def relay_follows(nva: Nva, bench: Bench, relay: int, mask: int) -> bool:
    """Whether the relay is active when it is assigned these flags."""
    return relays_follow(nva, bench, {relay: mask})[relay]


def raised_flags(nva: Nva, bench: Bench, flags: Sequence[Flag]) -> list[Flag]:
    """Those of the flags that are raised, read through the first wired relay."""
    relay = wired_relay(bench)
    if not relay_follows(nva, bench, relay, bits(flags)):
        return []
    if len(flags) == 1:
        return list(flags)
    # If none shows by itself, then nothing tells which of them has switched the relay.
    return [flag for flag in flags if relay_follows(nva, bench, relay, flag.bit)] or list(flags)


def start_clear(nva: Nva, bench: Bench, check: Checks) -> None:
    """Make sure that no flag is raised. A warning from before may take 10 s to clear."""
    relay = wired_relay(bench)
    check.equal(
        f"relay {relay} is active with no flag assigned", relay_follows(nva, bench, relay, 0), False
    )
    if relay_follows(nva, bench, relay, EVERY_FLAG):
        deadline = bench.now() + 1.2 * ds.WARNING_SECONDS
        is_active = relay_follows(nva, bench, relay, WARNINGS)
        while is_active and bench.now() < deadline:
            nva.listen(REACTION_SECONDS)
            is_active = bench.is_active(f"relay_{relay}")
        check.equal("a warning stays with its limit out of reach", is_active, False)
        if relay_follows(nva, bench, relay, EVERY_FLAG):
            nva.expect_alarm()
            raise NotTested("needs saved limits that the unit at rest does not trip when it starts")
