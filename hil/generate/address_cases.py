"""The cases for a change of node or of rate."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from hil.dut.settings_table import MOMENTS, AddressPart, FromProfile, Restart, SettingsTable
from hil.errors import NotTested
from hil.generate import values
from hil.generate.following import needs_for
from hil.generate.model import SettingsModel
from hil.generate.plan import PlannedCase


def address_cases(table: SettingsTable, link_type: str) -> Iterator[PlannedCase]:
    for part in table.address:
        yield from _cases_of(table, part, link_type)


def _cases_of(table: SettingsTable, part: AddressPart, link_type: str) -> Iterator[PlannedCase]:
    kind, setting, case = part.kind, part.setting, partial(PlannedCase, part=part)
    alone = [*setting.needs, "alone"] if kind == "rate" else list(setting.needs)
    stored = values.to_save(setting)
    # Few nodes, since each move may cost flash writes.
    nodes = {*stored[: 2 if table.saves_each_write else 3], *setting.also_takes}
    for value in sorted(nodes if kind == "node" else values.bounds(setting)):
        needs = needs_for(link_type, part, value)
        yield case(unit_moves_to_a_new_address, [kind], str(value), (part, value), needs)
    yield case(when_a_new_address_applies, [f"{kind}-timing"], "", (part,), alone)
    if values.to_refuse(table, setting):
        yield case(address_beyond_the_range_is_refused, [f"{kind}-refusal"], "", (part,), alone)
    restarts = [each for each in table.restarts if table.has_flash and each.applies_address]
    for restart in restarts:
        name, needs = restart.name, [*alone, *restart.needs]
        # The highest, and one with other bits. A lowest of 0 would pass with a blank flash.
        tried = {stored[0], stored[min(2, len(stored) - 1)], *_more_rates(part)}
        for value in stored[:1] if restart.is_brief or table.saves_each_write else sorted(tried):
            all_needs = [*needs, *needs_for(link_type, part, value), *table.save_needs]
            arguments = (part, restart, value)
            topics = [f"{kind}-saved"]
            yield case(saved_address_lasts, topics, f"{name}-{value}", arguments, all_needs)
        if table.save:
            yield case(unsaved_address_is_lost, [f"{kind}-unsaved"], name, (part, restart), needs)
    reset = table.factory_reset
    if reset and reset.resets_address and setting.default is not None and restarts:
        needs = [*alone, "alone", *reset.needs]
        yield case(factory_reset_gives_the_default_address, [f"{kind}-factory"], "", (part,), needs)


def _more_rates(part: AddressPart) -> Sequence[int]:
    """A unit may store each rate as a code of its own, so two of them do not prove the rest."""
    return part.setting.also_takes if part.kind == "rate" else ()


def unit_moves_to_a_new_address(unit: SettingsModel, part: AddressPart, value: int) -> None:
    """The unit answers at the new value and not at the old one, with its settings unchanged."""
    if part.current(unit.driver) == value:
        _move(unit, part, _another(unit, part))
    old, probe = part.current(unit.driver), partial(unit.follower.answers_at, part)
    unit.follower.claim(part, value)
    # Another unit may answer at one of these, so only those that are silent now count.
    silent = [each for each in _lookalikes(unit, part, value) if each != old and not probe(each)]
    if not unit.table.saves_each_write:
        unit.write_all(unit.combinations.background())

    _move(unit, part, value)

    unit.compare(f"at the new {part.kind}")
    for other in (old, *silent):
        unit.check.equal(f"answers at {part.kind} {other} too", probe(other), False)


def when_a_new_address_applies(unit: SettingsModel, part: AddressPart) -> None:
    """A new value applies at the stated moment, and not before."""
    moment = _move(unit, part, _another(unit, part))

    if isinstance(part.applies, FromProfile):
        unit.check.assumed(part.applies.key, moment)
    elif not (unit.table.saves_each_write and part.applies == "after_save"):
        unit.check.equal(f"when a new {part.kind} applies", moment, part.applies)


def address_beyond_the_range_is_refused(unit: SettingsModel, part: AddressPart) -> None:
    """A value out of range is refused, and the unit stays where it is."""
    setting, home = part.setting, part.current(unit.driver)
    if not unit.table.saves_each_write:
        unit.write_all(unit.combinations.background())
    stored = setting.read(unit.driver) if setting.read else None

    for value in values.beyond(setting):
        # A faulty unit would go to the number less its high bits.
        if part.kind == "node" and {value % 0x80, value % 0x100} & unit.bench.neighbour_nodes:
            unit.bench.isolate()
        unit.check_refusal(setting, value)
        when = f"after {setting.name} {value}"
        unit.check.equal(f"{part.kind} that answers {when}", part.current(unit.driver), home)
        if setting.read:
            unit.check.equal(f"{setting.name} {when}", setting.read(unit.driver), stored)
    if not setting.read and part.applies in ("after_save", "after_restart"):
        # Only this shows a refused value that waits to apply.
        unit.save()
        if part.applies == "after_restart":
            unit.restart(_applying_restart(unit).name)
        _check_at(unit, part, home, "after the refusals were saved")


def saved_address_lasts(
    unit: SettingsModel, part: AddressPart, restart: Restart, value: int
) -> None:
    """After a save and a restart, the unit answers at the new value."""
    if part.current(unit.driver) == value:
        value = _another(unit, part)
    _write(unit, part, value)
    unit.save()

    unit.restart(restart.name)

    _check_at(unit, part, value, f"after save and {restart.name.replace('-', ' ')}")


def unsaved_address_is_lost(unit: SettingsModel, part: AddressPart, restart: Restart) -> None:
    """A new value is not stored without a save, and it stores no other setting either."""
    unit.restart(restart.name)
    saved, when = part.current(unit.driver), f"after a {restart.name} with no save"
    unit.write_all(unit.combinations.unlike(unit.flash))
    for value in _more_rates(part):
        if value != saved and unit.has(needs_for(unit.bench.unit.family.link_type, part, value)):
            _write(unit, part, value)
    if part.current(unit.driver) == saved:
        _write(unit, part, _another(unit, part))

    unit.restart(restart.name, f"after a new {part.kind} and a {restart.name} with no save")

    _check_at(unit, part, saved, when)


def factory_reset_gives_the_default_address(unit: SettingsModel, part: AddressPart) -> None:
    """After a factory reset, the default is the saved value."""
    table, default = unit.table, part.setting.default
    assert table.factory_reset is not None
    assert default is not None
    unit.require(unit.factory_reset_needs())
    if _move(unit, part, _another(unit, part)) == "at_once":
        unit.save()

    unit.factory_reset()

    waits_for_restart = part.moment(unit.bench.unit.profile) == "after_restart"
    if isinstance(part.applies, FromProfile) and not waits_for_restart:
        with unit.check.assuming(part.applies.key):
            found = part.current(unit.driver)
            unit.check.equal(f"{part.kind} right after a factory reset", found, default)
    if not table.factory_reset.saves:
        unit.save()
    # A unit that is there already shows with any restart that its flash agrees.
    usable = [each for each in table.restarts if unit.has(each.needs)]
    is_there = part.current(unit.driver) == default
    if is_there and usable and not any(each.applies_address for each in usable):
        unit.restart(usable[0].name)
    else:
        unit.restart(_applying_restart(unit).name)
    _check_at(unit, part, default, "after a factory reset and a restart")


def _write(unit: SettingsModel, part: AddressPart, value: int) -> None:
    assert part.setting.write is not None
    unit.follower.claim(part, value)
    unit.follower.through(partial(part.setting.write, unit.driver, value))


def _move(unit: SettingsModel, part: AddressPart, value: int) -> str:
    """Write, save and restart until the unit answers at `value`. Returns the moment it did."""
    profile = unit.bench.unit.profile
    due = part.moment(profile)
    is_stated = not isinstance(part.applies, FromProfile) or profile.is_pinned(part.applies.key)
    if is_stated and due == "after_restart":
        unit.require(_applying_restart(unit).needs)
    steps: tuple[Callable[[], object], ...] = (
        partial(_write, unit, part, value),
        unit.save,
        lambda: unit.restart(_applying_restart(unit).name),
    )
    for moment, step in zip(MOMENTS, steps, strict=True):
        step()
        if moment == due:
            unit.follower.wait_at(part, value)
        if part.current(unit.driver) == value or (is_stated and moment == due):
            break
    _check_at(unit, part, value, "that answers")
    return moment


def _check_at(unit: SettingsModel, part: AddressPart, value: int, when: str) -> None:
    unit.check.equal(f"{part.kind} {when}", part.current(unit.driver), value)
    if read := part.setting.read:
        unit.check.equal(f"{part.kind} {when}, as it reads", read(unit.driver), value)


def _applying_restart(unit: SettingsModel) -> Restart:
    """One that applies a saved address, and if possible one that the rig can do."""
    restarts = [each for each in unit.table.restarts if each.applies_address]
    if not restarts:
        raise NotTested("needs a restart with `applies_address` in the table")
    return min(restarts, key=lambda each: not unit.has(each.needs))


def _another(unit: SettingsModel, part: AddressPart) -> int:
    """A value that is neither the unit's nor its default, and that the rig can follow it to."""
    bench, setting, here = unit.bench, part.setting, part.current(unit.driver)
    candidates = [*values.unusual(setting), *values.bits(setting, every_value_up_to=256)]

    def drawbacks(value: int) -> tuple[bool, ...]:
        is_taken = part.kind == "node" and value in {*bench.neighbour_nodes, bench.unit.node}
        needs = needs_for(bench.unit.family.link_type, part, value)
        return value == here, value == setting.default, is_taken, not unit.has(needs)

    if (best := min(candidates, key=drawbacks)) == here:
        raise NotTested(f"needs a second {part.kind} in the table")
    return int(best)


def _lookalikes(unit: SettingsModel, part: AddressPart, node: int) -> list[int]:
    """Free nodes that a sloppy comparison would take for `node`."""
    if part.kind != "node":
        return []
    others = {node ^ 0x01, node ^ 0x40, part.setting.default or 0} - {node}
    return sorted(n for n in others - unit.bench.neighbour_nodes if n in (part.setting.takes or ()))
