"""Sees each probe of a scan before it is sent, and withholds one that could be a command."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NoReturn

from hil.base.text import counted
from hil.dut.guard import Guard
from hil.dut.keeper import Keeper
from hil.dut.scanning import Scannable
from hil.errors import NoReply, NotTested
from hil.fleet.scan.candidates import Candidate
from hil.links.frame import CanId, Frame

_MOST_NAMED = 6
_LONGEST_ANSWER = 1024


class ReadOnlyGuard(Guard):
    """Stops a driver that announces a change."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise NotTested("its keeper would change the unit to identify it, and a scan only reads")

    before_change = before_flash_write = before_move = before_restart = _refuse


class Screen:
    """A link's tap. On a serial link it withholds a write by raising NoReply."""

    def __init__(self, keepers: Mapping[Candidate, Keeper], on_probe: Callable[[], object]) -> None:
        self.sender: Candidate | None = None
        self.heard: dict[CanId, Frame] = {}
        """A frame for each ID that others have sent with."""
        self.taken_ids: set[int] = set()
        """Those of the units that were found."""
        self.requests: list[bytes] = []
        """The writes since the list was last cleared."""
        self.has_heard_frame = False
        self.is_echoed = False
        """Whether the latest write came back."""
        self.has_heard_bytes = False
        """Whether more than an echo came, since it was last cleared."""
        self._own_ids: set[CanId] = set()
        self._keepers = keepers
        self._on_probe = on_probe
        self._request = self._answer = b""
        self._withheld: defaultdict[tuple[str, str], dict[CanId | bytes, None]] = defaultdict(dict)

    def on_bytes(self, data: bytes, *, sent: bool) -> None:
        if not sent:
            self._answer = (self._answer + data)[:_LONGEST_ANSWER]
            self.is_echoed = bool(self._request) and self._request in self._answer
            return
        self._on_probe()
        # A parser may join the end of one write to the next.
        if reason := self._objection(data) or self._objection(self._request + data):
            self._note(data, reason)
            raise NoReply(f"not sent, since {reason}")
        self._judge_answer()
        self.requests.append(data)
        self._request, self._answer = data, b""

    def _judge_answer(self) -> None:
        # A late echo is made of the bytes of the writes before.
        own = b"\0" + b"".join(self.requests[-3:])
        self.has_heard_bytes |= bool(self._answer.translate(None, own))

    def on_frame(self, frame: Frame, *, sent: bool) -> None:
        self.has_heard_frame |= not sent
        if sent:
            self._own_ids.add(frame.id)
        else:
            self.heard.setdefault(frame.id, frame)

    def allows(self, frame: Frame) -> bool:
        self._on_probe()
        if frame.id.value in self.taken_ids:
            return False
        # A unit may reply with its request's ID.
        is_busy = frame.id in self.heard and frame.id not in self._own_ids
        if reason := "another node sends with that ID" if is_busy else self._objection(frame):
            self._note(frame.id, reason)
        return not reason

    def _objection(self, request: bytes | Frame) -> str:
        own = self.sender and self.sender.family.lineage[0]
        # From the last, so that a family is named before one that is based on it.
        for other, keeper in reversed([*self._keepers.items()]):
            is_other = other.family.lineage[0] is not own
            if is_other and isinstance(keeper, Scannable) and keeper.would_obey(request):
                return f"a {other.title} could take it for a command"
        return ""

    def _note(self, what: CanId | bytes, reason: str) -> None:
        assert self.sender is not None
        self._withheld[self.sender.title, reason][what] = None

    def blind_spots(self) -> list[str]:
        """Describe the probes that were withheld."""
        texts = []
        for (title, reason), withheld in self._withheld.items():
            ids = [str(each) for each in withheld if isinstance(each, CanId)]
            more = ", ..." if len(ids) > _MOST_NAMED else ""
            where = f"to ID {', '.join(ids[:_MOST_NAMED])}{more}"
            where = where if ids else f"to {counted(len(withheld), 'node')}"
            texts.append(f"{title}: no probe was sent {where}, since {reason}")
        return texts
