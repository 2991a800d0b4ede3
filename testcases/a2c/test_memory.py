"""Tasks, addresses and the effect of settings through save, power cycle and factory reset."""

from collections.abc import Mapping
from typing import NamedTuple

import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Axis, Mode, Task

from .datasheet import BANDWIDTHS_HZ, BITRATES, FACTORY_ADDRESSES
from .limits import armed, check_register, movable_alarms, move_limits
from .motion import (
    Polls,
    at_rest,
    check_same_angles,
    enter_fft_mode,
    level_axis,
    peak_of_a_sine,
    poll,
    settle,
    steady_axes,
    wait_for_a_spectrum,
)
from .steps import (
    OTHER_ADDRESSES,
    UNUSUAL,
    Settings,
    accept,
    answer,
    check_no_pause,
    check_period,
    check_settings,
    filters_in,
    other_bitrate,
    reset_to_factory,
    silent_filters,
    times_of,
)
from .unacknowledged import check_fft_timeout, check_retransmission
from .velocity import check_growth

pytestmark = pytest.mark.needs("power")

# Each shows in the readings or the frames, if it stays in force after a factory reset.
EXTREME: dict[str, tuple[int, ...]] = {
    "mode": (3, 3),
    "bandwidth": (17, 1024),
    "fft_wait": (255,),
    "alarm_delay": (255,),
}
ADDRESSES: list[dict[str, tuple[int, ...]]] = [
    OTHER_ADDRESSES | {"timing": (1, 12, 1, 27)},
    {
        "can_id": (1, 0x456),
        "filters_1_2": (0x7FF, 0x001),
        "filters_3_4": (0x555, 0x2AA),
        "extended_filter_1": (0x1FFFFFFF,),
        "extended_filter_2": (0x00000800,),
        "timing": (0, 13, 2, 20),
    },
]
TASKS = {1: Task(0xC0, 0, 30), 2: Task(0x0A, 0, 50), 3: Task(0x0B, 1, 70), 4: Task(0x0C, 2, 260)}


def _addresses(a2c: A2c, which: int) -> dict[str, tuple[int, ...]]:
    """Less the custom timing, if the sensor is running on it."""
    is_custom = a2c.link.bitrate not in BITRATES.values()
    return {k: v for k, v in ADDRESSES[which].items() if not (is_custom and k == "timing")}


def _set_tasks(a2c: A2c, tasks: Mapping[int, Task]) -> None:
    a2c.set_mode(Mode.ACCELERATION)
    for number in TASKS:
        a2c.set_task(number, tasks.get(number))


def _commands_sent(a2c: A2c) -> list[str]:
    return sorted({frame.data[:1].hex().upper() for frame in a2c.listen(0.6)})


@pytest.mark.plan("smoke")
@pytest.mark.requirement("A2C-save", "A2C-longer-dlc")
def test_tasks_are_saved_as_on_and_as_off(a2c: A2c, bench: Bench, check: Checks) -> None:
    _set_tasks(a2c, TASKS)
    accept(a2c, check, "50 FF")
    _set_tasks(a2c, {})

    bench.power_cycle()

    frames = a2c.listen(2.6)
    for number, task in TASKS.items():
        start = "C0" if task.command == 0xC0 else f"{task.command:02X} {task.sub_command:02X}"
        check_period(
            a2c, check, f"period of task {number}", times_of(frames, start), task.period_ms
        )

    _set_tasks(a2c, {})
    accept(a2c, check, "50 FF A5 5A 01 02 03 04")
    bench.power_cycle()
    check.equal("tasks that were saved as off", _commands_sent(a2c), [])


@pytest.mark.requirement("A2C-save")
@pytest.mark.needs("alone")
@pytest.mark.parametrize("which", [0, 1], ids=["extended-id", "standard-id"])
def test_saved_addresses_survive_and_apply(
    a2c: A2c, bench: Bench, check: Checks, which: int
) -> None:
    saved = _addresses(a2c, which) | {"bitrate": (a2c.get("bitrate")[0], which)}
    a2c.configure(**saved)
    a2c.save()

    bench.power_cycle()

    check_settings(a2c, check, "after save and power cycle", saved)
    kind, value = saved["can_id"]
    check.equal("ID of its replies", a2c.sends_with, (value, kind == 2))
    check.equal("filters that are not answered", silent_filters(a2c, saved), [])


@pytest.mark.requirement("A2C-save")
def test_saved_alarms_work_after_a_power_cycle(a2c: A2c, bench: Bench, check: Checks) -> None:
    for side in ("max", "min"):
        mask = sum(alarm.mask for alarm in movable_alarms(a2c, bench, side))
        move_limits(a2c, side, passed=True)
        a2c.configure(alarm_delay=(100,), checks=(mask,), routing=(3,))
        a2c.save()

        bench.power_cycle()

        times = times_of(a2c.listen(1.3), "EE 00")
        check_period(a2c, check, "delay of the alarm", times, 100, is_pause=True)
        check.equal("routing", a2c.get("routing"), (3,))
        check_register(a2c, bench, check, f"with each {side} passed", mask)
        # With the trip points out of the way, only the saved release levels keep the alarms.
        sign = 1 if side == "max" else -1
        a2c.set(f"acceleration_{side}", *(sign * 1999,) * 3)
        a2c.set(f"angle_{side}", *(sign * 899,) * 3)
        check_register(a2c, bench, check, f"short of each {side}'s release level", mask)
        move_limits(a2c, side, passed=False)


@pytest.mark.requirement("A2C-save")
def test_saved_settings_are_in_force_after_a_power_cycle(
    a2c: A2c, bench: Bench, check: Checks
) -> None:
    """A setting may read back and yet not have been applied, so this compares their effects."""
    unaveraged = at_rest(a2c, bench, 20)
    a2c.configure(mode=(1, 1), bandwidth=(16, 64), fft_wait=(8,))
    a2c.save()
    angles, noise = [], []

    for is_restarted in (False, True):
        if is_restarted:
            bench.power_cycle()
        settle(a2c, bench, 64)
        angles.append(poll(bench, a2c.read_angles))
        noise.append(float(poll(bench, a2c.read_acceleration, 20).spread.sum()))

    check_same_angles(check, "by a restart", steady_axes(unaveraged.middle, 1), *angles)
    if unaveraged.is_noisy and 0 < noise[0] < (raw := float(unaveraged.spread.sum())) / 4:
        check.measure("noise with the saved averages", noise[1], "g", high=0.75 * raw)
    enter_fft_mode(a2c, bench)
    times = a2c.read_spectrum(Axis.X).times
    check.measure(
        "time for an FFT with a WAIT of 8 ms",
        times[-1] - times[0],
        "s",
        low=170 * 0.008 / 2,
    )


@pytest.mark.requirement("A2C-save")
@pytest.mark.needs("shaker")
def test_saved_bandwidth_is_in_force_after_a_power_cycle(
    a2c: A2c, bench: Bench, check: Checks
) -> None:
    rest = at_rest(a2c, bench)
    axis = level_axis(bench, rest)
    a2c.set_bandwidth(50)
    a2c.save()
    before = peak_of_a_sine(a2c, bench, axis, 0.8, 70.13)

    bench.power_cycle()

    after = peak_of_a_sine(a2c, bench, axis, 0.8, 70.13)
    check.near(
        "peak of a 70 Hz sine",
        after,
        "g",
        expected=before,
        tolerance=0.15 * before,
        uncertainty=before * bench.shaker_accuracy + float(rest.spread[axis]),
    )


@pytest.mark.requirement("A2C-save")
def test_saved_velocity_mode_is_in_force_after_a_power_cycle(
    a2c: A2c, bench: Bench, check: Checks
) -> None:
    rest = at_rest(a2c, bench)
    a2c.configure(mode=(3, 2), bandwidth=(15, 16))
    a2c.save()

    bench.power_cycle()

    settle(a2c, bench, 16)
    check_growth(a2c, bench, check, rest, 2, may_be_brief=True)


@pytest.mark.requirement("A2C-save")
@pytest.mark.needs("withhold_ack", "alone")
def test_saved_timeout_and_autotrans_are_in_force_after_a_power_cycle(
    a2c: A2c, bench: Bench, check: Checks
) -> None:
    code = a2c.get("bitrate")[0]
    a2c.configure(mode=(4, 0), fft_timeout=(255,), fft_wait=(10,), bitrate=(code, 1))
    a2c.save()
    bench.power_cycle()
    wait_for_a_spectrum(a2c, bench)
    check_fft_timeout(a2c, bench, check, gives_up=False)

    a2c.configure(mode=(1, 0), bitrate=(code, 0))
    a2c.save()
    bench.power_cycle()
    check_retransmission(a2c, bench, check, retransmits=False)


@pytest.mark.requirement("A2C-unsaved", "A2C-nak-changes-nothing")
@pytest.mark.parametrize(
    "what", ["settings", pytest.param("addresses", marks=pytest.mark.needs("alone"))]
)
def test_unsaved_changes_are_lost(a2c: A2c, bench: Bench, check: Checks, what: str) -> None:
    """A save with a wrong key stores no setting, task or address."""
    bench.power_cycle()
    saved, sent_before = a2c.get_settings(), _commands_sent(a2c)
    if what == "settings":
        _set_tasks(a2c, {})
        a2c.configure(**UNUSUAL)
        _set_tasks(a2c, TASKS)
    else:
        # Two sets, so that each address differs from the saved one at some time.
        a2c.configure(**_addresses(a2c, 0))
        a2c.configure(**_addresses(a2c, 1))
    answer(a2c, "50 00")

    bench.power_cycle()

    check_settings(a2c, check, "after a refused save and a power cycle", saved)
    # A slow task of the user's own may fall into one look and not the other.
    frames = a2c.listen(0.6)
    ours = {
        f"{t.command:02X}" for t in TASKS.values() if len(times_of(frames, f"{t.command:02X}")) > 1
    }
    check.equal("unsaved tasks that still run", sorted(ours - {*sent_before}), [])


class _Effects(NamedTuple):
    """What the sub-mode, the bandwidth and the averages do to the readings."""

    angles: Polls
    accelerations: Polls
    peak_g: float | None
    """Of a sine, if the rig has a shaker for it."""


def _effects(a2c: A2c, bench: Bench) -> _Effects:
    """Measure them without writing a setting, unless the mode has no readings."""
    if a2c.get("mode")[0] > Mode.ANGLE:
        a2c.set_mode(Mode.ACCELERATION)
    averages = a2c.get("bandwidth")[1]
    settle(a2c, bench, averages)
    angles, rest = poll(bench, a2c.read_angles), poll(bench, a2c.read_acceleration, 30)
    peak_g = None
    if bench.has("shaker") and (shaker := bench.shaker_reach).min_hz < 37 < shaker.max_hz:
        axis = level_axis(bench, rest)
        peak_g = peak_of_a_sine(a2c, bench, axis, min(0.7, shaker.max_g), 37.0, averages)
    return _Effects(angles, rest, peak_g)


def _check_same_effects(bench: Bench, check: Checks, found: _Effects, expected: _Effects) -> None:
    rest, when = expected.accelerations, "by a power cycle after the reset"
    check_same_angles(check, when, steady_axes(rest.middle, 0), found.angles, expected.angles)
    # Averages in blocks make the readings stand still for a while.
    if rest.is_noisy:
        noise, least = float(found.accelerations.spread.sum()), float(rest.spread.sum()) / 4
        check.measure("noise right after the reset", noise, "g", low=least, noisy=True)
    if found.peak_g is not None and expected.peak_g is not None:
        check.near(
            "peak of a 37 Hz sine right after the reset",
            found.peak_g,
            "g",
            expected=expected.peak_g,
            tolerance=0.08,
            uncertainty=2 * expected.peak_g * bench.shaker_accuracy + float(rest.spread.max()),
        )


def _check_factory_pauses(a2c: A2c, bench: Bench, check: Checks) -> None:
    """Judge WAIT and the alarm delay by the frames, without writing either."""
    for side in ("min", "max"):
        move_limits(a2c, side, passed=False)
    with armed(a2c, bench) as limit:
        a2c.set("routing", 1)
        limit.trip()
        settle(a2c, bench)
        times = times_of(a2c.listen(0.9), "EE 00")
        check_period(a2c, check, "delay of an alarm after the reset", times, 10, is_pause=True)
        a2c.set("routing", 0)
    enter_fft_mode(a2c, bench)
    check_no_pause(a2c, check, a2c.read_spectrum(Axis.X).times)


@pytest.mark.requirement("A2C-factory-reset")
@pytest.mark.needs("alone")
def test_factory_reset_undoes_everything_and_lasts(a2c: A2c, bench: Bench, check: Checks) -> None:
    """Most factory values are not given, but they cannot depend on what was there before."""
    results: list[Settings] = []
    for which, settings in enumerate((UNUSUAL, EXTREME)):
        # What tasks do in velocity mode is open, so only the first round has them.
        _set_tasks(a2c, {} if which else TASKS)
        a2c.configure(**settings, **_addresses(a2c, which))
        rate = a2c.link.bitrate
        if which and any(bench.has(f"bitrate:{r}") for r in BITRATES.values() if r != rate):
            rate = other_bitrate(a2c, bench)[1]
        if rate in BITRATES.values():
            a2c.set_bitrate(rate, retransmit=not which)
        a2c.save()

        reset_to_factory(a2c)

        check_settings(a2c, check, "after a factory reset", FACTORY_ADDRESSES)
        check.equal("ID of its replies", str(a2c.sends_with), "123")
        # Whether an extended filter of 0 lets anything through is open.
        standard = {name: FACTORY_ADDRESSES[name] for name in ("filters_1_2", "filters_3_4")}
        check.equal("filters that are not answered", silent_filters(a2c, standard), [])
        old = filters_in(ADDRESSES[which])
        answered = [str(each) for each in old if a2c.answers(each.value, extended=each.extended)]
        check.equal("old filters that are answered", answered, [])
        check.equal("sub-mode", a2c.get("mode")[1], 0)
        check.equal("messages after a factory reset", _commands_sent(a2c), [])
        results.append(a2c.get_settings())
    check_settings(a2c, check, "after a reset from other settings", results[0])
    check.equal("its bandwidth is one of 9.1.1", results[0]["bandwidth"][0] in BANDWIDTHS_HZ, True)
    effects = _effects(a2c, bench)
    _check_factory_pauses(a2c, bench, check)

    bench.power_cycle()

    check_settings(a2c, check, "after a factory reset and a power cycle", results[0])
    check.equal("messages after a power cycle", _commands_sent(a2c), [])
    _check_same_effects(bench, check, effects, _effects(a2c, bench))


@pytest.mark.requirement("A2C-factory-values")
@pytest.mark.needs("alone")
def test_factory_values_that_the_datasheet_omits(a2c: A2c, check: Checks) -> None:
    reset_to_factory(a2c)

    found = a2c.get_settings()

    check.record_defaults(found)
    check.assumed("factory_bitrate", a2c.link.bitrate)
    check.assumed("factory_retransmits", bool(found["bitrate"][1]))
    check.assumed("factory_mode", found["mode"][0])
    check.assumed("factory_bandwidth_hz", BANDWIDTHS_HZ.get(found["bandwidth"][0], 0))
    check.assumed("factory_averages", found["bandwidth"][1])
    check.assumed("factory_fft_timeout_ms", found["fft_timeout"][0])
    check.assumed("factory_alarms_are_off", found["checks"] == found["routing"] == (0,))
