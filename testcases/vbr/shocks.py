"""Ways to raise an alarm with a shaker."""

from hil.bench import Bench
from hil.devices.vbr import FullScale, Interrupt, Vbr
from hil.kit.cases import Axis

from .motion import configure

KNOCK_G, KNOCK_HZ = 6.0, 12.0
KNOCK_SECONDS = 0.3
"""One knock, and the pause after it."""


def arm(vbr: Vbr, bench: Bench, interrupt: Interrupt) -> None:
    """A threshold of 2 g, which gravity never reaches and a knock exceeds in any reading."""
    configure(
        vbr, bench, full_scale=FullScale.G8, threshold=32, duration=6, interrupt=Interrupt.OFF
    )
    # Only now, or a late alarm under the old threshold could still start an impulse.
    configure(vbr, bench, interrupt=interrupt)


def knock(bench: Bench, axis: Axis | None = None, hertz: float = KNOCK_HZ) -> None:
    """One cycle, of which each half stays above 3.5 g for 25 ms at the usual frequency."""
    started = bench.now()
    bench.shock(axis or bench.shaker_axes[0], KNOCK_G, hertz)
    bench.wait(started + KNOCK_SECONDS - bench.now())


def count_alarms(vbr: Vbr, seconds: float = 0.15) -> int:
    """This sensor's alarm packets since the last look."""
    return sum(alarm.node not in vbr.other_nodes() for alarm in vbr.collect_alarms(seconds))
