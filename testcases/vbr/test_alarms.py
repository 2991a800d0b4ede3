"""Threshold, duration and the alarm packet, with a shaker."""

import math

import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import FullScale, Interrupt, Vbr
from hil.instruments.capabilities import AXES, Axis

from ..marks import each_shaken_axis
from .datasheet import FULL_SCALES_G, RATES_HZ
from .motion import Rest, at_rest, level_axis
from .shocks import arm, count_alarms, knock
from .steps import free_node, move

pytestmark = pytest.mark.needs("shaker")


def _sure_levels(vbr: Vbr, bench: Bench, rest: Rest, threshold_g: float) -> tuple[float, float]:
    """What the shaker can give without passing the threshold, and what surely passes it."""
    profile, axis = vbr.profile, AXES.index(level_axis(bench, rest))
    slack = threshold_g * profile.sensitivity_tolerance + profile.offset_tolerance_g
    low, high = threshold_g - slack, threshold_g + slack
    if not (profile.is_pinned("comparator_ignores_gravity") and profile.comparator_ignores_gravity):
        # Gravity may count, axis by axis or in the length of the vector.
        along = min(abs(rest.g[axis]) + 0.1, 1.0) if rest.shows_gravity else 1.0
        low, high = math.sqrt(low**2 - 1 + along**2) - along, high + along
    return low / (1 + bench.shaker_accuracy), high / (1 - bench.shaker_accuracy)


@pytest.mark.requirement("VBR-threshold")
@pytest.mark.parametrize(
    ("full_scale", "level"),
    [
        (FullScale.G2, 100),
        pytest.param(FullScale.G4, 64, marks=pytest.mark.plan("smoke", "eol")),
        (FullScale.G4, 110),
        (FullScale.G8, 32),
        (FullScale.G8, 100),
        (FullScale.G16, 16),
        (FullScale.G16, 100),
    ],
    ids=lambda value: f"{value.g}g" if isinstance(value, FullScale) else None,
)
def test_alarm_needs_more_than_the_threshold(
    vbr: Vbr, bench: Bench, check: Checks, full_scale: FullScale, level: int
) -> None:
    threshold_g = level * FULL_SCALES_G[full_scale] / 128
    rest = at_rest(vbr, bench, full_scale)
    below, above = _sure_levels(vbr, bench, rest, threshold_g)
    vbr.configure(threshold=level, duration=1, interrupt=Interrupt.BUS)

    # 3% more keeps the sine above its level for the two samples that the duration needs.
    for peak_g, expected in ((below, False), (above * 1.03, True), (below, False)):
        bench.shock(level_axis(bench, rest), peak_g, 8.0)
        name = f"alarm at {peak_g:.2f} g with a threshold of {threshold_g:.2f} g"
        check.equal(name, count_alarms(vbr) > 0, expected)


@pytest.mark.requirement("VBR-threshold")
@each_shaken_axis(AXES)
def test_every_axis_raises_alarms(vbr: Vbr, bench: Bench, check: Checks, axis: Axis) -> None:
    arm(vbr, Interrupt.BUS)

    knock(bench, axis)

    check.measure(f"alarms for a knock on {axis}", count_alarms(vbr), low=1)


@pytest.mark.requirement("VBR-duration")
@pytest.mark.parametrize("steps", [pytest.param(12, marks=pytest.mark.plan("smoke")), 40, 127])
def test_alarm_needs_longer_than_the_duration(
    vbr: Vbr, bench: Bench, check: Checks, steps: int
) -> None:
    """Each half of a 12 g sine stays above a 3 g threshold for a time that its frequency sets."""
    profile, peak_g = vbr.profile, 12.0
    rest = at_rest(vbr, bench, FullScale.G16)
    low, high = _sure_levels(vbr, bench, rest, 3.0)
    vbr.configure(threshold=24, duration=steps, interrupt=Interrupt.BUS)

    def check_shock(step: float, *, too_short: bool) -> None:
        sample = min(step, 1 / min(RATES_HZ))
        duration = steps * step
        margin = max(duration * profile.time_tolerance, sample) + sample
        seconds = duration - margin if too_short else duration + margin + sample
        share = 0.5 - math.asin((low if too_short else high) / peak_g) / math.pi
        bench.shock(level_axis(bench, rest), peak_g, share / seconds)
        name = f"alarm after {seconds * 1000:.1f} ms with a duration of {duration * 1000:.1f} ms"
        check.equal(name, count_alarms(vbr) > 0, not too_short)

    if not profile.is_pinned("duration_step_ms"):
        check_shock(1 / max(RATES_HZ), too_short=True)
        check_shock(1 / min(RATES_HZ), too_short=False)
    with check.assuming("duration_step_ms"):
        for too_short in (True, False, True):
            check_shock(profile.duration_step_ms / 1000, too_short=too_short)


@pytest.mark.requirement("VBR-duration")
def test_short_shocks_do_not_add_up(vbr: Vbr, bench: Bench, check: Checks) -> None:
    axis = level_axis(bench, at_rest(vbr, bench, FullScale.G8))
    vbr.configure(threshold=48, duration=100, interrupt=Interrupt.BUS)

    bench.shock(axis, 6.0, 12.0, cycles=12)

    check.equal("alarms for 24 shocks, each shorter than the duration", count_alarms(vbr), 0)


@pytest.mark.plan("smoke")
@pytest.mark.requirement("VBR-alarm-modes", "VBR-alarm-packet")
@pytest.mark.parametrize("interrupt", Interrupt, ids=lambda state: state.name)
def test_alarm_packet_in_each_interrupt_state(
    vbr: Vbr, bench: Bench, check: Checks, interrupt: Interrupt
) -> None:
    on_bus = interrupt in (Interrupt.BUS, Interrupt.BOTH)
    arm(vbr, Interrupt.OFF if on_bus else Interrupt.BOTH)
    vbr.set_interrupt(interrupt)

    for turn in (1, 2, 3):
        knock(bench)
        check.equal(f"packet for knock {turn} in {interrupt.name}", count_alarms(vbr) > 0, on_bus)
    check.equal("packets with no knock", count_alarms(vbr, 0.5), 0)


@pytest.mark.requirement("VBR-alarm-packet")
def test_alarm_packet_names_the_node(vbr: Vbr, bench: Bench, check: Checks) -> None:
    move(vbr, bench, check, free_node(vbr, bench))
    arm(vbr, Interrupt.BUS)

    knock(bench)

    nodes = {alarm.node for alarm in vbr.collect_alarms(0.15)} - vbr.other_nodes()
    check.equal("nodes in the alarm packets", sorted(nodes), [vbr.node])


@pytest.mark.requirement("VBR-power-on", "VBR-recall")
@pytest.mark.needs("power")
def test_saved_alarm_settings_take_effect(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """Reading back right is not enough: the comparator must get them too."""
    axis = level_axis(bench, at_rest(vbr, bench, FullScale.G16))
    vbr.configure(threshold=48, duration=4, interrupt=Interrupt.BUS)
    vbr.save()

    for way, reload in (("recall", vbr.recall), ("power cycle", bench.power_cycle)):
        vbr.configure(full_scale=FullScale.G4, threshold=64, duration=127, interrupt=Interrupt.OFF)
        reload()
        for peak_g, expected in ((3.5, False), (12.0, True)):
            bench.shock(axis, peak_g, 12.0)
            name = f"alarm at {peak_g:g} g with a saved threshold of 6 g, after a {way}"
            check.equal(name, count_alarms(vbr) > 0, expected)
