"""Decodes a saved CAN log with the units of one link. No port is opened."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from hil.base.text import choices, slug
from hil.errors import InputError
from hil.links.frame import CanId, Frame, error_frame
from hil.links.trace import TraceEntry
from hil.rig.spec import RigSpec
from hil.run.monitor.decoding import FrameReader
from hil.run.monitor.live import choose_link
from hil.run.monitor.log_files import read_log

_MOST_CHANNELS = 64


def link_of_log(spec: RigSpec, name: str | None, log: Path) -> str:
    """Choose the CAN link. A log that a run wrote has the link's name in its own."""
    links = [each for each, link in spec.links.items() if link.type == "can"]
    if not links:
        raise InputError(f"a log holds CAN frames, and {spec.path} has no CAN link")
    named = [each for each in links if re.fullmatch(rf"link-\d+-{slug(each)}", log.stem)]
    name = choose_link(spec, name, named if name is None and named else links)
    if name not in links:
        raise InputError(f"a log holds CAN frames, and '{name}' is a serial link")
    return name


def decode_log(
    spec: RigSpec, link: str, log: Path, channel: str | None, warn: Callable[[str], object]
) -> Iterator[TraceEntry]:
    """Yield an entry for each frame, or for those of one of the log's channels."""
    reader = FrameReader(spec, link)
    channels: list[str] = []
    has_shown = False
    for message in read_log(log, warn):
        if (own := str(message.channel)) not in channels and len(channels) < _MOST_CHANNELS:
            channels.append(own)
            if len(channels) == 2 and channel is None:
                warn(f"{log} has more channels than {channels[0]}; --channel picks one")
        if channel not in (None, own):
            continue
        has_shown = True
        name = link if channel or own == channels[0] else f"channel {own}"
        can_id, time = CanId(message.arbitration_id, message.is_extended_id), message.timestamp
        if message.is_fd and not message.is_error_frame:
            yield TraceEntry(time, "", "", b"", f"{name}: a CAN FD frame with ID {can_id}")
            continue
        data = bytes(min(message.dlc, 8)) if message.is_remote_frame else bytes(message.data)
        frame = Frame(can_id, data, time, message.is_remote_frame)
        frame = error_frame(time) if message.is_error_frame else frame
        direction, note = reader.read(frame)
        yield TraceEntry(time, name, direction, frame.data, note, frame=frame)
    if channel is not None and not has_shown:
        raise InputError(f"{log} has no channel '{channel}'; {choices(channel, channels)}")
