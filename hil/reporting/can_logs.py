"""Each CAN link's frames as a BLF file: of python-can's formats, it keeps error frames and RTR."""

import itertools
from collections import defaultdict
from operator import attrgetter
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

    with can.BLFWriter(path, compression_level=1) as writer:
        for frame in sorted(itertools.chain(*map(frames_of, logs)), key=attrgetter("time")):
            writer.on_message_received(
                can.Message(
                    timestamp=origin + frame.time,
                    arbitration_id=frame.id,
                    is_extended_id=frame.extended,
                    is_remote_frame=frame.remote,
                    is_error_frame=frame.error,
                    is_rx=frame.received,
                    dlc=frame.length,
                    data=frame.padded_data[: frame.length],
                )
            )
