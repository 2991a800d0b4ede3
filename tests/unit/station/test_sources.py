"""What a Stop does to a source."""

import pytest

from hil.errors import RigError
from hil.results.store import open_store
from hil.rig.backend import Hardware
from hil.rig.loader import load_rig
from hil.run.session import RunOptions
from hil.station.station import Station
from tests.support import write_rig
from tests.unit.instruments.test_quantities import Ramp


@pytest.fixture
def station(tmp_path):
    """Its socket `a` is testing a unit."""
    path = write_rig(tmp_path, "{a: {model: vbr1, link: bus}}")
    with open_store(tmp_path / "results.db") as store:
        station = Station(load_rig(path), RunOptions(), store, "line")
        with station.holding_the_rig():
            station.scan("a", "1")
            station.lanes[0][1].next_job()
            yield station


@pytest.mark.parametrize("keys", [{"settle_tolerance": 1}, {}])
def test_stop_ends_the_wait_for_a_source_but_not_its_release(station, monkeypatch, keys):
    source = Ramp(lambda _: 0, rest=0, settle_seconds=300, **keys)
    monkeypatch.setattr(Hardware, "open_instrument", lambda *_: source)
    source.clock.call_at(10, lambda: station.stop("a"))
    [(_, host)] = station.lanes

    with pytest.raises(RigError, match="stopped"):
        host.call_instrument("relays", "apply", [250])
    assert 10 <= source.clock.now() < 12

    host.call_instrument("relays", "release", [])
    assert (source.done, source.clock.now() >= 310) == ([250, 0, "off"], True)
