"""Cases for what the device file cannot say. The fixture `device` is the unit's driver."""

import pytest

from hil.bench import Checks
from hil.devicefile import Device


@pytest.mark.parametrize("beam", ["narrow", "wide"])
def test_beam_does_not_move_the_reading(device: Device, check: Checks, beam: str) -> None:
    before = device.read("distance")

    device.write("beam", beam)

    check.near("shift", device.read("distance") - before, "mm", expected=0, tolerance=20)
