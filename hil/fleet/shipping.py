"""The last step of the line: the one change to a unit that is not undone."""

from hil.errors import NotTested, UnitError
from hil.fleet.fleet import Fleet
from hil.record.record import Outcome
from hil.rig.spec import UnitSpec

_GOOD = {Outcome.PASSED, Outcome.WAIVED}


def ship(fleet: Fleet, unit: UnitSpec) -> list[str]:
    """Returns what does not read back. In that case the unit is put back like any other."""
    session = fleet.session_of(unit)
    if unit.shipping is None:
        raise NotTested("needs shipping settings: add `shipping` to the unit")
    if not session.outcomes:
        raise NotTested("not shipped, since no other step has tested the unit")
    if not session.outcomes | fleet.outcomes <= _GOOD:
        raise NotTested("not shipped, since the unit has not passed every other step")
    if session.keeper.problems:
        raise UnitError(f"not shipped: {'; '.join(session.keeper.problems)}")
    settings, driver = unit.shipping.settings, session.keeper.driver
    # Only a restart is sure to end all that the steps did, also where no command reads it.
    session.power_cycle()
    before = settings.read(driver)
    session.begin_shipping()
    wanted = settings.write(driver, before)
    session.power_cycle()
    found = settings.read(driver)
    session.serial_check.confirm()
    session.check_quiet()
    wrong = [
        f"{name} reads {found.get(name, 'nothing')} in place of {value}"
        for name, value in wanted.items()
        if found.get(name) != value
    ]
    if not wrong:
        session.hand_over()
    return wrong
