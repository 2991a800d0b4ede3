"""Cases for what the device file cannot say. The fixture `device` is the unit's driver."""

from hil.bench import Bench, Checks
from hil.devicefile import Device


def test_hours_do_not_run_backwards(device: Device, bench: Bench, check: Checks) -> None:
    before = device.read("hours")

    bench.power_cycle()

    check.measure("change of hours", device.read("hours") - before, "h", low=0, high=1)
