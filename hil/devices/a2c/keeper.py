"""Finds an A2C-TRI, remembers its settings, and puts them back."""

import contextlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from pydantic import TypeAdapter

from hil.devices.a2c.driver import A2c
from hil.devices.a2c.profile import A2cProfile
from hil.devices.a2c.protocol import (
    FACTORY_FILTER,
    SETTINGS,
    TASK_NUMBERS,
    Mode,
    Task,
    Values,
    encode_task,
)
from hil.devices.a2c.search import A2cFinder, request_id_of
from hil.devices.a2c.task_watch import are_alike, correct_periods, number_tasks, watch_tasks
from hil.dut.finder import SERIAL_NUMBER, Address, Site, bitrate_of
from hil.errors import NoReply, NotTested
from hil.kit.device import NO_VALID_REPLY, UNIT_ERRORS, CanLink, Connection, Keeper
from hil.kit.protocol import CanId

# With the unit's own addresses, this is where every case starts.
START: Values = {
    "mode": (1, 0),
    "bandwidth": (18, 1),
    "fft_timeout": (32,),
    "fft_wait": (0,),
    **{
        f"{quantity}_{side}{release}": (sign * highest,) * 3
        for quantity, highest in (("acceleration", 1999), ("angle", 899))
        for side, sign in (("max", 1), ("min", -1))
        for release in ("", "_release")
    },
    "hold_time": (0,),
    "alarm_delay": (10,),
    "checks": (0,),
    "routing": (0,),
}
_EVERYTHING = frozenset({*SETTINGS, "tasks", "output"})
# Longer than an FFT with a WAIT of 20 ms, which a failed case may have left running.
_DRAIN_SECONDS = 4.0
# Of the history. Flash holds tasks and the inversion too, so no comparison shows that it changed.
_NOTED = ("flash_written", "inversion_touched", "calibration_touched", "calibration_saved")


@dataclass
class _State:
    values: Values = field(default_factory=dict)
    """Less any that could not be read."""
    tasks: dict[int, Task] = field(default_factory=dict)
    inverted: bool = False

    def as_json(self) -> dict[str, Any]:
        tasks = {f"task_{number}": list(task) for number, task in self.tasks.items()}
        return {name: list(fields) for name, fields in self.values.items()} | tasks

    @classmethod
    def from_json(cls, data: object, *, inverted: bool) -> Self:
        """Raises ValueError for what no frame could carry."""
        state = cls(inverted=inverted)
        numbers = {f"task_{number}": number for number in TASK_NUMBERS}
        for name, fields in TypeAdapter(Values).validate_python(data).items():
            if name in SETTINGS:
                SETTINGS[name].encode(fields)
                state.values[name] = fields
            elif name in numbers and len(fields) == len(Task._fields):
                state.tasks[numbers[name]] = Task(*fields)
                encode_task(numbers[name], Task(*fields))
            else:
                raise ValueError(f"no sensor has {name} {fields}")
        return state


class A2cKeeper(Keeper):
    driver: A2c

    def __init__(self, connection: Connection) -> None:
        assert isinstance(connection.profile, A2cProfile)
        assert isinstance(connection.link, CanLink)
        self._connection = connection
        self._profile = connection.profile
        self._link = connection.link
        self.driver = A2c(
            connection.link,
            connection.node,
            connection.profile,
            other_nodes=connection.other_nodes,
            other_can_ids=connection.other_can_ids,
            guard=connection.guard,
            retrier=connection.retrier,
        )
        self.problems = []
        self._working, self._saved = _State(), _State()
        self._boot_bitrates: list[int] = []
        self._boot_ids: list[CanId] = []
        self._unreadable: set[str] = set()
        self._watched: list[Task] = []
        """The working tasks, with their periods as the host's clock saw them."""
        self._unwritten_tasks: set[int] = set()
        self._flash_in_doubt = False
        self._at_start = False
        self._was_disturbed = False
        self._calibration_is_lost = False

    def answers(self) -> bool:
        if not self.driver.answers():
            return False
        # That may have been an old answer, from a queue that the host is behind with.
        self.driver.exchange.discard_input(self.driver.exchange.patience)
        return self.driver.answers(patient=True)

    def wait_for_boot(self) -> None:
        a2c = self.driver
        a2c.history.note_restart()
        a2c.exchange.discard_input()
        try:
            a2c.find(self._profile.boot_timeout_ms / 1000)
        except NoReply:
            # A sensor that never answered may not be there at all, and a stranger might be.
            if not self._working.values:
                raise
            a2c.history.request_ids.append(CanId(FACTORY_FILTER))
            a2c.search()

    def identify(self) -> dict[str, str]:
        identity = {}
        for name, read in (
            (SERIAL_NUMBER, self.driver.get_serial_number),
            ("firmware number", self.driver.get_firmware_number),
            ("sensor type", self.driver.get_sensor_type),
        ):
            identity[name] = NO_VALID_REPLY
            with self._despite_faults():
                identity[name] = str(read())
        return identity | {"CAN ID": str(self.driver.sends_with)}

    def read_working_settings(self) -> None:
        self._working = self._read_state()
        self.driver.history.restarted = False
        for name in sorted(self._unreadable):
            self.problems.append(f"{name} could not be read, and so not be put back")

    def read_saved_settings(self) -> None:
        """No command recalls them, so without a relay they stay unknown, and untouched."""
        if self._connection.restart is not None:
            self._connection.restart()
            self._saved = self._read_state()
            self._boot_bitrates = [self._link.bitrate]
            self._boot_ids = [self.driver.exchange.request_id]

    def as_found(self) -> dict[str, Any]:
        return {"working": self._working.as_json(), "saved": self._saved.as_json()}

    def notes(self) -> dict[str, Any]:
        noted = {name: getattr(self.driver.history, name) for name in _NOTED}
        return noted | {"calibration_is_lost": self._calibration_is_lost}

    def recall(self, as_found: Mapping[str, Any], notes: Mapping[str, Any]) -> None:
        self._working, self._saved = (
            _State.from_json(as_found.get(where), inverted=self._profile.output_inverted)
            for where in ("working", "saved")
        )
        if not self._working.values:
            raise ValueError("its working settings are missing")
        self._unreadable = SETTINGS.keys() - self._working.values.keys()
        for name in _NOTED:
            setattr(self.driver.history, name, notes.get(name) is True)
        self._calibration_is_lost = notes.get("calibration_is_lost") is True

    def resume(self, addresses: Sequence[Address]) -> None:
        history = self.driver.history
        rates = [*history.bitrates, self._link.spec.bitrate, *map(bitrate_of, addresses)]
        ids = [*history.request_ids, CanId(self._connection.node), *map(request_id_of, addresses)]
        history.bitrates = [rate for rate in dict.fromkeys(rates) if rate]
        history.request_ids = [can_id for can_id in dict.fromkeys(ids) if can_id]
        self._was_disturbed = self._flash_in_doubt = True

    def finder(self, site: Site) -> A2cFinder:
        return A2cFinder(self.driver, self._connection, site)

    def caveats(self) -> list[str]:
        profile, lost = self._profile, []
        if self._was_disturbed and profile.tasks is None:
            seconds = profile.task_watch_ms / 1000
            lost.append(
                f"periodic tasks are set up as the bus showed them, and any slower than "
                f"{seconds:g} s may be off; list them under `tasks` in the profile"
            )
        if self.driver.history.inversion_touched and not profile.is_pinned("output_inverted"):
            lost.append("the logic output is not inverted; give `output_inverted` in the profile")
        if self._calibration_is_lost:
            lost.append("the calibration is the factory's, since no command reads the user's")
        return lost

    def check_quiet(self) -> None:
        self.driver.exchange.check_quiet()

    def reset(self, *, suspect: bool) -> None:
        history = self.driver.history
        self._flash_in_doubt |= suspect
        is_whole = suspect or not self._at_start
        self._at_start = False
        if is_whole:
            self._regain()
        self._undo_what_lasts()
        names = _EVERYTHING if is_whole or history.restarted else {*history.touched}
        if names:
            self._write(_State(self._working.values | START), names)
            self._go_home()
            self.driver.exchange.discard_input()
            history.unasked.clear()
        self.driver.exchange.messages.clear()
        self._at_start = True

    def restore(self) -> None:
        history, restart = self.driver.history, self._connection.restart
        if not (self._was_disturbed or history.restarted or history.touched):
            return
        self._regain()
        self._undo_what_lasts()
        if self._flash_in_doubt and restart is not None and self._saved.values:
            restart()
            if _differences(self._saved.values, self._read()):
                self._write_flash()
            self.problems += [f"saved {x}" for x in _differences(self._saved.values, self._read())]
            self._flash_in_doubt = False
        self._write(self._working, _EVERYTHING)
        if _differences(self._working.values, self._read()) and restart is not None:
            restart()  # Flash may hold a value that no command can write.
            self._write(self._working, _EVERYTHING)
        self._go_home()
        self.problems += [f"task {number} could not be set" for number in self._unwritten_tasks]
        self.problems += _differences(self._working.values, self._read())

    @contextlib.contextmanager
    def _despite_faults(self) -> Iterator[None]:
        """A command that fails is for its own case to report. Only a lost sensor stops us."""
        try:
            yield
        except UNIT_ERRORS:
            self.driver.exchange.discard_input(self.driver.exchange.patience)
            self.driver.find(self._profile.reply_timeout_ms / 1000)

    def _regain(self) -> None:
        """Get the sensor to listen, wherever it is and whatever it is sending."""
        a2c, exchange = self.driver, self.driver.exchange
        a2c.history.note_restart()
        deadline = self._link.clock.now() + _DRAIN_SECONDS
        while self._link.clock.now() < deadline:
            if all(exchange.is_expected(frame) for frame in exchange.discard_input(0.1)):
                break
        try:
            a2c.find(self._profile.reply_timeout_ms / 1000)
        except NoReply:
            if self._connection.restart is None:
                a2c.search()
            else:
                self._connection.restart()

    def _read(self, names: Collection[str] = SETTINGS) -> Values:
        values = {}
        for name in SETTINGS:
            if name in names and name not in self._unreadable:
                with self._despite_faults():
                    values[name] = self.driver.get(name)
                if name not in values and not self._working.values:
                    self._unreadable.add(name)
        return values

    def _read_state(self) -> _State:
        state = _State(self._read(), inverted=self._profile.output_inverted)
        if self._profile.tasks is not None:
            entries = self._profile.tasks.items()
            state.tasks = {number: Task(**entry.model_dump()) for number, entry in entries}
            return state
        with self._despite_faults():
            known = self._working.tasks
            longest = max((task.period_ms for task in known.values()), default=0)
            tasks = watch_tasks(self.driver, max(self._profile.task_watch_ms, 1.2 * longest) / 1000)
            if are_alike(tasks, self._watched):
                state.tasks = dict(known)
            else:
                state.tasks = dict(zip(TASK_NUMBERS, tasks, strict=False))
                if not self._working.values:
                    # Numbering switches them off, so the journal must have them first.
                    self._working, self._watched = state, tasks
                try:
                    state.tasks = number_tasks(self.driver, tasks)
                    state.tasks = correct_periods(self.driver, state.tasks)
                except KeyboardInterrupt:
                    self._write(state, {"tasks"})  # Some are off, and nobody else knows them yet.
                    raise
        return state

    def _write(self, state: _State, names: Collection[str]) -> None:
        """Of `names`, write what differs."""
        a2c, wanted = self.driver, state.values
        self._was_disturbed = True
        if "tasks" in names:
            names = {*names, "mode"}
            with self._despite_faults():
                if a2c.get("mode")[0] > Mode.ANGLE:
                    a2c.set_mode(Mode.ACCELERATION)
            self._unwritten_tasks = set(TASK_NUMBERS)
            for number in TASK_NUMBERS:
                with self._despite_faults():
                    a2c.set_task(number, state.tasks.get(number))
                    self._unwritten_tasks.remove(number)
        if "output" in names:
            with self._despite_faults():
                a2c.test_output(False)
            # It cannot be read, so it is best left alone.
            if a2c.history.inversion_touched or self._profile.is_pinned("output_inverted"):
                with self._despite_faults():
                    a2c.invert_output(state.inverted)
        found = self._read(names)
        # The limits of a quantity go together, in case the sensor compares them.
        groups: dict[str, Values] = defaultdict(dict)
        for name in (name for name in SETTINGS if name in wanted):
            quantity = name.partition("_")[0]
            groups[quantity if quantity in ("acceleration", "angle") else name][name] = wanted[name]
        for group in groups.values():
            if any(name in names and found.get(name) != group[name] for name in group):
                with self._despite_faults(), contextlib.suppress(NotTested):
                    a2c.configure(**group)

    def _undo_what_lasts(self) -> None:
        a2c, history, restart = self.driver, self.driver.history, self._connection.restart
        if history.calibration_touched or history.calibration_saved:
            if history.calibration_saved or restart is None:
                self._calibration_is_lost = True
                with self._despite_faults():
                    a2c.load_factory_calibration()
                    if history.calibration_saved:
                        a2c.save_calibration()
            else:
                restart()
            history.calibration_touched = history.calibration_saved = False
        if history.flash_written:
            self._write_flash()

    def _write_flash(self) -> None:
        a2c, restart = self.driver, self._connection.restart
        if restart is None or not self._saved.values:
            self.problems.append(
                "flash was written, and without a relay it could not be read first"
            )
        else:
            self._flash_in_doubt = True
            self._write(self._saved, _EVERYTHING)
            if _differences(self._saved.values, self._read()) and not a2c.other_nodes():
                # A factory value may be one that no command can write.
                with self._despite_faults(), contextlib.suppress(NotTested):
                    a2c.factory_reset()
                self._write(self._saved, _EVERYTHING)
            with self._despite_faults():
                a2c.save()
            restart()
        a2c.history.flash_written = False

    def _go_home(self) -> None:
        a2c, history = self.driver, self.driver.history
        home = self._link.spec.bitrate, CanId(self._connection.node)
        if (self._link.bitrate, a2c.exchange.request_id) != home:
            a2c.find(self._profile.reply_timeout_ms / 1000, [home[0]], [home[1]])
        history.bitrates = list(dict.fromkeys([home[0], *self._boot_bitrates]))
        history.request_ids = list(dict.fromkeys([home[1], *self._boot_ids]))
        history.touched.clear()
        history.restarted = False


def _differences(wanted: Values, found: Values) -> list[str]:
    return [
        f"{name} was {fields}, and now reads {found.get(name, 'nothing')}"
        for name, fields in wanted.items()
        if found.get(name) != fields
    ]
