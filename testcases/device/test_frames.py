"""The replies of a unit with a protocol of its own, and the frames that it must not obey."""

from collections.abc import Iterator
from functools import partial

from hil.bench import Bench, Checks
from hil.devicefile.frames import spoiling
from hil.devicefile.frames.commands import GET, SET, SILENCE, Command
from hil.devicefile.frames.driver import FramesDevice
from hil.devicefile.frames.fields import CHECKSUM, NODE
from hil.devicefile.frames.protocol import Fields, shown
from hil.devicefile.frames.requirements import (
    ANY_NAK,
    NOT_THE_REPLY,
    allowed_answers,
    framing_values,
    safe_frames,
    spoilable,
)
from hil.devicefile.frames.serial_driver import MOST_LOST, SerialFramesDevice
from hil.devicefile.frames.spoiling import Sample
from hil.errors import BadReply, NoReply, NotTested, Refused
from hil.kit.device import UnitSpec

from .rows import Row, for_each, verifies
from .steps import another_value, model_of

each_frames = partial(for_each, protocol="frames")

# Far more than a unit's time-out between bytes is likely to be.
_PAUSE_AFTER_A_CUT = 0.2
_NAK_SECONDS_IF_UNSTATED = 0.5
_MOST_SAVED_WRITES = 3


class Request:
    """A good request, and the checks that a spoiled copy of it has no effect."""

    def __init__(self, device: FramesDevice, bench: Bench, check: Checks, sample: Sample) -> None:
        self._device, self._check, self._sample = device, check, sample
        self.command, setting = sample
        self.model = model_of(device, bench, check, [setting] if setting else [])
        self.fields: Fields = {NODE: device.node}
        if setting:
            code = setting.encode(another_value(self.model, setting))
            self.fields = {NODE: device.node, **device.write_request({setting.name: code})[1]}

    def check_each_is_refused(
        self, topic: str, *, at_least: float = 0.0, most: int | None = None
    ) -> None:
        frames = safe_frames(self._device.file, topic, self._sample, self.fields)[:most]
        if not frames:
            raise NotTested("each spoiled copy of this request could be taken for a command")
        for what, frame in frames:
            self.check_answer(topic, frame, what, at_least=at_least)
            # A parser that looks for a start within a bad frame may find one.
            is_in_step = topic == "bad-checksum" and frame[0] not in frame[1:]
            self.check_next_works(what, 0 if is_in_step else MOST_LOST)

    def check_answer(
        self, topic: str, frame: bytes, what: str, node: int | None = None, at_least: float = 0.0
    ) -> None:
        file, allowed = self._device.file, allowed_answers(self._device.file, topic)
        if SILENCE not in allowed and file.reply_seconds is None:
            at_least = max(at_least, _NAK_SECONDS_IF_UNSTATED)
        data = self._device.send_raw(frame, what, like=self.command, node=node, at_least=at_least)
        answer = shown(data, file.is_text) if data else SILENCE
        kinds = {answer}
        if refusal := file.nak_in(data):
            kinds = {answer := str(refusal), ANY_NAK}
        if NOT_THE_REPLY in allowed and not self._is_its_reply(data):
            kinds.add(NOT_THE_REPLY)
        expected = answer if kinds & {*allowed} else " or ".join(allowed)
        self._check.equal(f"reply to {what}", answer, expected)

    def _is_its_reply(self, data: bytes) -> bool:
        """A refusal that the file does not give may fit a read's template, but not its values."""
        match = self.command.reply.whole(data) if data and self.command.reply else None
        if match is None or self.command.kind != GET:
            return match is not None
        self.check_next_works("a bad frame", MOST_LOST)
        return match.fields == self._device.read_fields(self.command)

    def check_next_works(self, what: str, most_lost: int = 0) -> None:
        device = self._device
        try:
            if isinstance(device, SerialFramesDevice):
                device.recover(most_lost)
            else:
                device.read_fields(device.file.probes[0])
        except (NoReply, BadReply, Refused) as error:
            name = f"reply to good request {most_lost + 1} after {what}"
            self._check.equal(name, str(error), "a good one")
        if self.model.ram:
            self.model.compare(f"after {what}", list(self.model.ram))


def _commands(unit: UnitSpec) -> Iterator[Row]:
    """A row for each read, and for each write that costs no flash. Other cases send the rest."""
    file = unit.description
    for command in file.commands:
        names = [n for n in command.slots if command.kind == GET or file.values[n] in file.settings]
        if names and (command.kind == GET or not file.saves_each_write):
            yield Row("reply-form", (command, names[0]), f"{command.kind}-{names[0]}")


@each_frames("sent", _commands)
def test_reply_has_its_exact_form(
    device: FramesDevice, check: Checks, sent: tuple[Command, str]
) -> None:
    """The driver takes no other form. The read after it shows bytes that come late."""
    command, name = sent
    try:
        found = device.read(name)
        if command.kind == SET:
            device.write_unchecked({name: found})
        device.link.clock.sleep(device.waits.for_silence())
        device.read(name)
        reply = "as its template"
    except (NoReply, BadReply, Refused) as error:
        reply = str(error)

    check.equal(f"reply to {command.name}", reply, "as its template")


@verifies("framing-as-data", protocol="frames")
def test_framing_bytes_are_legal_data(device: FramesDevice, bench: Bench, check: Checks) -> None:
    sample = spoiling.samples(device.file)[SET]
    assert sample.setting is not None
    request = Request(device, bench, check, sample)
    values = framing_values(device.file, request.fields)
    if not values:
        raise NotTested("at this node, no value puts a framing byte into the request")

    for value in values[: _MOST_SAVED_WRITES if device.file.saves_each_write else None]:
        request.model.write(sample.setting.name, value)


def _spoilable(topic: str, unit: UnitSpec) -> Iterator[Row]:
    return (Row(topic, each, kind) for kind, each in spoilable(unit.description, topic).items())


@each_frames("sample", partial(_spoilable, "bad-checksum"))
def test_frame_with_a_bad_checksum_is_refused(
    device: FramesDevice, bench: Bench, check: Checks, sample: Sample
) -> None:
    Request(device, bench, check, sample).check_each_is_refused("bad-checksum")


def _other_writes(unit: UnitSpec) -> list[Sample]:
    usual = spoiling.samples(unit.description).get(SET)
    return [each for each in spoiling.write_samples(unit.description) if each != usual]


def _checked_writes(unit: UnitSpec) -> Iterator[Row]:
    for sample in (each for each in _other_writes(unit) if CHECKSUM in each.command.request.fields):
        yield Row("bad-checksum", sample, sample.name)


@each_frames("sample", _checked_writes)
def test_each_write_has_its_checksum_checked(
    device: FramesDevice, bench: Bench, check: Checks, sample: Sample
) -> None:
    Request(device, bench, check, sample).check_each_is_refused("bad-checksum", most=1)


@each_frames("sample", partial(_spoilable, "bad-framing"))
def test_frame_with_a_wrong_start_or_end_is_refused(
    device: FramesDevice, bench: Bench, check: Checks, sample: Sample
) -> None:
    Request(device, bench, check, sample).check_each_is_refused("bad-framing")


@each_frames("sample", partial(_spoilable, "cut-frame"))
def test_frame_that_is_cut_short_is_refused(
    device: FramesDevice, bench: Bench, check: Checks, sample: Sample
) -> None:
    request = Request(device, bench, check, sample)
    request.check_each_is_refused("cut-frame", at_least=_PAUSE_AFTER_A_CUT)


def _addressed(unit: UnitSpec) -> Iterator[Row]:
    # On CAN, the ID of another node may be one that a neighbour of another kind uses.
    needs = ["alone"] if unit.description.link_type == "can" else []
    for kind, sample in spoiling.samples(unit.description).items():
        yield Row("other-node", (sample, None), kind, needs)
    for sample in _other_writes(unit):
        yield Row("other-node", (sample, 1), sample.name, needs)


@each_frames("sent", _addressed)
def test_request_for_another_node_is_ignored(
    device: FramesDevice, bench: Bench, check: Checks, sent: tuple[Sample, int | None]
) -> None:
    """One read and one write go to each node that is alike, and each other write to one."""
    sample, most_nodes = sent
    request, probe = Request(device, bench, check, sample), device.file.probes[0]
    nodes = spoiling.other_nodes(device.file, device.node)

    for node in [node for node in nodes if node not in bench.neighbour_nodes][:most_nodes]:
        # A read first, so that no write reaches a unit which the rig file does not list.
        read = partial(device.send_raw, device.request(probe, node=node), like=probe, node=node)
        if reply := read(f"a read for node {node}"):
            if bench.has("power") and _answers_when_off(bench, read):
                check.record(f"node {node}", "another unit")
                continue
            name = f"reply to a read for node {node}"
            check.equal(name, shown(reply, device.file.is_text), SILENCE)
            continue
        what = f"{sample.command.name} for node {node}"
        frame = device.request(sample.command, {**request.fields, NODE: node})
        request.check_answer("other-node", frame, what, node)
        request.check_next_works(what)


def _answers_when_off(bench: Bench, read: partial[bytes]) -> bool:
    bench.power_off()
    reply = read("the same, with this unit off")
    bench.power_on()
    return bool(reply)


def _unused(unit: UnitSpec) -> Iterator[Row]:
    return (Row("unused-command", e, e.name.split()[-1]) for e in unit.description.unused)


@each_frames("command", _unused)
def test_unused_command_is_refused(
    device: FramesDevice, bench: Bench, check: Checks, command: Command
) -> None:
    request = Request(device, bench, check, Sample(command))
    request.model = model_of(device, bench, check, device.file.settings)

    request.check_answer("unused-command", device.request(command), command.name)

    # A parser that takes the length from the command cannot know this one's.
    request.check_next_works(command.name, MOST_LOST)
