"""What a case can ask of the rig, and what to add to the rig file when it is not there."""

from collections.abc import Callable, Mapping

from hil.base.text import choices
from hil.dut.connection import MISSING_POWER, missing_consent
from hil.dut.family import POWER_LOSS
from hil.errors import Lack
from hil.instruments.quantities import TEMPERATURE, is_quantity_name
from hil.instruments.specs import FaultInjectorSpec, MeterSpec, ShakerSpec, SupplySpec
from hil.links.can import MISSING_LISTEN_ONLY, missing_bitrate
from hil.links.port import has_baudrate, is_process, is_pseudo_terminal
from hil.links.serial import MISSING_BAUDRATE
from hil.links.specs import CanLinkSpec
from hil.rig.spec import RigSpec, UnitSpec


def lacking(rig: RigSpec, unit: UnitSpec, need: str) -> str | None:
    """What to add so that the rig meets `need` for the unit, or None if it does."""
    kind, _, detail = need.partition(":")
    if kind not in _NEEDS:
        raise ValueError(f"unknown need '{need}'; {choices(kind, _NEEDS)}")
    forms, name = forms_of(unit, need), f"{kind}:{detail}" if detail else kind
    if name not in forms:
        raise ValueError(f"unknown need '{need}'; {choices(need, forms)}")
    text = _NEEDS[kind](rig, unit, detail)
    return None if text is None else Lack.of(name, text)


def forms_of(unit: UnitSpec, need: str) -> list[str]:
    """List the unit's needs of the same kind. Of a kind that has any number, it gives one."""
    kind, _, detail = need.partition(":")
    family = unit.family
    details = {
        "meter": [*family.analogue_outputs],
        "capture": [*family.analogue_outputs],
        "input": [*family.digital_outputs],
        "indicator": [*family.digital_outputs],
        "shaker": ["", "x", "y", "z"],
        "neighbour": ["", "shaken"],
        "allow": sorted(family.all_permissions),
        "fault": [*family.faults],
        "bitrate": [detail if detail.isdigit() else "500000"],
        "source": [detail if is_quantity_name(detail) else "pressure"],
        "reference": [detail if is_quantity_name(detail) else "pressure"],
    }.get(kind, [""])
    return [f"{kind}:{known}".rstrip(":") for known in details]


def _power(rig: RigSpec, unit: UnitSpec, _: str) -> str | None:
    return None if unit.entry.power else MISSING_POWER


def _supply(rig: RigSpec, unit: UnitSpec, _: str) -> str | None:
    power = unit.entry.power
    if power is None or not isinstance(rig.instruments[power.instrument], SupplySpec):
        return "needs a programmable supply as the unit's `power`"
    if len(rig.powered_with(unit)) > 1:
        return "needs a supply channel that feeds this unit alone"
    return None


def _meter(rig: RigSpec, unit: UnitSpec, signal: str) -> str | None:
    return None if signal in unit.entry.meters else f"needs a meter: add `meters.{signal}`"


def _capture(rig: RigSpec, unit: UnitSpec, signal: str) -> str | None:
    wiring = unit.entry.meters.get(signal)
    meter = wiring and rig.instruments[wiring.instrument]
    if isinstance(meter, MeterSpec) and meter.capture_interval_ms:
        return None
    return f"needs a meter with timed capture (`capture_interval_ms`) on `meters.{signal}`"


def _input(rig: RigSpec, unit: UnitSpec, signal: str) -> str | None:
    return None if signal in unit.entry.inputs else f"needs a digital input: add `inputs.{signal}`"


def _indicator(rig: RigSpec, unit: UnitSpec, signal: str) -> str | None:
    if signal in unit.entry.inputs or unit.entry.operator:
        return None
    return "needs a view of the LEDs: wire them to `inputs`, or add an `operator`"


def _shaker(rig: RigSpec, unit: UnitSpec, axis: str) -> str | None:
    shaker = unit.entry.shaker and rig.instruments[unit.entry.shaker.instrument]
    if not isinstance(shaker, ShakerSpec):
        return "needs a `shaker`"
    return None if axis in ("", *shaker.axes) else f"needs a shaker that moves the {axis} axis"


def _orientation(rig: RigSpec, unit: UnitSpec, _: str) -> str | None:
    if unit.entry.orientation or unit.entry.operator:
        return None
    return "needs a way to turn the unit: add `orientation` or an `operator`"


def _temperature(rig: RigSpec, unit: UnitSpec, _: str) -> str | None:
    return None if TEMPERATURE in unit.entry.all_sources else "needs a chamber: add `temperature`"


def _source(rig: RigSpec, unit: UnitSpec, quantity: str) -> str | None:
    if quantity == TEMPERATURE:
        return _temperature(rig, unit, "")
    return None if quantity in unit.entry.sources else _missing("source", unit, quantity)


def _reference(rig: RigSpec, unit: UnitSpec, quantity: str) -> str | None:
    return None if quantity in unit.entry.references else _missing("reference", unit, quantity)


def _missing(kind: str, unit: UnitSpec, quantity: str) -> str:
    measurand = unit.family.quantities.get(quantity)
    in_unit = f" in {measurand.unit}" if measurand else ""
    return (
        f"needs a {quantity} {kind}{in_unit}: add an instrument such as `scpi-{kind}` or "
        f"`operator-{kind}`, and name it in the unit's `{kind}s.{quantity}`"
    )


def _neighbour(rig: RigSpec, unit: UnitSpec, how: str) -> str | None:
    other = rig.partner(unit)
    if other is None:
        return "needs a second unit on the same link: add one under `duts` or `companions`"
    if how and not (unit.entry.shaker and unit.entry.shaker == other.entry.shaker):
        return f"needs this unit and '{other.name}' on one `shaker`, mounted alike"
    return None


def _allow(rig: RigSpec, unit: UnitSpec, permission: str) -> str | None:
    if permission == POWER_LOSS and rig.runs_program(unit):
        return None  # The rig holds its flash, and puts it back.
    return None if permission in unit.allowed else missing_consent(permission)


def _fault(rig: RigSpec, unit: UnitSpec, fault: str) -> str | None:
    injector = unit.entry.faults and rig.instruments[unit.entry.faults.instrument]
    if not isinstance(injector, FaultInjectorSpec):
        return "needs a way to cause faults in the unit: add `faults`"
    can_cause = injector.causes is None or fault in injector.causes
    return None if can_cause else f"needs a fault injector that `causes` {fault}"


def _bitrate(rig: RigSpec, unit: UnitSpec, rate: str) -> str | None:
    link = rig.links[unit.entry.link]
    can_make = isinstance(link, CanLinkSpec) and link.can_make(int(rate))
    return None if can_make else missing_bitrate(int(rate))


def _withhold_ack(rig: RigSpec, unit: UnitSpec, _: str) -> str | None:
    link = rig.links[unit.entry.link]
    return None if isinstance(link, CanLinkSpec) and link.withhold_ack else MISSING_LISTEN_ONLY


def _alone(rig: RigSpec, unit: UnitSpec, _: str) -> str | None:
    for other in rig.neighbours(unit):
        if other.entry.power is None or other.shares_power_with(unit):
            return f"needs the link to itself: give '{other.name}' a `power` relay of its own"
    return None


def _baudrate(rig: RigSpec, unit: UnitSpec, _: str) -> str | None:
    port = rig.links[unit.entry.link].port
    if is_process(port):
        return "needs a real serial port: an emulated UART has no baud rate"
    return None if has_baudrate(port) else MISSING_BAUDRATE


def _uart(rig: RigSpec, unit: UnitSpec, _: str) -> str | None:
    # A served unit reads the rate off its pseudo-terminal. An emulator does not.
    if rig.simulated or rig.served or not is_pseudo_terminal(rig.links[unit.entry.link].port):
        return _baudrate(rig, unit, "")
    return "needs a real serial port: a pseudo-terminal may not pass its baud rate on"


_NEEDS: Mapping[str, Callable[[RigSpec, UnitSpec, str], str | None]] = {
    "power": _power,
    "supply": _supply,
    "meter": _meter,
    "capture": _capture,
    "input": _input,
    "indicator": _indicator,
    "shaker": _shaker,
    "orientation": _orientation,
    "temperature": _temperature,
    "source": _source,
    "reference": _reference,
    "neighbour": _neighbour,
    "alone": _alone,
    "baudrate": _baudrate,
    "uart": _uart,
    "bitrate": _bitrate,
    "withhold_ack": _withhold_ack,
    "allow": _allow,
    "fault": _fault,
}
KINDS = frozenset(_NEEDS)
