from hil.record.record import Verdict
from hil.sim import instruments as twins
from tests.support import SIM_RIG, reasons, run_suite


class SlowShaker(twins.Shaker):
    """Takes far longer to set up than a knock's capture lasts."""

    _prepared = None

    def prepare_burst(self, *burst):
        if self._prepared != burst:
            self._clock.sleep(2.0)
        self._prepared = burst

    def burst(self, *burst):
        self.prepare_burst(*burst)
        self._prepared = None
        super().burst(*burst)


def test_generator_that_is_slow_to_set_up_fails_no_unit(monkeypatch):
    monkeypatch.setitem(twins.TWINS, twins.specs.ShakerSpec, SlowShaker)

    record, _ = run_suite(monkeypatch, SIM_RIG, "-k", "toggl or impulse", duts=["vbr1"])

    assert record.verdict is Verdict.PASS, reasons(record, "failed", "error", "not_tested")
