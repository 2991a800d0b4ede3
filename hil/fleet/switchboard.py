"""The rig's power channels, and what is known of their state."""

from hil.errors import NotTested
from hil.instruments.capabilities import Power, Supply
from hil.instruments.specs import SupplySpec
from hil.rig.rig import Rig
from hil.rig.spec import PowerWiring, UnitSpec


class Switchboard:
    """Switches the power channels, sets their voltage, and remembers both."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._powered: dict[tuple[str, int], bool] = {}
        """A channel that is missing may be either."""
        self._volts: dict[tuple[str, int], float] = {}

    def is_off(self, unit: UnitSpec) -> bool:
        return unit.entry.power is not None and self._powered.get(_channel(unit)) is False

    def is_on(self, unit: UnitSpec) -> bool:
        return unit.entry.power is None or self._powered.get(_channel(unit), False)

    def note_off(self, unit: UnitSpec) -> None:
        """Note that someone else has switched it off."""
        if unit.entry.power is not None:
            self._powered[_channel(unit)] = False

    def switch(self, unit: UnitSpec, powered: bool) -> None:
        name, channel = _channel(unit)
        source = self._rig.instrument(name, Power)
        # A supply may still be set for whatever it fed before.
        is_supply = isinstance(self._rig.spec.instruments[name], SupplySpec)
        if powered and is_supply and (name, channel) not in self._volts:
            self.set_volts(unit, unit.supply.nominal)
        self._rig.trace.event(f"{unit.name}: power {'on' if powered else 'off'}")
        self._powered.pop((name, channel), None)
        source.switch(channel, powered)
        self._powered[name, channel] = powered

    def set_volts(self, unit: UnitSpec, volts: float) -> float:
        """Set the supply, clear of the rated limits by its accuracy. Returns the setting."""
        rating, spec = unit.supply, self.supply_spec(unit)
        if not rating.lowest <= volts <= rating.highest:
            raise ValueError(f"{volts:g} V is outside {rating.lowest:g}..{rating.highest:g} V")
        margin = min(spec.accuracy_volts, (rating.highest - rating.lowest) / 2)
        volts = min(max(volts, rating.lowest + margin), rating.highest - margin)
        if volts > spec.max_volts:
            raise NotTested(f"needs a supply that reaches {volts:.1f} V")
        name, channel = _channel(unit)
        self._rig.trace.event(f"{unit.name}: supply at {volts:g} V")
        self._volts.pop((name, channel), None)
        self._rig.instrument(name, Supply).set_volts(channel, volts)
        self._volts[name, channel] = volts
        return volts

    def read_milliamps(self, unit: UnitSpec) -> float:
        name, channel = _channel(unit)
        return self._rig.instrument(name, Supply).read_milliamps(channel)

    def supply_spec(self, unit: UnitSpec) -> SupplySpec:
        spec = self._rig.spec.instruments[wiring(unit).instrument]
        assert isinstance(spec, SupplySpec)
        return spec


def wiring(unit: UnitSpec) -> PowerWiring:
    if unit.entry.power is None:
        raise ValueError(f"{unit.name} has no power control")
    return unit.entry.power


def _channel(unit: UnitSpec) -> tuple[str, int]:
    return wiring(unit).instrument, wiring(unit).channel
