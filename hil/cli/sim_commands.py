"""`hil sim` and the options of its commands."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli.options import Defects, RigArgument, Seed, Variants

sim_app = typer.Typer(no_args_is_help=True, help="Serve a simulated rig, or get the C port layer.")


@sim_app.command()
def serve(
    file: RigArgument = None,
    write_rig: Annotated[
        Path, typer.Option(metavar="OUT", help="The rig file to write, when the ports are ready.")
    ] = Path("served.yaml"),
    tcp: Annotated[
        bool,
        typer.Option("--tcp", help="Use loopback TCP, not pseudo-terminals. Windows always does."),
    ] = False,
    defect: Defects = None,
    variant: Variants = None,
    seed: Seed = 0,
) -> None:
    """Serve a rig's simulated twin on pseudo-terminals and loopback TCP.

    It runs until Ctrl-C. The rig file's own ports are not opened.
    """
    from hil.cli.serve import serve_rig
    from hil.rig.loader import load_rig

    spec = load_rig(file, simulate=True)
    serve_rig(spec, write_rig, defect or (), variant or (), seed, tcp=tcp)


@sim_app.command()
def port(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="It is made if need be.")],
) -> None:
    """Write the C port layer, with which your own firmware runs as a unit's twin.

    It replaces no file.
    """
    from hil.cli.init import write_port_layer

    write_port_layer(folder)
