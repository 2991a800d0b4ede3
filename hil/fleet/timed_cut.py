"""Switches a unit off at a set time from its driver's request for a flash write."""

import contextlib
import threading
from collections.abc import Callable, Iterator

from hil.dut.keeper import UNIT_ERRORS
from hil.errors import NotTested
from hil.fleet.session import UnitSession
from hil.rig.rig import Rig


class _PowerIsCut(BaseException):
    """Stops a driver at its next request. It is no Exception, so that no driver retries it."""


class TimedCut:
    """Runs one command. Its time starts at the first request after the flash write is announced."""

    def __init__(self, rig: Rig, session: UnitSession) -> None:
        self._clock = rig.clock
        self._link = rig.link(session.unit.entry.link)
        self._session = session
        self._requested_at: float | None = None
        self._cut_at: float | None = None
        self._called_off = threading.Event()
        self._thread: threading.Thread | None = None
        self._error: Exception | None = None

    def time(self, command: Callable[[], object]) -> float:
        """Run the command with no cut. Returns the seconds until the unit may be switched off."""
        with self._watching(lambda: None):
            command()
        self._session.keeper.before_power_off()
        return self._clock.now() - self._request_time()

    def cut(self, command: Callable[[], object], delay: float) -> float:
        """Run the command, switch off `delay` seconds after its request, and leave the unit off.

        A negative delay holds the request back. Returns the delay that the host really made.
        """
        clock, power = self._clock, self._session.power

        def schedule() -> None:
            self._switch_off_after(max(delay, 0.0))
            if delay < 0:
                clock.sleep(-delay)

        power.prepare_for_cut()
        try:
            try:
                with self._watching(schedule), contextlib.suppress(_PowerIsCut):
                    command()
            except UNIT_ERRORS:
                if self._cut_at is None:
                    raise
            requested_at = self._request_time()
            if self._thread:
                self._thread.join()
            else:
                clock.sleep(requested_at + delay - clock.now())
        finally:
            self._called_off.set()
            if self._thread:
                self._thread.join()
        if self._cut_at is None:
            self._switch_off()  # Rounding has left it just ahead on a virtual clock.
        if self._error:
            raise self._error
        power.power_off()
        assert self._cut_at is not None
        return self._cut_at - requested_at

    def _request_time(self) -> float:
        if self._requested_at is None:
            raise NotTested("needs a driver that calls `guard.before_flash_write` before it saves")
        return self._requested_at

    @contextlib.contextmanager
    def _watching(self, before_request: Callable[[], None]) -> Iterator[None]:
        writes = self._session.flash_writes

        def before_send() -> None:
            if self._cut_at is not None:
                raise _PowerIsCut
            if self._requested_at is None and self._session.flash_writes > writes:
                before_request()
                self._requested_at = self._clock.now()

        self._link.before_send = before_send
        try:
            yield
        finally:
            self._link.before_send = None

    def _switch_off_after(self, seconds: float) -> None:
        """Have the unit switched off then, while the driver may be waiting for its reply."""

        def switch_off() -> None:
            if not self._called_off.is_set():
                self._switch_off()

        def wait_and_switch_off() -> None:
            self._called_off.wait(seconds)
            switch_off()

        if call_in_background := getattr(self._clock, "call_in_background", None):
            call_in_background(self._clock.now() + seconds, switch_off)
        else:
            self._thread = threading.Thread(target=wait_and_switch_off, name="hil-power-cut")
            self._thread.start()

    def _switch_off(self) -> None:
        self._cut_at = self._clock.now()
        try:
            self._session.power.cut_at_once()
        except Exception as error:  # It is raised in the case's own thread.
            self._error = error
