"""Supply, turn-on time and temperature."""

import math

import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c
from hil.kit.cases import AXES

from .datasheet import NO_THERMOMETER
from .motion import Polls, at_rest
from .steps import answer, check_settings, require_thermometer, shown, unusual_settings


def _check_starts_and_reads(
    a2c: A2c, bench: Bench, check: Checks, where: str, usual: Polls
) -> None:
    if bench.has("power"):
        bench.power_cycle()
    a2c.set("mode", 1, 0)
    for name, found, expected, noise in zip(
        AXES, at_rest(a2c, bench).middle, usual.middle, usual.spread, strict=True
    ):
        tolerance = a2c.profile.offset_tolerance_g + noise
        check.near(f"{name} {where}", found, "g", expected=expected, tolerance=tolerance)


@pytest.mark.requirement("A2C-supply")
@pytest.mark.needs("supply")
@pytest.mark.parametrize("volts", [7.0, 30.0])
def test_sensor_works_at_the_limits_of_its_supply(
    a2c: A2c, bench: Bench, check: Checks, volts: float
) -> None:
    usual, settings = at_rest(a2c, bench), unusual_settings(a2c)

    # The supply's own error must not take it out of the range.
    error = bench.set_supply(bench.unit.supply.nominal).uncertainty
    check.record("supply", bench.set_supply(volts + (error if volts < 24 else -error)).value, "V")
    bench.wait(1.0)

    check_settings(a2c, check, f"at {volts:g} V", settings)
    _check_starts_and_reads(a2c, bench, check, f"at {volts:g} V", usual)


@pytest.mark.plan("smoke", "eol")
@pytest.mark.requirement("A2C-current")
@pytest.mark.needs("supply")
def test_supply_current(a2c: A2c, bench: Bench, check: Checks) -> None:
    a2c.read_acceleration()

    current = bench.supply_current()

    check.measure("current at 24 V", current.value, "mA", high=30, uncertainty=current.uncertainty)


@pytest.mark.requirement("A2C-turn-on")
@pytest.mark.needs("power")
def test_turn_on_time(a2c: A2c, bench: Bench, check: Checks) -> None:
    bench.power_cycle()  # So that the driver is at the saved address.
    bench.power_off()

    switched = bench.now()
    bench.power_on(wait=False)
    silent_at, switching = switched, (bench.now() - switched) * 1000
    while True:
        asked = bench.now()
        is_on = a2c.answers()
        if is_on or asked > switched + a2c.profile.boot_timeout_ms / 1000:
            break
        silent_at = asked
    earliest, latest = (silent_at - switched) * 1000, (bench.now() - switched) * 1000
    bench.power_on()

    with check.assuming("turn_on_ms", seen=round(latest * 1.2, -2)):
        middle = (earliest + latest) / 2
        # The power may have come as late as the end of the switching.
        spread = middle - max(earliest - switching, 0)
        check.measure("turn-on time", middle, "ms", high=a2c.profile.turn_on_ms, uncertainty=spread)


@pytest.mark.plan("smoke", "eol")
@pytest.mark.requirement("A2C-temperature")
def test_temperature_is_that_of_a_room(a2c: A2c, check: Checks) -> None:
    replies = answer(a2c, "EF 30")

    if shown(replies) == NO_THERMOMETER:
        number = a2c.get_firmware_number()
        with check.assuming("temperature_since_firmware", seen=number + 1):
            newest = a2c.profile.temperature_since_firmware - 1
            check.measure("firmware without a temperature", number, high=newest)
        return
    check.equal("start and DLC", [(shown([r[:2]]), len(r)) for r in replies], [("EF 30", 6)])
    celsius, (low, high) = int.from_bytes(replies[0][2:]), a2c.profile.resting_temperature_c
    with check.assuming("resting_temperature_c", seen=[celsius - 10, celsius + 10]):
        check.measure("temperature on the bench", celsius, "°C", low=low, high=high)


@pytest.mark.requirement("A2C-temperature")
@pytest.mark.needs("temperature")
def test_temperature_follows_the_chamber(a2c: A2c, bench: Bench, check: Checks) -> None:
    require_thermometer(a2c)
    found = []
    for celsius in (10, 60):
        spread = bench.hold_temperature(celsius).uncertainty
        found.append(a2c.read_temperature())

    # A difference, since the housing is warmer than the air.
    check.measure("rise of the reading", found[1] - found[0], low=1)
    fitting = math.ceil(abs(found[1] - found[0] - 50) + 2 * spread) + 1
    # A larger error is another scale, which no tolerance should be suggested for.
    with check.assuming("temperature_tolerance_c", seen=fitting if fitting <= 15 else None):
        tolerance = a2c.profile.temperature_tolerance_c
        check.near(
            "rise",
            found[1] - found[0],
            "°C",
            expected=50,
            tolerance=tolerance,
            uncertainty=2 * spread,
        )


@pytest.mark.requirement("A2C-operating-temperature")
@pytest.mark.needs("temperature")
@pytest.mark.parametrize("celsius", [-20, 80])
def test_sensor_works_in_cold_and_heat(a2c: A2c, bench: Bench, check: Checks, celsius: int) -> None:
    usual, chamber = at_rest(a2c, bench), bench.chamber_reach
    # The chamber's own error must not take it out of the range.
    wanted = celsius - math.copysign(chamber.accuracy_c, celsius)
    held = min(max(wanted, chamber.min_c), chamber.max_c)

    bench.hold_temperature(held)

    _check_starts_and_reads(a2c, bench, check, f"at {held:g} °C", usual)
    if held != wanted:
        check.undecided(f"needs a chamber that reaches {wanted:g} °C")
