"""Takes a scan through its steps, and reports each unit as it is found."""

from collections.abc import Sequence
from typing import Protocol

from hil.base.text import counted
from hil.dut.keeper import UNIT_ERRORS
from hil.dut.registry import blaming
from hil.dut.scanning import Scannable, ScanScope
from hil.errors import InputError, NotTested, RigError
from hil.fleet.scan.candidates import Candidate
from hil.fleet.scan.finder import Finder, FoundUnit
from hil.fleet.scan.listening import JOIN_SECONDS, BusListener, Traffic
from hil.fleet.scan.plan import ScanOptions, Step, interleaved, own_rates, plan
from hil.fleet.scan.screen import Screen
from hil.fleet.scan.settings import LinkSettings
from hil.fleet.switchboard import Switchboard
from hil.links.can import CanLink
from hil.rig.rig import Rig


class ScanListener(Protocol):
    """Shows a scan while it runs."""

    def say(self, text: str) -> None: ...

    def begin(self, what: str, seconds: float) -> None:
        """A part of the scan starts, which may take about so long."""

    def progress(self, doing: str, share: float, seconds_left: float) -> None: ...

    def found(self, unit: FoundUnit) -> None: ...


class Scanner:
    """Scans one link of a rig. What it has found so far stays valid if it is interrupted."""

    def __init__(
        self,
        rig: Rig,
        link: str,
        candidates: Sequence[Candidate],
        options: ScanOptions,
        listener: ScanListener,
    ) -> None:
        self.found: list[FoundUnit] = []
        self._present: list[FoundUnit] = []
        """Also those of the models that the user has left out."""
        self._answers: dict[FoundUnit, FoundUnit] = {}
        """Each identity that was read, with the first that the same unit gave."""
        self._rig = rig
        self._link = rig.link(link)
        self._options = options
        self._listener = listener
        self._settings = LinkSettings(rig, link, options)
        self._finders: dict[Candidate, Finder] = {}
        for each in candidates:
            with blaming(f"the keeper of a {each.title}"):
                self._finders[each] = Finder(each, rig, self._link, self._present)
        self._keepers = {each: finder.keeper for each, finder in self._finders.items()}
        self._screen = Screen(self._keepers, self._note_probe)
        self._traffic = Traffic()
        self._blind_spots: list[str] = []
        self._misfits: dict[tuple[int, int], str] = {}
        self._noisy: list[str] = []
        self._done: set[Step] = set()
        self._step: Step | None = None
        self._probes, self._seconds_done, self._step_seconds, self._seconds_after = 0, 0.0, 0.0, 0.0

    def run(self) -> None:
        """Raises InputError if the options leave nothing to try, and RigError."""
        link = self._link
        if not self._steps():
            causes = self._settings.blind_spots or ["no model can have these rates and nodes"]
            raise InputError(f"there is nothing to try: {causes[0]}")
        self._rig.trace.taps[link.name] = self._screen
        self._switch_on()
        if isinstance(link, CanLink):
            link.screen = self._screen.allows
            if not self._listen(link):
                return
        titles = dict.fromkeys(step.candidate.title for step in self._steps())
        self._listener.begin(f"Asking for {', '.join(titles)}", sum(map(self._time, self._steps())))
        while (steps := self._steps()) and not (self._options.stops_at_first and self.found):
            self._step, self._probes = steps[0], 0
            self._step_seconds, *later = map(self._time, steps)
            self._seconds_after = sum(later)
            self._show_progress()
            self._take(steps[0])
            self._done.add(steps[0])
            self._seconds_done += self._step_seconds

    @property
    def notes(self) -> list[str]:
        """What answered and could not be identified, and where the scan could not look."""
        claimed = {(each.unit.node, each.bitrate) for each in self._present}
        notes = [text for place, text in self._misfits.items() if place not in claimed]
        if self._noisy and not (self.found or notes):
            where = ", ".join(dict.fromkeys(self._noisy))
            notes.append(
                f"bytes came at {where}, and were no valid reply: check the rate and the parity, "
                "and that no two units share a node and no other master is on the line"
            )
        spots = (*self._blind_spots, *self._settings.blind_spots, *self._screen.blind_spots())
        return [*dict.fromkeys([*notes, *spots])]

    def _switch_on(self) -> None:
        """Switch on the units that the rig file has on the link, and wait while they start."""
        board = Switchboard(self._rig)
        units = [unit for unit in self._rig.spec.on_link(self._link.name) if unit.entry.power]
        for unit in units:
            board.switch(unit, True)
        if units:
            names = ", ".join(unit.name for unit in units)
            self._listener.say(f"Switched on, and left on: {names}")
        if units or self._rig.spec.simulated:
            self._rig.clock.sleep(max(keeper.boot_seconds for keeper in self._keepers.values()))

    def _listen(self, link: CanLink) -> bool:
        """Listen at each rate. Returns whether it is safe to send."""
        own = [own_rates(keeper) for each, keeper in self._keepers.items() if each.is_wanted]
        rates, seconds = self._settings.listening_rates(interleaved(own)), 0.0
        total = len(rates) * (self._options.listen_seconds + JOIN_SECONDS)

        def on_wait(rate: int, spent: float) -> None:
            nonlocal seconds
            seconds = min(seconds + spent, total)
            self._listener.progress(f"listening at {rate} bit/s", seconds / total, total - seconds)

        if link.acknowledges or not link.is_surely_silent:
            lack = "has no" if link.acknowledges else "may ignore"
            self._listener.say(
                f"The adapter {lack} listen-only mode here, so at a wrong rate it can disturb a "
                "bus that is in use. If you know the rate, give --rate."
            )
        self._listener.begin(f"Listening at {counted(len(rates), 'rate')}", total)
        self._traffic = traffic = BusListener(link, self._options.listen_seconds, on_wait).listen(
            rates
        )
        if traffic.bitrate:
            ids = counted(len(self._screen.heard), "ID")
            self._listener.say(f"The bus runs at {traffic.bitrate} bit/s: heard {ids}.")
        elif traffic.spoiled:
            self._blind_spots.append(
                f"nothing was sent: only errors came at {', '.join(map(str, traffic.spoiled))} "
                "bit/s, so the bus is in use at a rate that was not tried, or its wiring is "
                "faulty; --rate names another rate"
            )
        return bool(traffic.bitrate or not traffic.spoiled)

    def _steps(self) -> list[Step]:
        """Plan the steps that are left. A CAN bus has one rate, so once it is known, no other."""
        keepers, settings, bus_rate = self._keepers, self._settings, self._traffic.bitrate
        rates = {
            each: [bus_rate] if bus_rate else settings.rates(each, own_rates(keeper))
            for each, keeper in keepers.items()
        }
        parities = {
            each: settings.parities(keeper.scan_parities if isinstance(keeper, Scannable) else ())
            for each, keeper in keepers.items()
        }
        steps = [s for s in plan(keepers, rates, parities, self._options) if s not in self._done]
        # Units on one line mostly share their rate.
        live = {(each.bitrate, each.parity) for each in self.found}
        return sorted(steps, key=lambda step: (step.bitrate, step.parity) not in live)

    def _scope(self, step: Step) -> ScanScope:
        heard = self._screen.heard.values()
        return ScanScope(is_patient=self._options.is_patient, is_likely=step.is_likely, heard=heard)

    def _time(self, step: Step) -> float:
        finder = self._finders[step.candidate]
        return finder.seconds(len(step.nodes), step.bitrate, self._scope(step))

    def _take(self, step: Step) -> None:
        screen, scope, candidate = self._screen, self._scope(step), step.candidate
        if not self._settings.apply(step.bitrate, step.parity):
            return
        screen.sender, screen.has_heard_frame, screen.has_heard_bytes = candidate, False, False
        screen.requests.clear()
        known = {
            each.unit.node
            for each in self._present
            if each.candidate is candidate and each.bitrate == step.bitrate
        }
        nodes = [node for node in step.nodes if node not in known]
        try:
            for node in self._finders[candidate].sweep(nodes, scope) if nodes else ():
                self._identify(step, node)
                if self._options.stops_at_first and self.found:
                    break
        except (*UNIT_ERRORS, NotTested) as error:
            scope.blind_spots.append(f"its search ended early: {error}")
        finally:
            self._blind_spots += [f"{candidate.title}: {text}" for text in scope.blind_spots]
        if screen.has_heard_frame:
            self._traffic.bitrate = step.bitrate
        if screen.has_heard_bytes:
            self._noisy.append(self._settings.describe(step.bitrate, step.parity) or "the port")

    def _identify(self, step: Step, node: int) -> None:
        screen, candidate = self._screen, step.candidate
        where = self._settings.describe(step.bitrate, step.parity)
        where = f"node {node}" + (f" at {where}" if where else "")
        first = len(screen.requests)
        try:
            found = self._finders[candidate].identify(node)
        except RigError:
            raise
        except Exception as error:  # Also of a driver that does not expect another kind's reply.
            text = f"{where} answers, but not as a {candidate.title}: {error}"
            self._misfits.setdefault((node, step.bitrate), text)
            return
        found.parity, found.requests = step.parity, screen.requests[first:]
        seen = getattr(self._link, "echoes", None)
        found.echoes = screen.is_echoed if seen is None else seen
        same = next((first for each, first in self._answers.items() if found.may_be(each)), found)
        self._answers[found] = same
        if same is not found:
            self._note_double(same, found, where)
            return
        screen.taken_ids |= found.unit.can_ids
        self._present.append(found)
        if candidate.is_wanted:
            self.found.append(found)
            self._listener.found(found)
        else:
            self._blind_spots.append(f"a {candidate.title} is on the bus too, at {where}")

    def _note_double(self, first: FoundUnit, again: FoundUnit, where: str) -> None:
        title, own = first.unit.model.title, first.unit.entry.model
        if again.bitrate != first.bitrate:
            if (model := again.unit.entry.model) in first.unit.family.models.keys() - {own}:
                first.other_models = [*dict.fromkeys([*first.other_models, model])]
            self._blind_spots.append(
                f"the {title} at node {first.unit.node} also answers as a {again.candidate.title} "
                "at another rate: the port may ignore the rate, or a second unit has the same "
                "node and identity; --rate keeps to one rate"
            )
        elif again.candidate is not first.candidate:
            self._blind_spots.append(
                f"the {title} at {where} also answers as a {again.candidate.title}"
            )

    def _note_probe(self) -> None:
        self._probes += 1
        self._show_progress()

    def _show_progress(self) -> None:
        if (step := self._step) is None:
            return
        spent = self._step_seconds * min(self._probes / len(step.nodes), 1)
        left = self._step_seconds - spent + self._seconds_after
        done, where = self._seconds_done + spent, self._settings.describe(step.bitrate, step.parity)
        doing = step.candidate.title + (f" at {where}" if where else "")
        self._listener.progress(doing, done / (done + left or 1), left)
