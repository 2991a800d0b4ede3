"""One unit through a run: met, made ready for each case, and put back as it was found."""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, TypeVar

from hil.base.retry import Retrier
from hil.dut.finder import Address
from hil.dut.keeper import UNIT_ERRORS, Connection, Keeper
from hil.errors import NoReply, NotTested, RigError
from hil.fleet.identity import SerialCheck
from hil.fleet.journal import Entry, Journal
from hil.fleet.places import Place, home_of, shipping_place_of
from hil.fleet.switchboard import Switchboard, wiring
from hil.links.can import CanLink
from hil.links.noise import Noise, NoisyLink
from hil.record.record import Outcome, ShippingRecord, UnitRecord
from hil.rig.rig import Rig
from hil.rig.spec import UnitSpec

T = TypeVar("T")

_SECONDS_TO_SWAP = 0.5
"""No hand is quicker."""


class UnitSession:
    def __init__(
        self,
        unit: UnitSpec,
        rig: Rig,
        switchboard: Switchboard,
        session_of: Callable[[UnitSpec], "UnitSession"],
    ) -> None:
        self.unit = unit
        self.journal = Journal(rig.spec, unit)
        self.serial = unit.entry.serial
        self.identity: dict[str, str] = {}
        self.serial_check = SerialCheck(
            unit, lambda use: self.despite_noise(lambda: use(self.keeper))
        )
        self.is_known = False
        """Its working settings have been read."""
        self.outcomes: set[Outcome] = set()
        """Of its cases so far."""
        self.may_be_shipped = False
        self.before_shipping: Callable[[], object] = lambda: None
        """Called just before the shipping settings are written. It may raise, to prevent that."""
        self._place = home_of(rig.spec, unit)
        self._as_first_found: dict[str, Any] | None = None
        self._rig = rig
        self._switchboard = switchboard
        self._session_of = session_of
        self._retrier = Retrier(rig.clock)
        self.flash_writes = 0
        self._is_mending = False
        self._was_sought = False
        self._is_studied = False
        self._must_boot = False
        self._is_suspect = False
        self._tidied_at = math.inf
        self._lost = ""
        self._loss_is_reported = False
        self._relay_fault = ""
        self._link_fault = ""
        self._restored: bool | None = None
        self._is_journalled = False
        self._unreadable: list[str] = []
        """The problems that it had when it was met, which no recovery could mend."""

    @cached_property
    def keeper(self) -> Keeper:
        unit, neighbours = self.unit, self._rig.spec.neighbours(self.unit)

        def powered() -> Iterator[UnitSpec]:
            return (other for other in neighbours if not self._switchboard.is_off(other))

        return unit.family.keeper(
            Connection(
                link=self._rig.link(unit.entry.link),
                node=self._place.node,
                other_nodes=lambda: frozenset().union(*(other.nodes for other in powered())),
                other_can_ids=lambda: frozenset().union(*(o.all_can_ids for o in powered())),
                profile=unit.profile,
                retrier=self._retrier,
                guard=self,
                restart=self.power_cycle if unit.entry.power else None,
                allowed=unit.allowed,
                description=unit.description,
            )
        )

    @cached_property
    def noise(self) -> Noise:
        """The garbled lines of its link. A serial link has no adapter that frames lines."""
        link = self._rig.link(self.unit.entry.link)
        return link.noise if isinstance(link, CanLink) else Noise()

    def despite_noise(self, step: Callable[[], T]) -> T:
        """Do a step that is no part of a case. A garbled line in it is never the unit's fault."""
        return self.noise.persist(step, self._retrier)

    def check_quiet(self) -> None:
        with self.noise.housekeeping(self._retrier):
            self.keeper.check_quiet()

    # The guard of its driver

    def before_address_change(self, address: Address) -> None:
        self.keep_journal(address=address)

    def before_flash_write(self) -> None:
        budget = self.unit.entry.flash_budget
        # One write for the case, and one to undo it.
        if not self._is_mending and self.flash_writes + 2 > budget:
            raise NotTested(f"needs more flash writes: raise the unit's `flash_budget` of {budget}")
        self.keep_journal(flash=True)
        self.flash_writes += 1

    def keep_journal(self, *, address: Address | None = None, flash: bool = False) -> None:
        keeper, journal = self.keeper, self.journal
        if not (journal.is_kept and self._is_journalled) or keeper.only_reads:
            return
        facts = {"identity": self.identity, "as_found": keeper.as_found(), "notes": keeper.notes()}
        if self._place != home_of(self._rig.spec, self.unit):
            facts["found_shipped"] = self._place._asdict()
        # A disk that has filled up must not keep a unit from being put back.
        with contextlib.suppress(*[RigError] * (self._is_mending and journal.path is not None)):
            journal.note(address=address, flash=flash, **facts)

    # Power

    def power_off(self) -> None:
        """Returns when the unit has run down. A relay that does nothing is the rig's fault."""
        if not self.cut_power():
            raise self.blame_relay()

    def cut_power(self) -> bool:
        """Returns whether the unit's address has gone silent."""
        if self._relay_fault:
            raise RigError(self._relay_fault)
        self._switch_off()
        return not self.despite_noise(self.keeper.answers)

    def _switch_off(self) -> None:
        """First remembers what each unit on its channel would lose."""
        for session in map(self._session_of, self._rig.spec.powered_with(self.unit)):
            session.discover()
            session.keep_journal()
            session._must_boot = True
            if session._restored:
                session._restored = None
        self._switchboard.switch(self.unit, False)
        self._rig.clock.sleep(wiring(self.unit).off_seconds)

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

    def discover(self) -> None:
        """Find the unit and remember what power-off would lose. Its silence is kept for `ready`."""
        if self._was_sought:
            return
        if self._link_fault:
            raise RigError(self._link_fault)
        self._was_sought = True
        try:
            self.despite_noise(self._find)
            keeper = self.keeper
            self.identity = self.despite_noise(keeper.identify)
            self.serial_check.note(self.identity)
            if self.serial_check.mismatch:
                return
            self._is_journalled = True
            self.despite_noise(keeper.read_working_settings)
            self.keep_journal()
            self._unreadable = [*keeper.problems]
            self.is_known = True
        except UNIT_ERRORS as error:
            self._is_journalled = False
            self._lost = f"{error}; {silence_hint(self._rig, self.unit)}"
        except BaseException as error:
            self._was_sought = self._is_journalled = False
            if isinstance(error, KeyboardInterrupt):
                self.journal.discard()  # The keeper has undone what its reading took.
            if isinstance(error, NoisyLink):
                self._link_fault = str(error)  # Each case would wait as long again.
            raise

    def _find(self) -> None:
        self._must_boot = True
        try:
            if self.may_be_shipped:
                self._look_at_both_places()
            self.power_on()
        except NoReply:
            if not self.keeper.wake():
                # Bytes but no answer: it may have been left streaming.
                if self.unit.entry.power is None or not self.keeper.answers():
                    raise
                self.power_cycle()

    def setup(self) -> None:
        """Bring the unit to where every case starts. A lost unit fails one case, not each."""
        if self.serial_check.mismatch:
            raise NotTested("not run, since it is the wrong unit")
        self._try_to_ready()
        self.serial_check.raise_mismatch()
        if self._lost and self._loss_is_reported:
            raise NotTested("the unit does not answer; see its failed case")
        self._report_loss()

    def setup_as_neighbour(self) -> None:
        self._try_to_ready()
        if problem := self.serial_check.mismatch or self._lost:
            raise NotTested(f"needs '{self.unit.name}' to work: {problem}")

    def teardown(self, *, suspect: bool) -> None:
        """Undo a case. `suspect` means that the unit may have done more than it was told."""
        if self._is_studied and not self._lost:
            self.teardown_as_neighbour(suspect=suspect)
            self.serial_check.raise_mismatch()
            self._report_loss()

    def teardown_as_neighbour(self, *, suspect: bool) -> None:
        self._is_suspect |= suspect
        self._mend(self._undo_case)
        self._tidied_at = self._rig.clock.now()

    def restore(self) -> list[str]:
        """Put the unit back as it was found. Returns what could not be."""
        if not self.is_known:
            return []
        self._restored = False
        self._mend(self._put_back)
        if self.serial_check.mismatch:
            # The first unit has left the socket. With its power, it lost all that was not saved.
            if not self.flash_writes:
                self.journal.discard()
            return []
        problems = [*self.keeper.problems, *filter(None, [self._lost])]
        self._restored = not problems
        if problems == self._unreadable:
            self.journal.discard()
        return problems

    # At the end of the line

    def confirm_serial(self) -> None:
        """Settle whether the right unit was tested. Raises WrongUnit or NotTested."""
        if self.serial_check.is_open and not self.is_shipped:
            self.discover()
            self.serial_check.confirm()

    def begin_shipping(self) -> None:
        """Make the last checks before the shipping settings are written."""
        self.serial_check.confirm()
        self.before_shipping()
        self.serial_check.has_begun_shipping = True

    @property
    def is_shipped(self) -> bool:
        return self._as_first_found is not None

    def settle_at(self, place: Place) -> None:
        """Take that for its address, in place of the rig file's."""
        link = self._rig.link(self.unit.entry.link)
        if isinstance(link, CanLink) and place.bitrate not in (None, link.spec.bitrate):
            assert place.bitrate is not None
            link.stay_at(place.bitrate)
        if place != self._place:
            self._place = place
            vars(self).pop("keeper", None)

    def hand_over(self) -> None:
        """It has its shipping settings, so from now on that is how it was found."""
        self.journal.discard()
        self._as_first_found = self.keeper.as_found()
        self.start_over(is_disturbed=False)
        self._is_studied = False
        self.settle_at(shipping_place_of(self._rig.spec, self.unit))

    def _look_at_both_places(self) -> None:
        home, shipped = (of(self._rig.spec, self.unit) for of in (home_of, shipping_place_of))
        if home == shipped or self._answers_at_one_of(home, shipped):
            return
        self.settle_at(home)
        if self.unit.entry.power and home.node != shipped.node and home.bitrate != shipped.bitrate:
            # A run that was killed may have left it halfway between the two.
            self._switch_off()
            if self._answers_at_one_of(home, shipped):
                return
            self.settle_at(home)
        raise NoReply(f"no answer at {home}, nor at its shipping address, {shipped}")

    def _answers_at_one_of(self, home: Place, shipped: Place) -> bool:
        """By turns. Most units are new, and the first look is lost while they start."""
        self.switch_on()
        clock, places = self._rig.clock, [home, home, shipped]
        deadline = clock.now() + getattr(self.unit.profile, "boot_timeout_ms", 0) / 1000
        while True:
            is_last = clock.now() >= deadline
            for place in places:
                self.settle_at(place)
                # Twice, since a unit that starts may put noise on the line.
                if self.keeper.answers() and self.keeper.answers():
                    return True
            if is_last:
                return False
            places = [home, shipped]

    def _shipping_record(self) -> ShippingRecord | None:
        if not (self.may_be_shipped and (shipment := self.unit.shipping)):
            return None
        return ShippingRecord(
            file=shipment.file,
            sha256=shipment.sha256,
            settings=shipment.settings.model_dump(mode="json", exclude_defaults=True),
            is_written=self.is_shipped,
        )

    # After a crash

    @property
    def awaits_restore(self) -> bool:
        """Also after `restore`, if its power has been cut since."""
        return self.is_known and self._restored is None

    def start_over(self, *, is_disturbed: bool) -> None:
        """Forget the unit. One that is disturbed is never met, which would take it as found."""
        vars(self).pop("keeper", None)
        self.serial_check.start_over()
        self.is_known = self._is_journalled = self._must_boot = False
        self._was_sought, self._lost, self._unreadable = is_disturbed, "", []

    def adopt(self, entry: Entry) -> None:
        """Carry on where a crashed run ended, with the unit that the keeper now talks to."""
        self.keeper.recall(entry.as_found, entry.notes)
        self.identity = entry.identity
        self.is_known = self._is_journalled = self._is_mending = True
        self._restored = False
        try:
            self.keeper.resume(entry.addresses)
        finally:
            self._is_mending = False

    def record(self, *, tested: bool) -> UnitRecord:
        unit = self.unit
        given = {"serial": self.serial, "firmware": unit.entry.firmware}
        return UnitRecord(
            name=unit.name,
            model=unit.model.title,
            link=unit.entry.link,
            node=unit.node,
            tested=tested,
            identity={name: text for name, text in given.items() if text} | self.identity,
            profile=unit.profile.model_dump(mode="json"),
            pinned=sorted(unit.profile.model_fields_set),
            as_found=self._as_first_found or (self.keeper.as_found() if self.is_known else {}),
            restored=self._restored,
            not_restored=self.keeper.caveats() if self.is_known else [],
            flash_writes=self.flash_writes,
            retries=self._retrier.count,
            shipping=self._shipping_record() if tested else None,
        )

    def _try_to_ready(self) -> None:
        self.discover()
        if not (self._lost or self.serial_check.mismatch):
            self._mend(self._prepare_for_case)

    def _prepare_for_case(self) -> None:
        """A step may have waited for an instrument, long enough for the unit to be swapped."""
        self.power_on()
        if self.may_be_shipped and self._rig.clock.now() - self._tidied_at > _SECONDS_TO_SWAP:
            self.serial_check.look()
        if not self.serial_check.mismatch:
            self._prepare()

    def _undo_case(self) -> None:
        self.power_on()
        is_read = self._look_at_serial()
        if not self.serial_check.mismatch:
            self._prepare()
            # The case may have left it in a state in which it gives none.
            if not is_read:
                self._look_at_serial()

    def _look_at_serial(self) -> bool:
        """At the end of the line, units change hands: one must not get the settings of another."""
        return not self.may_be_shipped or self.serial_check.look_after_case()

    def _prepare(self) -> None:
        self.power_on()
        if not self._is_studied:
            self.keeper.read_saved_settings()
            self.keep_journal()
            self._is_studied = True
        self.keeper.reset(suspect=self._is_suspect)
        self._is_suspect = False

    def _put_back(self) -> None:
        if not self.serial_check.mismatch:
            self.power_on()
            self._look_at_serial()
        if not self.serial_check.mismatch:
            self.keeper.restore()
            self._lost = ""

    def _mend(self, step: Callable[[], None]) -> None:
        """If the unit is in a state that `step` cannot cope with, try once more after a restart."""
        self._is_mending = True
        try:
            try:
                self.despite_noise(step)
            except UNIT_ERRORS:
                self._is_suspect = True
                if self.unit.entry.power is not None:
                    self.despite_noise(self.power_cycle)
                self.despite_noise(step)
        except UNIT_ERRORS as error:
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
