"""The supply range and the power drawn."""

import pytest

from hil.bench import Bench, Checks, Reading
from hil.devices.vbr import FullScale, Vbr
from hil.kit.cases import AXES

from .datasheet import UNUSUAL
from .motion import at_rest, settle
from .steps import check_settings, write_settings
from .working import Baseline

pytestmark = pytest.mark.needs("supply")

# An end of the range counts as tried if the supply is set this close to it.
NEAR_THE_END_VOLTS = 0.5


def _set_within_rating(bench: Bench, volts: float) -> Reading:
    """As near to `volts` as is sure to lie inside the rating, given the supply's accuracy."""
    doubt = bench.set_supply(24.0).uncertainty
    return bench.set_supply(min(max(volts, 19.2 + doubt), 28.8 - doubt))


@pytest.mark.requirement("VBR-supply")
@pytest.mark.parametrize("volts", [19.2, 28.8])
def test_sensor_works_at_the_limits_of_its_supply(
    vbr: Vbr, bench: Bench, check: Checks, volts: float
) -> None:
    baseline = Baseline(vbr, bench)
    write_settings(vbr, UNUSUAL)
    nominal = at_rest(vbr, bench, FullScale.G8)

    supply = _set_within_rating(bench, volts)
    check.record("supply", supply.value, "V")
    bench.wait(0.5)

    check_settings(vbr, check, f"at {volts} V", UNUSUAL)
    bench.power_cycle()
    rest = at_rest(vbr, bench, FullScale.G8)
    for name, found, expected in zip(AXES, rest.counts, nominal.counts, strict=True):
        check.near(
            f"{name} after a start at {volts} V",
            found,
            "counts",
            expected=expected,
            tolerance=nominal.agreement(vbr.profile.offset_tolerance_g),
        )
    baseline.check_still_works(check, f"at {volts} V")
    if abs(supply.value - volts) > NEAR_THE_END_VOLTS:
        check.undecided(f"needs a supply that is accurate to {NEAR_THE_END_VOLTS:g} V")


@pytest.mark.requirement("VBR-consumption")
@pytest.mark.parametrize(
    "volts", [19.2, pytest.param(24.0, marks=pytest.mark.plan("smoke", "eol")), 28.8]
)
def test_sensor_draws_less_than_1_w(vbr: Vbr, bench: Bench, check: Checks, volts: float) -> None:
    supply = _set_within_rating(bench, volts)
    settle(vbr, bench)
    vbr.echo()

    current = bench.supply_current()

    spread = supply.value * current.uncertainty + current.value * supply.uncertainty
    watts = supply.value * current.value / 1000
    check.measure(f"power at {volts} V", watts, "W", high=1.0, uncertainty=abs(spread) / 1000)
