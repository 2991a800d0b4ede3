"""Faulty NVA65s that must fail with nothing pinned, and good ones on poor rigs that must not."""

from types import SimpleNamespace

import pytest
from hil.testcases.nva.bands import Band, tone_in
from hypothesis import given
from hypothesis import strategies as st

from hil.devices.nva.sim.defects import addresses, response, timers
from hil.devices.nva.sim.firmware import NvaFirmware
from hil.devices.nva.sim.variants import measuring
from hil.qualify.good_units import try_good_unit
from hil.record.record import Outcome
from hil.rig.loader import load_rig
from hil.sim.variants import find_variants, variants_for
from tests.runs.eol.line import Socket, write_socket
from tests.runs.suites.test_nva_suite import BAD, MINIMAL, in_use
from tests.support import SIM_RIG, reasons, run_suite

ONE_LEVEL = "test_source and nva-x"


class SwayFilters(NvaFirmware):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.profile = self.profile.model_copy(update={"pass_bands_hz": ((0.1, 2.0),) * 6})


@pytest.mark.parametrize(
    ("firmware", "lowest_hz", "verdict"),
    [
        (response.FeelsNoVibration, 1.5, "FAIL"),
        (response.FeelsNoVibration, 5, "INCOMPLETE"),
        (SwayFilters, 1.5, "PASS"),
    ],
    ids=["dead", "dead-beyond-reach", "good"],
)
def test_silence_fails_only_if_the_shaker_covers_the_range(
    monkeypatch, unpinned_rig, firmware, lowest_hz, verdict
):
    text = unpinned_rig.read_text()
    unpinned_rig.write_text(text.replace("min_hz: 0.1,", f"min_hz: {lowest_hz},"))

    record, _ = run_suite(
        monkeypatch, unpinned_rig, "-k", ONE_LEVEL, duts=["nva"], firmware=firmware
    )

    assert record.verdict == verdict


@pytest.mark.parametrize("seed", range(3))
def test_noise_does_not_make_the_round_top_of_a_filter_look_flat(monkeypatch, unpinned_rig, seed):
    class Good(measuring.FiltersAreOfTheFirstOrder, measuring.IsNoisy):
        pass

    record, _ = run_suite(
        monkeypatch, unpinned_rig, "-k", ONE_LEVEL, duts=["nva"], firmware=Good, seed=seed
    )

    [case] = record.cases
    bands = [each.value for each in case.measurements if each.name.startswith("band of filter")]
    # A filter with no flat stretch has a band of one frequency.
    assert [low == high for low, _, high, _ in map(str.split, bands)] == [True] * 6
    assert case.outcome is Outcome.NOT_TESTED


def test_end_of_line_fails_a_dead_sensor_with_nothing_pinned(tmp_path):
    socket = Socket(write_socket(tmp_path, "nva", profile=None), defects=["nva-dead-element"])

    record = socket.test("-k", "sensitivity or shipping")

    [reason] = reasons(record, *BAD).values()
    assert ("sensitivity_x" in reason, socket.saves) == (True, 0)


@pytest.mark.parametrize(
    ("firmware", "selection"),
    [
        (timers.TimerCountsIn20MsTicks, "odd_period and 21 and timer"),
        (timers.InhibitTimeCountsIn20MsTicks, "short_inhibit"),
        (timers.HeartbeatNeverComesAbove4Seconds, "period_of_seconds and heartbeat"),
        (timers.FirstChangeWaitsForAnotherPdo, "saved_type_254"),
        (response.PdosCarryTheAmount, "keeps_its_sign and 253"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_bus_and_relay_are_enough(monkeypatch, firmware, selection):
    record, _ = run_suite(monkeypatch, MINIMAL, "-k", selection, firmware=firmware)

    assert [case.phase for case in record.cases if case.outcome is Outcome.FAILED] == ["call"]


@pytest.mark.parametrize(
    "defect",
    [
        addresses.ResetOfCommunicationAppliesAnUnsavedNodeId,
        addresses.ResetAppliesAnUnsavedBitRate,
    ],
    ids=lambda defect: defect.__name__,
)
def test_unit_that_applies_an_unsaved_address_fails_and_is_left_as_found(monkeypatch, defect):
    class InUse(defect, in_use()):
        pass

    record, units = run_suite(monkeypatch, MINIMAL, "-k", "reset_and_an_unsaved", firmware=InUse)

    [reason] = reasons(record, *BAD).values()
    assert reason.startswith("where it answers after the reset")
    unit = units["tower"]
    assert (record.units[0].restored, unit.condition(), unit.bitrate) == (True, unit.found, 20_000)


def test_pinning_the_last_sync_excuses_nothing(monkeypatch, tmp_path):
    rig = tmp_path / "rig.yaml"
    rig.write_text(MINIMAL.read_text() + "    profile: {takes_over_at_first_sync: false}\n")
    units = load_rig(SIM_RIG).duts
    [variant] = find_variants(["nva-takes-data-at-the-last-sync"], units)

    verdicts = [
        run_suite(monkeypatch, rig, "-k", "taken_over and tower-3", firmware=firmware)[0].verdict
        for firmware in (None, variant.firmware)
    ]

    assert verdicts == ["PASS", "FAIL"]
    assert variant not in variants_for(units)


@given(st.floats(0.02, 100), st.floats(1, 200), st.floats(0.05, 20), st.floats(2, 500))
def test_chosen_sine_is_in_the_band_whenever_the_shaker_has_one(low, width, min_hz, reach):
    high, max_hz = min(low * width, 110), min_hz * reach
    bench = SimpleNamespace(shaker_reach=SimpleNamespace(min_hz=min_hz, max_hz=max_hz))

    tone = tone_in(bench, Band(low, high))

    if tone is None:
        assert high * 800 / 240 < min_hz or low * 120 / 240 > max_hz
    else:
        assert min_hz <= tone.hertz <= max_hz
        assert 120 <= tone.rate <= 800
        assert low * 0.99 <= tone.hertz * 240 / tone.rate <= high * 1.01


@pytest.mark.parametrize(("error_ma", "verdict"), [(0.2, "PASS"), (0.45, "FAIL")])
def test_end_of_line_judges_the_output_of_a_noisy_unit(monkeypatch, error_ma, verdict):
    class Shifted(measuring.IsNoisy):
        def zero_point(self, source, kind):
            zero = super().zero_point(source, kind)
            return zero + error_ma if zero == 12 else zero

    options = {"plan": "eol", "duts": ["nva"], "firmware": Shifted}

    records = [
        run_suite(monkeypatch, SIM_RIG, "-k", "test_outputs", seed=seed, **options)[0]
        for seed in range(4)
    ]

    assert [record.verdict for record in records] == [verdict] * 4


def test_shaker_that_drives_too_hard_makes_no_first_order_filter_look_flat():
    unit = try_good_unit(load_rig(SIM_RIG), "nva", 21059, plan="eol")

    assert ("nva-filters-are-of-the-first-order" in unit.variants, unit.rejects) == (True, [])
