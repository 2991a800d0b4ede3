"""Steps that read a filter's flags through a relay, since no object shows them."""

from hil.bench import Bench, Checks
from hil.devices.nva import Nva
from hil.errors import NotTested

from . import datasheet as ds

REACTION_SECONDS = 0.3
OUT_OF_REACH = 0xFFFF
WARNINGS = 0x555


def flag_bit(number: int, kind: int) -> int:
    return 1 << 2 * (number - 1) + kind


def wired_relay(bench: Bench) -> int:
    relay = next((n for n in ds.RELAYS if bench.has(f"input:relay_{n}")), 1)
    bench.require(f"input:relay_{relay}")
    return relay


def relay_follows(nva: Nva, bench: Bench, relay: int, flags: int) -> bool:
    """Whether the relay is active when it is assigned these flags."""
    nva.write(ds.relay_flags(relay), flags)
    nva.listen(REACTION_SECONDS)
    return bench.is_active(f"relay_{relay}")


def start_clear(nva: Nva, bench: Bench, check: Checks, relay: int) -> None:
    check.equal(
        f"relay {relay} is active with no flag assigned", relay_follows(nva, bench, relay, 0), False
    )
    if relay_follows(nva, bench, relay, 0xFFF):
        deadline = bench.now() + 1.2 * ds.WARNING_SECONDS
        is_active = relay_follows(nva, bench, relay, WARNINGS)
        while is_active and bench.now() < deadline:
            nva.listen(REACTION_SECONDS)
            is_active = bench.is_active(f"relay_{relay}")
        check.equal("a warning stays with its limit out of reach", is_active, False)
        if relay_follows(nva, bench, relay, 0xFFF):
            nva.expect_alarm()
            raise NotTested("needs saved limits that the unit at rest does not trip when it starts")
