"""Switches one unit off and on."""

from collections.abc import Callable

from hil.errors import RigError, UnitError
from hil.fleet.switchboard import Switchboard, wiring
from hil.links.can import CanLink
from hil.rig.rig import Rig
from hil.rig.spec import UnitSpec

_PROBE_SECONDS = 0.2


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
        """Switch the unit off. Returns whether its address has gone silent.

        No frame is left waiting in a CAN adapter, for the unit to take when it starts.
        """
        self.prepare_for_cut()
        self.cut_at_once()
        clock, seconds = self._rig.clock, wiring(self._unit).off_seconds
        run_down_at = clock.now() + seconds
        # The probe's wait lies within the time off. An answer counts only after that time.
        clock.sleep(max(seconds - _PROBE_SECONDS, seconds / 2))
        is_silent = self._is_silent()
        clock.sleep(max(run_down_at - clock.now(), 0))
        return is_silent or self._is_silent()

    def _is_silent(self) -> bool:
        link = self._rig.link(self._unit.entry.link)
        if not isinstance(link, CanLink):
            return not self._answers()
        if link.is_deserted():
            return True
        is_silent = not self._answers()
        # A frame that the probe has read may be from before the cut.
        link.drop_unsent(always=is_silent)
        return is_silent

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
            try:
                self._wait_for_boot()
            except UnitError:
                if isinstance(link := self._rig.link(self._unit.entry.link), CanLink):
                    link.drop_unsent()
                raise

    def power_cycle(self) -> None:
        self.power_off()
        self.power_on()
