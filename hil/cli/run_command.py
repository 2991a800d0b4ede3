"""The options of `hil run`."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.options import Defects, Duts, PytestArguments, RigFile, Simulate, Variants, Wait


def run(
    pytest_arguments: PytestArguments = None,
    rig: RigFile = None,
    simulate: Simulate = False,
    plan: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="release (all cases, the default), smoke or eol."),
    ] = None,
    dut: Duts = None,
    defect: Defects = None,
    variant: Variants = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run folder. Default: a new one under ./reports."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The seed of a simulation. Default: 0.")
    ] = None,
    rerun: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="Run what failed, broke or was spoiled in that run."),
    ] = None,
    repeat: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Run the cases N times, and count.")
    ] = None,
    until_failure: Annotated[
        bool, typer.Option("--until-failure", help="Repeat the cases until one fails or breaks.")
    ] = False,
    monitor: Annotated[
        bool, typer.Option("--monitor", help="Show the decoded traffic while it runs.")
    ] = False,
    pdb: Annotated[
        bool, typer.Option("--pdb", help="Open Python's debugger at each failure.")
    ] = False,
    shuffle: Annotated[
        bool, typer.Option("--shuffle", help="Run the cases in an order that the seed draws.")
    ] = False,
    waivers: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The file of known deviations.")
    ] = None,
    firmware: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Flash this file first, and check the upgrade."),
    ] = None,
    upgrade_from: Annotated[
        Path | None, typer.Option(metavar="OLD", help="Start the upgrade from this build.")
    ] = None,
    firmware_version: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The version that the units must have.")
    ] = None,
    wait: Wait = 0,
    jobs: Annotated[
        int, typer.Option(min=1, metavar="N", help="Test up to N units at the same time.")
    ] = 1,
    debug_twin: Annotated[
        bool, typer.Option("--debug-twin", help="Wait in each case for gdb to attach to its twin.")
    ] = False,
    allow_incomplete: Annotated[
        bool, typer.Option("--allow-incomplete", help="Exit 0 if the verdict is INCOMPLETE.")
    ] = False,
) -> None:
    """Verify the units of a rig, and write the reports.

    To run only some cases, give their ids as they are printed.

    Exit code: 0 PASS, 1 FAIL, 2 bad input, 3 ERROR, 4 INCOMPLETE.
    """
    from hil.rig.loader import load_rig

    earlier = None
    if rerun is not None:
        from hil.cli.run import read_earlier_run

        earlier = read_earlier_run(rerun, out)
        simulate = simulate or earlier.is_simulation
        rig = rig or earlier.rig_file()
    spec = load_rig(rig, simulate=simulate)

    from hil.cli.run import run_and_report, with_plan_of_ids
    from hil.run.options import RunOptions

    gc.freeze()  # pytest collects garbage at its end, and need not look through the modules.
    options = RunOptions(
        plan=(plan or "release").lower(),
        is_plan_given=plan is not None,
        duts=dut or (),
        defects=defect or (),
        variants=variant or (),
        seed=seed or 0,
        shuffle=shuffle,
        pytest_arguments=[*(pytest_arguments or ()), *(["--pdb"] if pdb else [])],
        waivers=waivers,
        firmware=firmware,
        firmware_version=firmware_version,
        upgrade_from=upgrade_from,
        wait=wait,
        jobs=jobs,
        debug_twin=debug_twin,
        repeat=repeat,
        until_failure=until_failure,
    )
    if earlier is not None:
        options = earlier.completed(options, spec, is_seed_given=seed is not None)
    elif plan is None:
        options = with_plan_of_ids(options, spec)
    code = run_and_report(spec, options, out, allow_incomplete=allow_incomplete, monitor=monitor)
    raise typer.Exit(code)
