"""Threshold, duration and the alarm packet, with a shaker."""

import math
import statistics

import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import Behaviour, FullScale, Interrupt, Vbr
from hil.errors import NotTested
from hil.kit.cases import AXES, Axis

from ..marks import each_shaken_axis
from .datasheet import FACTORY, FULL_SCALES_G, RATES_HZ
from .motion import EACH_FULL_SCALE, Rest, at_rest, configure, level_axis, settle
from .shocks import arm, count_alarms, knock
from .steps import claim, free_node, move

pytestmark = pytest.mark.needs("shaker")


def _sure_levels(
    vbr: Vbr, bench: Bench, rest: Rest, shaken: Axis, threshold_g: float
) -> tuple[float, float]:
    """What the shaker can give without passing the threshold, and what surely passes it."""
    profile, axis = vbr.profile, AXES.index(shaken)
    slack = threshold_g * profile.sensitivity_tolerance + profile.offset_tolerance_g
    slack += rest.noise / rest.counts_per_g + FULL_SCALES_G[rest.full_scale] / 256
    low, high = threshold_g - slack, threshold_g + slack
    if not (profile.is_pinned("comparator_ignores_gravity") and profile.comparator_ignores_gravity):
        # Gravity may count, axis by axis or in the length of the vector.
        along = min(abs(rest.g[axis]) + 0.1, 1.0) if rest.shows_gravity else 1.0
        low, high = math.sqrt(max(low**2 - 1, 0) + along**2) - along, high + along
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
        (FullScale.G16, 15),
        (FullScale.G16, 16),
        (FullScale.G16, 100),
    ],
    ids=lambda value: f"{value.g}g" if isinstance(value, FullScale) else None,
)
def test_alarm_needs_more_than_the_threshold(
    vbr: Vbr, bench: Bench, check: Checks, full_scale: FullScale, level: int
) -> None:
    rest = at_rest(vbr, bench, full_scale)

    configure(vbr, bench, threshold=level, duration=1, interrupt=Interrupt.BUS)

    _check_threshold(vbr, bench, check, rest, level_axis(bench, rest), level)


def _check_threshold(
    vbr: Vbr, bench: Bench, check: Checks, rest: Rest, axis: Axis, level: int
) -> None:
    threshold_g = level * FULL_SCALES_G[rest.full_scale] / 128
    below, above = _sure_levels(vbr, bench, rest, axis, threshold_g)
    # 3% more keeps the sine above its level for the two samples that the duration needs.
    for peak_g, expected in ((below, False), (above * 1.03, True), (below, False)):
        bench.shock(axis, peak_g, 8.0)
        name = f"alarm at {peak_g:.2f} g on {axis} with a threshold of {threshold_g:.2f} g"
        check.equal(name, count_alarms(vbr) > 0, expected)


@pytest.mark.requirement("VBR-threshold")
@EACH_FULL_SCALE
def test_no_alarm_under_the_highest_threshold(
    vbr: Vbr, bench: Bench, check: Checks, full_scale: FullScale
) -> None:
    """Whether anything exceeds it is not asked, since the readings end a step above it."""
    rest, threshold_g = at_rest(vbr, bench, full_scale), FULL_SCALES_G[full_scale] * 127 / 128
    axis = level_axis(bench, rest)
    below, _ = _sure_levels(vbr, bench, rest, axis, threshold_g)
    configure(vbr, bench, threshold=127, duration=1, interrupt=Interrupt.BUS)

    bench.shock(axis, below, 8.0)

    name = f"alarms at {below:.2f} g with a threshold of {threshold_g:.2f} g"
    check.equal(name, count_alarms(vbr), 0)


@pytest.mark.requirement("VBR-threshold")
@each_shaken_axis(AXES)
def test_every_axis_has_the_same_threshold(
    vbr: Vbr, bench: Bench, check: Checks, axis: Axis
) -> None:
    rest = at_rest(vbr, bench, FullScale.G8)

    configure(vbr, bench, threshold=80, duration=1, interrupt=Interrupt.BUS)

    _check_threshold(vbr, bench, check, rest, axis, 80)


@pytest.mark.requirement("VBR-threshold", "VBR-duration")
@pytest.mark.parametrize("last", ["full_scale", "threshold", "duration"])
def test_setting_applies_while_alarms_are_on(
    vbr: Vbr, bench: Bench, check: Checks, last: str
) -> None:
    """Each of the three, written last, brings the shock within reach by itself."""
    rest = at_rest(vbr, bench, FullScale.G8)
    wanted = {"full_scale": FullScale.G8, "threshold": 64, "duration": 1}
    deaf = {"full_scale": FullScale.G16, "threshold": 127, "duration": 127}
    configure(vbr, bench, **wanted | {last: deaf[last]}, interrupt=Interrupt.BUS)

    configure(vbr, bench, **{last: wanted[last]})

    _check_threshold(vbr, bench, check, rest, level_axis(bench, rest), 64)


@pytest.mark.requirement("VBR-every-sample", "VBR-duration")
def test_no_short_shock_is_missed(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """Each half of these stays above the threshold for three samples at 400 Hz."""
    axis = level_axis(bench, at_rest(vbr, bench, FullScale.G16))
    configure(vbr, bench, threshold=24, duration=0, interrupt=Interrupt.BUS)

    missed = 0
    for turn in range(12):
        bench.wait(turn * 0.0037)  # So that no slower loop keeps step with them.
        bench.shock(axis, 12.0, 50.0)
        missed += not count_alarms(vbr)

    check.equal("of 12 shocks of 8 ms, those with no alarm", missed, 0)


@pytest.mark.requirement("VBR-every-sample")
@pytest.mark.needs("alone")
def test_alarms_go_on_after_other_commands(vbr: Vbr, bench: Bench, check: Checks) -> None:
    arm(vbr, bench, Interrupt.BUS)

    for read in (vbr.read_positive_peaks, vbr.read_average, vbr.get_settings, vbr.read_burst):
        read()
        settle(vbr, bench)
        knock(bench)
        check.measure(f"alarms after {read.__name__.replace('_', ' ')}", count_alarms(vbr), low=1)


@pytest.mark.requirement("VBR-every-sample")
def test_lasting_vibration_keeps_raising_alarms(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """Each swing is a shock of its own, since the level falls below the threshold in between."""
    axis = level_axis(bench, at_rest(vbr, bench, FullScale.G8))
    configure(vbr, bench, threshold=32, duration=6, interrupt=Interrupt.BUS)

    with bench.shake(axis, 6.0, 8.0):
        counts = [count_alarms(vbr, 0.4) for _ in range(8)]
    count_alarms(vbr)

    check.measure("fewest alarms in 0.4 s of a lasting vibration", min(counts), low=1)


def _check_duration(
    vbr: Vbr, bench: Bench, check: Checks, rest: Rest, axis: Axis, steps: int
) -> None:
    """Each half of a 12 g sine stays above a 3 g threshold for a time that its frequency sets."""
    profile, peak_g = vbr.profile, 12.0
    low, high = _sure_levels(vbr, bench, rest, axis, 3.0)
    configure(vbr, bench, threshold=24, duration=steps, interrupt=Interrupt.BUS)

    def alarms_after(ms: float, level_g: float) -> bool:
        share = 0.5 - math.asin(level_g / peak_g) / math.pi
        bench.shock(axis, peak_g, 1000 * share / ms)
        return count_alarms(vbr) > 0

    def compare(step: float) -> None:
        sample, duration = min(step, 1000 / min(RATES_HZ)), steps * step
        margin = max(duration * profile.time_tolerance, sample) + sample
        short, long = (duration - margin, low, False), (duration + margin + sample, high, True)
        for ms, level_g, expected in (short, long, short):
            name = f"alarm after {ms:.1f} ms on {axis} with a duration of {duration:.1f} ms"
            check.equal(name, alarms_after(ms, level_g), expected)

    named, seen = [1000 / rate for rate in RATES_HZ], profile.duration_step_ms
    if not profile.is_pinned("duration_step_ms"):
        between = steps * statistics.geometric_mean(named)
        seen = min(named) if alarms_after(between, 3.0) else max(named)
    check.one_of("duration_step_ms", named, seen, compare)


@pytest.mark.requirement("VBR-duration")
@pytest.mark.parametrize("steps", [pytest.param(12, marks=pytest.mark.plan("smoke")), 40, 127])
def test_alarm_needs_longer_than_the_duration(
    vbr: Vbr, bench: Bench, check: Checks, steps: int
) -> None:
    rest = at_rest(vbr, bench, FullScale.G16)

    _check_duration(vbr, bench, check, rest, level_axis(bench, rest), steps)


@pytest.mark.requirement("VBR-duration")
@each_shaken_axis(AXES)
def test_every_axis_has_the_same_duration(
    vbr: Vbr, bench: Bench, check: Checks, axis: Axis
) -> None:
    _check_duration(vbr, bench, check, at_rest(vbr, bench, FullScale.G16), axis, 23)


@pytest.mark.requirement("VBR-duration-count")
def test_which_sample_raises_the_alarm(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """A 6 g sine is above 3 g for a third of a cycle. Its phase decides the last sample."""
    if bench.shaker_accuracy > 0.05:
        raise NotTested("needs a shaker that is accurate to 5%")
    profile = vbr.profile
    per_step = profile.duration_step_ms / 1000 * profile.sample_rate_hz
    steps = min(max(round(3 / per_step), 1), 127)
    needed = round(steps * per_step) + profile.samples_beyond_duration
    axis = level_axis(bench, at_rest(vbr, bench, FullScale.G8))
    configure(vbr, bench, threshold=48, duration=steps, interrupt=Interrupt.BUS)

    knock(bench, axis)
    check.measure("alarms for a knock, which is long enough by any count", count_alarms(vbr), low=1)
    with (
        check.assuming("duration_step_ms"),
        check.assuming("sample_rate_hz"),
        check.assuming("samples_beyond_duration"),
    ):
        for samples, expected in ((needed + 0.5, 8), (needed - 1.5, 0)):
            alarms = 0
            for turn in range(8):
                bench.wait(turn * 0.00037)
                bench.shock(axis, 6.0, profile.sample_rate_hz / samples / 3)
                alarms += count_alarms(vbr) > 0
            check.equal(
                f"of 8 shocks of {samples:g} samples, those with an alarm", alarms, expected
            )


@pytest.mark.requirement("VBR-duration")
def test_short_shocks_do_not_add_up(vbr: Vbr, bench: Bench, check: Checks) -> None:
    axis = level_axis(bench, at_rest(vbr, bench, FullScale.G8))
    configure(vbr, bench, threshold=48, duration=100, interrupt=Interrupt.BUS)

    bench.shock(axis, 6.0, 12.0, cycles=12)

    check.equal("alarms for 24 shocks, each shorter than the duration", count_alarms(vbr), 0)


@pytest.mark.plan("smoke")
@pytest.mark.requirement("VBR-alarm-modes", "VBR-alarm-packet")
@pytest.mark.parametrize("interrupt", Interrupt, ids=lambda state: state.name)
def test_alarm_packet_in_each_interrupt_state(
    vbr: Vbr, bench: Bench, check: Checks, interrupt: Interrupt
) -> None:
    on_bus = interrupt in (Interrupt.BUS, Interrupt.BOTH)
    arm(vbr, bench, Interrupt.OFF if on_bus else Interrupt.BOTH)
    configure(vbr, bench, interrupt=interrupt)

    for turn, behaviour in enumerate([Behaviour.NORMAL, *Behaviour], start=1):
        if behaviour is not Behaviour.NORMAL:
            configure(vbr, bench, behaviour=behaviour)
        knock(bench)
        name = f"packet for knock {turn} in {interrupt.name} and {behaviour.name}"
        check.equal(name, count_alarms(vbr) > 0, on_bus)
    check.equal("packets with no knock", count_alarms(vbr, 0.5), 0)


@pytest.mark.requirement("VBR-alarm-packet")
@pytest.mark.parametrize("node", [42, 85])
def test_alarm_packet_names_the_node(vbr: Vbr, bench: Bench, check: Checks, node: int) -> None:
    move(vbr, bench, check, free_node(vbr, bench, near=node))
    arm(vbr, bench, Interrupt.BUS)

    knock(bench)

    nodes = {alarm.node for alarm in vbr.collect_alarms(0.15)} - vbr.other_nodes()
    check.equal("nodes in the alarm packets", sorted(nodes), [vbr.node])


@pytest.mark.requirement("VBR-power-on", "VBR-recall")
@pytest.mark.needs("power")
def test_saved_alarm_settings_take_effect(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """Reading back right is not enough: the comparator must get them too."""
    rest = at_rest(vbr, bench, FullScale.G16)
    axis = level_axis(bench, rest)
    below, _ = _sure_levels(vbr, bench, rest, axis, 6.0)
    configure(vbr, bench, threshold=48, duration=16, interrupt=Interrupt.BUS)
    vbr.save()

    for way, reload in (("recall", vbr.recall), ("power cycle", bench.power_cycle)):
        vbr.configure(full_scale=FullScale.G4, threshold=64, duration=127, interrupt=Interrupt.OFF)
        reload()
        settle(vbr, bench)
        vbr.collect_alarms()
        # With either step, the duration lies between the times that the last two stay above 6 g.
        for peak_g, hertz, expected in ((below, 4, False), (12, 50, False), (12, 4, True)):
            bench.shock(axis, peak_g, hertz)
            name = f"alarm at {peak_g:.1f} g and {hertz} Hz, after a {way} to 6 g and 16 steps"
            check.equal(name, count_alarms(vbr) > 0, expected)


@pytest.mark.requirement("VBR-factory-reset")
@pytest.mark.needs("alone")
def test_factory_alarm_settings_take_effect(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """The threshold is judged at ±16 g, where gravity cannot reach it and fill the bus."""
    rest = at_rest(vbr, bench, FullScale.G16)
    claim(vbr, bench, 0)
    arm(vbr, bench, Interrupt.BUS)
    configure(vbr, bench, threshold=48, duration=5)

    vbr.factory_reset()

    settle(vbr, bench)
    vbr.collect_alarms()
    knock(bench)
    check.equal("packets for a knock after a factory reset", count_alarms(vbr), 0)
    configure(vbr, bench, full_scale=FullScale.G16)
    configure(vbr, bench, interrupt=Interrupt.BUS)
    _check_threshold(vbr, bench, check, rest, level_axis(bench, rest), FACTORY["threshold"])
