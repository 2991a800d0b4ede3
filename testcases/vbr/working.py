"""Whether the sensor still works at an end of its supply or temperature range."""

from hil.bench import Bench, Checks
from hil.devices.vbr import Axis, Behaviour, FullScale, Interrupt, Output, Vbr
from hil.kit.cases import Axis as ShakerAxis

from .datasheet import FACTORY, OUTPUT_RANGES, UNUSUAL
from .gravity import check_no_drift
from .motion import at_rest, configure
from .outputs import check_level, check_shows
from .shocks import KNOCK_G, KNOCK_HZ, arm, count_alarms, knock
from .steps import check_settings, write_settings
from .vibration import Swing, check_amplitude, check_ratio, swing


class Baseline:
    """How the sensor reads on the bench, to compare with later. It uses what the rig has."""

    def __init__(self, vbr: Vbr, bench: Bench) -> None:
        self._vbr = vbr
        self._bench = bench
        self._rest = at_rest(vbr, bench, FullScale.G8)
        self._swings = {axis: self._swing(axis) for axis in self._shaken_axes()}

    def check_still_works(self, check: Checks, when: str) -> None:
        """Try the settings, the outputs, the alarm and the readings."""
        vbr, bench = self._vbr, self._bench
        write_settings(vbr, UNUSUAL)
        check_settings(vbr, check, f"when written {when}", UNUSUAL)
        write_settings(vbr, FACTORY)
        self._check_outputs(check, when)
        if self._swings:
            arm(vbr, bench, Interrupt.BUS)
            knock(bench)
            check.measure(f"alarms for a knock {when}", count_alarms(vbr), low=1, noisy=True)
            configure(vbr, bench, interrupt=Interrupt.OFF)

        rest, spread = at_rest(vbr, bench, FullScale.G8), vbr.profile.sensitivity_tolerance
        for axis, before in self._swings.items():
            after, name = self._swing(axis), f"peak of {KNOCK_G:g} g on {axis} {when}"
            check_amplitude(check, name, after.amplitude, rest, after.level)
            size = max(before.amplitude, 1)
            least, noise = (1 - spread) / (1 + spread), 2 * rest.doubt / size
            label, ratio = f"{name}, over before", after.amplitude / size
            check_ratio(bench, check, label, ratio, low=least, high=1 / least, noise=noise)
        check_no_drift(vbr, bench, check, when, self._rest, rest)

    def _shaken_axes(self) -> tuple[ShakerAxis, ...]:
        if not self._bench.has("shaker"):
            return ()
        reach = self._bench.shaker_reach
        can_knock = reach.max_g >= KNOCK_G and reach.min_hz <= KNOCK_HZ <= reach.max_hz
        return self._bench.shaker_axes if can_knock else ()

    def _swing(self, axis: ShakerAxis) -> Swing:
        return swing(self._vbr, self._bench, axis, KNOCK_G, KNOCK_HZ, 0.2)

    def _check_outputs(self, check: Checks, when: str) -> None:
        vbr, bench = self._vbr, self._bench
        for output in (OUTPUT_RANGES[0], OUTPUT_RANGES[2]):
            if not bench.has(f"meter:{output.signal}"):
                continue
            configure(vbr, bench, output=Output(output.code), behaviour=Behaviour.IMPULSE)
            name = f"bottom of the {output} output {when}"
            check_level(vbr, check, name, bench.read(output.signal), output, 0)
            vbr.set_behaviour(Behaviour.NORMAL)
            rest = at_rest(vbr, bench, FullScale.G2)
            if rest.shows_gravity:
                for axis in Axis:
                    vbr.set_axis(axis)
                    check_shows(vbr, bench, check, output, rest, axis)
