"""A station of one socket in this process, which takes a twin on virtual time for hardware."""

from dataclasses import replace

from hil.results.store import open_store
from hil.rig.loader import load_rig
from hil.rig.rig import Rig
from hil.run.session import RunOptions
from hil.sim.defects import find_defects
from hil.sim.twin import Twin
from hil.station import tester
from hil.station.station import Station
from hil.station.worker_host import WorkerHost


class Line:
    def __init__(self, monkeypatch, path, *arguments, defects=(), is_twin=False):
        self.spec = replace(load_rig(path, simulate=True), simulated=is_twin, served=not is_twin)
        self._defects = find_defects(defects, self.spec.duts)
        self.load_new_unit()
        [self.socket] = self.twin.units
        monkeypatch.setattr(tester.Tester, "_rig_for", lambda *_: Rig(self.spec, self.twin))
        monkeypatch.setattr(WorkerHost, "_attempt", lambda *_: [])
        self.database = path.with_name("results.db")
        self._arguments = ["--disable-plugin-autoload", *map(str, arguments)]

    def load_new_unit(self):
        self.twin = Twin(replace(self.spec, simulated=True), 0, self._defects)
        [self.unit] = self.twin.units.values()
        self.saves, save = 0, getattr(self.unit, "save", None)

        def counted_save():
            self.saves += 1
            save()

        self.unit.save = counted_save

    def swap(self, serial):
        """From now on another unit answers."""
        unit = self.unit.unit
        self.unit.unit = replace(unit, entry=unit.entry.model_copy(update={"serial": serial}))

    def work(self, scans):
        """Tests a unit for each serial that `scans` gives, and returns the stored results."""
        scans, ids = iter(scans), []
        with open_store(self.database) as store:
            options = RunOptions(plan="eol", pytest_arguments=self._arguments)
            self.station = station = Station(self.spec, options, store, "line-1")
            [(assignment, host)] = station.lanes

            def scan_next():
                if (serial := next(scans, None)) is None:
                    host.requests.put(None)
                else:
                    ids.append(station.scan(self.socket, serial).id)

            def next_job():
                scan_next()
                return WorkerHost.next_job(host)

            host.next_job = next_job
            with station.holding_the_rig():
                tester.Tester(host.spec, assignment, host).run()
            return [store.get(each) for each in ids]

    @property
    def ending(self):
        return self.station.tiles[self.socket].ending
