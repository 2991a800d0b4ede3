"""The parts of a run's record that describe its rig, its units and its software."""

import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

from hil import __version__
from hil.fleet.switchboard import wiring
from hil.record.record import RigRecord, TwinRecord
from hil.rig.rig import Rig
from hil.rig.spec import RigSpec, UnitSpec


def rig_record(spec: RigSpec, rig: Rig) -> RigRecord:
    return RigRecord(
        name=spec.name,
        file=str(spec.path),
        sha256=spec.sha256,
        links={name: rig.describe_link(name) for name in spec.links},
        instruments={name: entry.describe() for name, entry in spec.instruments.items()},
        identities=rig.identities,
        retries=rig.retrier.count,
    )


def twin_record(spec: RigSpec, rig: Rig, unit: UnitSpec) -> TwinRecord | None:
    """Describe the program that ran as the unit's firmware, if one did."""
    if twin := rig.twins.get(unit.name):
        return twin.record
    if spec.served and unit.twin:
        return unit.twin.record
    if process := spec.process_of(unit):
        return process.record(rig.identities.get(wiring(unit).instrument, ""))
    return None


def working_folder() -> str:
    try:
        return str(Path.cwd())
    except OSError:  # It has been removed.
        return ""


@cache
def software() -> dict[str, str]:
    versions = {"sensor-hil": __version__, "python": platform.python_version()}
    return versions | {name: version(name) for name in ("pytest", "pyserial")}
