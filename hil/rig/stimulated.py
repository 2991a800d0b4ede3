"""Which units an instrument turns, or warms and cools."""

from collections.abc import Iterator

from hil.rig.spec import RigSpec


def units_set_by(rig: RigSpec, instrument: str) -> Iterator[str]:
    for name, unit in rig.units.items():
        wirings = (unit.entry.orientation or unit.entry.operator, unit.entry.temperature)
        if any(wiring and wiring.instrument == instrument for wiring in wirings):
            yield name
