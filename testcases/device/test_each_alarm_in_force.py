"""An alarm acts on the settings that the unit reads back, however they got there."""

from collections.abc import Iterator

from hil.bench import Bench, Checks
from hil.devicefile import Device
from hil.devicefile.description import FACTORY_RESET, SAVE, Alarm
from hil.devicefile.requirements import alarm_topic, is_adjustable
from hil.kit.device import UnitSpec

from .rows import Row, for_each
from .steps import is_frugal
from .timing import (
    MIDDLE_DELAY,
    SHORT_DELAY,
    check_in_force,
    longest_delay_of,
    shortest_resolved,
)
from .tripping import ByLimit

_SECONDS_TO_ANSWER = 0.6


def _alarms(unit: UnitSpec, action: str, *needs: str) -> Iterator[Row]:
    file = unit.description
    consent = file.actions[action].needs if action in file.actions else []
    for name, alarm in file.alarms.items():
        if is_adjustable(alarm.limit):
            yield Row(alarm_topic(alarm, "level"), alarm, name, [*needs, *consent])


@for_each("subject", lambda unit: _alarms(unit, SAVE, "power"))
def test_saved_alarm_settings_are_in_force(
    device: Device, bench: Bench, check: Checks, subject: Alarm
) -> None:
    """After a power cycle, with the hysteresis and the delay not written again."""
    alarm = ByLimit(device, bench, check, subject)
    alarm.arm(band_share=0.3, delay=max(SHORT_DELAY, shortest_resolved(alarm)))
    # Beyond the hysteresis too, since a reading may start on the other side of the limit.
    alarm.move(-alarm.band - 2 * alarm.margin, -1)
    device.save()

    bench.power_cycle()

    alarm.expect_change("after power-on", False)
    check_in_force(alarm, "after power-on")


def _delayed_alarms(unit: UnitSpec) -> Iterator[Row]:
    for row in () if is_frugal(unit) else _alarms(unit, SAVE, "power"):
        yield row._replace(topic=alarm_topic(row.subject, "delay"))


@for_each("subject", _delayed_alarms)
def test_alarm_waits_its_delay_after_power_on(
    device: Device, bench: Bench, check: Checks, subject: Alarm
) -> None:
    """The reading is beyond the saved limit from the start."""
    alarm, boot = ByLimit(device, bench, check, subject), device.file.boot_seconds or 2
    alarm.arm(delay=min(2 * (boot + _SECONDS_TO_ANSWER), longest_delay_of(subject)))
    alarm.jump(is_beyond=True)
    device.save()
    bench.power_off()
    started = bench.now()

    bench.power_on()

    is_on = device.is_set(subject.shows.name)
    if bench.now() - started < 0.8 * alarm.delay - 2 * (device.file.sample_seconds or 0.1):
        check.equal(f"alarm {subject.name} is on at the first answer", is_on, False)
    alarm.expect_change("after power-on beyond its limit", True, longer=device.boot_seconds)


def _reset_alarms(unit: UnitSpec) -> Iterator[Row]:
    is_affordable = FACTORY_RESET in unit.description.actions and not is_frugal(unit)
    return _alarms(unit, FACTORY_RESET, "alone") if is_affordable else iter(())


@for_each("subject", _reset_alarms)
def test_default_alarm_settings_are_in_force(
    device: Device, bench: Bench, check: Checks, subject: Alarm
) -> None:
    """After a factory reset of a unit whose alarm is on, with no restart."""
    alarm = ByLimit(device, bench, check, subject)
    alarm.arm(band_share=0.3, delay=MIDDLE_DELAY)
    alarm.jump(is_beyond=True)
    alarm.expect_change("far beyond its limit", True)

    alarm.factory_reset()

    alarm.check_at_rest("after a factory reset")
    alarm.settle_in({})
    alarm.expect_change("far from its limit", False, longer=MIDDLE_DELAY)
    check_in_force(alarm, "after a factory reset")
