"""Writing a file so that a power cut leaves all of it or the old one, and its checksum."""

import contextlib
import hashlib
import os
from pathlib import Path

_SIGNED_BYTES = 4096


def write_whole(path: Path, *pieces: str, durably: bool = True, for_everyone: bool = False) -> None:
    """Write a file atomically, through a temporary one beside it.

    With `for_everyone`, anyone who may enter the folder can read it, whatever the umask.
    """
    partial = path.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        with partial.open("x", encoding="utf-8", errors="backslashreplace", newline="\n") as file:
            file.writelines(pieces)
            file.flush()
            if durably:
                os.fsync(file.fileno())
        if for_everyone:
            partial.chmod(0o644)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    if durably:
        sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Flush a folder's list of names to the disk.

    Windows cannot open a folder, and needs no such step.
    """
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def start_of(path: Path) -> bytes:
    """Read enough of a file to find the signature that shows whether sensor-hil wrote it."""
    with path.open("rb") as file:
        return file.read(_SIGNED_BYTES)


def objection_to_replacing(path: Path, signature: str, kind: str) -> str:
    """Say why `path` must not be overwritten, or return "" if it may be.

    It may be if it does not exist, is empty, or has the signature.
    """
    if not os.path.lexists(path):
        return ""
    if not path.is_file():
        return "it is a folder" if path.is_dir() else "it is not a file"
    if (start := start_of(path)) and signature.encode() not in start:
        return f"it would replace a file that is not {kind}"
    return ""


def sha256_of(path: Path) -> str:
    """Return a file's checksum in hex. Raises OSError."""
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
