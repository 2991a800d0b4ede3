"""The temperature reading, and work in cold and heat."""

import pytest

from hil.bench import Bench, Checks, Reading
from hil.devices.vbr import Vbr
from hil.errors import NotTested

from .datasheet import COLDEST_C, HOTTEST_ATEX_C, HOTTEST_C
from .working import Baseline

# The datasheet gives no accuracy, but no sensor is this far out.
WORST_TEMPERATURE_ERROR = 20.0
# An end of the range counts as tried if the chamber is set this close to it.
NEAR_THE_END_C = 2.0


def _hottest(vbr: Vbr) -> int:
    """No command tells an ATEX model from another, so the profile does."""
    return HOTTEST_ATEX_C if vbr.profile.atex else HOTTEST_C


def _hold_near(vbr: Vbr, bench: Bench, celsius: float) -> Reading:
    """Go as near to `celsius` as the chamber can, and surely stay inside the unit's rating."""
    chamber = bench.chamber_reach
    lowest = max(COLDEST_C + chamber.accuracy_c, chamber.min_c)
    highest = min(_hottest(vbr) - chamber.accuracy_c, chamber.max_c)
    if lowest > highest:
        raise NotTested(f"needs a chamber that stays within {COLDEST_C} to {_hottest(vbr)} °C")
    return bench.hold_temperature(min(max(celsius, lowest), highest))


def _require_reached(check: Checks, held: Reading, celsius: float) -> None:
    if abs(held.value - celsius) > NEAR_THE_END_C:
        check.undecided(
            f"needs a chamber that reaches {celsius:g} °C, and is accurate to "
            f"{NEAR_THE_END_C:g} °C: this one was set to {held.value:g} °C"
        )


@pytest.mark.plan("smoke", "eol")
@pytest.mark.requirement("VBR-temperature")
def test_temperature_is_that_of_a_room(vbr: Vbr, check: Checks) -> None:
    celsius = vbr.read_temperature()

    check.measure("temperature", celsius, "°C", low=-40, high=85)
    low, high = vbr.profile.resting_temperature_c
    with check.assuming("resting_temperature_c", seen=[celsius - 10, celsius + 10]):
        check.measure("temperature on the bench", celsius, "°C", low=low, high=high)


@pytest.mark.requirement("VBR-temperature")
@pytest.mark.needs("temperature")
@pytest.mark.parametrize("celsius", [-20, 0, 35, 48])
def test_temperature_follows_the_chamber(
    vbr: Vbr, bench: Bench, check: Checks, celsius: int
) -> None:
    held = _hold_near(vbr, bench, celsius)

    _check_temperature(vbr, check, held)
    _require_reached(check, held, celsius)


def _check_temperature(vbr: Vbr, check: Checks, held: Reading) -> None:
    found, tolerance = vbr.read_temperature(), vbr.profile.temperature_tolerance_c
    celsius, spread = held

    widest = max(tolerance, WORST_TEMPERATURE_ERROR)
    check.near("temperature", found, "°C", expected=celsius, tolerance=widest, uncertainty=spread)
    with check.assuming("temperature_tolerance_c", seen=abs(found - celsius) + 1):
        check.near(
            "temperature", found, "°C", expected=celsius, tolerance=tolerance, uncertainty=spread
        )


@pytest.mark.requirement("VBR-operating-temperature", "VBR-temperature")
@pytest.mark.parametrize("end", ["cold", "heat"])
def test_sensor_works_in_cold_and_heat(vbr: Vbr, bench: Bench, check: Checks, end: str) -> None:
    if end == "heat" and not vbr.profile.is_pinned("atex"):
        check.undecided(
            f"it is kept under {HOTTEST_ATEX_C} °C, in case it is an ATEX model: in the unit's "
            f"profile, pin `atex: false` to go on to {HOTTEST_C} °C, or `atex: true` if it is one",
            need="temperature",
        )
    # Not a marker, so that a rig with no chamber learns of both things that it lacks.
    bench.require("temperature")
    celsius = COLDEST_C if end == "cold" else _hottest(vbr)
    room = Baseline(vbr, bench)

    held = _hold_near(vbr, bench, celsius)
    if bench.has("power"):
        bench.power_cycle()

    _check_temperature(vbr, check, held)
    room.check_still_works(check, f"at {held.value:g} °C")
    _require_reached(check, held, celsius)
