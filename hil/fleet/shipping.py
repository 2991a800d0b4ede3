"""The last step of the line: the one change to a unit that is not undone."""

from hil.dut.capabilities import Addressable, Persistent
from hil.dut.setting import Values
from hil.dut.shipping import Shipping
from hil.errors import NotTested, UnitError
from hil.fleet.addresses import shipped_address
from hil.fleet.fleet import Fleet
from hil.fleet.restoring import Restorer
from hil.fleet.search import reach_at
from hil.fleet.snapshot import are_equal, as_json
from hil.links.address import BusAddress
from hil.record.record import Outcome
from hil.rig.spec import UnitSpec

_GOOD = {Outcome.PASSED, Outcome.WAIVED}


def ship(fleet: Fleet, unit: UnitSpec) -> list[str]:
    """Write a unit's shipping settings, save them, and read all its settings after a restart.

    Returns what does not read back. In that case the unit is put back like any other.
    """
    session = fleet.session_of(unit)
    if unit.shipping is None:
        raise NotTested("needs shipping settings: add `shipping` to the unit")
    if not session.outcomes:
        raise NotTested("not shipped, since no other step has tested the unit")
    if not session.outcomes | fleet.outcomes <= _GOOD:
        raise NotTested("not shipped, since the unit has not passed every other step")
    restorer = session.restorer
    if restorer.problems:
        raise UnitError(f"not shipped: {'; '.join(restorer.problems)}")
    # Only a restart is sure to end all that the steps did, also where no command reads it.
    session.power.power_cycle()
    before = _read(restorer)
    if missing := sorted(restorer.working.values.keys() - before.keys()):
        raise UnitError(f"not shipped: {', '.join(missing)} could not be read")
    session.begin_shipping()
    wanted, address = write_shipment(restorer, unit.shipping.settings, before)
    session.power.power_cycle()
    wrong = shipment_differences(restorer, wanted, address)
    session.serial_check.confirm()
    session.check_quiet()
    if not wrong:
        session.finish_shipping()
    return wrong


def write_shipment(
    restorer: Restorer, settings: Shipping, found: Values
) -> tuple[Values, BusAddress]:
    """Write and save the settings. Returns what the unit must read, and where, after a restart."""
    keeper = restorer.keeper
    given = as_json(settings.values(found, keeper.connection.profile))
    address = shipped_address(keeper.connection.home, settings)
    wanted = found | given
    if unknown := sorted(given.keys() - keeper.table.keys()):
        raise NotTested(f"not shipped, since its keeper has no setting {', '.join(unknown)}")
    moves = isinstance(keeper, Addressable) and keeper.address != address
    if moves:
        keeper.guard.before_move(node=address.node, bitrate=address.bitrate)
    restorer.writer.write(wanted, given, is_strict=True)
    if moves and isinstance(keeper, Addressable):
        keeper.assign(address)
        if keeper.address != address:
            keeper.resync()  # It may have moved without its driver.
        # The address that it answers at is the proof of the settings that hold it.
        wanted = {n: v for n, v in wanted.items() if n in given or not keeper.table[n].is_address}
    if isinstance(keeper, Persistent):
        keeper.save()
    return wanted, address


def shipment_differences(restorer: Restorer, wanted: Values, address: BusAddress) -> list[str]:
    """Read the unit, and describe what is not as `write_shipment` has left it."""
    keeper, found = restorer.keeper, _read(restorer)
    wrong = [
        f"{name} reads {keeper.show(found[name]) if name in found else 'nothing'} "
        f"in place of {keeper.show(value)}"
        for name, value in wanted.items()
        if not (name in found and are_equal(found[name], value))
    ]
    if isinstance(keeper, Addressable) and not reach_at(keeper, address):
        here, there = map(keeper.describe, (keeper.address, address))
        wrong.append(f"it answers at {here} in place of {there}")
    return wrong


def _read(restorer: Restorer) -> Values:
    return restorer.writer.read(restorer.keeper.table)
