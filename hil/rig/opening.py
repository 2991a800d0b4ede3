"""The one place that chooses between hardware and its simulated twin."""

from collections.abc import Sequence

from hil.errors import InputError
from hil.rig.backend import Hardware
from hil.rig.rig import Rig
from hil.rig.spec import RigSpec
from hil.sim.defects import Defect
from hil.sim.twin import Twin


def open_rig(spec: RigSpec, *, seed: int = 0, defects: Sequence[Defect] = ()) -> Rig:
    if spec.simulated:
        return Rig(spec, Twin(spec, seed, defects))
    if defects:
        raise InputError("a defect can only be seeded into a simulated unit; pass --simulate")
    return Rig(spec, Hardware(spec))
