"""What a `frames` file states about its unit's requests and replies."""

from collections.abc import Callable, Iterator

from hil.devicefile.frames import spoiling
from hil.devicefile.frames.commands import (
    BAD_CHECKSUM,
    BAD_COMMAND,
    SET,
    SILENCE,
    FramesFile,
    nak_name,
)
from hil.devicefile.frames.fields import NODE
from hil.devicefile.frames.protocol import Fields
from hil.devicefile.frames.spoiling import Sample
from hil.devicefile.requirements import Statement

ANY_NAK, NOT_THE_REPLY = "a NAK", "anything but its reply"

Spoiler = Callable[[FramesFile, Sample, Fields], Iterator[tuple[str, bytes]]]
SPOILERS: dict[str, Spoiler] = {
    "bad-checksum": lambda file, sample, fields: spoiling.wrong_checksums(
        sample.command.request, fields
    ),
    "bad-framing": lambda file, sample, fields: spoiling.wrong_framing(
        file, sample.command.request, fields
    ),
    "cut-frame": lambda file, sample, fields: spoiling.cuts(file, sample.command, fields),
}


def allowed_answers(file: FramesFile, topic: str) -> list[str]:
    """List what the unit may do with the bad frames of a topic."""
    cause = {"bad-checksum": BAD_CHECKSUM, "unused-command": BAD_COMMAND}.get(topic, "")
    if topic == "other-node" or (codes := file.codes.get(cause)) == SILENCE:
        return [SILENCE]
    if codes:
        return [nak_name(int(code)) for code in codes]
    if file.any_naks:
        return [ANY_NAK] if cause == BAD_COMMAND else [SILENCE, ANY_NAK]
    return [SILENCE] if file.refusal == SILENCE else [NOT_THE_REPLY]


def safe_frames(
    file: FramesFile, topic: str, sample: Sample, fields: Fields
) -> list[tuple[str, bytes]]:
    """List a request's spoiled copies that cannot become a command, each with what is wrong."""
    following = file.probes[0].request.build({NODE: fields[NODE]})
    frames = SPOILERS[topic](file, sample, fields)
    return [(what, frame) for what, frame in frames if spoiling.is_safe(file, frame, following)]


def usual_fields(file: FramesFile, sample: Sample) -> Fields:
    fields = sample.command.request.fields
    codes = {name: "" if field.kind.kind == "text" else 0 for name, field in fields.items()}
    return {NODE: file.node} | {name: code for name, code in codes.items() if name[0] == "="}


def spoilable(file: FramesFile, topic: str) -> dict[str, Sample]:
    """Return the samples that have a safe spoiled copy for a topic."""
    samples = spoiling.samples(file).items()
    return {kind: s for kind, s in samples if safe_frames(file, topic, s, usual_fields(file, s))}


def framing_values(file: FramesFile, fields: Fields | None = None) -> list[object]:
    """List values of the sample setting that put a start or an end byte inside its request."""
    if (sample := spoiling.samples(file).get(SET)) is None:
        return []
    fields = fields or usual_fields(file, sample)
    framing = dict.fromkeys(b"".join(spoiling.framing(file)))
    found = (value for byte in framing for value in spoiling.values_with(sample, fields, byte))
    return list(dict.fromkeys(found))


def frames_statements(file: FramesFile) -> Iterator[Statement]:
    texts = {}
    if file.probes:
        texts["reply-form"] = "Each command gets exactly the reply of its template."
    if framing_values(file):
        texts["framing-as-data"] = "A start or an end byte within a frame is taken as data."
    bad = {
        "bad-checksum": "A frame with a wrong checksum",
        "bad-framing": "A frame with a wrong start or end byte",
        "cut-frame": "A frame that is cut short",
    }
    bad = {topic: what for topic, what in bad.items() if spoilable(file, topic)}
    if file.probes and spoiling.other_nodes(file, file.node):
        bad["other-node"] = "A frame for another node"
    if file.unused:
        bad["unused-command"] = "The unused command"
    for topic, what in bad.items():
        answers = " or ".join(allowed_answers(file, topic))
        texts[topic] = f"{what} gets {answers} and changes nothing, and the unit goes on answering."
    yield from (Statement(topic, "Frames", text) for topic, text in texts.items())
