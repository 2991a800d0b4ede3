"""A positioner that does not turn is the rig's fault, and a bad axis is still the unit's."""

import numpy as np
import pytest

from hil.devices.vbr.sim.firmware import VbrFirmware
from hil.kit.accelerometer_simulator import AccelerometerBuild
from hil.record.record import Outcome, Verdict
from hil.sim.instruments import Positioner
from hil.sim.world import Conditions
from tests.runs.eol.line import Socket, is_shipped, write_socket
from tests.support import reasons, run_suite

PINNED_OR_NOT = pytest.mark.parametrize("keys", [{}, {"profile": None}], ids=["pinned", "unpinned"])


def miss_turns(monkeypatch, is_missed):
    """`is_missed` gets the number of the turn, from 0, and its face."""
    turn, asked = Positioner.turn, []

    def unreliable(self, up):
        if not is_missed(len(asked), up):
            turn(self, up)
        asked.append(up)

    monkeypatch.setattr(Positioner, "turn", unreliable)
    return asked


def tilt(monkeypatch, **gravity_by_axis):
    upright = Conditions.gravity.fget
    tilted = property(lambda self: np.array(gravity_by_axis.get(self.up[1], upright(self))))
    monkeypatch.setattr(Conditions, "gravity", tilted)


def measure_axes(tmp_path, dut="vbr1", firmware=None, **keys):
    return Socket(write_socket(tmp_path, dut, **keys), firmware=firmware).test(
        "-k", "axes or shipping"
    )


def assert_rig_is_blamed(record, name="positioner 'positioner'"):
    assert record.verdict is Verdict.ERROR
    assert reasons(record, Outcome.FAILED) == {}
    [reason] = reasons(record, Outcome.ERROR).values()
    assert f"the {name} did not turn" in reason
    assert "frozen readings would look the same" in reason
    assert not is_shipped(record)


@PINNED_OR_NOT
@pytest.mark.parametrize(("dut", "name"), [("vbr1", "positioner"), ("a2c", "rotary-table")])
def test_positioner_that_does_nothing(monkeypatch, tmp_path, dut, name, keys):
    miss_turns(monkeypatch, lambda *_: True)

    assert_rig_is_blamed(measure_axes(tmp_path, dut, **keys), f"positioner '{name}'")


def test_operator_who_confirms_without_turning(monkeypatch, tmp_path):
    miss_turns(monkeypatch, lambda *_: True)
    path = write_socket(tmp_path, "vbr1", orientation=None, operator={"instrument": "positioner"})
    path.write_text(path.read_text().replace("sim-positioner", "sim-operator"))

    assert_rig_is_blamed(Socket(path).test("-k", "axes or shipping"), "operator 'positioner'")


@pytest.mark.parametrize("missed", [0, 1, 2, "+y"])
def test_one_missed_turn_or_face(monkeypatch, tmp_path, missed):
    miss_turns(monkeypatch, lambda *turn: missed in turn)

    assert_rig_is_blamed(measure_axes(tmp_path))


@pytest.mark.parametrize("axes", ["xyz", "z"])
def test_positioner_at_a_tilt(monkeypatch, tmp_path, axes):
    tilt(monkeypatch, **dict.fromkeys(axes, (0.36, 0.8, 0.48)))

    assert_rig_is_blamed(measure_axes(tmp_path))


def test_release_cases_blame_the_positioner_too(monkeypatch, tmp_path):
    miss_turns(monkeypatch, lambda *_: True)

    record, _ = run_suite(
        monkeypatch, write_socket(tmp_path, "vbr1"), "-k", "up_and_down or follows_gravity"
    )

    assert [case.outcome for case in record.cases] == [Outcome.ERROR] * 5


def test_good_unit_is_turned_only_three_times(monkeypatch, tmp_path):
    asked = miss_turns(monkeypatch, lambda *_: False)

    assert is_shipped(measure_axes(tmp_path))
    assert asked == ["+x", "+y", "+z"]


@PINNED_OR_NOT
@pytest.mark.parametrize(
    "fault",
    [
        AccelerometerBuild(gains=(0, 0, 1)),
        AccelerometerBuild(gains=(0, 0, 1), offsets_g=(1, 0, 0)),
        AccelerometerBuild(gains=(0, 0, 0), offsets_g=(0.3, 0.2, 0.1)),
        AccelerometerBuild(gains=(0, 0, 0), offsets_g=(2, 2, 2)),
        AccelerometerBuild(gains=(1, 1, 0), offsets_g=(0, 0, 1)),
        AccelerometerBuild(gains=(-1, -1, -1)),
        AccelerometerBuild(axes=(1, 2, 0)),
    ],
)
def test_bad_axes_still_fail_the_unit(tmp_path, fault, keys):
    class Faulty(VbrFirmware):
        build = fault

    assert measure_axes(tmp_path, firmware=Faulty, **keys).verdict is Verdict.FAIL


def test_offset_of_a_unit_that_removes_gravity_is_not_taken_for_gravity(tmp_path):
    class RemovesGravity(VbrFirmware):
        def acceleration(self, samples, conditions, *, gravity):
            return super().acceleration(samples, conditions, gravity=False) + np.array([0, 0, 0.06])

    assert is_shipped(measure_axes(tmp_path, firmware=RemovesGravity, profile=None))
