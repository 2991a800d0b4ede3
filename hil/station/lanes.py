"""What a step must have to itself, while other lanes are tested."""

from collections.abc import Collection

from hil.instruments.specs import OperatorSpec
from hil.rig.spec import RigSpec, UnitSpec


def wanted_by_step(
    spec: RigSpec, unit: UnitSpec, needs: Collection[str], *, ignores_motion: bool
) -> set[str]:
    """Name the instruments that a step must lock.

    What shakes, turns or applies a quantity to one socket does so to the others on it, so a step
    locks those even if it only measures at rest. What measures is locked only if the step needs it.
    """
    named = {need.partition(":")[2] for need in needs}

    def is_wanted(keys: tuple[str, ...]) -> bool:
        if keys[0] in ("meters", "inputs", "references"):
            return keys[1] in named
        return keys[0] != "power" and (not ignores_motion or keys[-1] in named)

    return {
        wiring.instrument
        for keys, wiring, _ in unit.entry.wirings()
        if is_wanted(keys) and not isinstance(spec.instruments[wiring.instrument], OperatorSpec)
    }
