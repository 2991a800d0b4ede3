"""`hil rig` and the options of its commands."""

from typing import Annotated

import typer

from hil.cli.options import RigArgument, Simulate, Wait

rig_app = typer.Typer(no_args_is_help=True, help="Check a rig, or print its limits or its schema.")


@rig_app.command()
def check(
    file: RigArgument = None,
    simulate: Simulate = False,
    quick: Annotated[bool, typer.Option("--quick", help="Do not count the cases.")] = False,
    wait: Wait = 0,
) -> None:
    """Validate a rig file, open everything in it and find each unit.

    It changes no setting of a unit.

    Exit code: 0 all in order, 1 a unit is silent, 2 bad input, 3 the rig is in use or broken.
    """
    from hil.cli.rig_check import check_rig
    from hil.rig.loader import load_rig

    spec = load_rig(file, simulate=simulate)
    raise typer.Exit(check_rig(spec, counts_cases=not quick, wait=wait))


@rig_app.command()
def limits(
    file: RigArgument = None,
    dut: Annotated[
        str | None, typer.Option(metavar="NAME", help="Needed if there are several.")
    ] = None,
) -> None:
    """Print a unit's end-of-line limits, as a CSV limits file."""
    from hil.cli.limits import print_limits
    from hil.rig.loader import load_rig

    print_limits(load_rig(file, simulate=True), dut)


@rig_app.command()
def schema() -> None:
    """Print the rig file's JSON Schema, for editors.

    It includes the project's own devices and instruments.
    """
    from hil.dut import registry
    from hil.rig.json_schema import rig_schema

    print(rig_schema(registry.families().values(), registry.instrument_types()), end="")
