"""Finds the present address of a resource of an acquired place, from any process of a run."""

from collections.abc import Collection

from hil.base.clock import WallClock
from hil.base.messages import excerpt
from hil.errors import RigError
from hil.instruments.labgrid import coordinator
from hil.instruments.labgrid.addresses import Resource
from hil.instruments.labgrid.coordinator import Export, PlaceStatus
from hil.instruments.labgrid.holding import name_to_use

_SERIAL_KIND = "NetworkSerialPort"
# A device server need not confirm the handshake lines, which labgrid does not ask of it either.
_URLS = {"rfc2217": "rfc2217://{}?ign_set_control&timeout=10", "raw": "socket://{}"}
_START_SECONDS = 5.0
_POLL_SECONDS = 0.5


def url_of(resource: Resource) -> str:
    """Return a serial port's pyserial URL."""
    export, _ = find(resource, [_SERIAL_KIND], "serial port")
    if (protocol := str(export.settings.get("protocol", "rfc2217"))) not in _URLS:
        raise RigError(f"{resource.title} has the unknown protocol '{excerpt(protocol)}'")
    return _URLS[protocol].format(coordinator.route_to(export))


def find(resource: Resource, kinds: Collection[str], what: str) -> tuple[Export, str]:
    """Return the resource and the HOST/USER that may use it, waiting briefly for its exporter."""
    clock = WallClock()
    while True:
        status = coordinator.status_of(resource.place)
        user = name_to_use(resource.place, status)
        export = _choose(resource, status, kinds, what)
        if export.is_available and (export.kind != _SERIAL_KIND or export.settings.get("port")):
            return export, user
        if clock.now() > _START_SECONDS:
            raise RigError(f"{resource.title} is not available; is it plugged in?")
        clock.sleep(_POLL_SECONDS)


def _choose(resource: Resource, status: PlaceStatus, kinds: Collection[str], what: str) -> Export:
    fitting = [export for export in status.exports if export.kind in kinds]
    named = [export for export in fitting if export.name == resource.name]
    title = resource.place.title
    if len(named) > 1:
        raise RigError(
            f"{title} has {len(named)} {what}s named '{resource.name}'; "
            "`labgrid-client add-named-match` gives each a name of its own"
        )
    if not named:
        names = excerpt(", ".join(sorted(export.name for export in fitting)), 300) or "none"
        raise RigError(
            f"{title} has no {what} '{resource.name}'; it has {names}. "
            "Check the name, the place's matches, and that the exporter runs"
        )
    return named[0]
