"""All use of labgrid's Python API. Part of it is internal, so a new version may break it.

labgrid's own client waits without limit, and owns an event loop, so this one speaks to the stub.
"""

import contextlib
import os
import queue
import shlex
import socket
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from hil.base.host import user_name
from hil.base.messages import excerpt, missing_extra
from hil.base.text import choices, printable
from hil.errors import RigError
from hil.instruments.labgrid.addresses import Place

_ANSWER_SECONDS = 10.0
# The coordinator waits for the exporter, which starts or stops a server for each serial port.
_CHANGE_SECONDS = 60.0
# Each would make labgrid-client load the user's configuration, or drive a board to a state.
_CLIENT_VARIABLES = ("LG_ENV", "LG_STATE", "STATE", "LG_INITIAL_STATE")


class Denied(RigError):
    """The coordinator has refused the request."""


@dataclass(frozen=True)
class Export:
    """A resource, as its exporter describes it."""

    name: str
    kind: str
    is_available: bool
    settings: Mapping[str, Any]


@dataclass(frozen=True)
class PlaceStatus:
    holder: str
    """As HOST/USER. Empty for a free place."""
    allowed_users: frozenset[str]
    is_reserved: bool
    exports: list[Export]
    """Those that were acquired with the place, and still have their exporter."""


def own_name(mark: str = "") -> str:
    """Return labgrid-client's name for this user, with `mark` after the host."""
    host = os.environ.get("LG_HOSTNAME", socket.gethostname())
    return f"{host}{mark}/{os.environ.get('LG_USERNAME', user_name())}"


def _require_labgrid() -> None:
    # A folder of that name in the working directory is found too, and has no origin.
    if (found := find_spec("labgrid")) is None or found.origin is None:
        advice = "in an environment of its own, since labgrid replaces pyserial with a fork"
        raise RigError(f"{missing_extra('labgrid', 'labgrid')} {advice}")


def status_of(place: Place) -> PlaceStatus:
    with _session(place, own_name()) as (_, updates):
        from labgrid.remote import common

        places = {u.place.name: u.place for u in updates if u.HasField("place")}
        if place.name not in places:
            advice = excerpt(choices(place.name, places), 300)
            raise RigError(
                f"the labgrid coordinator at {place.coordinator} has no place '{place.name}'; "
                f"{advice}"
            )
        found, exports = common.Place.from_pb2(places[place.name]), []
        acquired = set(map(tuple, found.acquired_resources))
        for resource in (u.resource for u in updates if u.HasField("resource")):
            where = resource.path
            path = where.exporter_name, where.group_name, resource.cls, where.resource_name
            if path in acquired and (match := found.getmatch(path)):
                settings = common.ResourceEntry.data_from_pb2(resource)["params"]
                name = match.rename or where.resource_name
                exports.append(Export(name, resource.cls, resource.avail, settings))
        holder = printable(found.acquired or "")
        return PlaceStatus(holder, frozenset(found.allowed), bool(found.reservation), exports)


def reserver_of(place: Place) -> str:
    """Return who has reserved the place, or an empty string."""
    with _session(place, own_name()) as (stub, _):
        answer = stub.GetReservations(_messages().GetReservationsRequest(), timeout=_ANSWER_SECONDS)
    owners = (r.owner for r in answer.reservations if place.name in r.allocations.values())
    return printable(next(owners, ""))


def acquire(place: Place, holder: str) -> None:
    with _session(place, holder, _ANSWER_SECONDS + _CHANGE_SECONDS) as (stub, _):
        request = _messages().AcquirePlaceRequest(placename=place.name)
        stub.AcquirePlace(request, timeout=_CHANGE_SECONDS)


def release(place: Place, holder: str) -> None:
    """Release the place. Does nothing if it is free, or someone else has it."""
    with _session(place, holder) as (stub, _):
        request = _messages().ReleasePlaceRequest(placename=place.name, fromuser=holder)
        stub.ReleasePlace(request, timeout=_CHANGE_SECONDS)


def route_to(export: Export) -> str:
    """Return HOST:PORT of a serial port, or of the SSH tunnel to it if labgrid wants one."""
    from labgrid.resource import NetworkSerialPort
    from labgrid.util.proxy import proxymanager

    try:
        port = NetworkSerialPort(None, None, export.settings["host"], export.settings["port"])
        port.extra = export.settings["extra"]
        host, number = proxymanager.get_host_and_port(port)
    except Exception as error:  # Its SSH code has no exception of its own.
        raise RigError(f"no way to resource '{export.name}': {excerpt(repr(error))}") from error
    return f"[{host}]:{number}" if ":" in host else f"{host}:{number}"


def client_command(place: Place, user: str) -> list[str]:
    """Return the command line of this environment's labgrid-client, acting as HOST/USER."""
    host, _, name = user.partition("/")
    unset = [word for variable in _CLIENT_VARIABLES for word in ("-u", variable)]
    return [
        *("env", *unset, f"LG_HOSTNAME={host}", f"LG_USERNAME={name}"),
        *(sys.executable, "-P", "-m", "labgrid.remote.client"),
        *(f"--coordinator={place.coordinator}", f"--place={place.name}"),
    ]


def release_command(place: Place, holder: str) -> str:
    where = ["-x", place.coordinator, "-p", place.name]
    return shlex.join(["labgrid-client", *where, "release-from", holder])


def _messages() -> Any:
    from labgrid.remote.generated import labgrid_coordinator_pb2

    return labgrid_coordinator_pb2


@contextlib.contextmanager
def _session(place: Place, user: str, seconds: float = 0.0) -> Iterator[tuple[Any, list[Any]]]:
    """Connect as `user` for `seconds`, and yield the stub and all places and resources."""
    _require_labgrid()
    import grpc
    from labgrid.remote.generated.labgrid_coordinator_pb2_grpc import CoordinatorStub
    from labgrid.util import labgrid_version
    from labgrid.util.proxy import proxymanager

    title = f"the labgrid coordinator at {place.coordinator}"
    try:
        address = proxymanager.get_grpc_address(place.coordinator)
    except Exception as error:
        raise RigError(f"no way to {title}: {excerpt(repr(error))}") from error
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for content in (
        {"startup": {"version": labgrid_version(), "name": user}},
        {"subscribe": {"all_places": True}},
        {"subscribe": {"all_resources": True}},
        {"sync": {"id": 1}},
    ):
        requests.put(_messages().ClientInMessage(**content))
    # The coordinator tells clients apart by their connection, which gRPC would otherwise share.
    with grpc.insecure_channel(address, [("grpc.use_local_subchannel_pool", 1)]) as channel:
        try:
            stub, updates = CoordinatorStub(channel), []
            stream = stub.ClientStream(iter(requests.get, None), timeout=seconds or _ANSWER_SECONDS)
            for message in stream:
                updates += message.updates
                if message.HasField("sync"):
                    break
            yield stub, updates
        except grpc.RpcError as error:
            codes, said = grpc.StatusCode, excerpt(error.details() or "", 200)
            if error.code() in (codes.FAILED_PRECONDITION, codes.PERMISSION_DENIED):
                raise Denied(f"{title} says: {said}") from None
            if error.code() is codes.DEADLINE_EXCEEDED:
                raise RigError(f"{title} does not answer") from None
            raise RigError(f"cannot reach {title}: {said}") from None
        finally:
            requests.put(None)
