"""Drives a unit, and compares it after each step with a plain model of its RAM and flash."""

import contextlib
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from typing import Any

from hil.base.text import choices
from hil.bench.bench import Bench
from hil.bench.checks import Checks
from hil.dut.setting import Refusal, Setting, Values
from hil.dut.settings_table import Restart, SettingsTable
from hil.errors import BadReply, NoReply, NotTested, Refused
from hil.generate.combinations import Combinations
from hil.generate.following import Follower, needs_for
from hil.generate.values import is_same, plain

_ACCEPTED, _SILENCE = "accepted", "silence"


class SettingsModel:
    """A unit and what its settings should be. A value that the model cannot know is read.

    `only` names the settings to write and compare, if not all.
    """

    def __init__(
        self,
        table: SettingsTable,
        driver: Any,
        bench: Bench,
        check: Checks,
        only: Collection[str] | None = None,
    ) -> None:
        self.table, self.driver, self.bench, self.check = table, driver, bench, check
        self.follower = Follower(table, driver, bench)
        self._names = list(table.readable if only is None or table.rules else only)
        self.require(table.needs)
        self.writable = [name for name in self._names if self._may_write(name)]
        if not self.writable:
            bench.require(*(need for each in table.writable.values() for need in each.needs))
        self.combinations = Combinations(table, self.writable)
        if table.prepare:
            table.prepare(driver)
        self.mismatch: tuple[str, Any] | None = None
        """While the check of a wrong setting fails: its name, and the value that was read."""
        self.ram: Values = self._read(self._names)
        self.flash: Values = {}
        self.stated_defaults: Values = {
            name: default
            for name, default in self.combinations.defaults.items()
            if default is not None and "factory-reset" not in table.readable[name].assumes
        }
        self._factory = dict(self.stated_defaults)
        self._raises_errors = False

    @contextlib.contextmanager
    def raising_errors(self) -> Iterator[None]:
        """Let a step that the unit does not do raise its error, in place of failing a check."""
        self._raises_errors = True
        try:
            yield
        finally:
            self._raises_errors = False

    def read_all(self) -> Values:
        """Read the settings, and judge nothing."""
        return self._read(self._names)

    def has(self, needs: Iterable[str]) -> bool:
        return all(map(self.bench.has, needs))

    def require(self, needs: Collection[str]) -> None:
        self.bench.require(*needs)
        if "alone" in needs:
            self.bench.isolate()

    def _may_write(self, name: str) -> bool:
        setting = self.table.writable.get(name)
        if setting is None:
            return False
        if not self.has(setting.needs):
            self.check.record(f"{name} is not written, since it needs", ", ".join(setting.needs))
            return False
        self.require(setting.needs)
        return True

    # Steps

    def write(self, name: str, value: Any, *, compare_all: bool = True) -> None:
        """Write one value, after changing any other setting that a rule puts in its way."""
        setting = self._setting(name)
        self.require(setting.needs)
        state = self.combinations.fit(self.ram | {name: value}, [name])
        if state is None:
            self.check.record(f"{name} is not tried, since the table's rules forbid it", value)
            return
        if self.ram[name] == value:
            self._send(name, value)
        self._go_to(state)
        self.compare(f"after setting {name} {value}", None if compare_all else [name])

    def write_all(self, values: Values, *, one_by_one: bool = False) -> None:
        """Write these values, in this order and as far as the rules allow. Compares nothing."""
        if self.table.write_many and not (one_by_one or self.table.rules):
            self._send_many({n: value for n, value in values.items() if value != self.ram[n]})
            return
        state = self.ram | values
        fitted = self.combinations.fit(state, values) or self.combinations.fit(state)
        if fitted is None:
            raise NotTested("needs values of the settings that the table's rules allow")
        self._go_to({name: fitted[name] for name in (*values, *fitted)})

    def write_refused(self, name: str, value: Any) -> None:
        """Send a value that the unit must refuse."""
        self.check_refusal(self._setting(name), value)

    def save(self, when: str = "after a save") -> None:
        if self.table.save:
            self.require(self.table.save_needs)
            self._attempt("save", partial(self.table.save, self.driver), may_move=True)
        self.flash = dict(self.ram)
        self.compare(when)

    def restart(self, name: str, when: str = "") -> None:
        self._restart(self.table.restart(name))
        self.compare(when or f"after a {name}")

    def factory_reset(self, *, record_defaults: bool = False) -> None:
        if (reset := self.table.factory_reset) is None:
            raise ValueError("the table has no factory reset")
        self.require(self.factory_reset_needs())
        for part in self.table.address:
            if part.setting.default is not None:
                self.follower.claim(part, part.setting.default)
        self._attempt("factory reset", partial(reset.run, self.driver), may_move=True)
        if reset.then:
            self._restart(self.table.restart(reset.then))
        self.ram = dict(self._factory)
        self.compare("after a factory reset", record_defaults=record_defaults)
        if reset.resets_all:
            self._factory = dict(self.ram)
        if reset.saves is not False:
            self.flash = dict(self._factory) if reset.saves else {}

    def factory_reset_needs(self) -> list[str]:
        reset, rate = self.table.factory_reset, self.table.rate
        assert reset is not None
        needs = ["alone", *reset.needs]
        if reset.then:
            needs += self.table.restart(reset.then).needs
        if rate and rate.setting.default not in (None, rate.current(self.driver)):
            needs += needs_for(self.bench.unit.family.link_type, rate, rate.setting.default or 0)
        return needs

    # Checks

    def compare(
        self, when: str, names: Collection[str] | None = None, *, record_defaults: bool = False
    ) -> None:
        """Read the settings, and judge each one whose value the model knows."""
        found: Values = {}
        self._attempt(f"a read {when}", lambda: found.update(self._read(names or self._names)))
        if record_defaults:
            self.check.record_defaults(found)
        known = [name for name in found if name in self.ram]
        takes = {name: self.table.readable[name].takes for name in known}
        wrong = [name for name in known if not is_same(takes[name], found[name], self.ram[name])]
        for name in wrong:
            self.mismatch = name, found[name]
            self.check.equal(f"{name} {when}", found[name], self.ram[name])
        self.mismatch = None
        if known and not wrong and names is None:
            self.check.equal(f"settings that are right {when}", len(known) - len(wrong), len(known))
        # After a waived failure, the case goes on from what the unit has.
        self.ram |= {name: found[name] for name in found if name in wrong or name not in known}

    def check_refusal(self, setting: Setting[Any, Any], value: Any) -> None:
        """Also for the node and the rate."""
        what, refusal = f"{setting.name} {value}", self.table.refusal_of(setting)
        send = setting.write_unchecked or setting.write
        if refusal is None or send is None:
            raise ValueError(f"the table does not say how {setting.name} refuses a value")
        self.require(setting.needs)
        reply, key = _reply_to(partial(send, self.driver, value)), setting.assumes.get("refusal")
        is_open = key and (reply == _ACCEPTED or reply.startswith("error"))
        with self.check.assuming(key) if key and is_open else contextlib.nullcontext():
            self.check.equal(f"reply to {what}", reply, _expected_reply(refusal, reply))
        if reply == _ACCEPTED and refusal != "unchanged" and setting.name in self.ram:
            # The refusal is waived or only assumed. The case goes on from a legal value.
            self._send(setting.name, self.ram[setting.name])
        self.compare(f"after {what}")

    def _setting(self, name: str) -> Setting[Any, Any]:
        if name not in self.table.writable:
            raise ValueError(f"unknown setting '{name}'; {choices(name, self.table.writable)}")
        return self.table.writable[name]

    def _go_to(self, state: Values) -> None:
        for name, value in list(self.combinations.path(self.ram, state)):
            self._send(name, value)

    def _send(self, name: str, value: Any) -> None:
        write = self.table.writable[name].write
        assert write is not None
        if self._attempt(f"{name} {value}", partial(write, self.driver, value)):
            self._note_written({name: value})

    def _send_many(self, values: Values) -> None:
        assert self.table.write_many is not None
        what = ", ".join(f"{name} {value}" for name, value in values.items())
        if values and self._attempt(what, partial(self.table.write_many, self.driver, values)):
            self._note_written(values)

    def _note_written(self, values: Values) -> None:
        self.ram |= values
        if self.table.saves_each_write:
            self.flash |= values

    def _restart(self, restart: Restart) -> None:
        self.require(restart.needs)
        run = partial(restart.run, self.driver) if restart.run else self.bench.power_cycle
        self._attempt(f"a {restart.name}", run, may_move=True)
        loaded = [name for name in self._names if restart.only is None or name in restart.only]
        self.ram = {name: value for name, value in self.ram.items() if name not in loaded}
        self.ram |= {name: self.flash[name] for name in loaded if name in self.flash}
        if unknown := [name for name in loaded if name not in self.flash]:
            self.compare(f"after a {restart.name}", unknown)
            self.flash |= {name: self.ram[name] for name in unknown if name in self.ram}

    def _attempt(self, what: str, step: Callable[[], object], *, may_move: bool = False) -> bool:
        """Do a step, and fail a check that names it if the unit does not."""
        try:
            self.follower.through(step) if may_move else step()
        except (NoReply, BadReply, Refused) as error:
            if self._raises_errors:
                raise
            self.check.equal(f"reply to {what}", str(error), _ACCEPTED)
            return False
        return True

    def _read(self, names: Collection[str]) -> Values:
        if self.table.read_many and len(names) > 1:
            found = self.table.read_many(self.driver, list(names))
            return {name: plain(found[name]) for name in names}
        readers = {name: self.table.readable[name].read for name in names}
        return {name: plain(read(self.driver)) for name, read in readers.items() if read}


def _reply_to(step: Callable[[], object]) -> str:
    try:
        step()
    except NoReply:
        return _SILENCE
    except Refused as error:
        return f"error {error.code:#04x}"
    except BadReply as error:
        return f"a bad reply: {error}"
    return _ACCEPTED


def _expected_reply(refusal: Refusal, reply: str) -> str:
    """`reply` itself if the datasheet allows it, and else what it allows."""
    is_error = reply.startswith("error")
    if refusal == "unchanged":
        return reply if is_error or reply in (_ACCEPTED, _SILENCE) else "a good reply or silence"
    if isinstance(refusal, str):
        return reply if is_error and refusal == "error" else refusal
    allowed = [
        f"error {code:#04x}" for code in ([refusal] if isinstance(refusal, int) else refusal)
    ]
    return reply if reply in allowed else " or ".join(allowed)
