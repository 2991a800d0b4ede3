"""The last step of the line: the one change to a unit that is not undone."""

from hil.errors import NotTested, UnitError
from hil.fleet.fleet import Fleet
from hil.record.record import Outcome
from hil.rig.spec import UnitSpec

_GOOD = {Outcome.PASSED, Outcome.WAIVED}


def ship(fleet: Fleet, unit: UnitSpec) -> list[str]:
    """Returns what does not read back. In that case the unit is put back like any other."""
    care = fleet.care_of(unit)
    if unit.shipping is None:
        raise NotTested("needs shipping settings: add `shipping` to the unit")
    if not care.outcomes:
        raise NotTested("not shipped, since no other step has tested the unit")
    if not care.outcomes | fleet.outcomes <= _GOOD:
        raise NotTested("not shipped, since the unit has not passed every other step")
    if care.keeper.problems:
        raise UnitError(f"not shipped: {'; '.join(care.keeper.problems)}")
    settings, driver = unit.shipping.settings, care.keeper.driver
    # Only a restart is sure to end all that the steps did, also where no command reads it.
    care.power_cycle()
    before = settings.read(driver)
    care.begin_shipping()
    wanted = settings.write(driver, before)
    care.power_cycle()
    found = settings.read(driver)
    care.serial_check.confirm()
    care.check_quiet()
    wrong = [
        f"{name} reads {found.get(name, 'nothing')} in place of {value}"
        for name, value in wanted.items()
        if found.get(name) != value
    ]
    if not wrong:
        care.hand_over()
    return wrong
