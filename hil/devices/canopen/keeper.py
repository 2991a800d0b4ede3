"""Finds a CANopen node, remembers its settings and its NMT state, and puts them back."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from pydantic import TypeAdapter

from hil.devices.canopen import permissions, protocol
from hil.devices.canopen.driver import CanopenNode
from hil.devices.canopen.eds import Address, Description, text_of
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.canopen.protocol import Place, State
from hil.devices.canopen.search import CanopenFinder, store_by_lss
from hil.devices.canopen.settings import Settings, Values, differences
from hil.dut.finder import SERIAL_NUMBER, Site, bitrate_of, node_of
from hil.dut.finder import Address as BusAddress
from hil.errors import BadReply, NoReply, NotTested
from hil.kit.device import NO_VALID_REPLY, CanLink, Connection, Keeper, missing_consent
from hil.kit.protocol import printable

_IDENTITY = {
    "device name": Address(0x1008),
    "hardware version": Address(0x1009),
    "software version": Address(0x100A),
    **dict(
        zip(
            ("vendor ID", "product code", "revision", SERIAL_NUMBER),
            protocol.IDENTITY,
            strict=True,
        )
    ),
}
_MOST_NAMED = 8


class CanopenKeeper(Keeper):
    driver: CanopenNode
    driver_type: ClassVar[type[CanopenNode]] = CanopenNode
    settings_type: ClassVar[type[Settings]] = Settings
    finder_type: ClassVar[type[CanopenFinder]] = CanopenFinder

    def __init__(self, connection: Connection) -> None:
        assert isinstance(connection.profile, CanopenProfile)
        assert isinstance(connection.description, Description)
        assert isinstance(connection.link, CanLink)
        self.driver = self.driver_type(
            connection.link,
            connection.node,
            connection.description,
            connection.profile,
            allowed=connection.allowed,
            other_nodes=connection.other_nodes,
            guard=connection.guard,
            retrier=connection.retrier,
        )
        self.problems = []
        self._connection = connection
        self._power_cycle = connection.restart
        self._settings = self.settings_type(self.driver)
        self._home = Place(connection.node, connection.link.spec.bitrate)
        self._working: Values = {}
        self._saved: Values = {}
        self._state: State | None = None
        self._written: set[Address] = set()
        self._caveats: list[str] = []
        self._is_known = False
        self._is_out_of_reach = False
        self._flash_in_doubt = False
        self._at_start = False
        self._was_reloaded = False
        self._state_was_changed = False

    # Finding it

    def answers(self) -> bool:
        if not self.driver.answers():
            return False
        # That may have been an old answer, from a queue that the host is behind with.
        self.driver.exchange.discard_input(self.driver.exchange.patience)
        return self.driver.answers(patient=True)

    def wait_for_boot(self) -> None:
        node = self.driver
        self._refuse_if_out_of_reach()
        node.history.reloaded = self._is_known
        # A node that never answered may not be there at all, and a stranger might be.
        node.find_after_restart(searches=self._is_known)
        if self._is_known:
            self._keep_from_starting()

    def _keep_from_starting(self) -> None:
        """A node may start by itself, and then fill the bus or refuse its settings."""
        if permissions.NMT in self.driver.allowed:
            self.driver.enter(State.PRE_OPERATIONAL)

    def wake(self) -> bool:
        """A STOPPED node serves no SDO, and one that fills the bus with PDOs gets no request."""
        node = self.driver
        beats = [frame.data for frame in node.heard(node.exchange.heartbeat_id)]
        if permissions.NMT not in node.allowed:
            self._is_out_of_reach = bytes([State.STOPPED]) in beats
            self._refuse_if_out_of_reach()
            return False
        sends_pdos = any(node.heard(base + node.node) for base in (0x180, 0x280, 0x380, 0x480))
        boot_ups = node.exchange.boot_ups
        with contextlib.suppress(NoReply):
            node.enter(State.PRE_OPERATIONAL)
            node.find(0)
            is_late = node.exchange.boot_ups > boot_ups
            resting = State.PRE_OPERATIONAL if is_late else State.STOPPED
            self._state = State.OPERATIONAL if sends_pdos else resting
        return self._state is not None

    def _refuse_if_out_of_reach(self) -> None:
        if self._is_out_of_reach:
            raise NotTested(f"{missing_consent(permissions.NMT)}\nits heartbeat says STOPPED")

    def identify(self) -> dict[str, str]:
        return self._read_facts(_IDENTITY)

    def read_serial_fact(self) -> dict[str, str]:
        return self._read_facts({SERIAL_NUMBER: _IDENTITY[SERIAL_NUMBER]})

    def _read_facts(self, addresses: dict[str, Address]) -> dict[str, str]:
        node, identity = self.driver, {}
        for name, address in addresses.items():
            entry = node.description.entries.get(address)
            if entry is not None and entry.is_readable and node.profile.may_read(entry):
                identity[name] = NO_VALID_REPLY
                with self._settings.despite_faults():
                    data = node.upload(address)
                    identity[name] = printable(text_of(data.rstrip(b"\0")))[:80]
                    if address in protocol.IDENTITY:
                        node.identity[address] = data
                        identity[name] = f"0x{int.from_bytes(data, 'little'):08X}"
        return identity

    # Remembering it

    def read_working_settings(self) -> None:
        self._working = self._settings.read()
        self._learn_what_a_restart_takes()
        self._connection.guard.keep_journal()
        self._state = self._state or self._read_state()

    def _learn_what_a_restart_takes(self) -> None:
        self._is_known = True
        self.driver.self_saving = self._settings.read_self_saving()
        self.driver.restart_takes = self._settings.permissions_to_put_back(self._working)

    def _read_state(self) -> State | None:
        """Only if it can be put back, since a heartbeat may have to be started to see it."""
        node = self.driver
        if permissions.NMT not in node.allowed:
            return None
        try:
            with self._settings.despite_faults():
                return node.state_reader()()
            return None
        finally:
            self._settings.write(self._working, node.history.touched)
            node.history.touched.clear()

    def read_saved_settings(self) -> None:
        if permissions.STORE not in self.driver.allowed or not self._can_restart():
            return
        self._restart()
        self._saved = self._settings.read()
        self.driver.history.flash_written = self.driver.place != self._home

    @property
    def _flash(self) -> Values:
        """What flash holds between cases: the saved settings, at the rig file's address."""
        return self._at_home(self._saved)

    def _at_home(self, values: Values) -> Values:
        """With the rig file's node ID and bit rate, where settings hold them."""
        return values

    def as_found(self) -> dict[str, Any]:
        def shown(values: Values) -> dict[str, str]:
            return {str(address): data.hex() for address, data in values.items()}

        state = self._state and self._state.name
        return {"working": shown(self._working), "saved": shown(self._saved), "state": state}

    def caveats(self) -> list[str]:
        return self._caveats

    # After a crash

    @property
    def only_reads(self) -> bool:
        return not self.driver.allowed and self._power_cycle is None

    def notes(self) -> dict[str, Any]:
        return {"allowed": sorted(self.driver.allowed)}

    def recall(self, as_found: Mapping[str, Any], notes: Mapping[str, Any]) -> None:
        self._working, self._saved = (self._recalled(as_found.get(k)) for k in ("working", "saved"))
        states = {None: None} | {state.name: state for state in protocol.COMMAND_FOR}
        if (name := as_found.get("state")) not in [*states]:
            raise ValueError(f"{name} is no NMT state")
        self._state = states[name]
        for permission in TypeAdapter(list[str]).validate_python(notes.get("allowed", [])):
            self.driver.require(permission)

    def _recalled(self, data: object) -> Values:
        addresses = {str(address): address for address in self._settings.addresses}
        texts = TypeAdapter(dict[str, str]).validate_python(data)
        for name in sorted(texts.keys() - addresses.keys()):
            raise ValueError(f"by the EDS and the profile, {name} is no setting")
        return {addresses[name]: bytes.fromhex(text) for name, text in texts.items()}

    def resume(self, addresses: Sequence[BusAddress]) -> None:
        node, history = self.driver, self.driver.history
        nodes = [node.node, self._home.node, *map(node_of, addresses)]
        rates = [node.link.bitrate, self._home.bitrate, *map(bitrate_of, addresses)]
        history.nodes = [n for n in dict.fromkeys(nodes) if n is not None and n in protocol.NODES]
        history.bitrates = [rate for rate in dict.fromkeys(rates) if rate]
        history.nmt_used = permissions.NMT in node.allowed
        history.lss_used = node.description.supports_lss and node.allowed >= permissions.EVERYTHING
        self._calm(suspect=False)
        self._learn_what_a_restart_takes()
        self._written = set(filter(self._settings.may_write, self._working))
        if addresses and self._power_cycle is None and self._can_restart():
            self._restart()  # An address that LSS has set shows only now.
        if node.place != self._home and not self._saved:
            self.read_saved_settings()  # It was found with that address saved.
        history.flash_written = node.place != self._home
        history.reloaded = self._flash_in_doubt = True

    def finder(self, site: Site) -> CanopenFinder:
        return self.finder_type(self.driver, self._connection, site)

    # Between cases

    def check_quiet(self) -> None:
        exchange, history = self.driver.exchange, self.driver.history
        exchange.check_quiet()
        if exchange.boot_ups and not (history.reloaded or history.lss_used):
            raise BadReply("the unit sent a boot-up message, and nothing had reset it")

    def reset(self, *, suspect: bool) -> None:
        node, is_whole = self.driver, suspect or not self._at_start
        self._at_start = False
        self._flash_in_doubt |= suspect
        self._calm(suspect=suspect)
        self._undo_what_lasts()
        self._write_ram(self._start(), is_whole=is_whole)
        if node.exchange.missed_probes:
            node.find(node.exchange.reply_timeout)
        node.exchange.discard_input()
        node.exchange.heard.clear()
        node.exchange.boot_ups = 0
        self._at_start = True

    def _start(self) -> Values:
        """The settings that every case starts from."""
        return self._working

    def _calm(self, *, suspect: bool) -> None:
        """Get the node to serve SDO, wherever it is and whatever it was doing."""
        node, history = self.driver, self.driver.history
        with contextlib.suppress(NoReply):
            if history.lss_used:
                node.lss.switch_all(configuring=False)
            if self._must_leave_its_state():
                node.enter(State.PRE_OPERATIONAL)
                self._state_was_changed = True
        if suspect or history.lss_used:
            node.exchange.discard_input(node.exchange.reply_timeout if suspect else 0)
            try:
                node.find(node.exchange.reply_timeout)
            except NoReply:
                # Left alone, it cannot have moved, and other bit rates would disturb its bus.
                if not (self._is_disturbed() or history.lss_used):
                    raise
                node.search()
        history.nmt_used = history.lss_used = False

    def _must_leave_its_state(self) -> bool:
        return self.driver.history.nmt_used

    def _undo_what_lasts(self) -> None:
        if self.driver.history.flash_written:
            self._write_flash()
        elif self.driver.place != self._home and self._can_restart():
            self._restart()

    def _write_ram(self, wanted: Values, *, is_whole: bool) -> None:
        history, settings = self.driver.history, self._settings
        self._was_reloaded |= history.reloaded
        addresses = set(history.touched)
        if history.reloaded or (is_whole and self._is_disturbed()):
            # Writing process data back could set a drive in motion.
            addresses |= set(settings.addresses) - settings.process_data
        settings.write(wanted, addresses)
        self._written |= history.touched
        history.touched.clear()
        history.reloaded = False

    def _is_disturbed(self) -> bool:
        history = self.driver.history
        return bool(self._written or self._was_reloaded or history.touched or history.reloaded)

    def _can_restart(self) -> bool:
        node = self.driver
        has_means = self._power_cycle is not None or permissions.NMT in node.allowed
        return has_means and node.restart_takes <= node.allowed

    def _restart(self) -> None:
        if self._power_cycle is not None:
            self._power_cycle()
        else:
            self.driver.restart()
            self._keep_from_starting()

    def _write_flash(self) -> None:
        node, history = self.driver, self.driver.history
        if not self._flash:
            self.problems.append(
                "flash was written, and with no restart it could not be read first"
            )
        else:
            self._flash_in_doubt = True
            if not node.profile.load_applies_at_once:
                self._restart()  # A load that is still pending would undo the save.
            self._save(self._flash)
            history.boots_at = self._home
            self._restart()
            if (
                node.place != self._home
                and node.description.supports_lss
                and not node.other_nodes()
            ):
                self._move_home_by_lss()
        history.flash_written = False

    def _save(self, values: Values) -> None:
        self._settings.write(values, values)
        with self._settings.despite_faults():
            self.driver.save()
            return
        self.problems.append("its saved settings could not be saved again")

    def _move_home_by_lss(self) -> None:
        """For a node that keeps its address apart from its settings."""
        node = self.driver
        with self._settings.despite_faults():
            node.lss.switch_all(configuring=True)
            store_by_lss(node, self._home, self.finder_type.lss_bitrates(node))
        node.history.boots_at = self._home
        self._restart()

    # At the end

    def restore(self) -> None:
        node, history = self.driver, self.driver.history
        if self._is_disturbed() or history.flash_written or history.lss_used:
            self._calm(suspect=not self._at_start or bool(history.touched))
            self._undo_what_lasts()
            self._verify_flash()
            self._restore_ram()
            self._verify_ram()
            if node.place != self._home:
                self.problems.append(f"it was {self._home}, and is now {node.place}")
        if self._state_was_changed or history.nmt_used or self._was_reloaded:
            self._restore_state()

    def _restore_ram(self) -> None:
        self._write_ram(self._working, is_whole=True)

    def _verify_flash(self) -> None:
        if self._flash and self._flash_in_doubt:
            self._restart()
            if self._blamed(self._flash):
                self._write_flash()
                self.problems += [f"saved {text}" for text in self._blamed(self._flash)]
            self._flash_in_doubt = False
        if self._flash != self._saved:
            self._save(self._saved)

    def _verify_ram(self) -> None:
        wrong = differences(self._working, self._settings.read(self._working))
        self.problems += [text for address, text in wrong.items() if self._vouches_for(address)]
        lost = [str(address) for address in wrong if not self._vouches_for(address)]
        if lost and self._was_reloaded:
            more = f" and {len(lost) - _MOST_NAMED} more" * (len(lost) > _MOST_NAMED)
            self._caveats.append(
                f"the restart changed {', '.join(lost[:_MOST_NAMED])}{more}: "
                "process data, or entries that the rig file does not allow to be written"
            )

    def _blamed(self, wanted: Values) -> list[str]:
        wrong = differences(wanted, self._settings.read(wanted))
        return [text for address, text in wrong.items() if self._vouches_for(address)]

    def _vouches_for(self, address: Address) -> bool:
        """Any other entry may be a counter, or process data that a restart has cleared."""
        return address in self._written and address not in self._settings.process_data

    def _restore_state(self) -> None:
        if self._state is None:
            self._caveats.append("its NMT state was not known, and may have changed")
        else:
            self.driver.enter(self._state)
