"""The NVA65's filters, flags and relays share steps, which must still tell them apart."""

import re

import pytest

from hil.devices.nva.protocol import Part
from hil.devices.nva.sim.defects import measuring, timers
from hil.devices.nva.sim.firmware import NvaFirmware
from hil.devices.nva.sim.variants.measuring import IsQuiet
from hil.devices.nva.sim.variants.messages import ReportsErrorPassiveBeforeBusOff
from hil.record.record import Outcome
from tests.runs.suites.test_nva_suite import BAD, MINIMAL
from tests.support import SIM_RIG, reasons, run_suite

pytestmark = pytest.mark.slow


def borrows(part, number, other):
    class Borrows(NvaFirmware):
        def setting(self, own, wanted):
            return super().setting(other if (own, wanted) == (number, part) else own, wanted)

    return Borrows


def also_raises(bit, other):
    class AlsoRaises(NvaFirmware):
        def flags(self):
            flags = super().flags()
            return flags | (flags >> bit & 1) << other

    return AlsoRaises


def relay_follows(relay, other):
    class Follows(NvaFirmware):
        def is_relay_active(self, own, flags):
            return super().is_relay_active(other if own == relay else own, flags)

    return Follows


class WarningsShareATimer(NvaFirmware):
    def note_excess(self, number, time):
        super().note_excess(number, time)
        if number == 6 and self.has_warning(5):
            super().note_excess(5, time)


class Flags2And3SwapTheirSignals(NvaFirmware):
    def advance(self, unit):
        if unit.number not in (2, 3):
            return super().advance(unit)
        for number in (2, 3):
            times, amounts = self.filters[number].advance(self.clock.now(), 0, 1)
            if len(times) and amounts.max() > self.limit(5 - number, Part.ALARM_LIMIT):
                self.alarms.add(5 - number)
            if len(times) and amounts.max() > self.limit(5 - number, Part.WARNING_LIMIT):
                self.note_excess(5 - number, float(times[-1]))
        return None


class KeepsItsValuesWithNoSource(NvaFirmware):
    def advance(self, unit):
        if unit.signal.source:
            super().advance(unit)
        else:
            unit.time = self.clock.now()


def run(monkeypatch, selection, rig=SIM_RIG, **options):
    return run_suite(monkeypatch, rig, "-k", selection, duts=["nva"], **options)[0]


@pytest.mark.parametrize(
    ("firmware", "selection", "culprit"),
    [
        (borrows(Part.SOURCE, 5, 6), "test_source and nva-x", "filter 5"),
        (borrows(Part.MEASURING_TYPE, 2, 1), "test_measuring_type", "filter 2"),
        (borrows(Part.SAMPLE_RATE, 3, 4), "pass_band_moves", "filter 3"),
        (borrows(Part.ALARM_LIMIT, 4, 1), "test_limit and nva-x", "alarm of filter 4"),
        (borrows(Part.RMS_TIME, 4, 6), "test_rms_time", "filter 4"),
        (Flags2And3SwapTheirSignals, "test_limit and nva-x", "filter 3"),
        (WarningsShareATimer, "warning_clears", "warning of filter 5"),
        (also_raises(9, 2), "test_matrix", "alarm of filter 5"),
        (relay_follows(3, 1), "test_matrix", "relay 3"),
    ],
    ids=["source", "type", "rate", "limit", "rms", "signal", "timer", "flag", "relay"],
)
def test_coupled_channel_fails_by_its_name(monkeypatch, firmware, selection, culprit):
    record = run(monkeypatch, selection, firmware=firmware)

    [reason] = reasons(record, *BAD).values()
    assert culprit in reason


@pytest.mark.parametrize(
    ("case", "verdict"), [("alarm6-relay2", "PASS"), ("alarm6-relay1", "FAIL")]
)
def test_waiver_of_a_released_case_covers_only_its_flag_and_relay(
    monkeypatch, tmp_path, case, verdict
):
    waiver = f"{{case: 'test_matrix[nva-{case}]', model: nva65, firmware: any, reason: known}}"
    (waivers := tmp_path / "waivers.yaml").write_text(f"waivers: [{waiver}]")

    record = run(
        monkeypatch,
        "test_matrix",
        firmware=measuring.Relay2IgnoresTheAlarmOfFilter6,
        waivers=waivers,
    )

    assert record.verdict == verdict


def test_filter_with_no_source_may_keep_its_last_values(monkeypatch):
    record = run(monkeypatch, "test_source and nva-x", firmware=KeepsItsValuesWithNoSource)

    assert record.verdict == "PASS"


@pytest.mark.parametrize(
    ("requirement", "verdict"), [("NVA-timer", "PASS"), ("NVA-peak-decay", "FAIL")]
)
def test_longest_timer_is_judged_with_no_peak_and_apart_from_it(
    monkeypatch, tmp_path, requirement, verdict
):
    class Faulty(timers.TimerIsOffWithItsTopBitSet, IsQuiet):
        pass

    waiver = f"{{requirement: {requirement}, model: nva65, firmware: any, reason: known}}"
    (waivers := tmp_path / "waivers.yaml").write_text(f"waivers: [{waiver}]")

    record, _ = run_suite(
        monkeypatch, MINIMAL, "-k", "longest_periods", firmware=Faulty, waivers=waivers
    )

    assert record.verdict == verdict


def test_one_wired_relay_shows_every_flag(monkeypatch, tmp_path):
    rig = tmp_path / "rig.yaml"
    rig.write_text(re.sub(r" +relay_[124]: .*\n", "", SIM_RIG.read_text()))

    record = run(monkeypatch, "test_relays", rig)

    assert reasons(record, *BAD) == {}
    untested = [case_id.partition("::")[2] for case_id in reasons(record, Outcome.NOT_TESTED)]
    assert untested == [f"test_relay_rests[nva-relay{relay}]" for relay in (1, 2, 4)]
    names = {each.name for case in record.cases for each in case.measurements}
    assert {f"time until the warning of filter {n} cleared" for n in range(1, 7)} <= names


def test_emcy_of_the_case_before_does_not_fail_a_good_unit(monkeypatch):
    selection = "after_the_inhibit_time or second_error_waits"
    record, _ = run_suite(
        monkeypatch,
        SIM_RIG,
        "-k",
        selection,
        duts=["nva"],
        firmware=ReportsErrorPassiveBeforeBusOff,
    )

    assert [case.outcome for case in record.cases] == [Outcome.PASSED] * 4
