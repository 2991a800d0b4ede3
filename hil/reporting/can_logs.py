"""Each CAN link's frames as a BLF file: of python-can's formats, it keeps error frames and RTR."""

from collections import defaultdict
from pathlib import Path

from hil.base.text import slug
from hil.links.frame_log import frames_of
from hil.record.record import RunRecord
from hil.reporting.traces import TRACES


def write_can_logs(record: RunRecord, folder: Path) -> dict[str, str]:
    """Write a log for each CAN link, and return their paths relative to `folder`, by link."""
    logs: dict[str, list[bytearray]] = defaultdict(list)
    for case in record.cases:
        for link, log in case.can_frames.items():
            logs[link].append(log)
    files = {}
    for position, link in enumerate(logs, start=1):
        files[link] = f"{TRACES}/link-{position}-{slug(link)}.blf"
        _write(logs[link], record.started.timestamp(), folder / files[link])
    return files


def _write(logs: list[bytearray], origin: float, path: Path) -> None:
    import can  # Slow to import, so only for a CAN rig.

    message = can.Message()  # One for all frames, since the writer keeps none.
    with can.BLFWriter(path, compression_level=1) as writer:
        for time, can_id, extended, remote, error, received, length, data in frames_of(*logs):
            message.timestamp, message.is_rx = origin + time, received
            message.arbitration_id, message.is_extended_id = can_id, extended
            message.is_remote_frame, message.is_error_frame = remote, error
            message.dlc, message.data[:] = length, b"" if remote else data[:length]
            writer.on_message_received(message)
