"""Listens to one link. It sends nothing, and on a real rig it opens no instrument."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from hil.base.clock import WallClock
from hil.base.text import choices
from hil.errors import InputError
from hil.fleet.switchboard import Switchboard
from hil.links.can import CanLink
from hil.links.port import is_process
from hil.links.serial import SerialLink
from hil.links.specs import CanLinkSpec
from hil.links.trace import TraceEntry
from hil.rig.rig import Rig
from hil.rig.spec import RigSpec
from hil.run.claim import claimed
from hil.run.monitor.decoding import FrameReader, StreamReader
from hil.run.opening import open_rig
from hil.sim.overrides import Override

_POLL_SECONDS = 0.05
_LEAST_PAUSE, _PAUSE_BYTES = 0.02, 4
# Any number of programs may read these, and each gets every frame.
_SHARED_INTERFACES = ("socketcan", "socketcand")
_UNCONFIRMED = "was told to be listen-only, but confirms no command and may still acknowledge"


@dataclass(frozen=True, kw_only=True)
class ListenOptions:
    seconds: float | None = None
    acknowledges: bool = False
    seed: int = 0
    overrides: Sequence[Override] = ()
    wait: float = 0.0


def choose_link(spec: RigSpec, name: str | None, among: Sequence[str]) -> str:
    """Return the link with this name, or else the only one. Raises InputError."""
    if name is None and len(among) == 1:
        return among[0]
    if name is None:
        raise InputError(f"name a link of {spec.path} with --link; {choices('', among)}")
    if name not in spec.links:
        raise InputError(f"{spec.path} has no link '{name}'; {choices(name, among)}")
    return name


def listen(
    spec: RigSpec,
    name: str,
    options: ListenOptions,
    show: Callable[[Sequence[TraceEntry]], bool],
    say: Callable[[str], object],
) -> None:
    """Give `show` what each poll brings, until it returns False or the time is up."""
    link = spec.links[name]
    _check_listening(spec, name, options)
    locked = replace(spec, links={name: link}, instruments={})
    if isinstance(link, CanLinkSpec):
        if link.interface in _SHARED_INTERFACES:
            # The command would take the interface away from its other users.
            link = link.model_copy(update={"bitrate_command": None})
            locked = replace(locked, links={})
        spec = replace(spec, links={**spec.links, name: link.passive()})
    with (
        claimed(locked, wait=options.wait, on_wait=say),
        open_rig(spec, seed=options.seed, overrides=options.overrides) as rig,
    ):
        heard = rig.link(name)
        if isinstance(heard, CanLink):
            if (options.acknowledges or spec.simulated) and not heard.acknowledges:
                heard.set_mode(acknowledges=True)
            if not spec.simulated:
                say(_about_acknowledging(heard, is_wanted=options.acknowledges))
        source = _Frames(spec, heard) if isinstance(heard, CanLink) else _Bytes(spec, heard)
        if spec.simulated:
            _switch_on_twins(rig, name, say)
        say(f"Listening to {name}{'' if spec.simulated else ': ' + spec.describe_link(name)}")
        try:
            for _ in _polls(rig, options.seconds):
                if not show(source.poll()):
                    break
        finally:
            show(source.rest())


def _check_listening(spec: RigSpec, name: str, options: ListenOptions) -> None:
    link, advice = spec.links[name], "`hil run --monitor` and `hil shell` show its traffic"
    if options.seconds is not None and not 0 < options.seconds < math.inf:
        raise InputError(f"--seconds must be a number above 0, and is {options.seconds:g}")
    if options.acknowledges and not isinstance(link, CanLinkSpec):
        raise InputError(f"--acknowledge is for CAN, and '{name}' is a serial link")
    if any(unit.model.is_tcp_server for unit in spec.on_link(name)):
        raise InputError(f"'{name}' is a TCP link, on which no third party can listen; {advice}")
    if is_process(link.port) and not spec.simulated:
        raise InputError(f"'{name}' exists only while a run has its process going; {advice}")


def _about_acknowledging(link: CanLink, *, is_wanted: bool) -> str:
    if not link.acknowledges:
        mode = "is listen-only" if link.is_surely_silent else _UNCONFIRMED
        return (
            f"The adapter {mode}. A unit that is alone on the bus gets no "
            "acknowledgement, so its frames are missing or repeated: then pass --acknowledge."
        )
    if link.spec.interface in _SHARED_INTERFACES:
        return "The adapter acknowledges frames, unless the system has it in listen-only mode."
    cause = "" if is_wanted else ", since it has no listen-only mode"
    return f"The adapter acknowledges frames{cause}. At a wrong bit rate it disturbs the bus."


def _switch_on_twins(rig: Rig, name: str, say: Callable[[str], object]) -> None:
    say("The twin has no bus master, so only what its units send by themselves shows.")
    switchboard = Switchboard(rig)
    for unit in rig.spec.on_link(name):
        if not switchboard.is_on(unit):
            switchboard.switch(unit, True)


def _polls(rig: Rig, seconds: float | None) -> Iterator[None]:
    """Yield until the time is up. A twin that has no end is held to the wall clock."""
    start, wall = rig.clock.now(), WallClock()
    while (elapsed := rig.clock.now() - start) < (seconds or math.inf):
        if rig.spec.simulated and seconds is None:
            wall.sleep(elapsed - wall.now())
        yield


class _Frames:
    """Reads a CAN link through its trace, which also has error frames and the adapter's notices."""

    def __init__(self, spec: RigSpec, link: CanLink) -> None:
        self._link = link
        self._reader = FrameReader(spec, link.name)
        self._entries: list[TraceEntry] = []
        link.trace.follower = self._add

    def _add(self, entry: TraceEntry) -> None:
        if entry.frame is not None:
            entry.direction, entry.note = self._reader.read(entry.frame)
        self._entries.append(entry)

    def poll(self) -> list[TraceEntry]:
        self._link.next_frame(_POLL_SECONDS)
        return self.rest()

    def rest(self) -> list[TraceEntry]:
        self._link.trace.flush()
        entries, self._entries = self._entries, []
        return entries


class _Bytes:
    """Reads a serial link."""

    def __init__(self, spec: RigSpec, link: SerialLink) -> None:
        self._link = link
        self._reader = StreamReader(spec, link.name)
        self._pause = 2 * link.latency + _LEAST_PAUSE + _PAUSE_BYTES * link.byte_seconds

    def poll(self) -> list[TraceEntry]:
        data = self._link.read(self._pause)
        return list(self._reader.feed(data, self._link.clock.now())) if data else self.rest()

    def rest(self) -> list[TraceEntry]:
        return list(self._reader.pause())
