"""What a step must have to itself, while other lanes are tested."""

from collections.abc import Collection

from hil.instruments.specs import OperatorSpec
from hil.rig.spec import RigSpec, UnitSpec


def wanted_by_step(
    spec: RigSpec, unit: UnitSpec, needs: Collection[str], *, ignores_motion: bool
) -> set[str]:
    """What shakes, turns or warms one socket does so to the others on it, even unasked."""
    signals = {need.partition(":")[2] for need in needs}
    return {
        wiring.instrument
        for keys, wiring, _ in unit.entry.wirings()
        if (keys[1] in signals if len(keys) > 1 else keys != ("power",) and not ignores_motion)
        and not isinstance(spec.instruments[wiring.instrument], OperatorSpec)
    }
