"""Where the resources of an acquired place are now. Any process of a run may ask."""

from collections.abc import Collection

from hil.base.clock import WallClock
from hil.base.messages import excerpt
from hil.errors import RigError
from hil.instruments.labgrid import coordinator
from hil.instruments.labgrid.addresses import Resource
from hil.instruments.labgrid.coordinator import Export, Standing
from hil.instruments.labgrid.holding import name_to_use

_SERIAL_KIND = "NetworkSerialPort"
# A device server need not confirm the handshake lines, which labgrid does not ask of it either.
_URLS = {"rfc2217": "rfc2217://{}?ign_set_control&timeout=10", "raw": "socket://{}"}
_START_SECONDS = 5.0
_POLL_SECONDS = 0.5


def url_of(resource: Resource) -> str:
    """Of a serial port, as any program that uses pyserial takes it."""
    export, _ = find(resource, [_SERIAL_KIND], "serial port")
    if (protocol := str(export.settings.get("protocol", "rfc2217"))) not in _URLS:
        raise RigError(f"{resource.title} has the unknown protocol '{excerpt(protocol)}'")
    return _URLS[protocol].format(coordinator.route_to(export))


def find(resource: Resource, kinds: Collection[str], what: str) -> tuple[Export, str]:
    """With the HOST/USER that may use it. An exporter gets a moment to start its server."""
    clock = WallClock()
    while True:
        standing = coordinator.look_at(resource.place)
        user = name_to_use(resource.place, standing)
        export = _choose(resource, standing, kinds, what)
        if export.is_available and (export.kind != _SERIAL_KIND or export.settings.get("port")):
            return export, user
        if clock.now() > _START_SECONDS:
            raise RigError(f"{resource.title} is not available; is it plugged in?")
        clock.sleep(_POLL_SECONDS)


def _choose(resource: Resource, standing: Standing, kinds: Collection[str], what: str) -> Export:
    fitting = [export for export in standing.exports if export.kind in kinds]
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
