"""Switches one unit off and on."""

from collections.abc import Callable

from hil.errors import RigError
from hil.fleet.switchboard import Switchboard, wiring
from hil.rig.rig import Rig
from hil.rig.spec import UnitSpec


class UnitPower:
    """A unit's power channel. It checks that the relay works, and waits for the unit to start."""

    def __init__(
        self,
        unit: UnitSpec,
        rig: Rig,
        switchboard: Switchboard,
        *,
        before_off: Callable[[], None],
        answers: Callable[[], bool],
        wait_for_boot: Callable[[], None],
    ) -> None:
        self.must_boot = False
        """It may have been without power since it last answered."""
        self._unit = unit
        self._rig = rig
        self._switchboard = switchboard
        self._before_off = before_off
        self._answers = answers
        self._wait_for_boot = wait_for_boot
        self._relay_fault = ""

    def switch_off(self) -> None:
        """Switch the unit off, and return when it has run down."""
        self._before_off()
        self._switchboard.switch(self._unit, False)
        self._rig.clock.sleep(wiring(self._unit).off_seconds)

    def prepare_for_cut(self) -> None:
        """Do all that must precede a loss of power, so that `cut_at_once` can be on time."""
        if self._relay_fault:
            raise RigError(self._relay_fault)
        self._before_off()

    def cut_at_once(self) -> None:
        """Switch the unit off, whatever it is doing. `power_off` must follow."""
        self._switchboard.switch(self._unit, False)

    def cut_power(self) -> bool:
        """Switch the unit off. Returns whether its address has gone silent."""
        if self._relay_fault:
            raise RigError(self._relay_fault)
        self.switch_off()
        return not self._answers()

    def power_off(self) -> None:
        """Switch the unit off. Raises RigError if it still answers."""
        if not self.cut_power():
            raise self.blame_relay()

    def blame_relay(self) -> RigError:
        """Return the error for a relay that does nothing, which each later use raises too."""
        power = wiring(self._unit)
        self._relay_fault = (
            f"{self._unit.name} still answers {power.off_seconds:g} s after channel "
            f"{power.channel} of '{power.instrument}' was switched off; check the channel, "
            "the relay's contacts (`normally_closed`) and `off_seconds`"
        )
        self._switchboard.switch(self._unit, True)
        return RigError(self._relay_fault)

    def switch_on(self) -> None:
        """Switch the unit on, and return before it has started."""
        if not self._switchboard.is_on(self._unit):
            self.must_boot = True
            self._switchboard.switch(self._unit, True)

    def power_on(self) -> None:
        """Switch the unit on, and return when it answers."""
        self.switch_on()
        if self.must_boot:
            self.must_boot = False
            self._wait_for_boot()

    def power_cycle(self) -> None:
        self.power_off()
        self.power_on()
