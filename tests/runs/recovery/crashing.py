"""A simulated rig that keeps journals as a real one does, and whose host can die at any frame."""

import contextlib
import copy
from dataclasses import replace

from hil.bench.bench import Bench
from hil.fleet.fleet import Fleet
from hil.fleet.recovery.recover import choose_units, recover_units
from hil.rig.loader import load_rig
from hil.rig.rig import Rig
from hil.run.claim import stale_journals
from hil.sim.twin import Twin
from tests.support import ROOT, as_defects

EVERYTHING = "allow: [write_communication, write_application, nmt, store]"
LINKS = {
    "vbr1": "{type: serial, port: /dev/none, echo: true}",
    "a2c-tri": "{type: can, interface: slcan, channel: /dev/none, bitrate: 500000}",
    "nva65": "{type: can, interface: slcan, channel: /dev/none, bitrate: 20000}",
    "canopen": "{type: can, interface: slcan, channel: /dev/none, bitrate: 250000}",
}
EDS = ROOT / "rigs" / "example.dcf"


class Crash(BaseException):
    """The host is dead, so nothing that it still tries reaches the bench."""


def unit(model, channel=1, more=""):
    power = f"power: {{instrument: relays, channel: {channel}}}, " if channel else ""
    return f"{{model: {model}, link: bus, {power}{more}}}"


class _Mortal:
    """A port or an instrument of a host that may die."""

    def __init__(self, part, bench):
        self._part, self._bench = part, bench

    def __getattr__(self, name):
        if name in ("write", "send", "switch", "configure"):
            self._bench.before_output()
        return getattr(self._part, name)


class CrashBench:
    def __init__(self, folder, model, units=None, *, link=None, firmware=None, more=""):
        units = units or {"a": unit(model)}
        self.path = folder / "rig.yaml"
        self.path.write_text(
            f"links: {{bus: {link or LINKS[model]}}}\n"
            "instruments: {relays: {type: lcus, port: /dev/none2}}\n"
            f"duts: {{{', '.join(f'{name}: {text}' for name, text in units.items())}}}\n{more}"
        )
        self.spec = load_rig(self.path)
        self.twin = Twin(replace(self.spec, simulated=True), 0, as_defects(firmware))
        self.clock, self.units = self.twin.clock, self.twin.units
        self.outputs, self.last_output = 0, None
        self.steps = []
        self.flash_writes = 0
        for firmware in self.units.values():
            self._count_flash_writes(firmware)

    def _count_flash_writes(self, firmware):
        def counted(write):
            def call():
                self.flash_writes += 1
                write()

            return call

        for name in ("save", "factory_reset", "store_address"):
            if hasattr(firmware, name):
                setattr(firmware, name, counted(getattr(firmware, name)))

    # As the back end of a rig

    def open_port(self, *arguments):
        return _Mortal(self.twin.open_port(*arguments), self)

    def open_can_port(self, *arguments):
        return _Mortal(self.twin.open_can_port(*arguments), self)

    def open_instrument(self, *arguments):
        relays = self.twin.open_instrument(*arguments)
        switch = relays.switch
        relays.switch = lambda *arguments: (self.before_output(), switch(*arguments))
        return relays

    def before_output(self):
        if self.last_output is not None and self.outputs >= self.last_output:
            raise Crash
        self.outputs += 1

    # For tests

    def restart(self, *names):
        """As after a power cut: each comes up with what it has saved."""
        for volts in (0, 24):
            for name in names or self.units:
                self.units[name].world.change(volts=volts)
            self.clock.sleep(1)

    def state(self):
        return {
            name: (copy.copy(unit.ram), copy.copy(unit.flash), unit.powered)
            for name, unit in self.units.items()
        }

    @contextlib.contextmanager
    def host(self, dies_after=None):
        self.outputs, self.last_output = 0, dies_after
        with contextlib.suppress(Crash), Rig(self.spec, self) as rig:
            yield rig
        self.last_output = None
        self.clock.sleep(0.5)

    def run(self, case, *, dies_after=None, finishes=False, name="a"):
        """Dies after that many outputs, or else at the end of the case, unless it `finishes`."""
        with self.host(dies_after) as rig:
            fleet, unit = Fleet(rig), self.spec.units[name]
            fleet.session_of(unit).setup()
            bench = Bench(fleet, unit, contextlib.ExitStack())
            case(bench.driver, bench)
            if finishes:
                fleet.teardown(unit, suspect=False)
                assert not any(session.restore() for session in fleet.in_order_of_restoring())

    def recover(self, *names, dies_after=None, **options):
        """The verdict and the text, by unit."""
        results, self.steps, self.flash_writes = [], [], 0
        with self.host(dies_after) as rig:
            units = choose_units(self.spec, names)
            results = recover_units(rig, units, report=lambda _, x: self.steps.append(x), **options)
        return {result.unit: (result.verdict.name, result.detail) for result in results}

    def recovers(self, *names, **options):
        results = self.recover(*names, **options)
        assert {verdict for verdict, _ in results.values()} == {"PASS"}, (results, self.steps)
        return {name: detail for name, (_, detail) in results.items()}

    def left_overs(self):
        return stale_journals(self.spec)
