"""Plans a run of the cases that failed, broke or were spoiled in an earlier one."""

import contextlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from hil.errors import InputError
from hil.record.record import CaseRecord, Outcome, RunRecord
from hil.record.repeats import Rerun
from hil.rig.loader import bundled_rig
from hil.rig.spec import RigSpec
from hil.run.case_ids import CaseId, why_no_case
from hil.run.options import RunOptions
from hil.run.plans import NoCases
from hil.run.pytest_arguments import absolute, exists, paths_among, with_roles
from hil.run.upgrade.case import UPGRADE_CASE
from hil.sim.defects import find_defects
from hil.sim.variants import find_variants

# The first release's records tell a case that was kept from running only by these words.
_KEPT_FROM_RUNNING = ("not run", "the unit does not answer")
_NOT_LOADED = re.compile(r"cannot load (\S+\.py): ")


@dataclass(frozen=True)
class EarlierRun:
    """A stored run, and what a rerun takes from it."""

    folder: Path
    record: RunRecord

    @property
    def is_simulation(self) -> bool:
        """A served rig is marked as simulated too, but has no seed."""
        return self.record.seed is not None

    def completed(self, given: RunOptions, spec: RigSpec, *, is_seed_given: bool) -> RunOptions:
        """Add the cases, and the earlier run's options where none are given. Raises InputError."""
        record, arguments = self.record, given.pytest_arguments
        rerun = self._rerun(list(given.duts))
        tested = {unit.name for unit in record.units if unit.tested}
        options = replace(
            given,
            duts=given.duts or [unit.name for unit in spec.duts if unit.name in tested],
            plan=given.plan if given.is_plan_given else record.plan,
            seed=given.seed if is_seed_given else record.seed or 0,
            waivers=given.waivers or self._waiver_file(),
            pytest_arguments=[*([] if paths_among(arguments) else self._case_paths()), *arguments],
        )
        if spec.simulated:
            options = replace(
                options,
                defects=given.defects or _those_for(record.defects, find_defects, options, spec),
                variants=given.variants
                or _those_for(record.variants, find_variants, options, spec),
                # A real unit still holds the firmware that it was given. A twin starts afresh.
                firmware=given.firmware or self._firmware_file(),
            )
        doubted = [name for name in rerun.not_rerun if name.endswith("::firmware")]
        if doubted and not (given.firmware or given.firmware_version):
            raise InputError(
                f"the firmware was not in place in {self.folder} ({doubted[0]}), so the cases "
                "might test another build; give --firmware or --firmware-version"
            )
        if options.firmware:
            rerun.not_rerun = [name for name in rerun.not_rerun if UPGRADE_CASE not in name]
        return replace(options, rerun=rerun)

    def _rerun(self, duts: list[str]) -> Rerun:
        """Choose the cases of these units, or of all. Raises NoCases if there is none."""
        record = self.record
        bad = [c for c in record.cases if _is_due(c) and (not duts or c.dut in (*duts, None))]
        others = [case.id for case in bad if why_no_case(CaseId.parse(case.id))]
        cases = {case.id: case.outcome.value for case in bad if case.id not in others}
        for match in filter(None, map(_NOT_LOADED.match, record.errors)):
            cases[match[1]] = Outcome.ERROR.value
        if not cases:
            raise NoCases(self._why_nothing(others, duts))
        return Rerun(
            folder=str(absolute(self.folder)),
            started=record.started,
            verdict=record.verdict.value,
            cases=cases,
            not_rerun=others,
            folders_before=list(map(str, self._folders()[1:])),
            first_verdict=(record.rerun.first_verdict or record.rerun.verdict)
            if record.rerun
            else "",
        )

    def rig_file(self) -> Path:
        path = Path(self.record.rig.file)
        # The bundled rig moves with the installation.
        if path.parts[-2:] == ("rigs", "sim.yaml") and not self._find(path):
            return bundled_rig()
        return self._file(self.record.rig.file, "rig file", "--rig")

    def _waiver_file(self) -> Path | None:
        waivers = self.record.waivers
        return self._file(waivers.file, "waiver file", "--waivers") if waivers else None

    def _firmware_file(self) -> Path | None:
        firmware = self.record.firmware
        return self._file(firmware.file, "firmware file", "--firmware") if firmware else None

    def _case_paths(self) -> list[str]:
        """The user's own files and folders that the earlier run was given, from any folder."""
        arguments = self.record.pytest_arguments
        names = [each.partition("::")[0] for each, is_free in with_roles(arguments) if is_free]
        found = (self._find(Path(name)) for name in dict.fromkeys(names) if name)
        return [str(path) for path in found if path and (path.is_dir() or path.suffix == ".py")]

    def refuse_as_output(self, out: Path | None) -> None:
        """Raise InputError if writing a run to `out` would change an earlier one."""
        real = Path(os.path.realpath(out or "reports"))
        for folder in filter(exists, self._folders()):
            is_same = exists(real) and real.samefile(folder)
            if (out and is_same) or (real.is_relative_to(folder.resolve()) and not is_same):
                raise InputError(
                    f"a rerun leaves the earlier run as it is, so it cannot be written to "
                    f"{out or 'reports'}; give --out a folder outside {folder}"
                )

    def _folders(self) -> list[Path]:
        """This run's folder, and if it is a rerun, those of the runs before it."""
        rerun = self.record.rerun
        before = [rerun.folder, *rerun.folders_before] if rerun else []
        return [self.folder, *map(Path, before)]

    def _file(self, name: str, kind: str, option: str) -> Path:
        if (path := self._find(Path(name))) is None:
            raise InputError(f"the {kind} of {self.folder}, {name}, is not there; give {option}")
        return path

    def _find(self, path: Path) -> Path | None:
        """Look where the run was started, or if that is unknown, above its folder and here."""
        started_in = self.record.started_in
        if started_in and exists(started_in):
            folders = [Path(started_in)]
        else:
            folders = [*self.folder.resolve().parents[:2], Path.cwd()]
        return next((each / path for each in folders if exists(each / path)), None)

    def _why_nothing(self, others: list[str], duts: list[str]) -> str:
        whose = f" of {', '.join(duts)}" if duts else ""
        text = (
            f"nothing to rerun: no case{whose} in {self.folder} failed, broke or was spoiled "
            f"by a stall. Its verdict is {self.record.verdict}"
        )
        causes = [f"{name} is no case: {why_no_case(CaseId.parse(name))}" for name in others]
        return "\n".join([text, *causes, *self.record.errors])


def _those_for(
    names: list[str], find: Callable[..., object], options: RunOptions, spec: RigSpec
) -> list[str]:
    """Leave out the defects or variants that only units outside `--dut` can have."""
    kept = []
    for name in names:
        find([name], spec.duts)
        with contextlib.suppress(InputError):
            find([name], spec.choose(options.duts))
            kept.append(name)
    return kept


def _is_due(case: CaseRecord) -> bool:
    if case.outcome is Outcome.NOT_TESTED:
        return case.transient or case.reason.startswith(_KEPT_FROM_RUNNING)
    return case.outcome in (Outcome.FAILED, Outcome.ERROR)
