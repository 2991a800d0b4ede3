"""Allows for a unit whose firmware is not the one that its journal was written with."""

from collections.abc import Collection

from hil.fleet.restoring import Restorer
from hil.links.address import BusAddress
from hil.rig.spec import UnitSpec


def factory_addresses(unit: UnitSpec, home: BusAddress) -> list[BusAddress]:
    """Return where a unit that has lost its settings is likely to be."""
    node = home.node if unit.family.factory_node is None else unit.family.factory_node
    return [BusAddress(node, rate) for rate in (unit.model.baudrate, home.bitrate) if rate]


def drop_what_cannot_go_back(restorer: Restorer, unit: UnitSpec, ignored: Collection[str]) -> None:
    """Take those settings out of the snapshots that a good firmware need not take back.

    They are `ignored`, the version, those that it lacks, and those whose change the rig file
    expects and whose old value it refuses. The last two become caveats.
    """
    writer, table, found = restorer.writer, restorer.keeper.table, restorer.working.values
    restorer.leave_alone({*ignored, *unit.family.version_facts})
    lacking = found.keys() - writer.read_all().keys()
    restorer.leave_alone(lacking, "the new firmware does not have it")
    for snapshot in filter(None, (restorer.flash.saved, restorer.working)):
        expected = {
            name: value
            for name, value in snapshot.values.items()
            if unit.entry.upgrade.expects(name)
            and not (table[name].is_address or table[name].is_process_data)
        }
        if expected:
            writer.write(snapshot.values, expected)
            refused = writer.differences(expected)
            restorer.leave_alone(refused, "the new firmware does not take its old value")
