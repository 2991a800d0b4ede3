"""The one place that chooses between hardware and its simulated twin."""

from collections.abc import Sequence

from hil.errors import InputError
from hil.rig.backend import Hardware
from hil.rig.rig import Rig
from hil.rig.spec import RigSpec
from hil.sim.overrides import Override
from hil.sim.twin import Twin


def open_rig(spec: RigSpec, *, seed: int = 0, overrides: Sequence[Override] = ()) -> Rig:
    if spec.simulated:
        twin = Twin(spec, seed, overrides)
        return Rig(spec, twin, twin.programs)
    if overrides:
        raise InputError("only a simulated unit can have a defect or a variant; pass --simulate")
    return Rig(spec, Hardware(spec))
