"""A simulated unit whose firmware is a program: its starts, its steps and its failures."""

import contextlib
import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from hil.base.text import printable
from hil.errors import RigError
from hil.record.record import TwinRecord
from hil.rig.firmware_twin import FlashOperation, Incident
from hil.rig.spec import UnitSpec
from hil.sim.clock import VirtualClock
from hil.sim.firmware import Firmware
from hil.sim.program import protocol
from hil.sim.program.flash import ERASED, FlashMemory
from hil.sim.program.process import HAS_REPORT, Hung, Process, Stopped
from hil.sim.program.protocol import SECOND, Answer, ProtocolError
from hil.sim.program.restarts import RESET_SECONDS, Restarts
from hil.sim.world import World

_LONGEST_STEP_SECONDS = 1.0
"""So that the time-out of one exchange fits any wait."""
_MOST_STEPS_IN_AN_INSTANT = 10_000
_MOST_UNWIRED_NOTES = 20
_BOOT_UP_SECONDS = 1.0
_SHORT_GRACE_SECONDS = 0.05


class ProgramFirmware(Firmware):
    """A base class to put before SerialFirmware or CanFirmware. It is a `FirmwareTwin`."""

    boot_seconds = 0.0

    def __init__(self, unit: UnitSpec, clock: VirtualClock, world: World, link: Any) -> None:
        super().__init__(unit, clock, world, link)  # type: ignore[call-arg]
        assert unit.twin is not None
        self.on_flash_operation: list[Callable[[FlashOperation], None]] = []
        self.on_event: Callable[[str], object] = lambda text: None
        self.on_incident: Callable[[Incident], object] = lambda incident: None
        self.error = ""
        self.wakes_at = math.inf
        self.actions: dict[str, Callable[..., None]] = {
            "pin": self._drive,
            "current": self._draw,
            "erase": self._erase,
            "program": self._program,
            "reset": self._reset,
        }
        """What each word of an answer does. A subclass adds those of its link."""
        self._twin = unit.twin.anew()
        self._subject = f"the firmware of {unit.name}"
        self._memory = FlashMemory(world.random)
        self._has_first_flash = False
        self._process: Process | None = None
        self._report_debugging: Callable[[str], object] | None = None
        self._grace_seconds = unit.twin.entry.timeout_ms / 1000
        self._inputs: list[str] = []
        self._origin = self._milliamps = 0.0
        self._position = self._steps_in_this_instant = 0
        self._faults: frozenset[str] = frozenset()
        self._was_reset = False
        self._restarts = Restarts()
        self._has_heard = False
        self._unwired: set[str] = set()
        world.after_change.append(self._send_world)
        clock.programs.append(self)

    @property
    def lowest_volts(self) -> float:  # type: ignore[override]
        """Its brown-out level. Above it, the firmware can read the supply and judge for itself."""
        return self.unit.supply.lowest / 2

    # As a FirmwareTwin

    @property
    def record(self) -> TwinRecord:
        return self._twin.record

    @property
    def flash(self) -> bytes:
        return self._memory.image

    @flash.setter
    def flash(self, image: bytes) -> None:
        self._memory.image, self._has_first_flash = image, True

    def install(self, binary: Path) -> None:
        self.stop()
        try:
            self._twin = self._twin.with_binary(binary)
        except ValueError as error:
            raise RigError(str(error)) from None
        self._subject = f"the firmware of {self.unit.name} ({printable(str(binary))})"
        self.check()
        if self.powered:
            self.boot()

    def debug(self, report: Callable[[str], object] | None) -> None:
        self._report_debugging = report
        self._await_debugger()

    def close(self) -> None:
        self.stop()

    # Starting and stopping

    def boot(self) -> None:
        self._was_reset = False
        self._restarts.note_working()
        super().boot()

    def start(self) -> None:
        try:
            self.check()
        except RigError as error:
            self._fail(str(error))
            return
        self._origin, self._position, self._faults = self.clock.now(), 0, frozenset()
        self._has_heard = False
        self.send(
            [
                f"boot {'reset' if self._was_reset else 'power'}",
                f"node {self.unit.node}",
                *self.link_lines(),
                f"seed {self.world.random.integers(2**63)}",
                *protocol.flash_lines(self._memory.image),
            ]
        )
        self._send_world()

    @abstractmethod
    def link_lines(self) -> list[str]:
        """Return what the first request says about the link."""

    @property
    @abstractmethod
    def link_state(self) -> str: ...

    def stop(self) -> None:
        super().stop()
        self._memory.stop(self.clock.now())
        self._inputs, self.wakes_at, self._milliamps = [], math.inf, 0.0
        process, self._process = self._process, None
        if process is None:
            return
        if not process.power_off(self._grace_seconds):
            self._grace_seconds = _SHORT_GRACE_SECONDS  # Each power-off would wait as long again.
            self.on_event(f"{self.unit.name}: killed, since it did not exit when its input ended")
        if process.printed.has_new_report:
            text = process.printed.added_to(f"{self._subject} {HAS_REPORT}")
            self._report(text, is_units_fault=True)
        else:
            self._trace(process.printed.take_lines(is_last=True))

    def supply_milliamps(self) -> float:
        return self._milliamps

    def check(self) -> None:
        """Start the process if need be, and wait for its greeting. Raises RigError."""
        if self._process is not None:
            return
        subject = f"the twin of {self.unit.name}, `{self._twin.text}`,"
        try:
            self._twin.check_binary()
            if not self._has_first_flash:
                self.flash = self._twin.first_flash()
            process = Process(self._twin)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise RigError(f"{subject} did not start: {cause}") from None
        with contextlib.ExitStack() as on_error:
            on_error.callback(process.kill)
            try:
                process.await_greeting()
            except (Stopped, ProtocolError) as error:
                cause = f"it {error}" if isinstance(error, Stopped) else str(error)
                text = f"{subject} did not greet with `hil-twin {protocol.VERSION}`: {cause}"
                raise RigError(process.printed.added_to(text)) from None
            on_error.pop_all()
        self._process = process
        self._await_debugger()

    def _await_debugger(self) -> None:
        if self._process is not None and (report := self._report_debugging):
            name = self.unit.name
            self._process.await_debugger(lambda pid: report(f"{name} waits for: gdb -p {pid}"))

    def _restart_after(self, seconds: float) -> None:
        self._was_reset = True
        self.timers.after(seconds, self._finish_boot)

    # Running

    def time_of(self, seconds: float) -> int:
        """Convert a time on the rig's clock to the program's."""
        return round((seconds - self._origin) * SECOND)

    def send(self, lines: Iterable[str]) -> None:
        """Give the program inputs, which apply now."""
        if self.running:
            self._position = max(self._position, self.time_of(self.clock.now()))
            self._inputs += [f"at {self._position}", *lines]
            self.wakes_at = self.clock.now()

    def _send_world(self) -> None:
        if self.running:
            conditions = self.world.conditions
            faults = protocol.fault_lines(self._faults, conditions.faults)
            self._faults = conditions.faults
            self.send([*protocol.world_lines(conditions, self.time_of), *faults])

    def run_until(self, time: float) -> None:
        earliest = max(self._position, self.time_of(self.wakes_at))
        until = max(self.time_of(min(time, self.wakes_at + _LONGEST_STEP_SECONDS)), earliest)
        request = "\n".join([*self._inputs, f"run {until}\n"]).encode()
        self._inputs.clear()
        process = self._process
        assert process is not None
        timeout_ms = self._twin.entry.timeout_ms * self._restarts.share_of_timeout
        try:
            answer = protocol.parse_answer(process.exchange(request, timeout_ms), earliest, until)
            self._check_progress(answer, earliest)
        except Stopped as error:
            self._restarts.hangs += isinstance(error, Hung)
            self._blame(str(error))
        except ProtocolError as error:
            self._fail(f"the twin of {self.unit.name} broke the protocol: {error}")
        except BaseException:
            # Interrupted within an exchange, the two ends are out of step.
            self._kill()
            self._restart_after(RESET_SECONDS)
            raise
        else:
            self._schedule(answer, earliest, process.printed.take_lines())

    def _check_progress(self, answer: Answer, earliest: int) -> None:
        is_same = answer.wakes_at <= earliest
        self._steps_in_this_instant = self._steps_in_this_instant + 1 if is_same else 0
        if self._steps_in_this_instant > _MOST_STEPS_IN_AN_INSTANT:
            self._steps_in_this_instant = 0
            raise Stopped("hangs: it runs again and again, and lets no time pass")

    def _schedule(self, answer: Answer, earliest: int, printed: list[str]) -> None:
        self._position = answer.outputs[-1].time if answer.outputs else earliest
        if printed:
            self.clock.call_at(
                self._origin + self._position / SECOND, partial(self._trace, printed)
            )
        for time, word, arguments in answer.outputs:
            action = self.actions.get(word) or partial(self._note_unwired, word.partition("-")[0])
            self.timers.at(self._origin + time / SECOND, partial(action, *arguments))
        self.wakes_at = self._origin + answer.wakes_at / SECOND

    def _trace(self, printed: list[str]) -> None:
        for line in printed:
            self.on_event(f"{self.unit.name} prints: {line}")

    def send_traffic(self, lines: Iterable[str]) -> None:
        """Give the program bytes or a frame from its link."""
        self._has_heard = True
        self.send(lines)

    def note_output(self) -> None:
        """Note that it has sent something. A boot-up message does not show that it works."""
        self.error = ""
        if self._has_heard or self.clock.now() - self._origin >= _BOOT_UP_SECONDS:
            self._restarts.note_working()

    # Failing

    def _kill(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
        self.stop()

    def _blame(self, what: str) -> None:
        if self._process and self._process.printed.sanitizer_report():
            what = HAS_REPORT  # Which says more than the exit code that follows it.
        self._fail(f"{self._subject} {what}", is_units_fault=True)

    def _fail(self, text: str, *, is_units_fault: bool = False) -> None:
        if process := self._process:
            text = process.printed.added_to(text)
        self._kill()
        self.error = "" if is_units_fault else text.partition("\n")[0]
        if (delay := self._restarts.delay_after_failure()) is not None:
            self._restart_after(delay)
        self._report(text, is_units_fault=is_units_fault)
        if delay is None:
            self.on_event(f"{self.unit.name}: it stays down until its next power cycle")

    def _report(self, text: str, *, is_units_fault: bool) -> None:
        for line in text.split("\n"):
            self.on_event(line)
        self.on_incident(Incident(self.unit.name, text, is_units_fault))

    # What the firmware does

    def _drive(self, level: float, signal: str) -> None:
        family = self.unit.family
        if signal in family.digital_outputs or signal in family.analogue_outputs:
            self.pins[signal].drive(level)
        else:
            self._note_unwired(f"output {signal[:80]!a}")

    def _note_unwired(self, what: str, *_: object) -> None:
        if what not in self._unwired and len(self._unwired) < _MOST_UNWIRED_NOTES:
            self._unwired.add(what)
            self.on_event(f"{self.unit.name}: nothing is connected to its {what}")

    def _draw(self, milliamps: float) -> None:
        self._milliamps = milliamps

    def _erase(self, offset: int, duration: int, size: int) -> None:
        operation = FlashOperation("erase", offset, size, size, duration / SECOND)
        self._begin(operation, ERASED * size)

    def _program(self, offset: int, duration: int, word_size: int, data: bytes) -> None:
        self._begin(
            FlashOperation("program", offset, len(data), word_size, duration / SECOND), data
        )

    def _begin(self, operation: FlashOperation, result: bytes) -> None:
        what = f"{operation.kind} {operation.size} bytes at {operation.offset:#x}"
        self.on_event(f"{self.unit.name}: flash: {what}")
        self._memory.begin(operation, result, self.clock.now())
        for listener in list(self.on_flash_operation):
            listener(operation)

    def _reset(self) -> None:
        if not self._restarts.allows_reset():
            self._blame("resets again and again, and never answers")
            return
        self.stop()
        self.on_event(f"{self.unit.name}: software reset")
        self._restart_after(RESET_SECONDS)
