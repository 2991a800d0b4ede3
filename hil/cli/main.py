"""The `hil` command. Each subcommand imports what it needs, so that `--help` is quick."""

import gc
import sys
import traceback
from pathlib import Path
from typing import Annotated

import typer

from hil import __version__
from hil.cli.console import complain
from hil.errors import HilError, InputError

EXIT_BAD_INPUT, EXIT_ERROR = 2, 3

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
rig_app = typer.Typer(no_args_is_help=True, help="Work with rig files.")
app.add_typer(rig_app, name="rig")

RigFile = Annotated[
    Path | None,
    typer.Option("--rig", metavar="FILE", help="The rig file. Default: the bundled simulated rig."),
]
Simulate = Annotated[bool, typer.Option("--simulate", help="Use the rig's simulated twin.")]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The seed of a simulation.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sensor-hil {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Hardware-in-the-loop tests for industrial sensors, on real or simulated rigs."""


@app.command()
def run(
    pytest_arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[-- PYTEST ARGS]", help="Passed on to pytest.")
    ] = None,
    rig: RigFile = None,
    simulate: Simulate = False,
    plan: Annotated[str, typer.Option(metavar="NAME", help="release, smoke or eol.")] = "release",
    dut: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Test only this unit. Repeatable.")
    ] = None,
    defect: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Seed this defect into the simulation. Repeatable."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run folder. Default: a new one under ./reports."),
    ] = None,
    seed: Seed = 0,
    allow_incomplete: Annotated[
        bool, typer.Option("--allow-incomplete", help="Exit 0 if the verdict is INCOMPLETE.")
    ] = False,
) -> None:
    """Verify the units of a rig, and write the reports.

    Exit code: 0 PASS, 1 FAIL, 2 bad input, 3 ERROR, 4 INCOMPLETE.
    """
    from hil.rig.loader import load_rig

    spec = load_rig(rig, simulate=simulate)

    from hil.cli.run import run_and_report
    from hil.run.session import RunOptions

    options = RunOptions(plan.lower(), dut or (), defect or (), seed, pytest_arguments or ())
    raise typer.Exit(run_and_report(spec, options, out, allow_incomplete=allow_incomplete))


@app.command()
def qualify(
    rig: RigFile = None,
    defect: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Try only this defect. Repeatable.")
    ] = None,
    seed: Seed = 0,
    list_only: Annotated[bool, typer.Option("--list", help="Only list the defects.")] = False,
) -> None:
    """Prove, on the rig's simulated twin, that the cases catch every seeded defect."""
    from hil.cli.qualify import list_defects, qualify_suites
    from hil.rig.loader import load_rig

    spec = load_rig(rig, simulate=True)
    raise typer.Exit(list_defects(spec) if list_only else qualify_suites(spec, defect or (), seed))


@rig_app.command()
def check(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The rig file.")],
    simulate: Simulate = False,
) -> None:
    """Validate a rig file, open everything in it and find each unit. Changes nothing."""
    from hil.cli.rig_check import check_rig
    from hil.rig.loader import load_rig

    raise typer.Exit(check_rig(load_rig(file, simulate=simulate)))


def main() -> None:
    # A run keeps a great many small records, which the usual thresholds scan again and again.
    gc.set_threshold(50_000)
    try:
        app(prog_name="hil")
    except SystemExit as end:
        # typer's code for Ctrl-C. To a caller, an interrupted run is an ERROR.
        sys.exit(EXIT_ERROR if end.code == 130 else end.code)
    except HilError as error:
        complain(str(error))
        sys.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_ERROR)
    except Exception:
        # Python's own exit code would be 1, which blames the unit.
        traceback.print_exc()
        sys.exit(EXIT_ERROR)
