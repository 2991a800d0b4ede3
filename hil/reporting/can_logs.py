"""Each CAN link's frames as a BLF file: of python-can's formats, it keeps error frames and RTR."""

from collections import defaultdict
from pathlib import Path

from hil.links.trace import TraceEntry
from hil.reporting.traces import TRACES
from hil.results.record import RunRecord
from hil.text import slug


def write_can_logs(record: RunRecord, folder: Path) -> dict[str, str]:
    """Returns each link's file, relative to `folder`."""
    entries: dict[str, list[TraceEntry]] = defaultdict(list)
    for case in record.cases:
        for entry in case.can_frames:
            entries[entry.link].append(entry)
    files = {}
    for position, link in enumerate(entries, start=1):
        files[link] = f"{TRACES}/link-{position}-{slug(link)}.blf"
        _write(entries[link], record.started.timestamp(), folder / files[link])
    return files


def _write(entries: list[TraceEntry], origin: float, path: Path) -> None:
    import can  # Slow to import, so only for a CAN rig.

    with can.BLFWriter(path, compression_level=1) as log:
        for entry in sorted(entries, key=lambda entry: entry.time):
            frame = entry.frame
            assert frame is not None
            log.on_message_received(
                can.Message(
                    timestamp=origin + entry.time,
                    arbitration_id=frame.id.value,
                    is_extended_id=frame.id.extended,
                    is_remote_frame=frame.remote,
                    is_error_frame=frame.error,
                    is_rx=entry.direction == "rx",
                    dlc=len(frame.data),
                    data=frame.data,
                )
            )
