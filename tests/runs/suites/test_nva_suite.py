"""The NVA65's cases, on simulated sensors that are good in different ways."""

import pytest

from hil.devices.canopen import Address, State
from hil.devices.nva.device import NVA
from hil.devices.nva.sim.firmware import NvaFirmware
from hil.devices.nva.sim.variants.measuring import (
    CurrentIsALittleHigh,
    IsNoisy,
    ShowsItsTiltAfterPowerOn,
)
from hil.record.coverage import coverage_of
from hil.record.record import Outcome
from hil.sim.variants import variants_of
from tests.emulators import nva as nva_emulator
from tests.support import ROOT, SIM_RIG, reasons, run_suite
from tests.unit.devices.nva.emulated import as_firmware

pytestmark = pytest.mark.slow

BAD = (Outcome.FAILED, Outcome.ERROR)
MINIMAL = ROOT / "rigs" / "nva-minimal.yaml"
SAVED = {Address(0x1017): 700, Address(0x1801, 1): 0x8000_0380, Address(0x6111): 300}
UNSAVED = {Address(0x6000): 2048, Address(0x1014): 0xA1, Address(0x2000): 9, Address(0x6133): 4}
OTHER_READINGS = {
    "device_type": 0x1800,
    "reset_node_reloads_settings": False,
    "reset_communication_reloads_settings": False,
    "starts_itself": True,
    "load_resets_address": False,
    "reset_applies_address": True,
    "lss_bit_table": "cia",
    "timer_works_with_every_type": False,
    "inhibit_time_limits_timer": False,
    "settle_ms": 30_000,
}


def in_use(saved=SAVED, unsaved=UNSAVED, state=State.OPERATIONAL, **profile):
    class InUse(NvaFirmware):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.profile = self.profile.model_copy(update=profile)
            self.flash = self.defaults() | saved
            self.found = None

        def start(self):
            super().start()
            if self.found is None:
                self.ram |= unsaved
                self.enter(state)
                self.restart_services()
                self.found = self.condition()

        def condition(self):
            self.catch_up()
            return dict(self.ram), dict(self.flash), self.state, self.node, set(self.alarms)

    return InUse


def test_release_plan_passes_in_random_order_and_covers_everything(monkeypatch):
    record, units = run_suite(
        monkeypatch, SIM_RIG, shuffle=True, duts=["nva"], seed=5, firmware=in_use()
    )

    assert reasons(record, *BAD, Outcome.NOT_TESTED) == {}
    testable = {name for name, row in NVA.requirements.items() if row.basis != "untestable"}
    assert testable <= {name for case in record.cases for name in case.requirements}
    assert [tally.testable - tally.covered for tally in coverage_of(record).values()] == [0, 0]
    assert [case.id for case in record.cases if not case.measurements] == []
    assert units["nva"].condition() == units["nva"].found
    assert 0 < record.units[0].flash_writes <= 100


def test_other_readings_of_the_gaps_are_never_failed(monkeypatch, unpinned_rig):
    firmware = in_use(defaults="object_tables", pass_bands_hz=((0.1, 1.0),) * 6, **OTHER_READINGS)

    record, units = run_suite(monkeypatch, unpinned_rig, duts=["nva"], firmware=firmware)

    assert reasons(record, *BAD) == {}
    advice = "\n".join(reasons(record, Outcome.NOT_TESTED).values())
    assert [key for key in OTHER_READINGS if f"`{key}" not in advice] == []
    assert units["nva"].condition() == units["nva"].found


@pytest.mark.parametrize(
    "reading",
    [
        {"gain_follows_formula": False},
        {"limits_follow_measuring_type": True},
        {"unsigned_ma_per_g": 8},
        {"has_lss": False},
        {"peak_step": "other"},
    ],
    ids=lambda reading: next(iter(reading)),
)
def test_reading_is_open_until_it_is_pinned(monkeypatch, unpinned_rig, reading):
    selection = ("-k", "test_gain or limit_and or unsigned or inquiry or (peak_falls and 3)")
    firmware = in_use(**reading)

    unpinned, _ = run_suite(monkeypatch, unpinned_rig, *selection, duts=["nva"], firmware=firmware)
    pinned, _ = run_suite(monkeypatch, SIM_RIG, *selection, duts=["nva"], firmware=firmware)

    assert (unpinned.verdict, pinned.verdict) == ("INCOMPLETE", "FAIL")
    assert f"`{next(iter(reading))}: " in str(reasons(unpinned, Outcome.NOT_TESTED))


@pytest.mark.parametrize(
    ("variant", "key", "selection"),
    [
        ("ignores-the-length-of-a-write", "refuses_wrong_length", "wrong_length and 6111"),
        ("cob-ids-apply-after-a-restart", "cob_ids_apply_at_once", "sync_id and 100"),
        ("current-overruns-its-span", "outputs_stay_in_span", "overdriven and output1"),
        ("load-leaves-the-heartbeat-running", "load_applies_at_once", "load_stops"),
        ("either-reset-reloads-everything", "reset_communication_spares_application", "only_a_res"),
    ],
)
def test_variant_is_open_until_it_is_pinned(monkeypatch, unpinned_rig, variant, key, selection):
    [firmware] = [each.firmware for each in variants_of(NVA) if each.name == f"nva-{variant}"]

    unpinned, pinned = (
        run_suite(monkeypatch, rig, "-k", selection, duts=["nva"], firmware=firmware)[0]
        for rig in (unpinned_rig, SIM_RIG)
    )

    assert (unpinned.verdict, pinned.verdict) == ("INCOMPLETE", "FAIL")
    assert f"`{key}: false`" in str(reasons(unpinned, Outcome.NOT_TESTED))


def test_cob_id_that_never_applies_fails_with_nothing_pinned(monkeypatch):
    firmware = as_firmware(nva_emulator.faults_bus.SyncIdFixed())

    record, _ = run_suite(monkeypatch, MINIMAL, "-k", "sync_id and 100", firmware=firmware)

    assert [*reasons(record, *BAD).values()] == ["PDOs for a SYNC with ID 080: 1, expected 0"]


@pytest.mark.parametrize(("every", "verdict"), [(25, "PASS"), (26, "FAIL")])
def test_type_0_must_send_within_25_syncs_of_a_noisy_value(monkeypatch, every, verdict):
    class SendsSeldom(NvaFirmware):
        def on_sync(self, pdo):
            if self.pdo_type(pdo) == 0:
                self.count_sync(pdo, every, self.pdo_data(pdo))

    selection = "noise_keeps_its_sign and tower-0"
    record, _ = run_suite(monkeypatch, MINIMAL, "-k", selection, firmware=SendsSeldom)

    assert record.verdict == verdict


def test_independent_emulator_is_not_failed_and_is_left_as_found(monkeypatch):
    found = nva_emulator.customer_settings("quiet", node=1, bitrate_index=7)
    sensor = nva_emulator.Sensor("quiet", **found)

    record, _ = run_suite(monkeypatch, MINIMAL, shuffle=True, firmware=as_firmware(sensor))

    assert reasons(record, *BAD) == {}
    assert {"ram": sensor.ram, "flash": sensor.flash} == found


def test_with_no_relay_nothing_is_saved_and_no_alarm_latches(monkeypatch, tmp_path):
    text = MINIMAL.read_text()
    (tmp_path / "rig.yaml").write_text(text[: text.index("    power:")])
    firmware = in_use(unsaved={Address(0x6000): 2048}, state=State.STOPPED)

    record, units = run_suite(monkeypatch, tmp_path / "rig.yaml", firmware=firmware)

    assert reasons(record, *BAD) == {}
    assert (record.units[0].flash_writes, units["tower"].condition()) == (0, units["tower"].found)


def test_address_that_waits_for_power_on_still_waits_afterwards(monkeypatch):
    class Waiting(in_use(unsaved={})):
        def start(self):
            is_first = self.found is None
            super().start()
            if is_first:
                for memory in (self.ram, self.flash):
                    memory |= {Address(0x2000): 33, Address(0x2001): 3}
                self.found = self.condition()

    record, units = run_suite(monkeypatch, MINIMAL, plan="smoke", firmware=Waiting)

    assert reasons(record, *BAD) == {}
    assert units["tower"].condition() == units["tower"].found


def test_unit_at_a_wrong_bit_rate_is_found_and_brought_back(monkeypatch):
    class Wrong(in_use()):
        def bitrate_of(self, index):
            return 100_000 if index == 5 else super().bitrate_of(index)

    record, units = run_suite(monkeypatch, MINIMAL, "-k", "bitrate_applies", firmware=Wrong)

    assert [*reasons(record, *BAD).values()] == [
        "where it answers after power-on: node 1 at 100000 bit/s, expected node 1 at 125000 bit/s"
    ]
    assert units["tower"].condition() == units["tower"].found


def test_flash_budget_is_kept(monkeypatch, tmp_path):
    (tmp_path / "rig.yaml").write_text(MINIMAL.read_text() + "    flash_budget: 5\n")

    record, units = run_suite(
        monkeypatch, tmp_path / "rig.yaml", "-k", "test_addresses or test_lss", firmware=in_use()
    )

    assert (reasons(record, *BAD), record.units[0].flash_writes) == ({}, 4)
    assert "flash_budget" in str(reasons(record, Outcome.NOT_TESTED))
    assert units["tower"].condition() == units["tower"].found


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_interrupt_after_a_save_leaves_the_unit_as_found(monkeypatch, count):
    class Interrupting(in_use()):
        saves = 0

        def save(self):
            super().save()
            self.saves += 1
            if self.saves == count:
                self.clock.call_at(self.clock.now() + 0.2, interrupt)

    def interrupt():
        raise KeyboardInterrupt

    selection = "(new_rate and 250000) or (new_node and 42)"
    record, units = run_suite(monkeypatch, MINIMAL, "-k", selection, firmware=Interrupting)

    assert (record.verdict, record.units[0].restored) == ("ERROR", True)
    assert units["tower"].condition() == units["tower"].found


def test_neighbours_on_the_bus_are_left_alone(monkeypatch, tmp_path):
    other = f"  other: {{model: canopen, link: can0, node: 5, eds: '{ROOT}/rigs/example.dcf'}}\n"
    (tmp_path / "rig.yaml").write_text(MINIMAL.read_text() + other)

    record, units = run_suite(monkeypatch, tmp_path / "rig.yaml", plan="smoke")

    assert reasons(record, *BAD) == {}
    assert "needs the link to itself" in str(reasons(record, Outcome.NOT_TESTED))
    assert (units["other"].state, units["other"].controller.errors) == (State.PRE_OPERATIONAL, 0)


class NoisyAndALittleHigh(IsNoisy, CurrentIsALittleHigh):
    pass


class TiltedAndALittleHigh(ShowsItsTiltAfterPowerOn, CurrentIsALittleHigh):
    def settling_time_constant(self):
        return 60.0


@pytest.mark.parametrize(
    ("firmware", "seed"),
    [(TiltedAndALittleHigh, 0), (NoisyAndALittleHigh, 0), (NoisyAndALittleHigh, 10)],
)
def test_what_a_filter_shows_at_rest_does_not_count_against_its_output(monkeypatch, firmware, seed):
    cases = ("-k", "follows_its_filter or test_gain")
    record, _ = run_suite(monkeypatch, SIM_RIG, *cases, firmware=firmware, duts=["nva"], seed=seed)

    assert reasons(record, *BAD) == {}
    assert len(reasons(record, Outcome.PASSED)) == 10
