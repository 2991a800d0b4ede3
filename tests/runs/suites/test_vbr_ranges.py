"""The VBR cases at the ends of its ranges: what passes, what fails, and what stays undecided."""

import pytest
import yaml

from hil.devices.vbr.sim.firmware import VbrFirmware
from hil.devices.vbr.sim.sensing import low_pass
from hil.devices.vbr.sim.variants.readings import RunsFast
from hil.record.record import Outcome
from hil.sim.world import World
from tests.runs.eol.line import write_socket
from tests.support import run_suite

PASSED, FAILED, NOT_TESTED = Outcome.PASSED, Outcome.FAILED, Outcome.NOT_TESTED


@pytest.fixture
def run(monkeypatch, tmp_path):
    def run_cases(selection, firmware=None, dut="vbr1", chamber=None, **keys):
        path = write_socket(tmp_path, dut, shipping=None, **keys)
        rig = yaml.safe_load(path.read_text())
        rig["instruments"]["chamber"] |= chamber or {}
        path.write_text(yaml.safe_dump(rig))
        return run_suite(monkeypatch, path, "-k", selection, firmware=firmware)[0].cases

    return run_cases


@pytest.mark.parametrize(
    ("profile", "chamber", "reached", "outcomes", "advice"),
    [
        ({"atex": False}, {}, (-24, 69), [PASSED, PASSED], ""),
        ({"atex": True}, {}, (-24, 49), [PASSED, PASSED], ""),
        (None, {}, (-24, 49), [PASSED, NOT_TESTED], "`atex: false`"),
        ({"atex": False}, {"min_c": -10, "max_c": 60}, (-10, 60), [NOT_TESTED] * 2, "70 °C"),
        ({"atex": True}, {"accuracy_c": 4}, (-21, 46), [NOT_TESTED] * 2, "accurate to 2 °C"),
    ],
)
def test_an_end_of_the_temperature_range_passes_only_if_it_was_reached(
    run, monkeypatch, profile, chamber, reached, outcomes, advice
):
    felt, change = [], World.change

    def note_temperature(self, **changes):
        change(self, **changes)
        felt.append(self.conditions.celsius)

    monkeypatch.setattr(World, "change", note_temperature)

    cases = run("cold_and_heat or follows_the_chamber", profile=profile, chamber=chamber)

    assert [case.outcome for case in cases[-2:]] == outcomes
    assert advice in cases[-1].reason
    assert (min(felt), max(felt)) == pytest.approx(reached, abs=chamber.get("accuracy_c", 1) / 2)


@pytest.mark.parametrize(
    ("offsets", "keys", "outcome"),
    [
        ((-0.08, 0.08), {}, PASSED),
        ((0.0, 0.16), {}, FAILED),
        ((-0.08, 0.08), {"orientation": None}, NOT_TESTED),
        ((0.0, 0.25), {"orientation": None}, FAILED),
    ],
)
def test_drift_in_the_heat_is_judged_by_turning(run, offsets, keys, outcome):
    class Drifts(VbrFirmware):
        def acceleration(self, samples, conditions, *, gravity):
            rows = super().acceleration(samples, conditions, gravity=gravity)
            rows[:, 0] += gravity * offsets[conditions.celsius > 40]
            return rows

    assert run("cold_and_heat", Drifts, **keys)[-1].outcome is outcome


@pytest.mark.parametrize(
    ("base", "seconds", "keys", "outcome"),
    [
        (VbrFirmware, 0.0027, {}, FAILED),
        (VbrFirmware, 0.0047, {}, FAILED),
        (VbrFirmware, 0.0047, {"power": None}, NOT_TESTED),
        (RunsFast, 0.0052, {}, PASSED),
        (RunsFast, 0.0047, {}, FAILED),
    ],
)
def test_only_a_fast_clock_excuses_a_short_impulse(run, base, seconds, keys, outcome):
    class Impulse(base):
        impulse_seconds = seconds

    [case] = run("high_for_5_ms and 10V", Impulse, **keys)

    assert case.outcome is outcome


@pytest.mark.parametrize(
    ("rate", "corner", "outcome"), [(1250, 300, FAILED), (400, 200, NOT_TESTED), (400, 100, FAILED)]
)
def test_unpinned_vbr2_owes_half_the_rate_that_it_streams_at(run, rate, corner, outcome):
    class Filters(VbrFirmware):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.profile = self.profile.model_copy(update={"sample_rate_hz": rate})
            self.sample_rate = rate

        def response(self, hertz):
            return low_pass(hertz, corner)

    cases = run("half_the_frequency_range", Filters, "vbr2", profile=None)

    assert [case.outcome for case in cases] == [outcome] * 3


@pytest.mark.parametrize(("unseen", "outcome"), [(7, PASSED), (8, FAILED)])
def test_red_led_must_be_seen_to_change_at_5_of_12_more_knocks(run, unseen, outcome):
    class TogglesTooFastAtFirst(VbrFirmware):
        first_alarm = None

        def show_alarm(self):
            self.first_alarm = self.first_alarm or self.clock.now()
            super().show_alarm()
            if self.clock.now() < self.first_alarm + (unseen + 0.7) * 0.301:
                super().show_alarm()

    [case] = run("red_led and ANALOGUE", TogglesTooFastAtFirst)

    assert (case.outcome, case.measurements[-1].value) == (outcome, 12 - unseen)
