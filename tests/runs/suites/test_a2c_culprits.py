"""The A2C-TRI's cases blame the sensor, the rig or neither, as each deserves."""

import numpy as np
import pytest

from hil.devices.a2c.sim.defects.axes import ClipsAt1G78
from hil.devices.a2c.sim.defects.commands import Submode6IsTaken
from hil.devices.a2c.sim.firmware import A2cFirmware
from hil.devices.a2c.sim.variants.commands import AnswersAfter20Ms
from hil.devices.a2c.sim.variants.measuring import GainsAreLow, HasNoNoise
from hil.record.record import Outcome
from hil.sim.instruments import Positioner
from tests.support import SIM_RIG, reasons, run_suite


def run(monkeypatch, selection, firmware=None, rig=SIM_RIG):
    record, units = run_suite(monkeypatch, rig, "-k", selection, duts=["a2c"], firmware=firmware)
    return record, units["a2c"]


def edited_rig(tmp_path, old, new):
    assert old in SIM_RIG.read_text()
    (tmp_path / "rig.yaml").write_text(SIM_RIG.read_text().replace(old, new))
    return tmp_path / "rig.yaml"


class NotesCalibrations(A2cFirmware):
    calibrated = ()

    def calibrate(self, point, celsius):
        self.calibrated += ((point, self.world.conditions.up),)
        super().calibrate(point, celsius)


def test_positioner_that_does_nothing_fails_no_case(monkeypatch):
    monkeypatch.setattr(Positioner, "turn", lambda self, up: None)

    record, sensor = run(monkeypatch, "turns", NotesCalibrations)

    assert reasons(record, Outcome.FAILED) == {}
    errors = reasons(record, Outcome.ERROR)
    assert [text for text in errors.values() if "the same gravity on every face" not in text] == []
    modules = {name.partition("::")[0].removeprefix("a2c/test_") for name in errors}
    assert modules >= {f"{m}.py" for m in ("readings", "angles", "alarms", "calibration", "motion")}
    # With +z up it reads -1 g, which is point 6.
    assert set(sensor.calibrated) <= {(6, "+z")}


def test_readings_that_a_restart_sets_going_again_are_the_sensors_fault(monkeypatch):
    class FreezesInSubmode5(A2cFirmware):
        frozen = None

        def start(self):
            self.frozen = None
            super().start()

        def latest(self):
            return super().latest() if self.frozen is None else self.frozen

        def set(self, name, fields):
            super().set(name, fields)
            if self.submode() == 5:
                self.frozen = self.latest()

    case = "test_angle_alarm_at_a_limit_far_from_the_angle and angle-max-x"
    record, _ = run(monkeypatch, case, FreezesInSubmode5)

    [reason] = reasons(record, Outcome.FAILED).values()
    assert "frozen until it was restarted" in reason


def test_side_that_is_not_level_is_not_calibrated(monkeypatch):
    class LeansOnItsXSides(NotesCalibrations):
        def gravity(self):
            x, y, z = super().gravity()
            return np.array([0.98 * x, y + 0.19 * abs(x), z])

    record, sensor = run(monkeypatch, "six_sides", LeansOnItsXSides)

    [reason] = reasons(record, Outcome.NOT_TESTED).values()
    assert "needs the sensor level to calibrate it" in reason
    assert [face for _, face in sensor.calibrated if "x" in face] == []


def test_value_out_of_range_fails_whatever_is_pinned_and_is_named(monkeypatch, tmp_path):
    rig = edited_rig(tmp_path, "refuses_unlisted_values: true", "refuses_unlisted_values: false")

    record, _ = run(monkeypatch, "value_out_of_range and angle-sub-mode", Submode6IsTaken, rig)

    [reason] = reasons(record, Outcome.FAILED).values()
    assert "got no NAK: 40 01 06, 40 02 06, expected nothing" in reason


class TakesAReservedCheckBit(A2cFirmware):
    def refusal(self, name, fields):
        return None if name == "checks" else super().refusal(name, fields)


def test_open_frame_that_is_taken_is_named_and_the_advice_works(
    monkeypatch, tmp_path, unpinned_rig
):
    record, _ = run(monkeypatch, "unlisted", TakesAReservedCheckBit, unpinned_rig)

    [reason] = reasons(record, Outcome.NOT_TESTED).values()
    assert "got no NAK: 6A 01 00 10, expected nothing" in reason
    assert "pin `refuses_unlisted_values: false`" in reason
    rig = edited_rig(tmp_path, "refuses_unlisted_values: true", "refuses_unlisted_values: false")
    record, _ = run(monkeypatch, "unlisted", TakesAReservedCheckBit, rig)
    assert [case.outcome for case in record.cases] == [Outcome.PASSED] * 2


def test_noise_is_not_passed_on_a_sensor_that_shows_none(monkeypatch):
    record, _ = run(monkeypatch, "more_noise or lowers_the_noise or follow_the_noise", HasNoNoise)

    assert {case.outcome for case in record.cases} == {Outcome.NOT_TESTED}


@pytest.mark.parametrize(
    ("firmware", "outcome"), [(GainsAreLow, Outcome.PASSED), (ClipsAt1G78, Outcome.FAILED)]
)
def test_strong_shaker_reaches_the_ends_with_no_positioner(
    monkeypatch, tmp_path, firmware, outcome
):
    rig = edited_rig(tmp_path, "    orientation: {instrument: rotary-table}\n", "")
    rig.write_text(rig.read_text().replace("sim-shaker, max_g: 2}", "sim-shaker, max_g: 5}"))

    record, _ = run(monkeypatch, "saturates", firmware, rig)

    assert [case.outcome for case in record.cases] == [outcome] * 6


def test_rig_file_with_the_key_for_averaging_still_opens(monkeypatch, tmp_path):
    rig = edited_rig(tmp_path, "fft_rate_hz:", "averaging_lowers_noise: false\n      fft_rate_hz:")

    record, _ = run(monkeypatch, "lowers_the_noise and 340", rig=rig)

    assert [case.outcome for case in record.cases] == [Outcome.PASSED]


@pytest.mark.parametrize("hertz", [18.5, 19, 19.5, 20.5])
def test_hum_in_step_with_slow_replies_fails_no_unit(monkeypatch, hertz):
    class Hums(AnswersAfter20Ms, HasNoNoise):
        def element(self, samples):
            seconds = samples[:, None] / self.profile.sample_rate_hz
            return super().element(samples) + 0.02 * np.sin(2 * np.pi * hertz * seconds)

    record, _ = run(monkeypatch, "lies_between_its_extremes", Hums)

    assert [case.outcome for case in record.cases] == [Outcome.PASSED] * 3
