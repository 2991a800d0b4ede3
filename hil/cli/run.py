"""`hil run`."""

import contextlib
from pathlib import Path

from hil.base.signals import termination_as_interrupt, uninterrupted
from hil.cli.console import line, terminal
from hil.cli.progress import progress_listener
from hil.cli.summary import print_summary
from hil.record.record import Verdict
from hil.reporting.folder import keep_run, prepare_folder
from hil.rig.spec import RigSpec
from hil.run.runner import only_prints, run_cases, shows_pytest
from hil.run.session import RunOptions, Session
from hil.run.spreading import spreading_notices


def run_and_report(
    spec: RigSpec, options: RunOptions, out: Path | None, *, allow_incomplete: bool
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
        record = run_cases(session)
        # The reports come first, since the terminal may be gone.
        with uninterrupted():
            report = keep_run(record, folders[0] if folders else prepare_folder(out))
    print_summary(console, record)
    for notice in spreading_notices(session) if options.jobs > 1 else ():
        console.print(line(notice))
    console.print(line(f"Report: {report}" if report else "No report could be written."))
    is_allowed = allow_incomplete and record.verdict is Verdict.INCOMPLETE
    return 0 if is_allowed else record.verdict.exit_code
