"""Keeps a unit's saved settings and its address as they were found."""

from typing import Any

from hil.dut.capabilities import Addressable, HasHiddenState, Persistent
from hil.dut.keeper import Keeper
from hil.dut.setting import Values
from hil.errors import NoReply
from hil.fleet.addresses import stored_address
from hil.fleet.search import reach_at
from hil.fleet.snapshot import Snapshot, as_json
from hil.fleet.writing import SettingsWriter
from hil.links.address import BusAddress


class FlashRestorer:
    """Reads, rewrites and verifies a unit's flash, and brings the unit to the rig file's address.

    A unit may have another address saved than the one that it was found at. If it takes an address
    only from flash, then flash holds the rig file's through the run, and gets its own back last.
    """

    def __init__(self, keeper: Keeper, writer: SettingsWriter) -> None:
        self.saved: Snapshot | None = None
        """None until it is read, and where it cannot be."""
        self.is_verified = False
        """Flash was compared with `saved`, and no case has run since."""
        self.problems: list[str] = []
        self._keeper = keeper
        self._writer = writer
        self._home = keeper.connection.home
        self._found_at: BusAddress | None = self._home
        """Where the unit started with the flash that it came with. None if a journal lacks it."""
        self._boots_at: BusAddress | None = self._home
        """Where it is meant to start now."""

    @property
    def can_reload(self) -> bool:
        return isinstance(self._keeper, Persistent) and self._keeper.can_reload

    @property
    def is_at_home(self) -> bool:
        return self._address == self._home

    @property
    def boot_addresses(self) -> list[BusAddress]:
        return list(dict.fromkeys([self._home, self._boots_at or self._home]))

    @property
    def _address(self) -> BusAddress:
        return self._keeper.address if isinstance(self._keeper, Addressable) else self._home

    def reload(self) -> None:
        keeper = self._keeper
        assert isinstance(keeper, Persistent)
        keeper.guard.before_restart()
        keeper.reload()
        if isinstance(keeper, Addressable) and self._boots_at is not None:
            reach_at(keeper, self._boots_at)

    def read(self, working: Values) -> None:
        """Read the saved settings, where that is possible. It replaces the working ones."""
        keeper = self._keeper
        if not (isinstance(keeper, Persistent) and keeper.can_reload and keeper.may_save):
            return
        self.reload()
        saved = Snapshot(self._writer.read(working))
        if isinstance(keeper, HasHiddenState) and keeper.saves_hidden_state:
            saved.hidden = as_json(keeper.capture())
        self.saved, self._found_at, self._boots_at = saved, self._address, self._address

    def undo_writes(self, *, must_restart: bool = True) -> None:
        """Save the found settings again, if a case has announced a flash write."""
        guard = self._keeper.guard
        if guard.flash_written and isinstance(self._keeper, Persistent):
            if self.saved is not None:
                self._rewrite(must_restart=must_restart)
            elif _UNREAD not in self.problems:
                self.problems.append(_UNREAD)
        guard.flash_written = False

    def verify(self) -> None:
        """Compare flash with what was found, and rewrite it once if it differs."""
        was_written = self._keeper.guard.flash_written
        self.undo_writes()
        if self.saved is None or self.is_verified:
            return
        if not was_written:
            self.reload()
        if wrong := self._differences():
            self._rewrite()
            wrong = self._differences()
        if self._found_at is None:
            self._found_at = self._boots_at = self._address
        self.problems += [f"saved {text}" for text in wrong]
        self.is_verified = True

    def go_home(self, wanted: Values) -> None:
        """Bring the unit to the rig file's address, by the gentlest way that works.

        `wanted` are its working settings there. Raises NoReply if it stays elsewhere.
        """
        keeper = self._keeper
        if not isinstance(keeper, Addressable):
            return
        self._move(self._home, wanted)
        if not self.is_at_home and self.can_reload and self._boots_at == self._home:
            self.reload()
        if not self.is_at_home and self.saved is not None:
            self._boots_at, self.is_verified = self._home, False
            self._rewrite()
        if not self.is_at_home:
            here, home = map(keeper.describe, (keeper.address, self._home))
            raise NoReply(f"it stays at {here}, and will not go back to {home}")
        keeper.guard.moved = False

    def save_own_address(self) -> None:
        """Give flash back the address that the unit came with, if the run had to replace it.

        No restart follows, which would move the unit, so that save is not verified.
        """
        if self._boots_at != self._found_at:
            self._boots_at, self.is_verified = self._found_at, False
            if not self._save():
                self.problems.append("its saved settings could not be saved again")

    # The journal

    def notes(self) -> dict[str, Any]:
        if self._found_at == self._boots_at == self._home or self.saved is None:
            return {}
        addresses = {"saved_address": self._found_at, "boot_address": self._boots_at}
        return {key: stored_address(address) for key, address in addresses.items() if address}

    def recall(
        self, saved: Snapshot | None, found_at: BusAddress | None, boots_at: BusAddress | None
    ) -> None:
        """Take up a crashed run's knowledge. An address that is missing shows in `verify`."""
        self.saved = saved
        if found_at or not (saved and self._address_settings(saved.values)):
            self._found_at = found_at or self._home
        else:
            self._found_at = None
        self._boots_at = boots_at or self._found_at

    # Steps

    def _address_settings(self, values: Values) -> list[str]:
        return [name for name in values if self._keeper.table[name].is_address]

    def _wanted(self) -> Values:
        """Return what flash is meant to hold, less the settings of an address that is replaced."""
        assert self.saved is not None
        values = self.saved.values
        replaced = () if self._boots_at == self._found_at else self._address_settings(values)
        return {name: value for name, value in values.items() if name not in replaced}

    def _differences(self) -> list[str]:
        wrong, keeper = self._writer.failures(self._wanted()), self._keeper
        if isinstance(keeper, Addressable) and self._boots_at not in (None, keeper.address):
            assert self._boots_at is not None
            was, now = map(keeper.describe, (self._boots_at, keeper.address))
            wrong.append(f"address was {was}, and is now {now}")
        return wrong

    def _move(self, address: BusAddress, wanted: Values) -> None:
        keeper = self._keeper
        if not isinstance(keeper, Addressable):
            return
        if keeper.address != address:
            self._writer.write(wanted, self._address_settings(wanted))
        # An address that applies later may be waiting, though the unit answers at this one.
        if keeper.address != address or keeper.guard.moved:
            keeper.guard.before_move(
                node=address.node, bitrate=address.bitrate, extended=address.extended
            )
            with keeper.despite_faults():
                keeper.assign(address)
                keeper.resync()

    def _save(self) -> bool:
        """Write what flash is meant to hold, and save it. Returns whether the save was taken."""
        keeper, wanted, is_saved = self._keeper, self._wanted(), False
        assert isinstance(keeper, Persistent)
        assert self.saved is not None
        self._write_for_saving(wanted)
        if keeper.has_unwritable_defaults and self._writer.failures(wanted):
            with keeper.despite_faults():
                keeper.load_defaults()
            self._write_for_saving(wanted)
        if isinstance(keeper, HasHiddenState) and keeper.saves_hidden_state:
            keeper.reapply(self.saved.hidden)
        with keeper.despite_faults():
            keeper.save()
            is_saved = True
        keeper.guard.flash_written = False
        keeper.guard.keep_journal()
        return is_saved

    def _write_for_saving(self, wanted: Values) -> None:
        if self._boots_at is not None:
            self._move(self._boots_at, wanted)
        else:
            # Only its settings tell the address, and each may move the unit without its driver.
            for name in self._address_settings(wanted):
                if self._writer.write(wanted, [name]):
                    self._keeper.resync()
        self._writer.write(wanted)

    def _rewrite(self, *, must_restart: bool = True) -> None:
        """Save what flash is meant to hold, and start from it."""
        keeper = self._keeper
        assert isinstance(keeper, Persistent)
        must_restart |= keeper.restarts_after_resave
        # Only a restart shows which address is in flash.
        must_restart |= {self._boots_at, *keeper.guard.addresses} != {self._home}
        if self._save() and self.is_at_home and not must_restart:
            keeper.guard.before_restart()  # It has its saved settings now, as after one.
            return
        self.reload()
        if not isinstance(keeper, Addressable) or self._boots_at != self._home or self.is_at_home:
            return
        # The unit may keep its address apart from its settings.
        with keeper.despite_faults():
            for _ in keeper.store_home():
                self.reload()
                if self.is_at_home:
                    break
        keeper.guard.flash_written = False


_UNREAD = "flash was written, and with no restart it could not be read first"
