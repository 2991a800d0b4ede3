"""Finds a unit at the end of the line, where it may be new or already have been shipped."""

from collections.abc import Callable

from hil.dut.keeper import Keeper
from hil.errors import NoReply
from hil.fleet.addresses import home_of, shipping_address_of
from hil.fleet.power import UnitPower
from hil.links.address import BusAddress
from hil.rig.rig import Rig
from hil.rig.spec import UnitSpec


def find_new_or_shipped(
    rig: Rig, unit: UnitSpec, power: UnitPower, keeper_at: Callable[[BusAddress], Keeper]
) -> None:
    """Probe the rig file's and the shipping address in turn. Raises NoReply if neither answers.

    `keeper_at` takes an address for the unit's own, so its last call says where the unit is.
    """
    home, shipped = home_of(rig.spec, unit), shipping_address_of(rig.spec, unit)

    def answers_after_power_on() -> bool:
        power.switch_on()
        # Most units are new, and miss a probe while they boot, so their address comes twice.
        addresses = [home, home, shipped]
        deadline, is_last = rig.clock.now() + keeper_at(home).boot_seconds, False
        while not is_last:
            is_last = rig.clock.now() >= deadline
            for keeper in map(keeper_at, addresses):
                # Twice, since a unit that starts may put noise on the line.
                if keeper.answers() and keeper.answers():
                    return True
            addresses = [home, shipped]
        keeper_at(home)
        return False

    if home == shipped or answers_after_power_on():
        return
    if unit.entry.power and home.node != shipped.node and home.bitrate != shipped.bitrate:
        # A run that was killed may have left it halfway between the two.
        power.switch_off()
        if answers_after_power_on():
            return
    raise NoReply(f"no answer at {home}, nor at its shipping address, {shipped}")
