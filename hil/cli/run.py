"""`hil run`."""

import contextlib
from dataclasses import replace
from pathlib import Path

from hil.base.signals import termination_as_interrupt, uninterrupted
from hil.cli.console import line, terminal
from hil.cli.progress import progress_listener
from hil.cli.summary import print_next_steps, print_summary
from hil.record.record import Verdict
from hil.reporting.folder import keep_run, prepare_folder, read_run, run_folder_of
from hil.rig.spec import RigSpec
from hil.run.case_files import choose_cases, is_for_the_line
from hil.run.pytest_arguments import only_prints, shows_pytest
from hil.run.rerun import EarlierRun
from hil.run.runner import run_cases
from hil.run.session import RunOptions, Session
from hil.run.spreading import spreading_notices


def read_earlier_run(path: Path, out: Path | None) -> EarlierRun:
    """Read the run that `--rerun` names by its folder, report or record. Raises InputError."""
    folder = run_folder_of(path)
    earlier = EarlierRun(folder, read_run(folder, with_traces=False))
    earlier.refuse_as_output(out)
    return earlier


def with_plan_of_ids(options: RunOptions, spec: RigSpec) -> RunOptions:
    """Choose the `eol` plan if the arguments name only its steps."""
    units = spec.choose(options.duts)
    choice = choose_cases(spec, units, options.pytest_arguments)
    return replace(
        options, choice=choice, plan="eol" if is_for_the_line(choice, units) else options.plan
    )


def run_and_report(
    spec: RigSpec,
    options: RunOptions,
    out: Path | None,
    *,
    allow_incomplete: bool,
    monitor: bool = False,
) -> int:
    console = terminal()
    session = Session(spec, options)
    if only_prints(options.pytest_arguments):
        return Verdict.ERROR.exit_code if run_cases(session).errors else 0
    folders: list[Path] = []
    # Not before there are cases to run: a mistyped argument must not cost an earlier run.
    session.before_first_case = lambda: folders.append(prepare_folder(out))
    simulated = " (simulated)" if spec.is_marked_simulated else ""
    names = ", ".join(unit.name for unit in session.units)
    console.print(line(f"Rig {spec.name}{simulated}, plan {options.plan}: {names}"))
    with termination_as_interrupt(), contextlib.ExitStack() as shown:
        if not shows_pytest(options.pytest_arguments):
            session.listener = shown.enter_context(progress_listener(session))
        if monitor:
            from hil.cli.run_monitor import monitoring

            shown.enter_context(monitoring(session))
        record = run_cases(session)
        # The reports come first, since the terminal may be gone.
        with uninterrupted():
            report = keep_run(record, folders[0] if folders else prepare_folder(out))
    print_summary(console, record)
    for notice in spreading_notices(session) if options.jobs > 1 else ():
        console.print(line(notice))
    console.print(line(f"Report: {report}" if report else "No report could be written."))
    print_next_steps(console, record, report.parent if report else None)
    is_allowed = allow_incomplete and record.verdict is Verdict.INCOMPLETE
    return 0 if is_allowed else record.verdict.exit_code
