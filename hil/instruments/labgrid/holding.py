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
from hil.instruments.labgrid.coordinator import Standing, own_name


class Taken(RigError):
    """Someone else has the place, and waiting may help."""


@contextlib.contextmanager
def held(place: Place, tell: Callable[[str], object]) -> Iterator[None]:
    """Enter it with the place locked on this computer. Raises Taken, or another RigError."""
    standing = coordinator.look_at(place)
    with contextlib.ExitStack() as undo:
        if not standing.holder:
            name = _name_to_acquire(place, standing)
            # Before the request, which may take effect although its answer never comes.
            undo.callback(_release, place, name)
            try:
                _acquire(place, name)
            except Taken:
                undo.pop_all()
                raise
        elif name_to_use(place, standing) == _name_of_runs(place):
            undo.callback(_release, place, standing.holder)
            tell(f"taking over {place.title}, which an earlier run has left acquired")
        yield


def name_to_use(place: Place, standing: Standing) -> str:
    """The HOST/USER that may use the place now. Raises RigError if this user is none."""
    if standing.holder in (own_name(), _name_of_runs(place)):
        return standing.holder
    if not standing.holder:
        raise RigError(f"{place.title} is not acquired; has someone released it?")
    if own_name() not in standing.guests:
        raise Taken(f"{place.title} is held by {standing.holder}")
    return own_name()


def _name_of_runs(place: Place) -> str:
    """Names the place's lock on this computer, so whoever gets that lock knows the holder is dead.

    Containers may share a host name and a user, but their lock folders are other files.
    """
    folder = make_lock_folder().stat()
    lock = f"{folder.st_dev} {folder.st_ino} {place.address}".encode(errors="backslashreplace")
    return own_name(f"+hil-{hashlib.sha256(lock).hexdigest()[:8]}")


def _name_to_acquire(place: Place, standing: Standing) -> str:
    reserver = coordinator.reserver_of(place) if standing.is_reserved else ""
    if reserver not in ("", own_name()):
        raise Taken(f"{place.title} is reserved for {reserver}")
    return reserver or _name_of_runs(place)


def _acquire(place: Place, name: str) -> None:
    try:
        # In a thread, which Ctrl-C waits for: a request that is cut off leaves resources taken.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(coordinator.acquire, place, name).result()
    except coordinator.Denied as denial:
        if holder := coordinator.look_at(place).holder:
            raise Taken(f"{place.title} is held by {holder}") from None
        raise Taken(f"{denial}; does another place hold one of its resources?") from None


def _release(place: Place, holder: str) -> None:
    """Raises nothing, since the run's record is still to be written."""
    try:
        with uninterrupted():
            coordinator.release(place, holder)
    except RigError as error:
        command = coordinator.release_command(place, holder)
        print(f"{place.title} may stay acquired: {error}; `{command}` frees it", file=sys.stderr)
