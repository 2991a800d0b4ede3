"""Checks by its serial number that the unit in the socket is the right one, and stays there."""

import contextlib
import re
from collections.abc import Callable, Mapping
from typing import Any

from hil.base.text import printable
from hil.dut.keeper import NO_VALID_REPLY, UNIT_ERRORS, Keeper
from hil.errors import NotTested, WrongUnit
from hil.record.outcome import withdraw_failures
from hil.record.record import CaseRecord
from hil.rig.serial_match import SerialMatch, number_in
from hil.rig.spec import UnitSpec

_FACT_NAMES = ("serialnumber", "serialno", "serialnr", "serial", "sn")
_TRIES = 3


def serial_in(identity: Mapping[str, str]) -> str | None:
    """Return the serial number among the facts of `identify()`, however its name is spelt."""
    facts = {re.sub(r"[\W_]", "", name).casefold(): text for name, text in identity.items()}
    return next((str(facts[name]).strip() for name in _FACT_NAMES if name in facts), None)


class SerialCheck:
    """Compares each reading of a unit's serial number with the scan, and with the first reading.

    A mismatch is final: nothing that happens later in the run clears it.
    """

    def __init__(self, unit: UnitSpec, ask: Callable[[Callable[[Keeper], Any]], Any]) -> None:
        """`ask` calls a function with the unit's keeper, as a step that is no part of a case."""
        self.mismatch = ""
        """The message, with both serials. Empty if there has been none."""
        self.scan: str | None = None
        """The scanned label, if it is to be compared."""
        self.has_begun_shipping = False
        self._unit = unit
        self._ask = ask
        self._match = unit.entry.serial_match or SerialMatch()
        self._first: str | None = None
        self._reports_none = False
        self._unconfirmed: list[CaseRecord] = []
        self._is_confirmed = False

    def expect(self, scan: str) -> None:
        """Compare the unit with this label, if the label holds a serial number."""
        if self._match.serial_on(scan) is not None:
            self.scan = scan

    def begin(self, case: CaseRecord) -> None:
        """Note a case. Only the next reading shows which unit it has tested."""
        self._unconfirmed.append(case)
        self._is_confirmed = False

    def forget(self, case: CaseRecord) -> None:
        """Drop a case whose record is not kept, such as one round of many."""
        self._unconfirmed = [each for each in self._unconfirmed if each is not case]

    def start_over(self) -> None:
        """Take the next reading as the first, for a unit that is to be found anew."""
        self._first = None

    def note(self, identity: Mapping[str, str]) -> None:
        """Judge what the unit has said when it was found."""
        reported = serial_in(identity)
        is_blank = self._unit.model.zero_is_no_serial and number_in(reported or "") == 0
        self._reports_none = not reported or is_blank
        if reported and not is_blank and reported != NO_VALID_REPLY:
            self._judge(reported)

    def look(self) -> bool:
        """Read the serial number again. Returns False if the unit did not give it."""
        if self._reports_none or self.mismatch:
            return True
        reported = self._read()
        if reported and self._objection(reported):
            # It may have been a late answer to something else, which `answers` clears away.
            self._ask(lambda keeper: keeper.answers())
            reported = self._read() or reported
        if reported:
            self._judge(reported)
        return bool(reported)

    def look_after_case(self) -> bool:
        """As `look`. The same number confirms that the cases so far have tested this unit."""
        is_read = self.look()
        if is_read and self._first is not None and not self.mismatch:
            self._unconfirmed.clear()
            self._is_confirmed = True
        return is_read

    def confirm(self) -> None:
        """Read the serial number again. Raises WrongUnit, or NotTested if it cannot be compared."""
        is_read = not self._has_a_reference or any(self.look() for _ in range(_TRIES))
        self.raise_mismatch()
        if self._reports_none and self.scan and self._unit.entry.serial_match:
            raise NotTested(
                f"the unit reports no serial number to compare with the scan {self.scan}; "
                "remove its `serial_match`"
            )
        if not is_read:
            raise NotTested(
                f"the unit did not give its serial number, so it may not be "
                f"{self.scan or self._first}"
            )

    @property
    def is_open(self) -> bool:
        """Whether there is something to compare, and no reading since the last case began."""
        return self._has_a_reference and not self._is_confirmed

    def raise_mismatch(self) -> None:
        if self.mismatch:
            raise WrongUnit(self.mismatch)

    def withdraw_failures(self) -> None:
        """After a mismatch, turn each failure that may be the other unit's into an error."""
        for case in self._unconfirmed if self.mismatch else ():
            withdraw_failures(case, WrongUnit(self.mismatch))

    @property
    def _has_a_reference(self) -> bool:
        return bool(self.scan or self._first)

    def _read(self) -> str | None:
        with contextlib.suppress(NotTested, *UNIT_ERRORS):
            reported = serial_in(self._ask(lambda keeper: keeper.read_serial_fact()))
            return None if reported == NO_VALID_REPLY else reported
        return None

    def _judge(self, reported: str) -> None:
        if objection := self._objection(reported):
            self.mismatch = self.mismatch or objection
        else:
            self._first = reported

    def _objection(self, reported: str) -> str:
        if self._first is not None and reported != self._first:
            scanned = f", scanned as {self.scan}" if self.scan else ""
            fate = "neither is put back as it was found"
            if self.has_begun_shipping:
                fate = "either may have the shipping settings"
            return (
                f"the test began with serial number {_shown(self._first)}{scanned}, and the unit "
                f"now reports {_shown(reported)}; {fate}"
            )
        if self.scan and not self._match.fits(self.scan, reported):
            return (
                f"the scan is {self.scan}, but the unit reports serial number {_shown(reported)}\n"
                "If that is this unit's label, say how the two correspond with `serial_match`."
            )
        return ""


def _shown(reported: str) -> str:
    """Give a hex number in decimal too, since a label may have either."""
    number = number_in(reported)
    if number is None or reported.isdecimal():
        return printable(reported)[:80]
    return f"{number} ({reported})"
