"""Steps that the cases for the two PDOs share."""

from collections.abc import Callable

import numpy as np
import pytest

from hil.bench import Checks
from hil.devices.canopen import State
from hil.devices.nva import Nva
from hil.errors import NotTested
from hil.kit.protocol import Frame

from ..canopen.steps import start
from . import datasheet as ds
from .steps import is_noise, sample_outputs, set_filters, write_all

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


def timed_pdos(nva: Nva, kind: int, ms: int, count: int) -> list[Frame]:
    """Start the unit with this type and this cyclic timer, and wait for `count` frames of PDO 1."""
    nva.enter(State.PRE_OPERATIONAL)
    write_all(nva, {ds.PDO_1_TYPE: kind, ds.TIMER: ms})
    start(nva)
    if len(nva.wait_for(pdo_id(nva, 1), 1, 2 * ms / 1000)) < 1:
        return []
    return nva.wait_for(pdo_id(nva, 1), count, 1.5 * count * ms / 1000)


def start_timer(nva: Nva, check: Checks, ms: int, count: int) -> list[Frame]:
    """With whichever type it works. The data is steady, so no change adds a PDO."""
    set_filters(nva, ds.TYPE, ds.OFF, ds.PDO_FILTERS)
    frames = timed_pdos(nva, 254, ms, count) or timed_pdos(nva, 253, ms, count)
    check.equal("the timer sends PDO 1 with type 254 or 253", bool(frames), True)
    return frames


def require_changing_data(nva: Nva) -> None:
    """Make the PDOs' data follow the noise as closely as can be."""
    set_filters(nva, ds.SOURCE, ds.X, (3, 5))
    set_filters(nva, ds.SOURCE, ds.Y, (4, 6))
    nva.write(ds.RESOLUTION, ds.FINEST)
    nva.listen(0.3)
    samples = sample_outputs(nva, ds.PDO_FILTERS).values()
    if len(set(zip(*samples, strict=True))) < 9 or not any(map(is_noise, samples)):
        raise NotTested("needs some vibration or noise, so that the data keeps changing")
