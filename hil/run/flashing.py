"""The firmware that a run is about: flashing it, and knowing its version."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from hil.errors import InputError, RigError
from hil.fleet.fleet import Fleet
from hil.instruments import process
from hil.instruments.labgrid.addresses import Resource, is_resource
from hil.instruments.labgrid.resources import url_of
from hil.links.specs import CanLinkSpec
from hil.record.record import FirmwareRecord
from hil.rig.spec import UnitSpec
from hil.run.waivers import is_version


class FirmwareUnderTest:
    """Flashes the run's firmware file, and knows each unit's version."""

    def __init__(
        self, fleet: Fleet, units: Sequence[UnitSpec], file: Path | None, version: str | None
    ) -> None:
        """Raises InputError if the file cannot go on all of these units."""
        self.record = None if file is None else _describe(file, units)
        self._fleet = fleet
        self._units = units
        self._version = version

    def steps(self) -> Iterator[tuple[UnitSpec, str, Callable[[], None]]]:
        """Yield the steps that flash the units and check their versions, each with its title.

        All flashing comes before any link is opened, since it may need the same port.
        """
        if self.record is not None and not self._fleet.rig.spec.stands_for_hardware:
            for unit in self._units:
                yield unit, f"flashing {unit.name}", partial(self._flash, unit, self.record)
        for unit in self._units if self._version else ():
            yield unit, f"reading the version of {unit.name}", partial(self._check_version, unit)

    def version_of(self, unit: UnitSpec) -> str:
        """Return the version that a unit reports, or else the declared one, or ""."""
        if unit not in self._units:
            return self._reported(unit) or unit.entry.firmware or ""
        # After flashing, the rig file's label is that of the firmware before.
        label = None if self.record else unit.entry.firmware
        return self._reported(unit) or self._version or label or ""

    def _reported(self, unit: UnitSpec) -> str:
        identity = self._fleet.session_of(unit).identity
        return next((identity[fact] for fact in unit.family.version_facts if fact in identity), "")

    def _check_version(self, unit: UnitSpec) -> None:
        self._fleet.session_of(unit).discover()
        # A silent unit reports nothing, and fails its first case.
        if (reported := self._reported(unit)) and not is_version(str(self._version), reported):
            raise RigError(f"{unit.name} reports firmware {reported}, and not {self._version}")

    def _flash(self, unit: UnitSpec, firmware: FirmwareRecord) -> None:
        rig, board, how = self._fleet.rig, self._fleet.switchboard, unit.entry.flash
        assert how is not None
        link = rig.spec.links[unit.entry.link]
        if isinstance(link, CanLinkSpec):
            port, rate = link.channel, str(link.bitrate)
        else:
            port, rate = link.port, str(rig.spec.baudrate(unit.entry.link))
        if unit.entry.power is not None:
            board.switch(unit, True)
            rig.clock.sleep(how.wait_seconds)
        try:
            if is_resource(port):
                port = url_of(Resource.at(port))
            values = {"port": port, "rate": rate, "node": str(unit.node)}
            process.run(how.command, how.timeout_ms, **values, firmware=firmware.file)
            if _sha256(Path(firmware.file)) != firmware.sha256:
                raise RigError(f"{firmware.file} changed meanwhile, so its checksum proves nothing")
        except (RigError, OSError) as error:
            raise RigError(f"flashing {unit.name} failed: {error}") from error
        firmware.flashed.append(unit.name)
        if how.power_cycle and unit.entry.power is not None:
            board.switch(unit, False)
            rig.clock.sleep(unit.entry.power.off_seconds)
            board.switch(unit, True)


def _describe(file: Path, units: Sequence[UnitSpec]) -> FirmwareRecord:
    if len(models := {unit.model.title for unit in units}) > 1:
        titles = " and ".join(sorted(models))
        raise InputError(f"one firmware file cannot be for {titles}; choose with --dut")
    for unit in units:
        if unit.entry.flash is None:
            raise InputError(f"--firmware needs a `flash` key for '{unit.name}' in the rig file")
    try:
        if file.exists() and not file.is_file():
            raise InputError(f"the firmware {file} is not a file")
        if not (size := file.stat().st_size):
            raise InputError(f"the firmware {file} is empty")
        return FirmwareRecord(file=str(file.absolute()), sha256=_sha256(file), size=size)
    except OSError as error:
        raise InputError(f"cannot read the firmware {file}: {error.strerror}") from error


def _sha256(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
