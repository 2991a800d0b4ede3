"""Acquiring a place for the length of a run."""

import contextlib
import hashlib
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from hil.base.host import make_lock_folder
from hil.base.signals import uninterrupted
from hil.errors import RigError
from hil.instruments.labgrid import coordinator
from hil.instruments.labgrid.addresses import Place
from hil.instruments.labgrid.coordinator import PlaceStatus, own_name


class Taken(RigError):
    """Someone else has the place, and waiting may help."""


@contextlib.contextmanager
def held(place: Place, notify: Callable[[str], object]) -> Iterator[None]:
    """Acquire the place for the block. Raises Taken, or another RigError.

    The caller must hold this computer's lock on the place.
    """
    status = coordinator.status_of(place)
    with contextlib.ExitStack() as undo:
        if not status.holder:
            name = _name_to_acquire(place, status)
            # Before the request, which may take effect although its answer never comes.
            undo.callback(_release, place, name)
            try:
                _acquire(place, name)
            except Taken:
                undo.pop_all()
                raise
        elif name_to_use(place, status) == _run_user(place):
            undo.callback(_release, place, status.holder)
            notify(f"taking over {place.title}, which an earlier run has left acquired")
        yield


def name_to_use(place: Place, status: PlaceStatus) -> str:
    """Return the HOST/USER under which this run may use the place, or raise RigError."""
    if status.holder in (own_name(), _run_user(place)):
        return status.holder
    if not status.holder:
        raise RigError(f"{place.title} is not acquired; has someone released it?")
    if own_name() not in status.allowed_users:
        raise Taken(f"{place.title} is held by {status.holder}")
    return own_name()


def _run_user(place: Place) -> str:
    """Return the HOST/USER under which runs on this computer acquire the place.

    It identifies the place's lock file, so a run that gets the lock knows that a holder of this
    name has died. Containers may share a host name and a user, but not a lock folder.
    """
    folder = make_lock_folder().stat()
    lock = f"{folder.st_dev} {folder.st_ino} {place.address}".encode(errors="backslashreplace")
    return own_name(f"+hil-{hashlib.sha256(lock).hexdigest()[:8]}")


def _name_to_acquire(place: Place, status: PlaceStatus) -> str:
    reserver = coordinator.reserver_of(place) if status.is_reserved else ""
    if reserver not in ("", own_name()):
        raise Taken(f"{place.title} is reserved for {reserver}")
    return reserver or _run_user(place)


def _acquire(place: Place, name: str) -> None:
    try:
        # In a thread, which Ctrl-C waits for: a request that is cut off leaves resources taken.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(coordinator.acquire, place, name).result()
    except coordinator.Denied as denial:
        if holder := coordinator.status_of(place).holder:
            raise Taken(f"{place.title} is held by {holder}") from None
        raise Taken(f"{denial}; does another place hold one of its resources?") from None


def _release(place: Place, holder: str) -> None:
    """Release the place, and only print an error, since the record is still to be written."""
    try:
        with uninterrupted():
            coordinator.release(place, holder)
    except RigError as error:
        command = coordinator.release_command(place, holder)
        print(f"{place.title} may stay acquired: {error}; `{command}` frees it", file=sys.stderr)
