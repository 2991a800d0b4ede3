"""One unit through a run: met, made ready for each case, and put back as it was found."""

from collections.abc import Callable, Iterator
from functools import cached_property

from hil.bench.journal import Journal
from hil.bench.switchboard import Switchboard, wiring
from hil.devices.family import TROUBLE, Address, Connection, Keeper
from hil.errors import NoReply, NotTested, RigError
from hil.results.record import UnitRecord
from hil.retry import Retrier
from hil.rig.rig import Rig
from hil.rig.spec import UnitSpec


class UnitCare:
    def __init__(
        self,
        unit: UnitSpec,
        rig: Rig,
        switchboard: Switchboard,
        care_of: Callable[[UnitSpec], "UnitCare"],
    ) -> None:
        self.unit = unit
        self.journal = Journal(rig.spec, unit)
        self.identity: dict[str, str] = {}
        self.is_known = False
        """Its working settings have been read."""
        self._rig = rig
        self._switchboard = switchboard
        self._care_of = care_of
        self._retrier = Retrier(rig.clock)
        self._flash_writes = 0
        self._is_mending = False
        self._was_sought = False
        self._is_studied = False
        self._must_boot = False
        self._is_suspect = False
        self._lost = ""
        self._loss_is_reported = False
        self._relay_fault = ""
        self._restored: bool | None = None

    @cached_property
    def keeper(self) -> Keeper:
        unit, neighbours = self.unit, self._rig.spec.neighbours(self.unit)

        def powered() -> Iterator[UnitSpec]:
            return (other for other in neighbours if not self._switchboard.is_off(other))

        return unit.family.keeper(
            Connection(
                link=self._rig.link(unit.entry.link),
                node=unit.node,
                other_nodes=lambda: frozenset(other.node for other in powered()),
                other_can_ids=lambda: frozenset(
                    other.can_id for other in powered() if other.can_id is not None
                ),
                profile=unit.profile,
                retrier=self._retrier,
                guard=self,
                restart=self.power_cycle if unit.entry.power else None,
            )
        )

    # The guard of its driver

    def before_address_change(self, address: Address) -> None:
        self.journal.note(self.keeper.as_found(), address=address)

    def before_flash_write(self) -> None:
        budget = self.unit.entry.flash_budget
        # One write for the case, and one to undo it.
        if not self._is_mending and self._flash_writes + 2 > budget:
            raise NotTested(f"needs more flash writes: raise the unit's `flash_budget` of {budget}")
        self.journal.note(self.keeper.as_found(), flash=True)
        self._flash_writes += 1

    # Power

    def power_off(self) -> None:
        """Returns when the unit has run down. A relay that does nothing is the rig's fault."""
        if not self.cut_power():
            raise self.blame_relay()

    def cut_power(self) -> bool:
        """Returns whether the unit's address has gone silent."""
        if self._relay_fault:
            raise RigError(self._relay_fault)
        for care in map(self._care_of, self._rig.spec.powered_with(self.unit)):
            care.meet()
            care._must_boot = True
        self._switchboard.switch(self.unit, False)
        self._rig.clock.sleep(wiring(self.unit).off_seconds)
        return not self.keeper.answers()

    def blame_relay(self) -> RigError:
        power = wiring(self.unit)
        self._relay_fault = (
            f"{self.unit.name} still answers {power.off_seconds:g} s after channel "
            f"{power.channel} of '{power.instrument}' was switched off; check the channel, "
            "the relay's contacts (`normally_closed`) and `off_seconds`"
        )
        self._switchboard.switch(self.unit, True)
        return RigError(self._relay_fault)

    def switch_on(self) -> None:
        if not self._switchboard.is_on(self.unit):
            self._must_boot = True
            self._switchboard.switch(self.unit, True)

    def power_on(self) -> None:
        """Returns when the unit answers."""
        self.switch_on()
        if self._must_boot:
            self._must_boot = False
            self.keeper.wait_for_boot()

    def power_cycle(self) -> None:
        self.power_off()
        self.power_on()

    # Through the run

    def meet(self) -> None:
        """Find the unit and remember what power-off would lose. Its silence is kept for `ready`."""
        if self._was_sought:
            return
        keeper = self.keeper
        self._was_sought = self._must_boot = True
        try:
            try:
                self.power_on()
            except NoReply:
                # Bytes but no answer: it may have been left streaming.
                if self.unit.entry.power is None or not keeper.answers():
                    raise
                self.power_cycle()
            self.identity = keeper.identify()
            keeper.read_working_settings()
            self.is_known = True
        except TROUBLE as error:
            self._lost = f"{error}; {silence_hint(self._rig, self.unit)}"
        except BaseException:
            self._was_sought = False
            raise

    def ready(self) -> None:
        """Bring the unit to where every case starts. A lost unit fails one case, not each."""
        self._try_to_ready()
        if self._lost and self._loss_is_reported:
            raise NotTested("the unit does not answer; see its failed case")
        self._report_loss()

    def ready_as_neighbour(self) -> None:
        self._try_to_ready()
        if self._lost:
            raise NotTested(f"needs '{self.unit.name}' to work: {self._lost}")

    def tidy(self, *, suspect: bool) -> None:
        """Undo a case. `suspect` means that the unit may have done more than it was told."""
        if self._is_studied and not self._lost:
            self.tidy_as_neighbour(suspect=suspect)
            self._report_loss()

    def tidy_as_neighbour(self, *, suspect: bool) -> None:
        self._is_suspect |= suspect
        self._mend(self._prepare)

    def restore(self) -> list[str]:
        """Put the unit back as it was found. Returns what could not be."""
        if not self.is_known:
            return []
        self._restored = False
        self._mend(self._put_back)
        problems = [*self.keeper.problems, *filter(None, [self._lost])]
        self._restored = not problems
        if self._restored:
            self.journal.discard()
        return problems

    def record(self, *, tested: bool) -> UnitRecord:
        unit = self.unit
        given = {"serial": unit.entry.serial, "firmware": unit.entry.firmware}
        return UnitRecord(
            name=unit.name,
            model=unit.model.title,
            link=unit.entry.link,
            node=unit.node,
            tested=tested,
            identity={name: text for name, text in given.items() if text} | self.identity,
            profile=unit.profile.model_dump(mode="json"),
            pinned=sorted(unit.profile.model_fields_set),
            as_found=self.keeper.as_found() if self.is_known else {},
            restored=self._restored,
            not_restored=self.keeper.caveats() if self.is_known else [],
            flash_writes=self._flash_writes,
            retries=self._retrier.count,
        )

    def _try_to_ready(self) -> None:
        self.meet()
        if not self._lost:
            self._mend(self._prepare)

    def _prepare(self) -> None:
        self.power_on()
        if not self._is_studied:
            self.keeper.read_saved_settings()
            self._is_studied = True
        self.keeper.reset(suspect=self._is_suspect)
        self._is_suspect = False

    def _put_back(self) -> None:
        self.power_on()
        self.keeper.restore()
        self._lost = ""

    def _mend(self, step: Callable[[], None]) -> None:
        """If the unit is in a state that `step` cannot cope with, try once more after a restart."""
        self._is_mending = True
        try:
            try:
                step()
            except TROUBLE:
                self._is_suspect = True
                if self.unit.entry.power is not None:
                    self.power_cycle()
                step()
        except TROUBLE as error:
            self._lost = f"the unit could not be brought back: {error}"
        finally:
            self._is_mending = False

    def _report_loss(self) -> None:
        if self._lost:
            self._loss_is_reported = True
            raise NoReply(self._lost)


def silence_hint(rig: Rig, unit: UnitSpec) -> str:
    power = unit.entry.power
    source = f" (channel {power.channel} of '{power.instrument}')" if power else ""
    is_can = unit.family.link_type == "can"
    advice = "bit rate, termination, H and L" if is_can else "A and B may be swapped"
    return (
        f"check its power{source}, the wiring of {rig.spec.describe_link(unit.entry.link)} "
        f"({advice}), and that it is a {unit.model.title} at node {unit.node}"
    )
