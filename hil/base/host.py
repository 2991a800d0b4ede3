"""The user of this process, and the folder that all users of the computer share."""

import contextlib
import getpass
import os
import stat
import tempfile
from pathlib import Path


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have none.
        return "a user with no name"


def lock_folder() -> Path:
    """Return the folder for lock files, which is the same for every user.

    The temporary folder is the last choice, since each user may have a separate one.
    """
    if chosen := os.environ.get("HIL_LOCK_DIR"):
        return Path(chosen)
    if os.name == "nt":
        return Path(os.environ.get("PUBLIC") or tempfile.gettempdir()) / "sensor-hil-locks"
    for folder in map(Path, ("/run/lock", "/tmp")):
        with contextlib.suppress(OSError):
            if folder.stat().st_mode & stat.S_IWOTH and os.access(folder, os.W_OK):
                return folder / "sensor-hil-locks"
    return Path(tempfile.gettempdir()) / "sensor-hil-locks"


def make_lock_folder() -> Path:
    folder = lock_folder()
    with contextlib.suppress(FileExistsError):
        folder.mkdir(parents=True)
        folder.chmod(0o777)
    return folder
