"""Steps that the cases for the two PDOs share."""

from collections.abc import Callable

import numpy as np
import pytest

from hil.devices.nva import Nva
from hil.links.frame import Frame

# A SYNC reaches every node on the bus, and another COB-ID may be another node's.
alone = pytest.mark.needs("alone")
each_pdo = pytest.mark.parametrize("pdo", [1, pytest.param(2, marks=alone)], ids="pdo{}".format)


def pdo_id(nva: Nva, pdo: int) -> int:
    return 0x80 + 0x100 * pdo + nva.node


def brings(
    nva: Nva, can_id: int, step: Callable[[], object], *, is_due: bool = True
) -> list[Frame]:
    nva.forget()
    step()
    if is_due:
        nva.wait_for(can_id)
    nva.settle(0 if is_due else 0.2)
    return nva.heard(can_id)


def fetch(nva: Nva, pdo: int, can_id: int, *, is_due: bool = True) -> list[Frame]:
    """With the default types, 253 and 1."""
    step = nva.sync if pdo == 2 else lambda: nva.request_pdo(can_id)
    return brings(nva, can_id, step, is_due=is_due)


def usual_gap(nva: Nva, frames: list[Frame]) -> tuple[float, float]:
    """The usual time between frames in ms, and its uncertainty. A stall moves only a few."""
    gaps = np.diff([frame.time for frame in frames]) * 1000
    return float(np.median(gaps)), nva.link.spec.time_resolution * 1000
