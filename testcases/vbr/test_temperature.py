"""The temperature reading, and work in cold and heat."""

import pytest

from hil.bench import Bench, Checks
from hil.devices.vbr import FullScale, Vbr
from hil.instruments.capabilities import AXES

from .motion import at_rest

# The datasheet gives no accuracy, but no sensor is this far out.
WORST_TEMPERATURE_ERROR = 20.0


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
    """Within the rating of the ATEX models, -25 °C to 50 °C."""
    spread = bench.hold_temperature(celsius).uncertainty

    _check_temperature(vbr, check, celsius, spread)


def _check_temperature(vbr: Vbr, check: Checks, celsius: int, spread: float) -> None:
    found, tolerance = vbr.read_temperature(), vbr.profile.temperature_tolerance_c

    widest = max(tolerance, WORST_TEMPERATURE_ERROR)
    check.near("temperature", found, "°C", expected=celsius, tolerance=widest, uncertainty=spread)
    with check.assuming("temperature_tolerance_c", seen=abs(found - celsius) + 1):
        check.near(
            "temperature", found, "°C", expected=celsius, tolerance=tolerance, uncertainty=spread
        )


@pytest.mark.requirement("VBR-operating-temperature", "VBR-temperature")
@pytest.mark.needs("temperature")
@pytest.mark.parametrize("end", ["cold", "heat"])
def test_sensor_works_in_cold_and_heat(vbr: Vbr, bench: Bench, check: Checks, end: str) -> None:
    """Just inside the rating. No command tells an ATEX model from another, so the profile does."""
    celsius = -23 if end == "cold" else 48 if vbr.profile.atex else 68
    room = at_rest(vbr, bench, FullScale.G4)

    spread = bench.hold_temperature(celsius).uncertainty
    if bench.has("power"):
        bench.power_cycle()

    rest, profile = at_rest(vbr, bench, FullScale.G4), vbr.profile
    tolerance = room.agreement(2 * (profile.offset_tolerance_g + profile.sensitivity_tolerance))
    for name, found, expected in zip(AXES, rest.counts, room.counts, strict=True):
        check.near(
            f"{name} at {celsius} °C", found, "counts", expected=expected, tolerance=tolerance
        )
    _check_temperature(vbr, check, celsius, spread)
